//! What a strip does one lane after the other: ordered sums, scatters, and updates of elements that lanes may share.

use super::Emitter;
use crate::nest::dataflow::{Recurrence, TRUE, Value, Variance};
use crate::nest::ir::Kind;

impl Emitter<'_, '_> {
    fn serial_values(&self) -> Vec<Value> {
        let plan = self.plan;
        let stores = plan.serial_stores.iter().map(|&index| &plan.graph.stores[index]);
        let stored = stores.flat_map(|it| [it.value, it.mask].into_iter().chain(it.subscripts.clone()));
        let kinds = plan.graph.carried.iter().zip(&plan.recurrences.kinds);
        stored.chain(kinds.filter(|it| *it.1 == Recurrence::Serial).map(|it| it.0.next)).collect()
    }

    /// Computes the vectors that the serial part takes its lanes from.
    pub(super) fn prepare_serial_part(&mut self) {
        let (plan, mut pending) = (self.plan, self.serial_values());
        let mut seen = fixedbitset::FixedBitSet::with_capacity(plan.graph.nodes.len());
        while let Some(value) = pending.pop() {
            match plan.variance[value] {
                _ if seen.put(value.index()) || plan.graph.polynomial(value).is_some() => {}
                Variance::Serial => pending.extend(&plan.graph[value].inputs),
                _ => _ = self.vector(value),
            }
        }
    }

    /// What each lane has to do after the one before.
    pub(super) fn serial_part(&mut self) {
        let plan = self.plan;
        for lane in (0..plan.lanes).map(Some) {
            self.serial_values().into_iter().for_each(|value| _ = self.scalar(value, lane));
            for store in plan.serial_stores.iter().map(|&index| &plan.graph.stores[index]) {
                let target = self.element(&store.target, &store.subscripts, &[], lane);
                let value = self.scalar(store.value, lane).convert(self.nest.type_of(&target));
                let (statement, is_on) =
                    (Kind::store(target, value).at(store.span.into()), self.scalar(store.mask, lane));
                self.code.push(if store.mask == TRUE || store.is_overwritten {
                    statement
                } else {
                    self.when(is_on, vec![statement])
                });
            }
            for index in (0..self.homes.len()).filter(|&index| plan.recurrences.kinds[index] == Recurrence::Serial) {
                let next = self.scalar(plan.graph.carried[index].next, lane);
                self.code.push(self.set_home(index, next));
            }
        }
    }
}
