//! How many passes a loop makes at most, from a test that each pass has to get through.

use co_mir::types::Type;
use co_mir::{BinaryOp, BlockId, Comparison, TerminatorKind, UnaryOp};

use super::Plan;
use super::affine::Affine;
use crate::flow::{Location, LoopId};
use crate::ranges::{Interval, Node, Value, negated};

/// The most that a step which is not constant may be, so that multiples of it can't overflow.
pub const SMALL: i128 = 1 << 30;

#[derive(Clone)]
pub struct Passes {
    /// How often the test lets the loop go on, if nothing else ends it. At most `Interval::LENGTH` and a little.
    pub count: Value,
    /// Where the loop goes on after the test, and the block that makes it.
    pub onward: BlockId,
    pub test: BlockId,
    /// What must hold before the loop for `count` to be right.
    pub conditions: Vec<Value>,
    /// The test's two sides, which then don't wrap.
    pub sides: [Value; 2],
}

/// A branch that goes `onward` in the loop if a comparison holds, and otherwise leaves it.
pub struct ExitTest {
    pub onward: BlockId,
    pub stays_if: Comparison,
    pub left: Value,
    pub right: Value,
}

/// One side of the test.
struct Side {
    value: Value,
    /// In the side's own type.
    first: Value,
    step: Value,
}

impl Plan<'_, '_> {
    pub(super) fn passes(&mut self, id: LoopId) -> Option<Passes> {
        if let Some(known) = self.passes.get(&id) {
            return known.clone();
        }
        let passes = self.tests_in(id).collect::<Vec<_>>().into_iter().find_map(|block| self.passes_by(id, block));
        self.passes.entry(id).or_insert(passes).clone()
    }

    /// The most passes that loop `id` has finished when it reaches `at`.
    pub(super) fn finished_before(&mut self, passes: &Passes, at: Location) -> Value {
        let less = self.analysis.values.int(self.analysis.flow.dominates(passes.onward, at.block).into());
        self.analysis.values.binary(BinaryOp::Subtract, passes.count, less)
    }

    /// The blocks that each pass has to get through.
    pub(super) fn tests_in(&self, id: LoopId) -> impl Iterator<Item = BlockId> {
        let flow = &self.analysis.flow;
        let blocks = flow.loops[id].blocks.iter().copied();
        blocks.filter(move |&block| flow.innermost[block] == Some(id) && flow.runs_every_pass(id, block))
    }

    pub(super) fn exit_test(&self, id: LoopId, test: BlockId) -> Option<ExitTest> {
        let flow = &self.analysis.flow;
        let TerminatorKind::Branch { then, otherwise, .. } = self.analysis.function.blocks[test].terminator.kind else {
            return None;
        };
        let (onward, mut stays_if) = match (flow.contains(id, then), flow.contains(id, otherwise)) {
            (true, false) => (then, true),
            (false, true) => (otherwise, false),
            _ => return None,
        };
        // Only a block that the test alone leads to has certainly passed it.
        if flow.predecessors[onward].len() != 1 {
            return None;
        }
        let mut condition = self.analysis.conditions[&test];
        while let Node::Unary(UnaryOp::Not, operand) = self.analysis.values[condition].node {
            (condition, stays_if) = (operand, !stays_if);
        }
        let Node::Compare(comparison, left, right) = self.analysis.values[condition].node else { return None };
        Some(ExitTest { onward, stays_if: if stays_if { comparison } else { negated(comparison) }, left, right })
    }

    fn passes_by(&mut self, id: LoopId, test: BlockId) -> Option<Passes> {
        let ExitTest { onward, stays_if, left, right } = self.exit_test(id, test)?;
        let (left, right) = (self.side(id, left)?, self.side(id, right)?);
        let rises = |side: &Side| self.analysis.values.as_constant(side.step).map(i128::signum);
        let (low, high, is_inclusive) = match stays_if {
            Comparison::Less => (left, right, false),
            Comparison::LessOrEqual => (left, right, true),
            Comparison::Greater => (right, left, false),
            Comparison::GreaterOrEqual => (right, left, true),
            // Moving by one, they can't miss each other.
            Comparison::NotEqual
                if self.closing_speed(&left, &right)?.abs() == 1 && rises(&left)? - rises(&right)? > 0 =>
            {
                (left, right, false)
            }
            Comparison::NotEqual if self.closing_speed(&left, &right)?.abs() == 1 => (right, left, false),
            Comparison::NotEqual | Comparison::Equal => return None,
        };
        let (count, conditions) = self.count_passes(&low, &high, is_inclusive)?;
        Some(Passes { count, onward, test, conditions, sides: [low.value, high.value] })
    }

    fn side(&mut self, id: LoopId, mut value: Value) -> Option<Side> {
        // A conversion that loses nothing leaves the comparison as it is.
        while let Node::Convert(operand) = self.analysis.values[value].node
            && let (Some(from), Some(to)) = (self.analysis.values.integer(operand), self.analysis.values.integer(value))
            && Interval::of(from).is_within(Interval::of(to))
        {
            value = operand;
        }
        let Affine { first, steps, widenings } = self.affine(value)?;
        // Narrow counters wrap at different times, so their difference moves even where their steps cancel.
        if !widenings.is_empty() {
            return None;
        }
        let step = match steps[..] {
            [] => self.analysis.values.int(0),
            [(moved_by, step)] if moved_by == id => step,
            _ => return None,
        };
        Some(Side { value, first: self.analysis.values.convert(first, self.analysis.values[value].ty), step })
    }

