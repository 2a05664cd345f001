//! Ranges of integers: the one mechanism for every question of the form "how large can this be".

use co_mir::types::Integer;
use co_mir::{BinaryOp, UnaryOp};

/// From `low` through `high`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Interval {
    pub low: i128,
    pub high: i128,
}

impl Interval {
    /// No array, and no axis of a table, is longer.
    pub const LENGTH: Interval = Interval { low: 0, high: co_mir::types::LENGTH_LIMIT as i128 };

    pub fn exactly(value: i128) -> Interval {
        Interval { low: value, high: value }
    }

    pub fn of(integer: Integer) -> Interval {
        Interval { low: integer.min(), high: integer.max() }
    }

    pub fn constant(self) -> Option<i128> {
        (self.low == self.high).then_some(self.low)
    }

    pub fn is_within(self, other: Interval) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    /// If the two have nothing in common, the code is unreachable and either will do.
    pub fn intersect(self, other: Interval) -> Interval {
        Some(Interval { low: self.low.max(other.low), high: self.high.min(other.high) })
            .filter(|both| both.low <= both.high)
            .unwrap_or(self)
    }

    pub fn union(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// The results of an operation that is monotonic in each operand.
    fn corners(self, other: Interval, op: impl Fn(i128, i128) -> i128) -> Interval {
        let results =
            [op(self.low, other.low), op(self.low, other.high), op(self.high, other.low), op(self.high, other.high)];
        results.into_iter().map(Interval::exactly).reduce(Interval::union).expect("there are four corners")
    }

    /// The values after wrapping to a type.
    pub fn wrapped(self, integer: Integer) -> Interval {
        let (low, high) = (integer.wrap(self.low), integer.wrap(self.high));
        if self.high.checked_sub(self.low) == Some(high - low) { Interval { low, high } } else { Interval::of(integer) }
    }

    /// The results of an operation before they wrap.
    pub fn unwrapped(self, op: BinaryOp, right: Interval, integer: Integer) -> Interval {
        let everything = Interval::of(integer);
        let shifts = Interval { low: 0, high: i128::from(integer.bits) - 1 };
        let shift = if right.is_within(shifts) { right } else { shifts };
        let are_natural = self.low >= 0 && right.low >= 0;
        match op {
            BinaryOp::Add => self.corners(right, |left, right| left + right),
            BinaryOp::Subtract => self.corners(right, |left, right| left - right),
            // Only two huge unsigned numbers overflow, and then the result is far outside the type anyway.
            BinaryOp::Multiply if self.high.checked_mul(right.high).is_none() => Interval { low: 0, high: i128::MAX },
            BinaryOp::Multiply => self.corners(right, |left, right| left * right),
            BinaryOp::Divide if right.low >= 0 => self.corners(right, |left, right| left / right.max(1)),
            BinaryOp::Remainder => {
                let largest = (right.low.abs().max(right.high.abs()) - 1).max(0);
                Interval { low: self.low.clamp(-largest, 0), high: self.high.clamp(0, largest) }
            }
            BinaryOp::ShiftLeft => self.corners(shift, |left, shift| left << shift),
            BinaryOp::ShiftRight => self.corners(shift, |left, shift| left >> shift),
            BinaryOp::BitAnd if self.low >= 0 || right.low >= 0 => {
                let naturals = [self, right].into_iter().filter(|one| one.low >= 0);
                Interval { low: 0, high: naturals.map(|one| one.high).min().expect("one is not negative") }
            }
            BinaryOp::BitOr | BinaryOp::BitXor if are_natural => {
                let high = (self.high.max(right.high) as u128 + 1).next_power_of_two() as i128 - 1;
                Interval { low: if op == BinaryOp::BitOr { self.low.max(right.low) } else { 0 }, high }
            }
            BinaryOp::Min => self.corners(right, i128::min),
            BinaryOp::Max => self.corners(right, i128::max),
            BinaryOp::MultiplyHigh if are_natural => Interval { low: 0, high: (self.high.min(right.high) - 1).max(0) },
            BinaryOp::Divide
            | BinaryOp::BitAnd
            | BinaryOp::BitOr
            | BinaryOp::BitXor
            | BinaryOp::MultiplyHigh
            | BinaryOp::EqualBytes => everything,
        }
    }

    pub fn binary(self, op: BinaryOp, right: Interval, integer: Integer) -> Interval {
        self.unwrapped(op, right, integer).wrapped(integer)
    }

    pub fn unary(self, op: UnaryOp, integer: Integer) -> Interval {
        let unwrapped = match op {
            UnaryOp::Negate => Interval { low: -self.high, high: -self.low },
            UnaryOp::Not => Interval { low: !self.high, high: !self.low },
            UnaryOp::Abs => {
                Interval { low: 0.clamp(self.low, self.high).abs(), high: self.low.abs().max(self.high.abs()) }
            }
            UnaryOp::CountOnes => Interval { low: 0, high: integer.bits.into() },
            UnaryOp::LeadingZeros | UnaryOp::TrailingZeros => {
                Interval { low: 0, high: i128::from(integer.bits) - i128::from(self.low > 0 || self.high < 0) }
            }
            _ => Interval::of(integer),
        };
        unwrapped.wrapped(integer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TYPES: [Integer; 2] = [Integer { signed: true, bits: 4 }, Integer { signed: false, bits: 4 }];

    fn all_intervals(integer: Integer) -> Vec<Interval> {
        (integer.min()..=integer.max())
            .flat_map(|low| (low..=integer.max()).map(move |high| Interval { low, high }))
            .collect()
    }

    fn compute(op: BinaryOp, left: i128, right: i128) -> Option<i128> {
        Some(match op {
            BinaryOp::Add => left + right,
            BinaryOp::Subtract => left - right,
            BinaryOp::Multiply => left * right,
            BinaryOp::Divide => left.checked_div(right)?,
            BinaryOp::Remainder => left.checked_rem(right)?,
            BinaryOp::ShiftLeft => left << (right & 3),
            BinaryOp::ShiftRight => left >> (right & 3),
            BinaryOp::BitAnd => left & right,
            BinaryOp::BitOr => left | right,
            BinaryOp::BitXor => left ^ right,
            BinaryOp::Min => left.min(right),
            BinaryOp::Max => left.max(right),
            BinaryOp::MultiplyHigh => (left * right) >> 4,
            BinaryOp::EqualBytes => (left == right).into(),
        })
    }

    #[test]
    fn binary_operations_cover_every_result() {
        use BinaryOp::*;
        let ops = [
            Add,
            Subtract,
            Multiply,
            Divide,
            Remainder,
            ShiftLeft,
            ShiftRight,
            BitAnd,
            BitOr,
            BitXor,
            Min,
            Max,
            MultiplyHigh,
            EqualBytes,
        ];
        for (integer, op) in TYPES.into_iter().flat_map(|integer| ops.map(|op| (integer, op))) {
            let intervals = all_intervals(integer);
            for (&left, &right) in intervals.iter().flat_map(|left| intervals.iter().map(move |right| (left, right))) {
                let claimed = left.binary(op, right, integer);
                let results = (left.low..=left.high)
                    .flat_map(|x| (right.low..=right.high).filter_map(move |y| compute(op, x, y)));
                for result in results.map(|result| integer.wrap(result)) {
                    assert!((claimed.low..=claimed.high).contains(&result), "{left:?} {op:?} {right:?} gives {result}");
                }
            }
        }
    }

    #[test]
    fn unary_operations_cover_every_result() {
        for (integer, operand) in
            TYPES.into_iter().flat_map(|integer| all_intervals(integer).into_iter().map(move |one| (integer, one)))
        {
            for value in operand.low..=operand.high {
                let bits = (value & 15) as u8;
                let results = [
                    (UnaryOp::Negate, -value),
                    (UnaryOp::Not, !value),
                    (UnaryOp::Abs, value.abs()),
                    (UnaryOp::CountOnes, bits.count_ones().into()),
                    (UnaryOp::LeadingZeros, (bits.leading_zeros() - 4).into()),
                    (UnaryOp::TrailingZeros, bits.trailing_zeros().min(4).into()),
                ];
                for (op, result) in results {
                    assert!(
                        Interval::exactly(integer.wrap(result)).is_within(operand.unary(op, integer)),
                        "{op:?} {operand:?}"
                    );
                }
            }
        }
    }

    #[test]
    fn the_widest_operands_do_not_overflow() {
        for integer in [Integer { signed: true, bits: 64 }, Integer { signed: false, bits: 64 }] {
            let everything = Interval::of(integer);
            for op in [BinaryOp::Multiply, BinaryOp::ShiftLeft, BinaryOp::BitOr] {
                assert_eq!(everything.binary(op, everything, integer), everything);
            }
        }
    }
}
