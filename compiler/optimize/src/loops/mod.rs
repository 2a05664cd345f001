//! Loop versioning. A test before a loop picks a fast copy, or else the original, which is left as it was and so keeps
//! the exact panic and the effects before it.
//!
//! Only innermost loops are copied, each with any small constant loops inside it or with the loop around it (`nests`),
//! and at most three times, so code grows at most fourfold.

mod affine;
mod appends;
mod digits;
mod filters;
mod gathers;
mod guard;
mod halves;
mod hoist;
mod interior;
mod nests;
mod pass_counts;
mod sections;
mod spans;
mod steady;
mod versions;

use co_mir::{BlockId, Function, Local, Operand, Unrolling};
use co_syntax::Span;
use rustc_hash::FxHashMap;

use self::affine::Affine;
use self::filters::Filter;
use self::guard::Guard;
use self::interior::Interior;
use self::pass_counts::Passes;
use self::sections::Sections;
use crate::flow::{Location, LoopId};
use crate::ranges::{Analysis, Gaps, Prover, Value};
use crate::report::{LoopRecord, Obstacle, Verdict};

/// The most statements in a loop that is copied.
const SIZE_LIMIT: usize = 1000;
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
    filters: Vec<Filter>,
    interior: Option<Interior>,
    sections: Option<Sections>,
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
        let mut plan = Plan::new(analysis, function, id, span);
        plan.interior = plan.has_only_small_loops().then(|| plan.find_interior(id, gaps)).flatten();
        if !children.is_empty() && !plan.absorbs_inner_loops(gaps) && !plan.is_regular_nest(gaps) {
            pending.extend(children);
            continue;
        }
        plan.convert_filters(&mut blocks);
        let filters_without_branch = !plan.filters.is_empty();
        plan.choose_unrolling();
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

impl<'s, 'a> Plan<'s, 'a> {
    fn new(analysis: &'s mut Analysis<'a>, function: &'s mut Function, id: LoopId, span: Span) -> Self {
        Plan {
            analysis,
            function,
            id,
            span,
            guard: Guard::default(),
            passes: FxHashMap::default(),
            erased: Vec::new(),
            reserved: Vec::new(),
            exact: Vec::new(),
            widened: Vec::new(),
            recounted: None,
            strided: Vec::new(),
            filters: Vec::new(),
            interior: None,
            sections: None,
        }
    }

    fn choose_unrolling(&mut self) {
        let count = self.passes(self.id).map(|passes| passes.count);
        let natural = &self.analysis.flow.loops[self.id];
        let is_few = |count| {
            self.analysis.values.as_constant(count).is_none()
                && Prover::new(self.analysis, Location::start_of(natural.header)).highest(count) <= FEW_PASSES
        };
        if self.exits(self.id).count() > 1 || natural.children.is_empty() && count.is_some_and(is_few) {
            let source = &mut self.function.blocks[natural.header].heads_loop;
            source.iter_mut().for_each(|source| source.unrolling = Unrolling::Unwanted);
        }
    }

    fn has_only_small_loops(&mut self) -> bool {
        let (id, flow) = (self.id, &self.analysis.flow);
        let inner: Vec<_> = flow.loops[id].blocks[1..].iter().filter_map(|&block| flow.loop_headed_by(block)).collect();
        inner.into_iter().all(|inner| {
            let count = self.passes(inner).and_then(|passes| self.analysis.values.as_constant(passes.count));
            count.is_some_and(|count| count <= SMALL_PASS_COUNT)
        })
    }

    /// The checks that are not proven, and that the interior has to make as well.
    fn open_checks(&self, gaps: &[Gaps]) -> Vec<usize> {
        let is_at_border = |index| self.interior.as_ref().is_some_and(|interior| interior.checks.contains(&index));
        self.analysis.checks_in(self.id).filter(|&index| gaps[index].any() && !is_at_border(index)).collect()
    }

    /// Whether the loops inside are all small, and one test before this loop can stand for all their checks.
    fn absorbs_inner_loops(&mut self, gaps: &[Gaps]) -> bool {
        let (id, are_small, mut checks) = (self.id, self.has_only_small_loops(), self.open_checks(gaps));
        checks.retain(|&index| self.analysis.flow.innermost[self.analysis.checks[index].at.block] != Some(id));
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
        blocks.iter().map(|&block| self.function.blocks[block].size()).sum()
    }

    /// Returns whether a copy would differ from the original.
    fn choose_changes(&mut self, blocks: &[BlockId], gaps: &[Gaps], verdicts: &mut [Verdict]) -> bool {
        let is_possible = self.size(blocks) <= SIZE_LIMIT && self.analysis.flow.loops[self.id].entry.is_some();
        let mut kept = self.open_checks(gaps);
        kept.retain(|&index| !self.try_to_hoist(index, is_possible, gaps, verdicts));
        if is_possible && !kept.is_empty() && self.hoist_gathers(&kept) {
            kept.drain(..).for_each(|index| verdicts[index] = Verdict::Hoisted(self.span));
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
        let at_border = self.interior.as_ref().map_or(Vec::new(), |interior| interior.checks.clone());
        self.sections = is_possible.then(|| self.plan_sections(!kept.is_empty())).flatten();
        for index in at_border {
            match self.sections.as_ref().is_some_and(Sections::has_interior) {
                true => verdicts[index] = Verdict::Hoisted(self.span),
                false => _ = self.try_to_hoist(index, is_possible, gaps, verdicts),
            }
        }
        self.differs() || !self.strided.is_empty()
    }

    fn try_to_hoist(&mut self, index: usize, is_possible: bool, gaps: &[Gaps], verdicts: &mut [Verdict]) -> bool {
        let outcome = if is_possible { self.hoist(index, gaps[index]) } else { Err(Obstacle::LargeLoop) };
        verdicts[index] =
            outcome.map_or_else(|obstacle| Verdict::Kept(Some(obstacle)), |()| Verdict::Hoisted(self.span));
        outcome.is_ok()
    }

    /// Whether the fast copy does without anything.
    fn differs(&self) -> bool {
        !(self.erased.is_empty() && self.exact.is_empty() && self.reserved.is_empty() && self.sections.is_none())
    }
}