    fn closing_speed(&self, low: &Side, high: &Side) -> Option<i128> {
        Some(self.analysis.values.as_constant(low.step)? - self.analysis.values.as_constant(high.step)?)
    }

    /// `low` rises and `high` falls until they meet. Neither gets further past the other's start than one step.
    fn count_passes(&mut self, low: &Side, high: &Side, is_inclusive: bool) -> Option<(Value, Vec<Value>)> {
        let values = &mut self.analysis.values;
        let (rise, fall) = (values.as_constant(low.step), -values.as_constant(high.step)?);
        let is_sound =
            (0..SMALL).contains(&fall) && rise.is_none_or(|rise| (0..SMALL).contains(&rise) && rise + fall > 0);
        let (low_type, high_type) = (values.integer(low.value).filter(|_| is_sound)?, values.integer(high.value)?);
        let mut conditions = vec![values.compare(Comparison::LessOrEqual, low.first, high.first)];
        if rise.is_none() {
            let (zero, small) = (values.int(0), values.int(SMALL));
            conditions.extend([
                values.compare(Comparison::Greater, low.step, zero),
                values.compare(Comparison::Less, low.step, small),
            ]);
        }
        let overshoot = |step: i128| step - i128::from(!is_inclusive);
        if rise != Some(0) {
            let limit = values.constant(
                Some(low_type.max() - overshoot(rise.unwrap_or(SMALL))).filter(|&limit| low_type.holds(limit))?,
                values[low.value].ty,
            );
            conditions.push(values.compare(Comparison::LessOrEqual, high.first, limit));
        }
        if fall != 0 {
            let limit = values.constant(
                Some(high_type.min() + overshoot(fall)).filter(|&limit| high_type.holds(limit))?,
                values[high.value].ty,
            );
            conditions.push(values.compare(Comparison::GreaterOrEqual, low.first, limit));
        }
        let (start, end) = (values.convert(low.first, Type::INT), values.convert(high.first, Type::INT));
        let distance = values.binary(BinaryOp::Subtract, end, start);
        let (unsigned, longest) =
            (values.convert(distance, Type::UINT), values.constant(Interval::LENGTH.high, Type::UINT));
        if high_type.max() - low_type.min() > Interval::LENGTH.high {
            conditions.push(values.compare(Comparison::LessOrEqual, unsigned, longest));
        }
        // A negative start and an unsigned end can be further apart than 64 bits show.
        if low_type.signed && !high_type.signed {
            conditions.push(values.compare(Comparison::LessOrEqual, high.first, longest));
        }
        let speed = values.binary(BinaryOp::Subtract, low.step, high.step);
        let open_end = values.int((!is_inclusive).into());
        let rounding = values.binary(BinaryOp::Subtract, speed, open_end);
        let rounded = values.binary(BinaryOp::Add, distance, rounding);
        Some((values.binary(BinaryOp::Divide, rounded, speed), conditions))
    }

    /// LLVM can count the passes of a loop with a narrow counter or a long step only if it is told that the counter
    /// does not wrap.
    pub(super) fn trust_narrow_counter(&mut self, id: LoopId) {
        let Some(passes) = self.passes(id) else { return };
        let analysis = &*self.analysis;
        let counters = passes.sides.iter().filter(|side| analysis.loops[&id].merges.contains(side));
        let nexts: Vec<_> = counters.map(|&counter| (counter, analysis.inputs(counter)[1].1)).collect();
        let is_next = |value| {
            nexts
                .iter()
                .any(|&(counter, next)| next == value && analysis.values[next].node.operands().contains(&counter))
        };
        let results =
            analysis.flow.loops[id].blocks.iter().filter(|&&block| analysis.flow.dominates(passes.onward, block));
        let steps = results
            .flat_map(|&block| analysis.results_in(block))
            .filter(|&&(at, value)| is_next(value) && self.is_wrapping_step(at, value));
        let steps: Vec<_> = steps.map(|&(at, _)| at).collect();
        if !steps.is_empty() && self.require(&passes.conditions) {
            self.exact.extend(steps);
            // Nor can it count them if the step is a variable.
            if id == self.id && self.has_variable_step(&passes) {
                self.recounted = self.attempt(|plan| plan.compute(passes.count)).map(|count| (passes.test, count));
            }
        }
    }

    pub(super) fn has_variable_step(&mut self, passes: &Passes) -> bool {
        let form = self.affine(passes.sides[0]);
        form.is_some_and(|form| form.steps.iter().any(|step| self.analysis.values.as_constant(step.1).is_none()))
    }

    /// A step that is not yet known to be exact: a positive constant, or an added variable that the guard bounds.
    fn is_wrapping_step(&self, at: Location, value: Value) -> bool {
        let values = &self.analysis.values;
        let is_open =
            matches!(at.statement(self.function).kind, co_mir::StatementKind::Assign(_, co_mir::Rvalue::Binary(..)));
        let Node::Binary(op, left, right) = values[value].node else { return false };
        let is_variable = op == BinaryOp::Add && (self.is_invariant(left) || self.is_invariant(right));
        is_open && values.as_constant(right).map_or(is_variable, |step| (1..SMALL).contains(&step))
    }
}
