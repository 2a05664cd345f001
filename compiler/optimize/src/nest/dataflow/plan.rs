//! All that has to be known to run a graph for a strip of iterations at once.

use co_mir::BinaryOp;
use co_mir::types::TypeKind;
use fixedbitset::FixedBitSet;
use index_vec::IndexVec;

use super::memory::{Dependences, dependences};
use super::{Graph, Operation, Recurrence, Recurrences, Slot, Store, Value};
use crate::nest::dependence::Oracle;
use crate::nest::ir::{Access, Nest, Op, Step};
use crate::nest::strides::Stride;
use crate::report::Refusal;

pub struct Plan<'a> {
    pub graph: Graph<'a>,
    pub recurrences: Recurrences,
    pub lanes: i128,
    pub dependences: Dependences,
    pub variance: IndexVec<Value, Variance>,
    pub live: FixedBitSet,
    /// The stores that are made lane by lane, and then the others in their order.
    pub serial_stores: Vec<usize>,
    pub vector_stores: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variance {
    /// The same in all strips.
    Invariant,
    /// The same in all lanes.
    Uniform,
    Varying,
    /// Known only once the lanes before are done.
    Serial,
}

/// Where the elements of an access lie.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    Single,
    Contiguous,
    Reversed,
    /// Those of the lanes that are on follow each other.
    Packed,
    Scattered,
}

impl Graph<'_> {
    /// What has to be computed.
    pub fn live(&self, recurrences: &Recurrences) -> FixedBitSet {
        let sources = (0..self.carried.len()).flat_map(|index| self.sources(recurrences, index));
        self.reach(self.effects().into_iter().chain(sources))
    }

    /// Whether it is the same in all iterations but those that stop.
    pub fn is_steady(&self, recurrences: &Recurrences, value: Value) -> bool {
        match self[value].op {
            Operation::Carried(index) => recurrences.kinds[index] == Recurrence::Steady,
            Operation::Load(_) => self[value].inputs[1..].iter().all(|&it| self.is_steady(recurrences, it)),
            Operation::Apply(Op::Convert) => self.is_steady(recurrences, self[value].inputs[0]),
            _ => self[value].is_invariant,
        }
    }

    /// What a carried value is computed from.
    fn sources(&self, recurrences: &Recurrences, index: usize) -> Vec<Value> {
        match recurrences.kinds[index] {
            Recurrence::Steady => Vec::new(),
            Recurrence::Last | Recurrence::Previous | Recurrence::Serial => vec![self.carried[index].next],
            Recurrence::Reduction { term, .. } | Recurrence::Scan { term, .. } => vec![term],
            Recurrence::Selected => {
                let own = recurrences.selections.iter().filter(|it| it.members.iter().any(|member| member.0 == index));
                own.flat_map(|it| it.members.iter().map(|member| member.1).chain([it.mask])).collect()
            }
        }
    }

    /// For a subscript that goes up by one after some lanes, and stands still after the others: those lanes.
    pub fn steps_of(&self, recurrences: &Recurrences, subscript: Value) -> Option<Value> {
        match (&self[subscript].op, &self[subscript].inputs[..]) {
            (&Operation::Carried(index), _) if let Recurrence::Scan { steps, .. } = recurrences.kinds[index] => steps,
            (Operation::Apply(Op::Binary(BinaryOp::Add)), &[offset, count]) if self[offset].is_invariant => {
                self.steps_of(recurrences, count)
            }
            (Operation::Apply(Op::Binary(BinaryOp::Add | BinaryOp::Subtract)), &[count, offset]) => {
                self.steps_of(recurrences, count).filter(|_| self[offset].is_invariant)
            }
            _ => None,
        }
    }

    pub fn counts(&self, recurrences: &Recurrences, subscript: Value, mask: Value) -> bool {
        self.steps_of(recurrences, subscript) == Some(mask)
    }

    pub fn pattern(
        &self,
        nest: &Nest,
        recurrences: &Recurrences,
        (access, mask, subscripts): (&Access, Value, &[Value]),
        is_uniform: &dyn Fn(Value) -> bool,
    ) -> Pattern {
        let moving: Vec<_> = subscripts.iter().copied().filter(|&it| !is_uniform(it)).collect();
        let are_affine = moving.iter().all(|&it| self.polynomial(it).is_some());
        match (&moving[..], nest.stride(access, self.counter)) {
            ([], _) => Pattern::Single,
            (_, Stride::Unit) if are_affine => Pattern::Contiguous,
            (_, Stride::Reverse) if are_affine => Pattern::Reversed,
            (&[only], _)
                if subscripts.ends_with(&[only])
                    && self.counts(recurrences, only, mask)
                    && nest.is_contiguous(access) =>
            {
                Pattern::Packed
            }
            _ => Pattern::Scattered,
        }
    }
}

