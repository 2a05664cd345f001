//! The relations between the result of an operation and its operands.

use co_mir::BinaryOp;
use smallvec::SmallVec;

use super::{Prover, SHORT_PROOF_DEPTH, Side};
use crate::analysis::ranges::facts::Relation;
use crate::analysis::ranges::{Linear, Node, Value};

impl Prover<'_, '_> {
    /// What an operation says of its result, beyond its range.
    pub(super) fn definition(&mut self, value: Value) -> SmallVec<[Linear; 2]> {
        let values = &self.analysis.values;
        let Node::Binary(op, left, right) = values[value].node else { return SmallVec::new() };
        let mut is_natural = |operand| self.is_natural(operand);
        let at_most = |operand| Linear::gap(value, operand, 0);
        let divisor = match (op, values.as_constant(right)) {
            (BinaryOp::ShiftRight, Some(shift @ 0..32))
                if values.integer(value).is_some_and(|integer| shift < integer.bits.into()) =>
            {
                Some(1 << shift)
            }
            (BinaryOp::Divide, Some(divisor @ 1..0x1_0000_0000)) if is_natural(left) => Some(divisor),
            _ => None,
        };
        if let Some(divisor) = divisor {
            return [
                Linear::sum(&[(left, 1), (value, -divisor)], 0),
                Linear::sum(&[(value, divisor), (left, -1)], divisor - 1),
            ]
            .into();
        }
        match op {
            BinaryOp::Min => [left, right].map(at_most).into(),
            BinaryOp::Max => [left, right].map(|operand| Linear::gap(operand, value, 0)).into(),
            BinaryOp::BitAnd => [left, right].into_iter().filter(|&operand| is_natural(operand)).map(at_most).collect(),
            BinaryOp::Remainder => {
                let by_dividend = is_natural(left).then(|| [at_most(left), value.into()]);
                // A loop's invariants may speak of a remainder that is yet to be taken, and whose divisor is zero.
                let by_divisor = (is_natural(right) && self.is_not_zero(right))
                    .then(|| [-1, 1].map(|sign| Linear::sum(&[(right, 1), (value, sign)], -1)));
                by_divisor.into_iter().chain(by_dividend).flatten().collect()
            }
            BinaryOp::ShiftRight if is_natural(left) => smallvec::smallvec![at_most(left)],
            BinaryOp::Divide if is_natural(left) && is_natural(right) => smallvec::smallvec![at_most(left)],
            BinaryOp::Multiply if values.as_constant(right).is_none() => {
                let dividend = self.dividend_above(left, right).or_else(|| self.dividend_above(right, left));
                dividend.into_iter().flat_map(|dividend| [at_most(dividend), value.into()]).collect()
            }
            _ => SmallVec::new(),
        }
    }

    /// An `x` with `0 <= count <= x / step`, so that `count * step` is at most `x` and does not wrap.
    fn dividend_above(&mut self, count: Value, step: Value) -> Option<Value> {
        let values = &self.analysis.values;
        let sums: Vec<_> = self.relations(count).into_iter().filter_map(|one| self.open_sum(one.linear())).collect();
        sums.iter().flat_map(|sum| &sum.terms).find_map(|&(quotient, _)| {
            let Node::Binary(BinaryOp::Divide, dividend, divisor) = values[quotient].node else { return None };
            let is_below = divisor == step
                && [count, step, dividend].into_iter().all(|operand| self.is_natural(operand))
                && self.prove(&Linear::gap(count, quotient, 0), SHORT_PROOF_DEPTH - 1);
            is_below.then_some(dividend)
        })
    }

    /// By its range, or by a test such as the one before a division.
    fn is_not_zero(&mut self, value: Value) -> bool {
        let values = &self.analysis.values;
        let says_so = |relation: &Relation| {
            let Relation::NotZero(sum) = relation else { return false };
            let is_own = |&(term, _): &(Value, i64)| term == value || values.as_constant(term) == Some(0);
            sum.constant == 0 && sum.terms.iter().all(is_own)
        };
        self.limit(value, Side::Low) > 0 || self.relations(value).into_iter().any(says_so)
    }

    fn is_natural(&mut self, value: Value) -> bool {
        if let Some(&known) = self.naturals.get(&value) {
            return known;
        }
        self.naturals.insert(value, false);
        let is_natural = self.limit(value, Side::Low) >= 0 || self.prove(&value.into(), SHORT_PROOF_DEPTH - 1);
        self.naturals.insert(value, is_natural);
        is_natural
    }
}
