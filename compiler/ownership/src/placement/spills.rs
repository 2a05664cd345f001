//! Finds the parameters at which an array in a stack buffer can arrive, and inserts each `MoveToHeap` that can meet
//! one.

use co_mir::{Function, FunctionId, Program, Projection, StatementKind, Storage};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::flow::{Flow, Origin};
use super::shape::Shapes;
use super::steps::{Move, MoveId, Parameter, Source};
use crate::call_graph::CallGraph;
use crate::edit::{Edits, Guard};

pub fn insert(program: &mut Program, graph: &CallGraph, shapes: &Shapes, flows: &IndexVec<FunctionId, Flow>) {
    let arrivals = Arrivals::find(program, graph, flows);
    for (id, flow) in flows.iter_enumerated() {
        let function = &program.functions[id];
        let mut spills: Vec<MoveId> = Vec::new();
        for origin in flow.origins.iter().filter(|origin| arrivals.may_bring_buffer(id, function, origin)) {
            match (origin.pinned, origin.source) {
                (Some(_), Source::Parameter { by, .. } | Source::Taken { by, .. }) => spills.push(by),
                (None, _) | (_, Source::Site(_)) => spills.extend(&origin.spills),
            }
        }
        spills.sort_unstable();
        spills.dedup();
        let mut edits = Edits::default();
        for Move { location, place, array } in spills.into_iter().map(|spill| flow.moves[spill].clone()) {
            let (path, mut place) = (shapes.path(&program.types, program.place_type(function, &place), array), place);
            let mut guards = Vec::new();
            for projection in path {
                if projection == Projection::Payload {
                    guards.push(Guard::Present(place.clone()));
                }
                place = place.project(projection);
            }
            edits.insert(location, guards, StatementKind::MoveToHeap(place));
        }
        edits.apply(&mut program.functions[id]);
    }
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
