//! The checker. It checks each function once for each set of generic arguments, starting from all that the user wrote
//! and going into the standard library only as far as that reaches.
//!
//! An expression that has been reported gets `Type::ERROR`, which fits everywhere, so one mistake gives one error.

mod build;
mod calls;
mod elementwise;
mod fixes;
mod flow;
mod inquiry;
mod items;
mod limits;
mod noting;
mod patterns;
mod report;
mod scope;
mod values;

use std::collections::VecDeque;

use co_syntax::{Diagnostic, Sources, Span};
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::inquiry::{answer, mentions};
use self::items::{Definitions, Generics, Instances, Nominals};
use self::scope::{Frame, Scopes};
use crate::tree::{Expr, Function, FunctionId, Global, GlobalId, Program};
use crate::types::{Type, Types};
use crate::{Packages, Tests};

/// The result is meaningless if an error was reported.
pub fn check(packages: &Packages, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) -> Program {
    let mut checker = Checker::new(packages, sources);
    checker.collect_definitions();
    let main = checker.request_user_code();
    let mut test_main = checker.check_tests();
    let main = test_main.take_if(|_| matches!(packages.tests, Tests::Run(_))).or(main);
    while let Some(instance) = checker.unchecked.pop_front()
        && !checker.has_given_up()
    {
        checker.limits.begin_function();
        checker.check_instance(instance);
    }
    let has_given_up = checker.has_given_up();
    if let Some(last_words) = checker.limits.last_words.take() {
        checker.diagnostics = last_words;
    }
    checker.define_own_functions();
    checker.check_type_sizes();
    if !has_given_up {
        checker.settle_divergence();
        checker.check_shared_cycles();
        checker.check_values_made_by_instances();
        checker.check_c_functions();
    }
    if !checker.diagnostics.iter().any(Diagnostic::is_error) {
        checker.check_size_of_globals();
        checker.check_applications();
    }
    diagnostics.extend(report::in_source_order(std::mem::take(&mut checker.diagnostics)));
    let Checker { types, functions, globals, exit_status, unsafe_blocks, .. } = checker;
    Program { types, functions, globals, main, test_main, exit_status, unsafe_blocks }
}

struct Checker<'a> {
    packages: &'a Packages,
    sources: &'a Sources,
    diagnostics: Vec<Diagnostic>,

    types: Types,
    functions: IndexVec<FunctionId, Function>,
    globals: IndexVec<GlobalId, Global>,

    definitions: Definitions<'a>,
    nominals: Nominals,
    instances: Instances,
    privacy: items::Privacy,
    c_data: items::CData,
    own_functions: values::OwnFunctions,
    /// Instances whose signatures are known and whose bodies are still to be checked.
    unchecked: VecDeque<FunctionId>,

    scopes: Scopes,
    /// The function being checked, after those that enclose it or that needed it.
    frames: Vec<Frame>,
    generics: Generics,
    /// How many declarations are being read on behalf of one another.
    expansion_depth: u32,
    limits: limits::Limits,
    defaults_in_progress: Vec<Span>,
    /// In the long chain of operators that is being checked, all up to the first operand that has a type of its own.
    typed_start: Option<Span>,

    /// The globals on the left of a plain `=` that its right side has not named so far.
    overwrites: Vec<flow::Overwrite>,

    /// The expressions of the wrong type that must diverge, each with its function.
    claims: Vec<(FunctionId, flow::Claim)>,

    /// The methods through which an element has been read.
    accessors: FxHashSet<FunctionId>,
    /// In an array expression, what stands for the operand at each span.
    substitutes: FxHashMap<Span, Expr>,
    applications: Vec<elementwise::Application>,
    /// The globals that `compiler.stand_in` has made, by type.
    stand_ins: FxHashMap<Type, GlobalId>,
    exit_status: Option<GlobalId>,
    unsafe_blocks: Vec<Span>,
    /// Set only for an editor's question.
    inquiry: Option<Box<inquiry::Inquiry<'a>>>,
}

impl<'a> Checker<'a> {
    fn new(packages: &'a Packages, sources: &'a Sources) -> Self {
        Checker {
            packages,
            sources,
            diagnostics: Vec::new(),
            types: Types::default(),
            functions: IndexVec::new(),
            globals: IndexVec::new(),
            definitions: Definitions::default(),
            nominals: Nominals::default(),
            instances: Instances::default(),
            privacy: Default::default(),
            c_data: Default::default(),
            own_functions: Default::default(),
            unchecked: VecDeque::new(),
            scopes: Scopes::default(),
            frames: vec![Frame::outside_functions()],
            generics: Generics::default(),
            expansion_depth: 0,
            typed_start: None,
            limits: limits::Limits::new(sources),
            defaults_in_progress: Vec::new(),
            overwrites: Vec::new(),
            claims: Vec::new(),
            accessors: FxHashSet::default(),
            substitutes: FxHashMap::default(),
            applications: Vec::new(),
            stand_ins: FxHashMap::default(),
            exit_status: None,
            unsafe_blocks: Vec::new(),
            inquiry: None,
        }
    }
}

/// What an expression's context wants of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Want {
    /// The value is ignored.
    Nothing,
    Anything,
    /// Literals take this type if they can.
    Like(Type),
    Exactly(Type),
    /// As `Exactly`, for a function's result, which may be a local fixed array.
    Result(Type),
}

impl Want {
    fn like(hint: Option<Type>) -> Want {
        hint.map_or(Want::Anything, Want::Like)
    }

    fn hint(self) -> Option<Type> {
        match self {
            Want::Nothing | Want::Anything => None,
            Want::Like(ty) | Want::Exactly(ty) | Want::Result(ty) => Some(ty),
        }
    }

    fn required(self) -> Option<Type> {
        self.hint().filter(|_| !matches!(self, Want::Like(_)))
    }
}
