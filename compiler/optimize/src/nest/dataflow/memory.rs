//! Whether a strip may make all its loads before any of its stores, and in which order the stores have to come.

use fixedbitset::FixedBitSet;

use super::plan::Pattern;
use super::{Graph, Load, Operation, Recurrences, Slot, Store, TRUE, Value};
use crate::nest::dependence::{Oracle, Site, distance};
use crate::nest::ir::{Access, Nest};
use crate::nest::sets::{Domain, Poly};
use crate::nest::strides::Stride;
use crate::report::Refusal;

#[derive(Clone, Default)]
pub struct Dependences {
    /// Loads that get their values from a store of the strip, and not from memory.
    pub forwarded: Vec<Forwarding>,
    /// Loads of an element that any earlier lane may have updated, as in a histogram.
    pub serial: Vec<Value>,
    /// Each is a packed store and a load that it must not have overtaken, as in a filter that works in place.
    pub trailing: Vec<(usize, Value)>,
    /// Pairs of stores that have to come in this order.
    pub ordered: Vec<(usize, usize)>,
    /// A load moves up across a store to its array.
    pub is_reordered: bool,
}

#[derive(Clone, Copy)]
pub struct Forwarding {
    pub load: Value,
    pub stored: Value,
    /// In iterations.
    pub distance: i128,
}

struct Questioner<'q, 'a> {
    nest: &'q Nest<'a>,
    graph: &'q Graph<'a>,
    oracle: &'q mut Oracle,
    around: Domain,
    inside: Domain,
    lanes: i128,
}

#[derive(Clone, Copy)]
enum When {
    SameIteration,
    /// The second access is in a later lane.
    Later,
    Ever,
}

pub fn dependences(
    nest: &Nest,
    oracle: &mut Oracle,
    (graph, recurrences): (&Graph, &Recurrences),
    live: &FixedBitSet,
    lanes: i128,
) -> Result<Dependences, Refusal> {
    let around = nest.domain_around(graph.counter);
    let inside = around.inside(graph.counter, &nest.get(graph.counter).bounds);
    let (mut questioner, mut found) =
        (Questioner { nest, graph, oracle, around, inside, lanes }, Dependences::default());
    let loads: Vec<_> = graph.loads.iter().filter(|load| live.contains(load.value.index())).collect();
    questioner.cells_are_alone(&loads)?;
    for (index, store) in graph.stores.iter().enumerate() {
        if store.appends {
            questioner.array_is_alone(store)?;
            continue;
        }
        for load in &loads {
            questioner.load_may_go_first(index, load, recurrences, &mut found)?;
        }
        for (other_index, other) in graph.stores.iter().enumerate().filter(|it| it.0 != index && !it.1.appends) {
            if index < other_index && questioner.meet(&store.target, &other.target, When::SameIteration) {
                return Err(Refusal::Dependence { write: store.span, other: other.span });
            }
            found
                .ordered
                .extend(questioner.meet(&store.target, &other.target, When::Later).then_some((index, other_index)));
        }
    }
    Ok(found)
}

impl Graph<'_> {
    pub fn access_of(&self, value: Value) -> Option<&Access> {
        if let Operation::Load(access) | Operation::Part(access, _) = &self[value].op { Some(access) } else { None }
    }

    fn cells(&self) -> impl Iterator<Item = &Access> {
        self.carried.iter().filter_map(|it| if let Slot::Cell(cell) = &it.slot { Some(cell) } else { None })
    }
}

impl Questioner<'_, '_> {
    fn meet(&mut self, store: &Access, other: &Access, when: When) -> bool {
        let site = |access: &Access| {
            let ranges = self.graph.inner_loops.iter().filter_map(|it| it.range.as_ref());
            let domain = ranges
                .filter(|range| access.mentions(range.0))
                .fold(self.inside.clone(), |domain, (counter, bounds)| domain.inside(*counter, bounds));
            Site { access: access.clone(), writes: true, domain, span: self.nest.span, shared: Vec::new(), rank: 0 }
        };
        let ahead = distance(self.graph.counter);
        let relation = match when {
            When::SameIteration => vec![-&ahead, ahead],
            When::Later => vec![&ahead - 1, -ahead + (self.lanes - 1)],
            When::Ever => Vec::new(),
        };
        self.oracle.conflicts(self.nest, &site(store), &site(other), &self.around.counters, &relation)
    }

