//! Versions a loop together with the one loop inside it, where a single test can stand for all the checks of both.
//!
//! Short inner loops then don't pay for a test each, and the nest has the plain shape that LLVM needs to reorder it.
//! Its fallback has every check, so a nest is taken only if the test fails for none but a program that will panic,
//! or whose loops are empty or enormous.

use co_mir::StatementKind;

use super::Plan;
use crate::flow::LoopId;
use crate::ranges::Gaps;

/// The most statements in such a nest.
const SIZE_LIMIT: usize = 250;

impl Plan<'_, '_> {
    pub(super) fn is_regular_nest(&mut self, gaps: &[Gaps]) -> bool {
        let flow = &self.analysis.flow;
        let (natural, outer) = (&flow.loops[self.id], self.id);
        let [inner] = natural.children[..] else { return false };
        let checks: Vec<_> = self.analysis.checks_in(outer).filter(|&index| gaps[index].any()).collect();
        let runs_always = |&index: &usize| {
            let block = self.analysis.checks[index].at.block;
            flow.loops_around(block).all(|around| self.runs_with(around, block))
        };
        let fits = flow.loops[inner].children.is_empty()
            && natural.entry.is_some()
            && self.size(&natural.blocks) <= SIZE_LIMIT
            && !checks.is_empty()
            && checks.iter().all(runs_always);
        fits && !self.has_other_gains(inner)
            && self.find_interior(inner, gaps).is_none()
            && [outer, inner].into_iter().all(|id| self.makes_all_passes(id))
            && self.could_hoist(&checks, gaps)
    }

    /// Whether a plan for the inner loop alone would do more than hoist checks.
    fn has_other_gains(&mut self, inner: LoopId) -> bool {
        let mut statements =
            self.analysis.flow.loops[inner].blocks.iter().flat_map(|&block| &self.function.blocks[block].statements);
        let appends = statements.any(|one| matches!(one.kind, StatementKind::Push { .. }));
        let has_variable_step = self.passes(inner).is_some_and(|passes| self.has_variable_step(&passes));
        let header = &self.function.blocks[self.analysis.flow.loops[inner].header];
        let is_short = header.heads_loop.as_ref().is_some_and(|source| source.is_short);
        appends
            || is_short
            || has_variable_step
            || !self.strided_views(inner).is_empty()
            || self.has_steady_elements(inner)
    }

    pub(super) fn makes_all_passes(&mut self, id: LoopId) -> bool {
        self.passes(id).is_some_and(|passes| self.is_left_only_at(id, &passes))
    }

    /// Leaves the plan as it was.
    fn could_hoist(&mut self, checks: &[usize], gaps: &[Gaps]) -> bool {
        let mut could = false;
        self.attempt(|plan| {
            could = checks.iter().all(|&index| plan.require_by_steps(index, gaps[index]));
            None::<()>
        });
        could
    }
}