impl<'a> Plan<'a> {
    pub fn new(
        nest: &Nest,
        oracle: &mut Oracle,
        (graph, recurrences): (Graph<'a>, Recurrences),
        lanes: i128,
    ) -> Result<Plan<'a>, Refusal> {
        let everything = graph.reach(graph.effects().into_iter().chain(graph.carried.iter().map(|it| it.next)));
        let dependences = dependences(nest, oracle, (&graph, &recurrences), &everything, lanes)?;
        let (variance, live, serial_stores, vector_stores) = Default::default();
        let mut plan = Plan { graph, recurrences, lanes, dependences, variance, live, serial_stores, vector_stores };
        while let Some(index) = plan.next_serial() {
            plan.recurrences.make_serial(index);
        }
        plan.live = plan.graph.live(&plan.recurrences);
        plan.keeps_serial_part_apart(nest)?;
        plan.inner_loops_can_start().then_some(()).ok_or(Refusal::Shape)?;
        plan.order_stores(nest)?;
        let mut accesses = plan.live.ones().map(Value::new).filter(|&it| plan.graph.access_of(it).is_some());
        let is_safe = |value| plan.is_certain(value) || plan.has_known_extents(nest, value);
        let has_cell = |it: &super::Carried| !matches!(&it.slot, Slot::Cell(cell) if !nest.is_always_there(cell.array));
        (accesses.all(is_safe) && plan.graph.carried.iter().all(has_cell)).then_some(()).ok_or(Refusal::Shape)?;
        Ok(plan)
    }

    /// Whether a variable that the loop may change is taken not to.
    pub fn has_records(&self) -> bool {
        let mut kinds = self.graph.carried.iter().zip(&self.recurrences.kinds);
        kinds.any(|(carried, &kind)| kind == Recurrence::Steady && carried.next != carried.current)
    }

    pub fn is_uniform(&self, value: Value) -> bool {
        self.variance[value] <= Variance::Uniform
    }

    pub fn pattern(&self, nest: &Nest, access: &Access, mask: Value, subscripts: &[Value]) -> Pattern {
        self.graph.pattern(nest, &self.recurrences, (access, mask, subscripts), &|it| self.is_uniform(it))
    }

    /// Whether the scalar loop makes the load in all its iterations, so that the elements exist.
    pub fn is_certain(&self, load: Value) -> bool {
        self.dependences.serial.contains(&load)
            || self.graph.stops.is_empty() && self.graph.loads.iter().any(|it| it.value == load && !it.is_conditional)
    }

    /// Whether each subscript has one limit for all lanes.
    fn has_known_extents(&self, nest: &Nest, value: Value) -> bool {
        let access = self.graph.access_of(value).expect("it is an access");
        let (mut subscripts, mut moves) = (self.graph[value].inputs[1..].iter(), false);
        for (step, ty) in access.steps.iter().zip(nest.types_along(access)) {
            let Step::Index(axes) = step else { continue };
            if moves && !matches!(nest.types.kind(ty), TypeKind::Fixed(..)) {
                return false;
            }
            moves |= subscripts.by_ref().take(axes.len()).filter(|&&it| !self.is_uniform(it)).count() > 0;
        }
        nest.is_always_there(access.array) && !(moves && matches!(self.graph[value].op, Operation::Part(..)))
    }

    fn find_variance(&mut self) {
        self.variance.clear();
        for (value, node) in self.graph.nodes.iter_enumerated() {
            let most =
                |inputs: &[Value]| inputs.iter().map(|&it| self.variance[it]).max().unwrap_or(Variance::Invariant);
            let variance = match &node.op {
                Operation::Leaf(expr) if expr.mentions(self.graph.counter) => Variance::Varying,
                Operation::Leaf(_) if node.inner.is_some() => Variance::Uniform,
                &Operation::Carried(index) => match self.recurrences.kinds[index] {
                    Recurrence::Steady => Variance::Invariant,
                    Recurrence::Serial => Variance::Serial,
                    _ => Variance::Varying,
                },
                Operation::Counter(_) | Operation::Phi(_) | Operation::Final(_) => Variance::Varying,
                Operation::Load(_) if self.dependences.serial.contains(&value) => Variance::Serial,
                Operation::Load(_) if most(&node.inputs[1..]) < Variance::Varying => most(&node.inputs[1..]),
                _ => most(&node.inputs),
            };
            self.variance.push(variance);
        }
    }

    /// What a node gets from earlier lanes.
    fn handed_on(&self, value: Value) -> Vec<Value> {
        match self.graph[value].op {
            Operation::Carried(index) => match self.recurrences.kinds[index] {
                Recurrence::Previous | Recurrence::Scan { .. } => self.graph.sources(&self.recurrences, index),
                _ => Vec::new(),
            },
            _ => self.dependences.forwarded.iter().filter(|it| it.load == value).map(|it| it.stored).collect(),
        }
    }

