//! Invariant bounds on an index that has no fixed step, such as a clamped coordinate times a width.
//!
//! The bounds of the parts give those of the whole. That is tight only if the parts move on their own, so an index in
//! which one counter counts twice is left alone: its test might fail in a program that is right.

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison};
use smallvec::SmallVec;

use super::Plan;
use super::pass_counts::SMALL;
use crate::flow::{Location, LoopId};
use crate::ranges::{BoundsCheck, Gaps, Node, Value};

const DEPTH_LIMIT: u32 = 6;
/// Two numbers within this of zero have a true sum and a true difference.
const ADDABLE: i128 = 1 << 61;

/// Of an `int`. An end is missing if nothing is known of it.
#[derive(Clone, Default)]
struct Span {
    low: Option<Value>,
    high: Option<Value>,
    moved_by: SmallVec<[LoopId; 2]>,
}

impl Plan<'_, '_> {
    /// The tests which show that an index stays in bounds.
    pub(super) fn by_spans(&mut self, check: BoundsCheck, gaps: Gaps) -> Option<Vec<Value>> {
        let mut tests = Vec::new();
        let span = check.is_index.then(|| self.span(check.start, check.at, DEPTH_LIMIT, &mut tests))?;
        let values = &mut self.analysis.values;
        if gaps.low {
            let zero = values.int(0);
            tests.push(values.compare(Comparison::GreaterOrEqual, span.low?, zero));
        }
        if gaps.high {
            tests.push(values.compare(Comparison::Less, span.high?, check.len));
        }
        Some(tests)
    }

    /// The span holds if the tests that this adds do.
    fn span(&mut self, value: Value, at: Location, depth: u32, tests: &mut Vec<Value>) -> Span {
        let known = tests.len();
        let span = self.find_span(value, at, depth, tests).filter(|span| span.low.or(span.high).is_some());
        if span.is_none() {
            tests.truncate(known);
        }
        span.unwrap_or_default()
    }

    fn find_span(&mut self, value: Value, at: Location, depth: u32, tests: &mut Vec<Value>) -> Option<Span> {
        let depth = depth.checked_sub(1).filter(|_| self.analysis.values[value].ty == Type::INT)?;
        if self.is_invariant(value) {
            return Some(Span { low: Some(value), high: Some(value), moved_by: SmallVec::new() });
        }
        if let Some(form) = self.affine(value).filter(|form| form.widenings.is_empty()) {
            // The two are close, so they are in order unless one has overflowed.
            let (low, high) = self.extremes(&form, at, tests).ok()?;
            tests.push(self.analysis.values.compare(Comparison::LessOrEqual, low, high));
            return Some(Span {
                low: Some(low),
                high: Some(high),
                moved_by: form.steps.iter().map(|it| it.0).collect(),
            });
        }
        let Node::Binary(op, left, right) = self.analysis.values[value].node else { return None };
        let (left, right) = (self.span(left, at, depth, tests), self.span(right, at, depth, tests));
        if left.moved_by.iter().any(|id| right.moved_by.contains(id)) {
            return None;
        }
        let (low, high) = self.ends_of(op, &left, &right, tests)?;
        Some(Span { low, high, moved_by: left.moved_by.into_iter().chain(right.moved_by).collect() })
    }

    fn ends_of(
        &mut self,
        op: BinaryOp,
        left: &Span,
        right: &Span,
        tests: &mut Vec<Value>,
    ) -> Option<(Option<Value>, Option<Value>)> {
        let invariant = right.low.filter(|_| right.low == right.high);
        let (for_low, for_high) = match op {
            BinaryOp::Min | BinaryOp::Max => {
                let values = &mut self.analysis.values;
                let mut of_both = |one: Option<_>, other| Some(values.binary(op, one?, other?));
                let (low, high) = (of_both(left.low, right.low), of_both(left.high, right.high));
                return Some(match op {
                    BinaryOp::Min => (low, high.or(left.high).or(right.high)),
                    _ => (low.or(left.low).or(right.low), high),
                });
            }
            BinaryOp::Remainder => return self.ends_of_remainder(left, invariant?, tests),
            BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply => {
                let (least, most) = if op == BinaryOp::Multiply { (0, SMALL) } else { (-ADDABLE, ADDABLE) };
                [left, right].into_iter().try_for_each(|span| self.confine(span, least, most, tests))?;
                if op == BinaryOp::Subtract { (right.high?, right.low?) } else { (right.low?, right.high?) }
            }
            BinaryOp::Divide | BinaryOp::ShiftRight => (invariant?, invariant?),
            _ => return None,
        };
        let values = &mut self.analysis.values;
        if op == BinaryOp::Divide {
            let zero = values.int(0);
            tests.push(values.compare(Comparison::Greater, for_low, zero));
        }
        Some((
            left.low.map(|low| values.binary(op, low, for_low)),
            left.high.map(|high| values.binary(op, high, for_high)),
        ))
    }

    fn ends_of_remainder(
        &mut self,
        dividend: &Span,
        divisor: Value,
        tests: &mut Vec<Value>,
    ) -> Option<(Option<Value>, Option<Value>)> {
        let values = &mut self.analysis.values;
        let (zero, one) = (values.int(0), values.int(1));
        tests.push(values.compare(Comparison::GreaterOrEqual, dividend.low?, zero));
        tests.push(values.compare(Comparison::Greater, divisor, zero));
        let greatest = values.binary(BinaryOp::Subtract, divisor, one);
        Some((Some(zero), Some(values.binary(BinaryOp::Min, greatest, dividend.high?))))
    }

    /// A span's ends are in order if the loop gets to the value at all, so one test for each is enough.
    fn confine(&mut self, span: &Span, least: i128, most: i128, tests: &mut Vec<Value>) -> Option<()> {
        let values = &mut self.analysis.values;
        let (least, most) = (values.int(least), values.int(most));
        tests.push(values.compare(Comparison::GreaterOrEqual, span.low?, least));
        tests.push(values.compare(Comparison::LessOrEqual, span.high?, most));
        Some(())
    }
}