    fn cells_are_alone(&mut self, loads: &[&Load]) -> Result<(), Refusal> {
        let graph = self.graph;
        for cell in graph.cells() {
            let loaded = loads.iter().filter_map(|load| graph.access_of(load.value));
            let stored = graph.stores.iter().filter(|it| !it.appends).map(|it| &it.target);
            let mut others = loaded.chain(stored).chain(graph.cells().filter(|&other| other != cell));
            if others.any(|other| self.meet(cell, other, When::Ever)) {
                return Err(Refusal::Shape);
            }
        }
        Ok(())
    }

    /// Nothing may see an array grow, under any name.
    fn array_is_alone(&self, append: &Store) -> Result<(), Refusal> {
        let graph = self.graph;
        let is_inside =
            |access: &Access| access.array == append.target.array && access.steps.starts_with(&append.target.steps);
        let loaded = graph.loads.iter().filter_map(|load| graph.access_of(load.value));
        let stored = graph.stores.iter().filter(|it| !it.appends).map(|it| &it.target);
        let is_seen = loaded.chain(stored).chain(graph.cells()).any(is_inside)
            || graph.nodes.iter().any(|node| matches!(node.op, Operation::Part(..)));
        if is_seen { Err(Refusal::Shape) } else { Ok(()) }
    }

    fn load_may_go_first(
        &mut self,
        index: usize,
        load: &Load,
        recurrences: &Recurrences,
        found: &mut Dependences,
    ) -> Result<(), Refusal> {
        let (graph, store) = (self.graph, &self.graph.stores[index]);
        let (access, subscripts) = (graph.access_of(load.value).expect("it is a load"), &graph[load.value].inputs[1..]);
        let (is_same, is_after) =
            (*access == store.target && *subscripts == store.subscripts[..], load.rank > store.rank);
        let refusal = Err(Refusal::Dependence { write: store.span, other: load.span });
        if is_after && !is_same && self.meet(&store.target, access, When::SameIteration) {
            return refusal;
        }
        found.is_reordered |= is_after && !is_same && access.array == store.target.array;
        if !self.meet(&store.target, access, When::Later) {
            return Ok(());
        }
        let has_other_source =
            found.forwarded.iter().any(|it| it.load == load.value) || found.serial.contains(&load.value);
        let is_trailed = found.trailing.iter().any(|it| it.1 == load.value);
        match self.distance_from(store, load.value) {
            _ if has_other_source || is_trailed => return refusal,
            Some(distance) => found.forwarded.push(Forwarding { load: load.value, stored: store.value, distance }),
            None if is_same && store.mask == TRUE && !load.is_conditional => found.serial.push(load.value),
            None if self.may_trail(store, load.value, recurrences) => found.trailing.push((index, load.value)),
            None => return refusal,
        }
        Ok(())
    }

    /// How many iterations before a load the store is sure to have written its element.
    fn distance_from(&self, store: &Store, load: Value) -> Option<i128> {
        let (counter, access) = (self.graph.counter, self.graph.access_of(load)?);
        let moves = matches!(self.nest.stride(access, counter), Stride::Unit | Stride::Reverse | Stride::Near);
        (store.mask == TRUE && access.is_affine() && store.target.is_affine() && moves).then_some(())?;
        (1..self.lanes).find(|&distance| access.substituted(counter, &(Poly::from(counter) + distance)) == store.target)
    }

    /// The store moves on by at most one element in an iteration, and the load by exactly one.
    fn may_trail(&self, store: &Store, load: Value, recurrences: &Recurrences) -> bool {
        let (graph, access) = (self.graph, self.graph.access_of(load).expect("it is a load"));
        let (stored, loaded) = (&store.subscripts[..], &graph[load].inputs[1..]);
        let pattern = |access, mask, subscripts| {
            graph.pattern(self.nest, recurrences, (access, mask, subscripts), &|it| graph[it].is_invariant)
        };
        (access.array, access.steps.len()) == (store.target.array, store.target.steps.len())
            && pattern(&store.target, store.mask, stored) == Pattern::Packed
            && pattern(access, TRUE, loaded) == Pattern::Contiguous
            && graph[load].inner.is_none()
            && stored[..stored.len() - 1] == loaded[..loaded.len() - 1]
            && self.nest.is_contiguous(access)
    }
}
