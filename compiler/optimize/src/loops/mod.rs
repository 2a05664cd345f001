//! Loop versioning. A test before a loop picks a fast copy, or else the original, which is left as it was and so keeps
//! the exact panic and the effects before it.
//!
//! Only innermost loops are copied, each with any small constant loops inside it or with the loop around it (`nests`),
//! so code grows at most threefold.

mod affine;
mod appends;
mod digits;
mod filters;
mod gathers;
mod guard;
mod hoist;
mod nests;
mod pass_counts;
mod versions;

use co_mir::{BlockId, Function, Local, Operand, StatementKind, Unrolling};
use co_syntax::Span;
use rustc_hash::FxHashMap;

use self::affine::Affine;
use self::guard::Guard;
use self::pass_counts::Passes;
use crate::flow::{Location, LoopId};
use crate::ranges::{Analysis, Gaps, Prover, Value};
use crate::report::{LoopRecord, Obstacle, Verdict};

/// The most statements in a loop that is copied.
const SIZE_LIMIT: usize = 1000;
/// The most statements in a loop whose counting is much of its work.
const TINY_SIZE: usize = 16;
/// A loop with at most this many passes is likely to be unrolled, and counts as part of the loop around it.
const SMALL_PASS_COUNT: i128 = 16;
/// A loop that can make no more passes than this mostly makes far fewer.
const FEW_PASSES: i128 = 32;

/// The plan for one loop's fast copy.
struct Plan<'s, 'a> {
    analysis: &'s mut Analysis<'a>,
    function: &'s mut Function,
    id: LoopId,
    span: Span,
    guard: Guard,
    passes: FxHashMap<LoopId, Option<Passes>>,

    /// What the fast copy does without.
    erased: Vec<Location>,
    reserved: Vec<Location>,
    /// Arithmetic that the guard shows not to wrap.
    exact: Vec<Location>,
    /// Conversions of narrow counters, which the fast copy works out in 64 bits, each with the check that uses it.
    widened: Vec<(Value, Location, Affine)>,
    /// The block whose test gives way to a count of the passes, with that count.
    recounted: Option<(BlockId, Operand)>,
    /// Strided views that the loop indexes and does not change.
    strided: Vec<Local>,
}

pub fn improve(
    analysis: &mut Analysis,
    function: &mut Function,
    gaps: &[Gaps],
    verdicts: &mut [Verdict],
    copies_loops: bool,
) -> Vec<LoopRecord> {
    for (check, verdict) in analysis.checks.iter().zip(&mut *verdicts) {
        if *verdict == Verdict::Kept(None) && analysis.flow.innermost[check.at.block].is_some() {
            *verdict = Verdict::Kept(Some(if copies_loops { Obstacle::OuterLoop } else { Obstacle::NoCopies }));
        }
    }
    let mut records = Vec::new();
    let mut pending: Vec<_> =
        analysis.flow.loops.indices().filter(|&id| copies_loops && analysis.flow.loops[id].parent.is_none()).collect();
    while let Some(id) = pending.pop() {
        let natural = &analysis.flow.loops[id];
        let (children, mut blocks, header) = (natural.children.clone(), natural.blocks.clone(), natural.header);
        let span = function.blocks[header]
            .heads_loop
            .as_ref()
            .map_or(function.blocks[header].terminator.span, |source| source.span);
        let (guard, passes, erased, reserved, exact, widened, recounted, strided) = Default::default();
        let mut plan =
            Plan { analysis, function, id, span, guard, passes, erased, reserved, exact, widened, recounted, strided };
        if !children.is_empty() && !plan.absorbs_inner_loops(gaps) && !plan.is_regular_nest(gaps) {
            pending.extend(children);
            continue;
        }
        let is_tiny = children.is_empty() && plan.size(&blocks) <= TINY_SIZE;
        let filters_without_branch = plan.convert_filters(&mut blocks);
        plan.choose_unrolling(is_tiny && filters_without_branch);
        let is_versioned = plan.choose_changes(&blocks, gaps, verdicts);
        let (has_unit_stride_version, reserves_once) = (!plan.strided.is_empty(), !plan.reserved.is_empty());
        if is_versioned {
            plan.make_versions(&blocks);
        } else {
            plan.peel_if_short(&blocks);
        }
        if is_versioned || filters_without_branch {
            records.push(LoopRecord {
                span,
                is_versioned,
                has_unit_stride_version,
                reserves_once,
                filters_without_branch,
            });
        }
    }
    records
}

