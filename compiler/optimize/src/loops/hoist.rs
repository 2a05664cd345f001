//! The conditions before a loop under which a check inside it can't fail.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison};

use super::Plan;
use super::affine::Affine;
use super::pass_counts::SMALL;
use crate::flow::Location;
use crate::ranges::{BoundsCheck, Gaps, Interval, Linear, Node, Prover, Value};
use crate::report::Obstacle;

/// A constant step up to this size, times any number of passes, is far from overflow.
const SMALL_CONSTANT_STEP: i128 = 1 << 11;
/// A constant bound on an index is worth a test only if arrays are likely to be that long.
const LIKELY_LENGTH: i128 = 1 << 16;

#[derive(Default)]
pub struct Conditions {
    tests: Vec<Value>,
    widened: Vec<(Value, Location, Affine)>,
}

/// Which ends of a range need testing.
#[derive(Clone, Copy)]
struct Ends {
    low: bool,
    /// The first value that is too large.
    limit: Option<Value>,
}

impl Plan<'_, '_> {
    pub(super) fn hoist(&mut self, index: usize, gaps: Gaps) -> Result<(), Obstacle> {
        let Conditions { tests, widened } = self.conditions_for(index, gaps)?;
        if !self.require(&tests) {
            return Err(Obstacle::IrregularIndex);
        }
        self.erased.push(self.analysis.checks[index].at);
        self.widened.extend(widened);
        Ok(())
    }

    /// Adds to the guard the tests for a check whose indices are known exactly, if they are.
    pub(super) fn require_by_steps(&mut self, index: usize, gaps: Gaps) -> bool {
        let check = self.analysis.checks[index];
        (!gaps.high || self.is_invariant(check.len))
            && self.by_steps(check, gaps).is_ok_and(|conditions| self.require(&conditions.tests))
    }

    /// A check that only some passes make is better served by the bounds that its conditions put on it.
    pub(super) fn conditions_for(&mut self, index: usize, gaps: Gaps) -> Result<Conditions, Obstacle> {
        let check = self.analysis.checks[index];
        if gaps.high && !self.is_invariant(check.len) {
            return self.below_moving_length(check).ok_or(Obstacle::ChangingLength);
        }
        let flow = &self.analysis.flow;
        let is_conditional =
            !flow.runs_every_pass(flow.innermost[check.at.block].expect("the check is in a loop"), check.at.block);
        let bounded = is_conditional.then(|| self.by_bounds(check, gaps, false)).flatten();
        bounded.map_or_else(|| self.by_steps(check, gaps), Ok).or_else(|obstacle| {
            let unconditional = (!is_conditional).then(|| {
                self.by_bounds(check, gaps, false)
                    .or_else(|| Some(Conditions { tests: self.by_spans(check, gaps)?, widened: Vec::new() }))
            });
            unconditional.flatten().or_else(|| self.by_bounds(check, gaps, true)).ok_or(obstacle)
        })
    }

    /// For an index into a view whose length moves by a fixed step, or is the lesser of two that do, as a chunk's is.
    fn below_moving_length(&mut self, check: BoundsCheck) -> Option<Conditions> {
        let lengths = match self.analysis.values[check.len].node {
            Node::Binary(BinaryOp::Min, left, right) => vec![left, right],
            _ => vec![check.len],
        };
        let (index, mut conditions) = (self.affine(check.start).filter(|_| check.is_index)?, Conditions::default());
        let small = Ends { low: true, limit: Some(self.analysis.values.int(Interval::LENGTH.high + 1)) };
        self.keep_within(&index, small, check.at, &mut conditions).ok()?;
        for len in lengths {
            // With the index and the room after it both small, the length is their true sum, plus one.
            let (len, one) = (self.affine(len)?, self.analysis.values.int(1));
            let mut room = self.combined(BinaryOp::Subtract, len, index.clone());
            room.first = self.analysis.values.binary(BinaryOp::Subtract, room.first, one);
            self.keep_within(&room, small, check.at, &mut conditions).ok()?;
        }
        Some(conditions)
    }

    fn by_steps(&mut self, check: BoundsCheck, gaps: Gaps) -> Result<Conditions, Obstacle> {
        let mut conditions = Conditions::default();
        let mut affine = |value| self.affine(value).ok_or(Obstacle::IrregularIndex);
        let (start, end) = (affine(check.start)?, affine(check.end)?);
        let past_end = self.analysis.values.int((!check.is_index).into());
        let limit = gaps.high.then(|| self.analysis.values.binary(BinaryOp::Add, check.len, past_end));
        if check.is_index {
            self.keep_within(&start, Ends { low: gaps.low, limit }, check.at, &mut conditions)?;
            return Ok(conditions);
        }
        // With both bounds of a slice small, their difference is a true one.
        let any_length = Some(self.analysis.values.int(Interval::LENGTH.high + 1));
        self.keep_within(&start, Ends { low: true, limit: any_length }, check.at, &mut conditions)?;
        self.keep_within(&end, Ends { low: true, limit: limit.or(any_length) }, check.at, &mut conditions)?;
        if gaps.order {
            let length = self.combined(BinaryOp::Subtract, end, start);
            self.keep_within(&length, Ends { low: true, limit: None }, check.at, &mut conditions)?;
        }
        Ok(conditions)
    }

