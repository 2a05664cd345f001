//! Arithmetic, done on true values and then wrapped or rounded to the type.

use std::cmp::Ordering;

use super::{Outcome, Stop, panic};
use crate::programs::ast::{Number, Operator, Scalar};

impl Scalar {
    pub fn is_float(self) -> bool {
        matches!(self, Scalar::Float(_))
    }

    pub fn bits(self) -> u32 {
        match self {
            Scalar::Bool => 1,
            Scalar::Signed(bits) | Scalar::Unsigned(bits) | Scalar::Float(bits) => bits,
        }
    }

    /// The least and the greatest integer of this width.
    pub fn limits(self) -> (i128, i128) {
        let least = if let Scalar::Signed(bits) = self { -(1 << (bits - 1)) } else { 0 };
        (least, least + (1 << self.bits()) - 1)
    }

    pub fn number(self, value: i128) -> Number {
        match self {
            Scalar::Float(32) => Number::Float(self, f64::from(value as f32)),
            Scalar::Float(_) => Number::Float(self, value as f64),
            Scalar::Bool | Scalar::Signed(_) | Scalar::Unsigned(_) => {
                let least = self.limits().0;
                Number::Integer(self, (value.wrapping_sub(least) & ((1 << self.bits()) - 1)) + least)
            }
        }
    }

    /// An `f64` has enough digits that rounding one operation's result twice does no harm.
    pub fn rounded(self, value: f64) -> Number {
        match self {
            Scalar::Float(32) => Number::Float(self, f64::from(value as f32)),
            Scalar::Float(_) => Number::Float(self, value),
            Scalar::Bool | Scalar::Signed(_) | Scalar::Unsigned(_) => {
                let (least, greatest) = self.limits();
                Number::Integer(self, (value as i128).clamp(least, greatest))
            }
        }
    }
}

impl Number {
    pub fn scalar(self) -> Scalar {
        let (Number::Integer(scalar, _) | Number::Float(scalar, _)) = self;
        scalar
    }

    pub(super) fn integer(self) -> Outcome<i128> {
        match self {
            Number::Integer(Scalar::Bool, _) | Number::Float(..) => Err(Stop::Rejected),
            Number::Integer(_, value) => Ok(value),
        }
    }

    pub(super) fn convert(self, to: Scalar) -> Number {
        self.map(|value| to.number(value), |value| to.rounded(value))
    }

    pub(super) fn negate(self) -> Number {
        self.map(|value| self.scalar().number(-value), |value| self.scalar().rounded(-value))
    }

    pub(super) fn abs(self) -> Number {
        self.map(|value| self.scalar().number(value.abs()), |value| self.scalar().rounded(value.abs()))
    }

    fn map(self, integer: impl Fn(i128) -> Number, float: impl Fn(f64) -> Number) -> Number {
        match self {
            Number::Integer(_, value) => integer(value),
            Number::Float(_, value) => float(value),
        }
    }

    pub(super) fn combine(self, operator: Operator, right: Number) -> Outcome<Number> {
        let scalar = self.scalar();
        let is_shift = matches!(operator, Operator::ShiftLeft | Operator::ShiftRight);
        match (self, right) {
            (Number::Integer(_, left), Number::Integer(other, right)) => {
                match compare(operator, left.partial_cmp(&right)) {
                    Some(verdict) => Ok(verdict),
                    None if other == scalar || is_shift => Ok(scalar.number(integers(operator, scalar, left, right)?)),
                    None => Err(Stop::Rejected),
                }
            }
            (Number::Float(_, left), Number::Float(other, right)) if other == scalar => match operator {
                Operator::Add => Ok(scalar.rounded(left + right)),
                Operator::Subtract => Ok(scalar.rounded(left - right)),
                Operator::Multiply => Ok(scalar.rounded(left * right)),
                Operator::Divide => Ok(scalar.rounded(left / right)),
                Operator::Min => Ok(scalar.rounded(if right < left || right.is_nan() { right } else { left })),
                Operator::Max => Ok(scalar.rounded(if right > left || right.is_nan() { right } else { left })),
                _ => compare(operator, left.partial_cmp(&right)).ok_or(Stop::Rejected),
            },
            _ => Err(Stop::Rejected),
        }
    }
}

/// `None` if the operator is no comparison.
fn compare(operator: Operator, order: Option<Ordering>) -> Option<Number> {
    let holds = match operator {
        Operator::Equal => order.is_some_and(Ordering::is_eq),
        Operator::Unequal => !order.is_some_and(Ordering::is_eq),
        Operator::Less => order.is_some_and(Ordering::is_lt),
        Operator::AtMost => order.is_some_and(Ordering::is_le),
        Operator::Greater => order.is_some_and(Ordering::is_gt),
        Operator::AtLeast => order.is_some_and(Ordering::is_ge),
        _ => return None,
    };
    Some(Scalar::Bool.number(holds.into()))
}

fn integers(operator: Operator, scalar: Scalar, left: i128, right: i128) -> Outcome<i128> {
    let count = || right.rem_euclid(scalar.bits().into());
    Ok(match operator {
        Operator::Divide | Operator::Remainder if right == 0 => return panic("division by zero"),
        Operator::Add => left + right,
        Operator::Subtract => left - right,
        Operator::Multiply => left.wrapping_mul(right),
        Operator::Divide => left / right,
        Operator::Remainder => left % right,
        Operator::And => left & right,
        Operator::Or => left | right,
        Operator::Xor => left ^ right,
        Operator::ShiftLeft => left << count(),
        Operator::ShiftRight => left >> count(),
        Operator::Min => left.min(right),
        Operator::Max => left.max(right),
        _ => return Err(Stop::Rejected),
    })
}
