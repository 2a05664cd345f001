//! The *footprint* of an iteration: each access that it may make to outer memory, in the loop and in all that this calls.
//!
//! A call is followed in a *context* of its own, so a callee's accesses come out in its caller's terms. Recursive calls
//! share one context, as do all calls once there are too many. Each context is walked once in a *round*. A variable whose
//! address is taken has one value if one statement alone writes to it, and else stands for all pointers that are ever stored
//! in it. Rounds go on until no such set grows.

mod arithmetic;
mod before;
mod blocks;
mod calls;
mod contents;
mod layout;
mod places;
mod statements;

use std::collections::BTreeMap;
use std::rc::Rc;

use co_mir::analysis::Location;
use co_mir::types::Type;
use co_mir::{BlockId, Function, FunctionId, Local, Program, Root};
use co_ownership::CallGraph;
use co_syntax::Span;
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use self::before::Before;
use self::layout::Layout;
pub use self::layout::is_inline;
use super::body::Body;
use super::memory::{ContextId, ObjectId, Path, Pointers, Value};
use super::numbers::{Facts, Numbers, Symbol, Term};
use super::reductions::Candidates;
use crate::analysis::ranges::Analysis;

const ROOT: ContextId = ContextId::from_raw_unchecked(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    /// Of the place's own bytes.
    Read,
    /// Of all that it owns too.
    Copy,
    Write,
    Resize,
    /// A write to all of a slice's source.
    Grow,
}

/// A statement, and the calls that lead to it from the loop.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub span: Span,
    pub context: ContextId,
}

pub struct Access {
    pub path: Path,
    pub kind: Kind,
    pub facts: Facts,
    pub site: Site,
    /// The candidate that it is an update of.
    pub reduction: Option<usize>,
    /// It stands in `unsafe`, and counts only as such an update.
    pub is_exempt: bool,
}

/// What no iteration may do, wherever it does it.
#[derive(Clone, Debug, PartialEq)]
pub enum Offence {
    InputOrOutput,
    SharedList(Path),
}

pub struct Context {
    pub function: FunctionId,
    /// Its caller and the call.
    pub caller: Option<Site>,
    /// Several calls may be under way in it at once.
    is_shared: bool,
    /// The latest round in which it was walked.
    round: u32,
    /// As it is entered.
    facts: Facts,
    depth: usize,
}

/// How much an iteration does, in statements.
pub struct Work {
    /// A bound as in `Need::Small`, unless a loop's trip count depends on data.
    pub bound: Option<Term>,
    /// All iterations do about the same.
    pub is_even: bool,
}

pub struct Footprint {
    pub numbers: Numbers,
    /// The loop's own.
    pub counter: Symbol,
    /// What holds of it.
    pub bounds: Facts,
    pub accesses: Vec<Access>,
    pub offences: Vec<(Offence, Site)>,
    pub contexts: IndexVec<ContextId, Context>,
    pub work: Work,
    /// The outer integers that are constants.
    pub constants: Vec<(Local, i128)>,
}

/// A private variable that is kept in memory, or a place where the values of a local meet again and again.
struct Object {
    context: ContextId,
    /// Its one value, unless it `is_mixed`.
    value: Value,
    is_mixed: bool,
    pointers: Pointers,
}

#[derive(Clone, Default)]
struct State {
    /// The locals that are assigned more than once, and have no address.
    variables: BTreeMap<Local, Value>,
    facts: Facts,
}

/// One walk of one context.
struct Frame<'a> {
    context: ContextId,
    function: &'a Function,
    layout: Rc<Layout>,
    /// The locals that are assigned once, and have no address.
    temporaries: FxHashMap<Local, Value>,
    state: State,
    at: Location,
    span: Span,
    /// How many symbols the statement has made.
    made: usize,
    /// The call stands in `unsafe`.
    is_exempt: bool,
    /// How often the block runs in an iteration at most, and whether that is how often it does.
    repeats: Option<Term>,
    is_certain: bool,
    /// Set for a statement that comes before the loop.
    is_before: bool,
}

struct Walker<'a> {
    program: &'a Program,
    graph: &'a CallGraph,
    id: FunctionId,
    body: &'a Body,
    candidates: &'a Candidates,
    before: Before<'a>,
    numbers: Numbers,
    layouts: FxHashMap<FunctionId, Rc<Layout>>,
    contexts: IndexVec<ContextId, Context>,
    /// By the caller, the call unless it is shared, the callee and whether the call is exempt.
    context_ids: FxHashMap<(ContextId, Option<Location>, FunctionId, bool), ContextId>,
    objects: IndexVec<ObjectId, Object>,
    /// A block is the header of a loop that changes the local.
    object_ids: FxHashMap<(ContextId, Root, Option<BlockId>), ObjectId>,
    /// The pointers that iterations store in outer memory.
    escaped: Pointers,
    round: u32,
    /// Another round is needed.
    has_grown: bool,
    /// An object has turned out to be mixed, so what was stored may be in terms that no longer hold.
    is_stale: bool,
    accesses: Vec<Access>,
    offences: Vec<(Offence, Site)>,
    work: Work,
}

