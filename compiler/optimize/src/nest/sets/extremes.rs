//! The least and the greatest value of a polynomial over a domain, in terms of what stays the same there.
//!
//! Counters are replaced by their bounds, from the innermost out, in the direction in which the polynomial moves.

use super::domain::{Bounds, Domain, Scan};
use super::polynomial::{Atom, Counter, Operator, Poly};

/// The most atoms in a result. Nested minimums double at each step.
const SIZE_LIMIT: usize = 200;
/// How often a sum is moved into a minimum, for one counter. Each minimum in the sum doubles that.
const DISTRIBUTION_LIMIT: u32 = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Side {
    Low,
    High,
}

pub struct Extreme {
    pub value: Poly,
    /// Some point of the domain is likely to reach it. A guide to speed: the bound holds either way.
    pub is_tight: bool,
}

impl Side {
    fn times(self, sign: i128) -> Side {
        if (self == Side::Low) == (sign > 0) { Side::Low } else { Side::High }
    }
}

impl Domain {
    /// A bound that holds at each point, and has none of the `moving` counters.
    pub fn extreme(&self, poly: &Poly, side: Side, moving: &[Counter]) -> Option<Extreme> {
        if !poly.mentions_any(&|counter| moving.contains(&counter)) {
            return Some(Extreme { value: poly.clone(), is_tight: true });
        }
        let Scan { bounds, is_exact, .. } = self.scan(moving)?;
        let mut result = Extreme { value: poly.clone(), is_tight: is_exact };
        for (&counter, bounds) in moving.iter().zip(&bounds).rev() {
            let mut sweep = Sweep { domain: self, counter, bounds, ends_used: [false; 2], distributions: 0 };
            result.value = self.simplify(&sweep.bound(&result.value, side).filter(Poly::is_modest)?);
            result.is_tight &= sweep.ends_used != [true; 2];
            let mut size = 0;
            result.value.for_each_atom(&mut |_| size += 1);
            (size <= SIZE_LIMIT).then_some(())?;
        }
        Some(result)
    }

    pub fn lowest(&self, poly: &Poly, moving: &[Counter]) -> Option<Poly> {
        Some(self.extreme(poly, Side::Low, moving)?.value)
    }

    pub fn highest(&self, poly: &Poly, moving: &[Counter]) -> Option<Poly> {
        Some(self.extreme(poly, Side::High, moving)?.value)
    }

    fn sign(&self, poly: &Poly) -> Option<i128> {
        [1, -1].into_iter().find(|&sign| self.implies(&(poly * sign)))
    }
}

/// One counter on its way through its range.
struct Sweep<'a> {
    domain: &'a Domain,
    counter: Counter,
    bounds: &'a Bounds,
    /// If both are, parts of one sum have their extremes in different iterations.
    ends_used: [bool; 2],
    distributions: u32,
}

impl Sweep<'_> {
    fn end(&self, side: Side) -> Poly {
        if side == Side::Low { self.bounds.lower.clone() } else { &self.bounds.upper - 1 }
    }

    fn use_end(&mut self, side: Side) -> Poly {
        self.ends_used[side as usize] = true;
        self.end(side)
    }

    fn bound(&mut self, poly: &Poly, side: Side) -> Option<Poly> {
        let counter = self.counter;
        if !poly.mentions(counter) {
            return Some(poly.clone());
        }
        (poly.is_modest() && self.distributions <= DISTRIBUTION_LIMIT).then_some(())?;
        if let Some(distributed) = self.distribute(poly) {
            self.distributions += 1;
            return self.bound(&distributed, side);
        }
        let (coefficient, rest) = poly.split(counter);
        let mut total = match coefficient.as_constant() {
            Some(0) => Poly::default(),
            _ => match self.domain.sign(&coefficient) {
                Some(sign) => self.use_end(side.times(sign)) * &coefficient,
                None => {
                    let [first, last] = [Side::Low, Side::High].map(|end| self.end(end) * &coefficient);
                    if side == Side::Low { first.least(last) } else { first.greatest(last) }
                }
            },
        };
        for (monomial, coefficient) in rest.terms() {
            let (moving, still): (Vec<_>, Vec<_>) =
                monomial.iter().cloned().partition(|atom| atom.mentions(&|it| it == counter));
            let factor = Poly::product(&still, *coefficient);
            total = total
                + if moving.is_empty() {
                    factor
                } else {
                    self.bound_product(&moving, side.times(self.domain.sign(&factor)?))? * factor
                };
        }
        Some(total)
    }

    /// `min(a, b) + c` as `min(a + c, b + c)`, if the counter is in both parts, where its effects may cancel.
    fn distribute(&self, poly: &Poly) -> Option<Poly> {
        poly.terms().iter().find_map(|(monomial, coefficient)| {
            let [atom @ Atom::Operation(operator @ (Operator::Min | Operator::Max), left, right)] = &monomial[..]
            else {
                return None;
            };
            let rest = poly - Poly::from(atom.clone()) * *coefficient;
            let is_linear = rest.stride(self.counter).is_some_and(|stride| stride.as_constant() != Some(0));
            // The two ends of a window that is clamped on both sides.
            let is_moving = |atom: &Atom| atom.mentions(&|it| it == self.counter);
            let mut moving = rest.terms().iter().map(|term| &term.0[..]).filter(|atoms| atoms.iter().any(is_moving));
            let is_clamp = matches!(
                (moving.next(), moving.next()),
                (Some([Atom::Operation(Operator::Min | Operator::Max, ..)]), None)
            );
            ((is_linear || is_clamp) && is_moving(atom)).then(|| {
                let [left, right] = [left, right].map(|operand| operand * *coefficient + &rest);
                if (*operator == Operator::Min) == (*coefficient > 0) {
                    left.least(right)
                } else {
                    left.greatest(right)
                }
            })
        })
    }

    fn bound_product(&mut self, atoms: &[Atom], side: Side) -> Option<Poly> {
        let mut product = Poly::from(1);
        for atom in atoms {
            let bound = self.bound_atom(atom, side).filter(Poly::is_modest)?;
            let least = if side == Side::Low { bound.clone() } else { atom.clone().into() };
            (atoms.len() == 1 || self.domain.implies(&least)).then_some(())?;
            product = Some(product * bound).filter(Poly::is_modest)?;
        }
        Some(product)
    }

    fn bound_atom(&mut self, atom: &Atom, side: Side) -> Option<Poly> {
        let Atom::Operation(operator, left, right) = atom else { return Some(self.use_end(side)) };
        match operator {
            Operator::Min | Operator::Max => {
                let before = self.ends_used;
                let left = self.bound(left, side)?;
                let used_by_left = std::mem::replace(&mut self.ends_used, before);
                let right = self.bound(right, side)?;
                // The least of a minimum is reached, whichever end each operand has it at.
                if (*operator == Operator::Min) != (side == Side::Low) || self.ends_used == before {
                    self.ends_used = [0, 1].map(|end| self.ends_used[end] || used_by_left[end]);
                }
                Some(Poly::operation(*operator, left, right))
            }
            _ if right.mentions(self.counter) => None,
            Operator::Quotient => Some(self.bound(left, side)?.quotient(right)),
            Operator::Remainder if side == Side::Low => Some(Poly::default()),
            Operator::Remainder => Some(self.bound(left, side)?.least(right - 1)),
        }
    }
}
