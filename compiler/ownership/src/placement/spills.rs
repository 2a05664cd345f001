//! Finds the parameters at which an array in a stack buffer can arrive, and inserts each `MoveToHeap` and
//! `HandOver` that can meet one.

use std::collections::BTreeMap;

use co_mir::{Function, FunctionId, Program, Projection, Rvalue, StatementKind, Storage};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::flow::{Flow, Origin};
use super::results::LentBuffers;
use super::shape::Shapes;
use super::steps::{Move, MoveId, Parameter, Source};
use crate::call_graph::CallGraph;
use crate::edit::{Edits, Guard};

/// What happens to an array in a stack buffer at a move. Each is also sound where an earlier one would do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Spill {
    /// It is returned, and its buffer is the caller's business.
    HandBack,
    /// It is returned from a buffer that it can't keep.
    HandOver,
    ToHeap,
}

pub fn insert(
    program: &mut Program,
    graph: &CallGraph,
    shapes: &Shapes,
    flows: &IndexVec<FunctionId, Flow>,
    lent: &LentBuffers,
) {
    let arrivals = Arrivals::find(program, graph, flows);
    for (id, flow) in flows.iter_enumerated() {
        let function = &mut program.functions[id];
        let buffered: Vec<_> = flow.origins.iter().filter(|it| arrivals.may_bring_buffer(id, function, it)).collect();
        for &by in buffered.iter().filter(|origin| origin.pinned.is_none()).flat_map(|origin| &origin.round_trips) {
            let location = flow.moves[by].location;
            let statement = &mut function.blocks[location.block].statements[location.index];
            let StatementKind::Assign(_, Rvalue::Call(call)) = &mut statement.kind else { unreachable!("a call") };
            call.takes_arguments_back = true;
        }
        let (function, mut edits) = (&program.functions[id], Edits::default());
        for (by, spill) in find_spills(function, &buffered) {
            let Move { location, mut place, array } = flow.moves[by].clone();
            let mut guards = Vec::new();
            for projection in shapes.path(&program.types, program.place_type(function, &place), array) {
                if let Projection::Payload(payload) = projection
                    && let Some(sum) = program.types.sum(program.place_type(function, &place))
                {
                    guards.push(Guard::Variant(place.clone(), sum.variant_of(payload)));
                }
                place = place.project(projection);
            }
            let statement = match spill {
                Spill::HandBack => StatementKind::HandOver { array: place, buffer: None },
                Spill::HandOver if lent.contains(&(id, array)) => {
                    StatementKind::HandOver { array: place, buffer: Some(array) }
                }
                Spill::HandOver | Spill::ToHeap => StatementKind::MoveToHeap(place),
            };
            edits.insert(location, guards, statement);
        }
        edits.apply(&mut program.functions[id]);
    }
}

fn find_spills(function: &Function, buffered: &[&Origin]) -> BTreeMap<MoveId, Spill> {
    let mut spills = BTreeMap::new();
    let mut demand = |moves: &[MoveId], spill: Spill| {
        for &by in moves {
            spills.entry(by).and_modify(|known| *known = spill.max(*known)).or_insert(spill);
        }
    };
    for origin in buffered {
        if let (Some(_), Source::Parameter { by, .. } | Source::Taken { by, .. }) = (origin.pinned, origin.source) {
            demand(&[by], Spill::ToHeap);
            continue;
        }
        demand(&origin.spills, Spill::ToHeap);
        match origin.source {
            Source::Site(site) if matches!(function.sites[site].storage, Storage::Caller { .. }) => {}
            Source::Site(_) | Source::Taken { .. } => demand(&origin.returns, Spill::HandOver),
            Source::Parameter { .. } => demand(&origin.returns, Spill::HandBack),
        }
    }
    spills
}

struct Arrivals<'a> {
    graph: &'a CallGraph,
    /// The parameters whose value, or whose target, a direct call may give an array in a stack buffer.
    reached: FxHashSet<Parameter>,
}

impl<'a> Arrivals<'a> {
    fn find(program: &Program, graph: &'a CallGraph, flows: &IndexVec<FunctionId, Flow>) -> Self {
        let mut arrivals = Arrivals { graph, reached: FxHashSet::default() };
        let mut pending: Vec<FunctionId> = flows.indices().collect();
        let mut is_pending: IndexVec<FunctionId, bool> = flows.iter().map(|_| true).collect();
        while let Some(id) = pending.pop() {
            is_pending[id] = false;
            let (flow, function) = (&flows[id], &program.functions[id]);
            let free = flow.origins.iter().filter(|origin| origin.pinned.is_none());
            let own = free
                .filter(|origin| arrivals.may_bring_buffer(id, function, origin))
                .flat_map(|origin| &origin.receivers);
            let forwarded = flow.forwarded.iter().filter(|&&(lender, _)| arrivals.may_lend_buffer(id, lender));
            let receivers: Vec<Parameter> = own.chain(forwarded.map(|(_, receiver)| receiver)).copied().collect();
            for receiver in receivers {
                if arrivals.reached.insert(receiver) && !std::mem::replace(&mut is_pending[receiver.function], true) {
                    pending.push(receiver.function);
                }
            }
        }
        arrivals
    }

    fn may_lend_buffer(&self, function: FunctionId, lender: Option<usize>) -> bool {
        self.graph.has_hidden_callers[function]
            || lender.is_none_or(|position| self.reached.contains(&Parameter { function, position }))
    }

    fn may_bring_buffer(&self, id: FunctionId, function: &Function, origin: &Origin) -> bool {
        match origin.source {
            Source::Site(site) => function.sites[site].storage != Storage::Heap,
            Source::Parameter { position, .. } => self.may_lend_buffer(id, Some(position)),
            Source::Taken { lender, .. } => self.may_lend_buffer(id, lender),
        }
    }
}