pub fn find<'a>(
    analysis: Analysis<'a>,
    graph: &'a CallGraph,
    id: FunctionId,
    body: &'a Body,
    candidates: &'a Candidates,
) -> Footprint {
    let root = Context { function: id, caller: None, is_shared: false, round: 0, facts: Facts::default(), depth: 0 };
    let mut walker = Walker {
        program: analysis.program,
        graph,
        id,
        body,
        candidates,
        before: Before::new(analysis, body),
        numbers: Numbers::default(),
        layouts: FxHashMap::default(),
        contexts: IndexVec::from_iter([root]),
        context_ids: FxHashMap::default(),
        objects: IndexVec::new(),
        object_ids: FxHashMap::default(),
        escaped: Pointers::new(),
        round: 0,
        has_grown: false,
        is_stale: false,
        accesses: Vec::new(),
        offences: Vec::new(),
        work: Work { bound: None, is_even: false },
    };
    walker.learn_conditions();
    loop {
        let counter = walker.walk_iteration();
        if std::mem::take(&mut walker.is_stale) {
            walker.objects.iter_mut().for_each(|object| object.pointers.clear());
            walker.escaped.clear();
        } else if !walker.has_grown {
            let (constants, bounds) = (walker.before.constants(), walker.contexts[ROOT].facts.clone());
            let Walker { numbers, accesses, offences, contexts, work, .. } = walker;
            return Footprint { numbers, counter, bounds, accesses, offences, contexts, work, constants };
        }
    }
}

impl<'a> Walker<'a> {
    fn walk_iteration(&mut self) -> Symbol {
        (self.round, self.has_grown) = (self.round + 1, false);
        (self.accesses, self.offences) = (Vec::new(), Vec::new());
        self.work = Work { bound: Some(Term::default()), is_even: true };
        let (body, mut frame) = (self.body, self.frame(ROOT, Facts::default()));
        frame.at = Location::start_of(body.header);
        let [start, end] = [&body.range.start, &body.range.end].map(|bound| {
            let value = self.operand(&mut frame, bound);
            self.exact(&mut frame, &value, Type::INT)
        });
        let counter = self.counter(&mut frame, Type::INT, [&start, &end]);
        frame.state.facts.add(Term::from(counter).minus(&start).not_negative());
        frame.state.facts.add(end.minus(&counter.into()).offset(-1).not_negative());
        frame.state.variables.insert(body.range.counter, Value::Integer(counter.into()));
        self.contexts[ROOT].facts = frame.state.facts.clone();
        self.walk(&mut frame, &body.blocks);
        counter
    }

    fn frame(&mut self, context: ContextId, facts: Facts) -> Frame<'a> {
        let (program, id) = (self.program, self.contexts[context].function);
        let function = &program.functions[id];
        Frame {
            context,
            function,
            layout: self.layouts.entry(id).or_insert_with(|| Layout::new(program, function).into()).clone(),
            temporaries: FxHashMap::default(),
            state: State { variables: BTreeMap::new(), facts },
            at: Location::end_of(BlockId::ENTRY),
            span: function.header.span,
            made: 0,
            is_exempt: false,
            repeats: Some(1.into()),
            is_certain: true,
            is_before: false,
        }
    }

    fn is_exempt(&self, frame: &Frame) -> bool {
        let covers = |block: &Span| {
            block.file == frame.span.file && block.start <= frame.span.start && frame.span.end <= block.end
        };
        frame.is_exempt || self.program.unsafe_blocks.iter().any(covers)
    }

    fn offend(&mut self, frame: &Frame, offence: Offence) {
        if !self.is_exempt(frame) {
            self.offences.push((offence, frame.site()));
        }
    }
}

impl Frame<'_> {
    fn site(&self) -> Site {
        Site { span: self.span, context: self.context }
    }

    fn move_to(&mut self, at: Location, span: Span) {
        (self.at, self.span, self.made) = (at, span, 0);
    }
}

impl Kind {
    pub fn writes(self) -> bool {
        matches!(self, Kind::Write | Kind::Resize | Kind::Grow)
    }
}