    /// What the values are computed from in any lane, and they themselves.
    fn reach_across_lanes(&self, roots: impl IntoIterator<Item = Value>) -> FixedBitSet {
        let mut reached = self.graph.reach(roots);
        loop {
            let all = reached.ones().map(Value::new);
            let wider = self.graph.reach(all.flat_map(|it| self.handed_on(it).into_iter().chain([it])));
            if wider == reached {
                return reached;
            }
            reached = wider;
        }
    }

    /// Whether the value of a node in one lane needs its value in an earlier one.
    fn is_cyclic(&self, start: Value) -> bool {
        self.reach_across_lanes(self.handed_on(start)).contains(start.index())
    }

    /// All lanes go through an inner loop together, once the stops before it are tested. So neither may need from an
    /// earlier lane the result of such a loop, or a value that only a later stop makes right.
    fn inner_loops_can_start(&self) -> bool {
        let graph = &self.graph;
        let Some(last) = graph.inner_loops.last() else { return true };
        let stops = graph.stops.iter().enumerate();
        let tested = stops.filter(|(index, stop)| *index < last.stops_before || graph[stop.mask].inner.is_some());
        let needed = graph.reach(tested.flat_map(|it| it.1.values()).chain(graph.phis.iter().map(|it| it.current)));
        let earlier = self.reach_across_lanes(needed.ones().flat_map(|it| self.handed_on(Value::new(it))));
        !earlier.ones().any(|it| matches!(graph[Value::new(it)].op, Operation::Final(_) | Operation::Truncate))
    }

    /// A carried value that turns out to be serial.
    fn next_serial(&mut self) -> Option<usize> {
        self.find_variance();
        (0..self.graph.carried.len()).filter(|&index| self.recurrences.kinds[index] != Recurrence::Serial).find(
            |&index| {
                self.graph.sources(&self.recurrences, index).iter().any(|&it| self.variance[it] == Variance::Serial)
                    || self.is_cyclic(self.graph.carried[index].current)
            },
        )
    }

    /// Only carried values and stored ones may be serial, as the rest is needed before any lane is done.
    fn keeps_serial_part_apart(&self, nest: &Nest) -> Result<(), Refusal> {
        let graph = &self.graph;
        for forwarding in self.dependences.forwarded.iter().filter(|it| self.live.contains(it.load.index())) {
            if self.is_cyclic(forwarding.load) || self.variance[forwarding.stored] == Variance::Serial {
                let write = graph.stores.iter().find(|it| it.value == forwarding.stored).expect("it is stored").span;
                let other = graph.loads.iter().find(|it| it.value == forwarding.load).expect("it is loaded").span;
                return Err(Refusal::Dependence { write, other });
            }
        }
        let mut early = graph.controls();
        for store in &graph.stores {
            early.extend(store.subscripts.iter().chain([&store.mask]).chain(store.appends.then_some(&store.value)));
        }
        for value in self.live.ones().map(Value::new) {
            match graph[value].op {
                Operation::Load(_) | Operation::Part(..) => early.extend(&graph[value].inputs),
                Operation::Phi(phi) => early.extend([graph.phis[phi].initial, graph.phis[phi].next]),
                _ => {}
            }
        }
        let Some(culprit) = early.into_iter().find(|&it| self.variance[it] == Variance::Serial) else { return Ok(()) };
        let name = graph.carried.iter().find_map(|carried| match carried.slot {
            Slot::Variable(variable) if self.variance[carried.current] == Variance::Serial => {
                nest.variables[variable].name.filter(|_| graph.depends(culprit, carried.current))
            }
            _ => None,
        });
        Err(Refusal::Carried(name))
    }

    fn order_stores(&mut self, nest: &Nest) -> Result<(), Refusal> {
        let is_serial = |store: &Store| {
            let pattern = || self.pattern(nest, &store.target, store.mask, &store.subscripts);
            let is_scattered = !store.appends && matches!(pattern(), Pattern::Single | Pattern::Scattered);
            is_scattered || self.variance[store.value] == Variance::Serial
        };
        let (serial, mut left): (Vec<_>, Vec<_>) =
            (0..self.graph.stores.len()).partition(|&index| is_serial(&self.graph.stores[index]));
        let ordered = &self.dependences.ordered;
        let is_awaited = |left: &[usize], store| ordered.iter().find(|pair| pair.1 == store && left.contains(&pair.0));
        let refusal = |&(first, second): &(usize, usize)| Refusal::Dependence {
            write: self.graph.stores[first].span,
            other: self.graph.stores[second].span,
        };
        if let Some(pair) = serial.iter().find_map(|&store| is_awaited(&left, store)) {
            return Err(refusal(pair));
        }
        while !left.is_empty() {
            let next = left.iter().position(|&store| is_awaited(&left, store).is_none());
            let next = next.ok_or_else(|| refusal(is_awaited(&left, left[0]).expect("each is awaited")))?;
            self.vector_stores.push(left.remove(next));
        }
        self.serial_stores = serial;
        Ok(())
    }
}