impl Plan<'_, '_> {
    fn choose_unrolling(&mut self, is_tiny_filter: bool) {
        let Some(passes) = self.passes(self.id) else { return };
        let natural = &self.analysis.flow.loops[self.id];
        let has_few = natural.children.is_empty()
            && self.analysis.values.as_constant(passes.count).is_none()
            && Prover::new(self.analysis, Location::start_of(natural.header)).highest(passes.count) <= FEW_PASSES;
        let unrolling = match (has_few, is_tiny_filter) {
            (true, _) => Unrolling::Unwanted,
            (false, true) => Unrolling::Wanted,
            (false, false) => Unrolling::UpToLlvm,
        };
        self.function.blocks[natural.header].heads_loop.iter_mut().for_each(|source| source.unrolling = unrolling);
    }

    /// Whether the loops inside are all small, and one test before this loop can stand for all their checks.
    fn absorbs_inner_loops(&mut self, gaps: &[Gaps]) -> bool {
        let (id, flow) = (self.id, &self.analysis.flow);
        let inner: Vec<_> = flow.loops[id].blocks[1..].iter().filter_map(|&block| flow.loop_headed_by(block)).collect();
        let are_small = inner.into_iter().all(|inner| {
            let count = self.passes(inner).and_then(|passes| self.analysis.values.as_constant(passes.count));
            count.is_some_and(|count| count <= SMALL_PASS_COUNT)
        });
        let is_inner = |index: &usize| self.analysis.flow.innermost[self.analysis.checks[*index].at.block] != Some(id);
        let checks: Vec<_> =
            self.analysis.checks_in(id).filter(|index| gaps[*index].any() && is_inner(index)).collect();
        // A check under a condition may well be out of bounds in the passes that skip it.
        let runs_always = |block| self.analysis.flow.loops_around(block).all(|around| self.runs_with(around, block));
        let fits = are_small && self.size(&self.analysis.flow.loops[id].blocks) <= SIZE_LIMIT;
        fits && checks.iter().all(|&index| runs_always(self.analysis.checks[index].at.block))
            && checks.into_iter().all(|index| self.conditions_for(index, gaps[index]).is_ok())
    }

    /// Whether a block, or the inner loop that it is in, runs in each pass of `around`. Loops outside the plan's count.
    fn runs_with(&self, around: LoopId, block: BlockId) -> bool {
        let flow = &self.analysis.flow;
        let inner = flow.loops_around(block).take_while(|&id| id != around).last();
        !flow.contains(self.id, flow.loops[around].header)
            || flow.runs_every_pass(around, inner.map_or(block, |id| flow.loops[id].header))
    }

    fn size(&self, blocks: &[BlockId]) -> usize {
        let statements = blocks.iter().flat_map(|&block| &self.function.blocks[block].statements);
        statements
            .filter(|one| !matches!(one.kind, StatementKind::StorageLive(_) | StatementKind::StorageDead(_)))
            .count()
    }

    /// Returns whether a copy would differ from the original.
    fn choose_changes(&mut self, blocks: &[BlockId], gaps: &[Gaps], verdicts: &mut [Verdict]) -> bool {
        let is_possible = self.size(blocks) <= SIZE_LIMIT && self.analysis.flow.loops[self.id].entry.is_some();
        for index in self.analysis.checks_in(self.id).filter(|&index| gaps[index].any()).collect::<Vec<_>>() {
            let outcome = if is_possible { self.hoist(index, gaps[index]) } else { Err(Obstacle::LargeLoop) };
            verdicts[index] =
                outcome.map_or_else(|obstacle| Verdict::Kept(Some(obstacle)), |()| Verdict::Hoisted(self.span));
        }
        let mut kept: Vec<_> = self.analysis.checks_in(self.id).collect();
        kept.retain(|&index| matches!(verdicts[index], Verdict::Kept(_)));
        if is_possible && !kept.is_empty() && self.hoist_gathers(&kept) {
            kept.into_iter().for_each(|index| verdicts[index] = Verdict::Hoisted(self.span));
        }
        if is_possible {
            let inner = self.analysis.flow.loops[self.id].children.clone();
            inner.into_iter().chain([self.id]).for_each(|id| self.trust_narrow_counter(id));
            self.reserve_once();
            self.strided = self.strided_views(self.id);
            if !self.differs() {
                self.test_room_once();
            }
        }
        self.differs() || !self.strided.is_empty()
    }

    /// Whether the fast copy does without anything.
    fn differs(&self) -> bool {
        !(self.erased.is_empty() && self.exact.is_empty() && self.reserved.is_empty())
    }
}
