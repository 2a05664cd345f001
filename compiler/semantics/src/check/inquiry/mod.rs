//! Answers an editor's question by checking the code around it, and listening.
//!
//! Nothing here resolves a name: the checker calls the hooks as it does. A compilation has no `Inquiry`, so each hook
//! costs it one test. The program may have errors of any kind, which are not reported.

mod alternatives;
mod builtins;
mod describe;
mod hooks;
mod mentions;
mod stand_ins;

use co_syntax::ast::{self, Item, ItemKind, Name};
use co_syntax::{Sources, Span, Symbol};
use rustc_hash::FxHashSet;

pub use self::mentions::mentions;
use super::Checker;
use super::items::{Definition, Generics, NamedValue};
use crate::types::Type;
use crate::{Description, PackageId, Packages, Question, Role, Topic};

pub fn answer(packages: &Packages, sources: &Sources, question: Question) -> Vec<Description> {
    let mut checker = Checker::new(packages, sources);
    checker.collect_definitions();
    let file = checker.definitions.files[&question.span.file].1;
    let Some(item) = file.items.iter().find(|item| holds(item.span, question.span)) else { return Vec::new() };
    checker.inquiry = Some(Box::new(Inquiry::new(question, item)));
    checker.note_declarations(item);
    let is_generic = checker.check_with_stand_ins(item);
    checker.request_user_code();
    if let ItemKind::Test(test) = &item.kind {
        checker.test_function(test);
    }
    while let Some(instance) = checker.unchecked.pop_front() {
        // Any of the user's functions may lead to another instance of a generic one.
        let header = &checker.functions[instance].header;
        if holds(item.span, header.span) || (is_generic && !header.in_library) {
            checker.limits.begin_function();
            checker.check_instance(instance);
        }
    }
    let inquiry = checker.inquiry.take().expect("it was set above");
    checker.conclude(&inquiry)
}

pub(super) struct Inquiry<'a> {
    question: Question,
    /// The top-level item in which it is asked.
    item: &'a Item,
    found: Vec<Finding<'a>>,
    mentions: Vec<(Span, Finding<'a>)>,
    /// The expressions around the question, with their types.
    expressions: Vec<(Span, Type)>,
    /// Of the call whose callee is asked about.
    generics: Option<Generics>,
    /// The types that stand in for generic parameters.
    stand_ins: Vec<Type>,
    /// The latest member of a stand-in. What it means for an `int` says nothing of the real arguments.
    guessed_member: Option<Span>,
    /// The types whose members are among the alternatives.
    receivers: FxHashSet<Type>,
    has_listed_scope: bool,
}

impl<'a> Inquiry<'a> {
    fn new(question: Question, item: &'a Item) -> Self {
        Inquiry {
            question,
            item,
            found: Vec::new(),
            mentions: Vec::new(),
            expressions: Vec::new(),
            generics: None,
            stand_ins: Vec::new(),
            guessed_member: None,
            receivers: FxHashSet::default(),
            has_listed_scope: false,
        }
    }
}

/// Something that a name stands for. It is described at the end, as that may take more checking.
#[derive(Clone)]
enum Finding<'a> {
    Variable {
        name: Name,
        ty: Type,
        keyword: &'static str,
    },
    LocalConstant(Name, NamedValue),
    Declared(Definition),
    /// A field or a parameter, known only by its declaration.
    Written(Role, Name, &'a ast::TypeExpr),
    Field(Type, usize),
    /// A word of an array's header.
    Part(Symbol, Type),
    EnumName {
        owner: Name,
        variant: &'a co_syntax::ast::Variant,
    },
    Generic(Name),
    Package(Symbol, PackageId),
    BuiltIn(Symbol),
}

fn holds(outer: Span, inner: Span) -> bool {
    outer.file == inner.file && outer.start <= inner.start && inner.end <= outer.end
}

/// The generic parameters that an item lists.
fn listed_generics(item: &Item) -> Vec<Name> {
    match &item.kind {
        ItemKind::Function(function) => {
            function.owner.iter().flat_map(|owner| &owner.generics).chain(&function.generics).copied().collect()
        }
        ItemKind::Type(declaration) => declaration.generics.clone(),
        _ => Vec::new(),
    }
}

impl<'a> Checker<'a> {
    fn conclude(&mut self, inquiry: &Inquiry<'a>) -> Vec<Description> {
        let mut descriptions: Vec<_> = inquiry.found.iter().map(|one| self.describe_finding(one, inquiry)).collect();
        if inquiry.question.topic == Topic::Alternatives {
            let mut seen = FxHashSet::default();
            descriptions.retain(|one| seen.insert(one.name));
            return descriptions;
        }
        if descriptions.is_empty() {
            descriptions = self.describe_expression(inquiry);
        }
        // The search for a hint may have looked the name up again, as something else.
        let (role, mut seen) = (descriptions.first().map(|first| first.role), FxHashSet::default());
        descriptions.retain(|one| Some(one.role) == role && seen.insert((one.signature.clone(), one.place)));
        if descriptions.iter().any(describe::has_type) {
            descriptions.retain(describe::has_type);
        }
        descriptions
    }
}