    /// Adds the tests which show that every value of a form at `at` is within the ends.
    fn keep_within(
        &mut self,
        form: &Affine,
        ends: Ends,
        at: Location,
        conditions: &mut Conditions,
    ) -> Result<(), Obstacle> {
        for (conversion, narrow) in &form.widenings {
            let operand = self.analysis.values[*conversion].node.operands()[0];
            let integer = self.analysis.values.integer(operand).expect("only integers are widened");
            let (least, size) = (self.analysis.values.int(integer.min()), self.analysis.values.int(1 << integer.bits));
            let shifted = Affine {
                first: self.analysis.values.binary(BinaryOp::Subtract, narrow.first, least),
                ..narrow.clone()
            };
            self.keep_within(&shifted, Ends { low: true, limit: Some(size) }, at, conditions)?;
            conditions.widened.push((*conversion, at, narrow.clone()));
        }
        let (lowest, highest) = self.extremes(form, at, &mut conditions.tests)?;
        let values = &mut self.analysis.values;
        if let (true, Some(limit)) = (ends.low, ends.limit) {
            let [lowest, highest, limit] = [lowest, highest, limit].map(|value| values.convert(value, Type::UINT));
            conditions.tests.extend([lowest, highest].map(|end| values.compare(Comparison::Less, end, limit)));
            return Ok(());
        }
        // The two are close, so they are in order unless one has overflowed.
        conditions.tests.push(values.compare(Comparison::LessOrEqual, lowest, highest));
        let zero = values.int(0);
        conditions.tests.extend(ends.low.then(|| values.compare(Comparison::GreaterOrEqual, lowest, zero)));
        conditions.tests.extend(ends.limit.map(|limit| values.compare(Comparison::Less, highest, limit)));
        Ok(())
    }

    /// The least and the greatest value of a form. The tests keep them within 2^62 of each other.
    pub(super) fn extremes(
        &mut self,
        form: &Affine,
        at: Location,
        tests: &mut Vec<Value>,
    ) -> Result<(Value, Value), Obstacle> {
        let (mut lowest, mut highest) = (form.first, form.first);
        if form.steps.len() > 3 {
            return Err(Obstacle::IrregularIndex);
        }
        for &(id, step) in &form.steps {
            let passes = self.passes(id).ok_or(Obstacle::UnknownPassCount)?;
            let finished = self.finished_before(&passes, at);
            let values = &mut self.analysis.values;
            tests.extend(passes.conditions);
            let constant = values.as_constant(step).filter(|step| step.abs() <= SMALL_CONSTANT_STEP);
            if constant.is_none() {
                let (small, negative) = (values.int(SMALL), values.int(-SMALL));
                tests.extend([step, finished].map(|factor| values.compare(Comparison::Less, factor, small)));
                tests.push(values.compare(Comparison::Greater, step, negative));
            }
            let (travel, zero) = (values.binary(BinaryOp::Multiply, finished, step), values.int(0));
            let (down, up) = match constant {
                Some(0..) => (zero, travel),
                Some(_) => (travel, zero),
                None => (values.binary(BinaryOp::Min, travel, zero), values.binary(BinaryOp::Max, travel, zero)),
            };
            (lowest, highest) = (values.binary(BinaryOp::Add, lowest, down), values.binary(BinaryOp::Add, highest, up));
        }
        Ok((lowest, highest))
    }

    /// Looks for invariants between which the index provably lies, such as a mask, a divisor or a limit that it was
    /// compared with. A bound that its type alone gives is only a `last_resort`.
    fn by_bounds(&mut self, check: BoundsCheck, gaps: Gaps, last_resort: bool) -> Option<Conditions> {
        let candidates = Some(self.candidate_bounds(check)).filter(|_| !gaps.order)?;
        let mut prover = Prover::new(self.analysis, check.at);
        let floor = match gaps.low {
            true => {
                Some(*candidates.iter().find(|&&bound| prover.is_not_negative(&Linear::gap(bound, check.start, 0)))?)
            }
            false => None,
        };
        // The bound, and by how much the end stays below it.
        let margin = |bound, prover: &mut Prover| {
            (0..=2).take_while(|&gap| prover.is_not_negative(&Linear::gap(check.end, bound, gap))).last()
        };
        let ceiling =
            candidates.iter().filter(|_| gaps.high).find_map(|&bound| Some((bound, margin(bound, &mut prover)?)));
        let highest = prover.highest(check.end);
        let values = &mut self.analysis.values;
        let (zero, mut tests) = (values.int(0), Vec::new());
        tests.extend(floor.map(|floor| values.compare(Comparison::GreaterOrEqual, floor, zero)));
        if gaps.high {
            let (bound, gap) =
                ceiling.or_else(|| (last_resort && highest < LIKELY_LENGTH).then(|| (values.int(highest), 0)))?;
            let slack = values.int(gap - i128::from(check.is_index));
            let room = values.binary(BinaryOp::Add, check.len, slack);
            tests.push(values.compare(Comparison::LessOrEqual, bound, room));
        }
        Some(Conditions { tests, widened: Vec::new() })
    }

    fn candidate_bounds(&self, check: BoundsCheck) -> Vec<Value> {
        const LIMIT: usize = 16;
        let (mut candidates, mut pending, mut visits) = (Vec::new(), vec![check.start, check.end], 0..LIMIT);
        while let Some((value, _)) = pending.pop().zip(visits.next()) {
            match &self.analysis.values[value].node {
                _ if self.is_invariant(value) => candidates.push(value),
                Node::Merge { inputs, .. } => pending.extend(inputs.first().map(|&(_, first)| first)),
                node @ (Node::Convert(_) | Node::Binary(..)) => pending.extend(node.operands()),
                _ => {}
            }
        }
        // The loop's own test comes first among these, and a later one is likely to be tighter.
        // The length of another array comes last, since it may well be above all that the index reaches.
        let mut bounds = self.analysis.bounds_in(self.id);
        bounds.sort_by_key(|&bound| self.analysis.compared_in(self.id).any(|compared| compared == bound));
        candidates.extend(bounds.into_iter().rev());
        candidates.retain(|&bound| bound != check.len && self.analysis.values.integer(bound).is_some());
        candidates
    }
}
