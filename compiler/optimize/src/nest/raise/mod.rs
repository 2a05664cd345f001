//! From a natural loop of the MIR to a nest.
//!
//! Counters, subscripts and arrays are found from the values of the range analysis, not from the statements that
//! compute them, so every spelling of a loop or an index ends as one form.

mod affine;
mod appends;
mod checks;
mod counting;
mod exits;
mod places;
mod promote;
mod statements;
mod structure;

use co_mir::analysis::{Location, LoopId};
use co_mir::types::{Type, TypeKind};
use co_mir::{BlockId, Local};
use rustc_hash::FxHashMap;

use self::places::Holder;
use super::ir::{Label, Nest, Origin, Variable, VariableInfo};
use super::sets::{Bounds, Counter, Domain, Poly};
use super::simplify::simplify;
use crate::analysis::ranges::{Analysis, Environment, Gaps, Value};

pub struct Raised<'a> {
    pub nest: Nest<'a>,
    /// LLVM can count the iterations of one of its loops only in this form, where the counter is known not to wrap.
    pub has_new_trip_count: bool,
    /// The headers of the loops that are not worth unrolling.
    pub rolled: Vec<BlockId>,
}

struct Raiser<'s, 'a> {
    analysis: &'s mut Analysis<'a>,
    /// For each of the function's bounds checks.
    gaps: &'s [Gaps],
    root: LoopId,
    nest: Nest<'a>,
    has_new_trip_count: bool,
    rolled: Vec<BlockId>,

    /// Just before the nest, and at the start of any of its iterations.
    before: Environment,
    inside: Environment,
    holders: FxHashMap<Value, Vec<Holder>>,
    parameters: FxHashMap<Value, Option<Poly>>,
    variables: FxHashMap<Local, Variable>,
    /// The blocks that come after the code of each block, and that jumps lead to.
    followers: FxHashMap<BlockId, Vec<BlockId>>,
    labels: FxHashMap<BlockId, Label>,
    /// By header: the end of the loop's body.
    latches: FxHashMap<BlockId, Label>,

    /// The counted loops around the current point.
    frames: Vec<Frame>,
    domain: Domain,
    origin: Origin,
}

#[derive(Clone)]
struct Frame {
    id: LoopId,
    counter: Counter,
    bounds: Bounds,
    /// The induction variables that the loop's own test reads.
    tested: Vec<Value>,
    /// The block that makes that test, and what takes its place.
    test: Option<(BlockId, counting::Test)>,
}

/// The loop has one entry.
pub fn raise<'a>(analysis: &mut Analysis<'a>, root: LoopId, gaps: &[Gaps]) -> Raised<'a> {
    let header = analysis.flow.loops[root].header;
    let span = source_of(analysis, header).span;
    let (body, assumptions, trusted, tests, remarks) = Default::default();
    let (parameters, counters, variables, arrays, exits, labels) = Default::default();
    let (types, globals) = (&analysis.program.types, &analysis.program.globals);
    let nest = Nest {
        types,
        globals,
        span,
        body,
        assumptions,
        trusted,
        tests,
        parameters,
        counters,
        variables,
        arrays,
        exits,
        labels,
        remarks,
    };
    let (before, inside) = (analysis.loops[&root].before.clone(), analysis.environment(Location::start_of(header)));
    let (holders, parameters, variables, followers, labels, latches, frames, domain, rolled) = Default::default();
    let mut raiser = Raiser {
        analysis,
        gaps,
        root,
        nest,
        has_new_trip_count: false,
        rolled,
        before,
        inside,
        holders,
        parameters,
        variables,
        followers,
        labels,
        latches,
        frames,
        domain,
        origin: span.into(),
    };
    raiser.find_holders();
    raiser.find_followers();
    raiser.nest.body = raiser.subtree(header);
    raiser.find_live_variables();
    simplify(&mut raiser.nest);
    if raiser.promote_aggregates() {
        simplify(&mut raiser.nest);
    }
    Raised { nest: raiser.nest, has_new_trip_count: raiser.has_new_trip_count, rolled: raiser.rolled }
}

fn source_of(analysis: &Analysis, header: BlockId) -> co_mir::Loop {
    let block = &analysis.function.blocks[header];
    let span = block.heads_loop.as_ref().map_or(block.terminator.span, |source| source.span);
    co_mir::Loop { range: None, ..block.heads_loop.clone().unwrap_or_else(|| co_mir::Loop::new(span)) }
}

impl Raiser<'_, '_> {
    /// Whether expressions can have this type.
    fn is_plain(&self, ty: Type) -> bool {
        self.nest.types.is_number(ty)
            || matches!(self.nest.types.kind(ty), TypeKind::Bool | TypeKind::Enum(_))
                && !self.nest.types.is_signed_enum(ty)
    }

    /// `None` for a local that is memory.
    fn variable(&mut self, local: Local) -> Option<Variable> {
        let (function, types) = (self.analysis.function, self.nest.types);
        let declaration = &function.locals[local];
        let fits = types.is_scalar(declaration.ty) || types.referent(declaration.ty).is_some();
        (fits && self.analysis.writes.is_unseen(local)).then_some(())?;
        let is_own = function.inlined.first().is_none_or(|inlined| local < inlined.first_local);
        let info = VariableInfo {
            ty: types.base(declaration.ty),
            name: declaration.name.filter(|_| is_own),
            local: Some(local),
        };
        Some(*self.variables.entry(local).or_insert_with(|| self.nest.variables.push(info)))
    }

    fn is_invariant(&self, value: Value) -> bool {
        self.analysis.is_invariant(value, self.root)
    }

    fn locations(&self, id: LoopId) -> Vec<Location> {
        let (blocks, function) = (self.analysis.flow.loops[id].blocks.iter(), self.analysis.function);
        blocks
            .flat_map(|&block| (0..function.blocks[block].statements.len()).map(move |index| Location { block, index }))
            .collect()
    }
}
