//! A loop inside the vectorized one. It runs for as long as any lane needs it.

use co_mir::{Comparison, Unrolling, Vectorizing};

use super::{Emitter, any};
use crate::nest::dataflow::{InnerLoop, Phi, TRUE, Value};
use crate::nest::ir::{Expr, Kind, Loop, Repeat};
use crate::nest::walk;

const MOST_WASTED_ITERATIONS: i128 = 1 << 16;

impl Emitter<'_, '_> {
    pub(super) fn phi(&mut self, phi: usize) -> Expr {
        self.inner_loop_if_it_matters(self.plan.graph.phis[phi].inner);
        self.nest.read(self.phis[&phi])
    }

    /// A lane that comes after one that stops later on may make all of a count that the scalar loop never makes.
    fn limit_wasted_iterations(&mut self, inner: usize) {
        let graph = &self.plan.graph;
        let InnerLoop { range: Some((_, bounds)), active, stops_before, .. } = &graph.inner_loops[inner] else {
            return;
        };
        let Phi { initial, current, next, .. } = graph.phis[*active];
        let is_same_for_all = initial == TRUE && next == current;
        if !is_same_for_all && graph.stops[*stops_before..].iter().any(|it| graph[it.mask].inner != Some(inner)) {
            self.require_once(Expr::compare(Comparison::LessOrEqual, bounds.extent(), MOST_WASTED_ITERATIONS));
        }
    }

    /// Unless it has been begun.
    pub(super) fn inner_loop_if_it_matters(&mut self, inner: usize) {
        let (plan, graph) = (self.plan, &self.plan.graph);
        let InnerLoop { range, active, source, stops_before } = &graph.inner_loops[inner];
        if self.phis.contains_key(active) || !plan.live.contains(graph.phis[*active].current.index()) {
            return;
        }
        let phis: Vec<(usize, Phi)> = graph.phis.iter().copied().enumerate().filter(|it| it.1.inner == inner).collect();
        let phis: Vec<_> = phis.into_iter().filter(|it| plan.live.contains(it.1.current.index())).collect();
        // A lane that stops before the loop might never get out of it.
        (0..inner).for_each(|earlier| self.inner_loop_if_it_matters(earlier));
        self.test_stops(*stops_before, None);
        self.limit_wasted_iterations(inner);
        let inside = plan.live.ones().map(Value::new).filter(|&it| graph[it].inner == Some(inner));
        let stopping = graph.stops.iter().filter(|it| graph[it.mask].inner == Some(inner)).flat_map(|it| it.values());
        let inputs: Vec<_> = inside.flat_map(|it| graph[it].inputs.clone()).chain(stopping).collect();
        for value in inputs.into_iter().chain(phis.iter().flat_map(|it| [it.1.initial, it.1.next])) {
            if graph[value].inner.is_none() {
                self.vector(value);
            }
        }
        self.branch_on_stops();
        for &(index, Phi { initial, .. }) in &phis {
            let initial = self.vector(initial);
            let variable =
                self.nest.new_variable(initial.ty, Some(if index == *active { "active" } else { "own" }.into()));
            self.code.push(self.set(variable, initial));
            self.phis.insert(index, variable);
        }

        let (outside, scalars, done) =
            (std::mem::take(&mut self.code), self.scalars.clone(), self.nest.labels.push(()));
        self.test_stops(graph.stops.len(), Some(inner));
        let nexts: Vec<_> = phis.iter().map(|it| self.vector(it.1.next)).collect();
        self.branch_on_stops();
        let updates: Vec<_> = phis.iter().zip(nexts).map(|(phi, next)| self.set(self.phis[&phi.0], next)).collect();
        let goes_on = any(self.nest.read(self.phis[active]));
        let mut body = [std::mem::replace(&mut self.code, outside), updates].concat();
        body.push(self.when(goes_on.negated(), vec![self.leave(done)]));
        // Lanes that were taken out of vectors in the loop are not there after it, if it made no iteration.
        self.scalars.retain(|key, _| scalars.contains_key(key) || key.1.is_none());

        let source =
            co_mir::Loop { unrolling: Unrolling::Unwanted, vectorizing: Vectorizing::Unwanted, ..source.clone() };
        let whole = match range {
            Some((original, bounds)) => {
                let counter = self.nest.copy_counter(*original);
                walk::substitute(&mut body, *original, &counter.into());
                Loop { counter, bounds: bounds.clone(), step: 1, window: None, body, source, is_settled: true }.into()
            }
            None => Kind::Repeat(Repeat { most_iterations: None, body, source }).at(self.origin),
        };
        self.code.push(Kind::Block(done, vec![whole]).at(self.origin));
    }
}
