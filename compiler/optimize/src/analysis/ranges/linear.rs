//! Sums of values times constants, in true integers.

use smallvec::SmallVec;

use super::values::Value;

/// Coefficients stay below this, so that no sum of products with 64-bit values overflows.
const COEFFICIENT_LIMIT: i128 = 1 << 40;
const CONSTANT_LIMIT: i128 = 1 << 110;

pub type Terms = SmallVec<[(Value, i64); 3]>;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linear {
    /// By value, without zero coefficients.
    pub terms: Terms,
    pub constant: i128,
}

/// Most numbers fit in 64 bits, and then need no slow test for overflow.
fn product(left: i128, right: i128) -> Option<i128> {
    if i64::try_from(left).is_ok() && i64::try_from(right).is_ok() {
        Some(left * right)
    } else {
        left.checked_mul(right)
    }
}

impl From<Value> for Linear {
    fn from(value: Value) -> Linear {
        Linear { terms: smallvec::smallvec![(value, 1)], constant: 0 }
    }
}

impl Linear {
    pub fn constant(constant: i128) -> Linear {
        Linear { terms: SmallVec::new(), constant }
    }

    /// A sum with small coefficients.
    pub fn sum(terms: &[(Value, i128)], constant: i128) -> Linear {
        let add = |sum: Linear, &(value, factor): &(Value, i128)| {
            sum.plus(&value.into(), factor).expect("the coefficients are small")
        };
        terms.iter().fold(Linear::constant(constant), add)
    }

    /// `high - low - gap`, which is not negative if `low + gap <= high`.
    pub fn gap(low: Value, high: Value, gap: i128) -> Linear {
        Linear::sum(&[(high, 1), (low, -1)], -gap)
    }

    /// Each value with its coefficient.
    pub fn each(&self) -> impl DoubleEndedIterator<Item = (Value, i128)> {
        self.terms.iter().map(|&(value, factor)| (value, factor.into()))
    }

    pub fn coefficient(&self, value: Value) -> i128 {
        self.each().find(|term| term.0 == value).map_or(0, |term| term.1)
    }

    /// `self + other * factor`, unless the numbers get too large.
    pub fn plus(mut self, other: &Linear, factor: i128) -> Option<Linear> {
        self.constant =
            product(other.constant, factor)?.checked_add(self.constant).filter(|sum| sum.abs() < CONSTANT_LIMIT)?;
        for (value, coefficient) in other.each() {
            let position = self.terms.partition_point(|term| term.0 < value);
            if self.terms.get(position).is_none_or(|term| term.0 != value) {
                self.terms.insert(position, (value, 0));
            }
            let sum = product(coefficient, factor)?.checked_add(self.terms[position].1.into())?;
            self.terms[position].1 = Some(sum).filter(|sum| sum.abs() < COEFFICIENT_LIMIT)? as i64;
        }
        self.terms.retain(|term| term.1 != 0);
        Some(self)
    }

    pub fn times(&self, factor: i128) -> Option<Linear> {
        Linear::default().plus(self, factor)
    }

    pub fn offset(mut self, amount: i128) -> Linear {
        self.constant += amount;
        self
    }

    /// Puts a sum in place of each value.
    pub fn substitute(&self, mut replacement: impl FnMut(Value) -> Linear) -> Option<Linear> {
        self.each()
            .try_fold(Linear::constant(self.constant), |sum, (value, factor)| sum.plus(&replacement(value), factor))
    }
}
