//! The iterations in which a statement runs, or a superset of them.

use super::polynomial::{Atom, Counter, Operator, Poly};
use super::solver::is_infeasible;

/// The most constraints on one counter in a scan. Each counter that is eliminated may square their number.
const BOUND_LIMIT: usize = 40;

#[derive(Clone, Debug, Default)]
pub struct Domain {
    /// From the outermost loop in.
    pub counters: Vec<Counter>,
    /// None of these is negative.
    pub constraints: Vec<Poly>,
}

/// `lower..upper`
#[derive(Clone, Debug, PartialEq)]
pub struct Bounds {
    pub lower: Poly,
    pub upper: Poly,
}

/// Loops that cover a domain.
pub struct Scan {
    pub bounds: Vec<Bounds>,
    /// They cover nothing else.
    pub is_exact: bool,
    /// The innermost body never runs if one of these is negative.
    pub conditions: Vec<Poly>,
}

impl Bounds {
    pub fn new(lower: impl Into<Poly>, upper: impl Into<Poly>) -> Bounds {
        Bounds { lower: lower.into(), upper: upper.into() }
    }

    /// Negative for some empty ranges.
    pub fn extent(&self) -> Poly {
        &self.upper - &self.lower
    }

    pub fn mentions(&self, counter: Counter) -> bool {
        self.lower.mentions(counter) || self.upper.mentions(counter)
    }

    pub fn constraints(&self, counter: Counter) -> [Poly; 2] {
        [Poly::from(counter) - &self.lower, &self.upper - counter - 1]
    }
}

impl Domain {
    pub fn assume(&mut self, constraint: &Poly) {
        for part in constraint.conjuncts().iter().map(Poly::reduced) {
            if part.as_constant().is_none_or(|constant| constant < 0) && !self.constraints.contains(&part) {
                self.constraints.push(part);
            }
        }
    }

    pub fn with<'p>(&self, constraints: impl IntoIterator<Item = &'p Poly>) -> Domain {
        let mut narrowed = self.clone();
        constraints.into_iter().for_each(|constraint| narrowed.assume(constraint));
        narrowed
    }

    /// That of a loop's body.
    pub fn inside(&self, counter: Counter, bounds: &Bounds) -> Domain {
        let mut inner = self.with(&bounds.constraints(counter));
        inner.counters.push(counter);
        inner
    }

    /// Whether it is sure to be.
    pub fn is_empty(&self) -> bool {
        is_infeasible(&self.constraints)
    }

    /// Whether the polynomial is sure not to be negative.
    pub fn implies(&self, goal: &Poly) -> bool {
        goal.conjuncts().iter().all(|goal| match goal.as_constant() {
            Some(constant) => constant >= 0,
            None => {
                self.constraints.contains(goal)
                    || is_infeasible(self.constraints.iter().chain([&(-goal - 1)]))
                    || (goal.degree() > 1 && self.has_natural_terms(goal))
            }
        })
    }

    fn has_natural_terms(&self, poly: &Poly) -> bool {
        let is_natural = |atom: &Atom| self.implies(&atom.clone().into());
        poly.terms().iter().all(|(monomial, coefficient)| *coefficient > 0 && monomial.iter().all(is_natural))
    }

    /// The same number, without the minimums and maximums whose outcome is known here.
    pub fn simplify(&self, poly: &Poly) -> Poly {
        if poly.terms().iter().flat_map(|term| &term.0).all(|atom| !matches!(atom, Atom::Operation(..))) {
            return poly.clone();
        }
        poly.map_atoms(&mut |atom| match &atom {
            Atom::Operation(operator @ (Operator::Min | Operator::Max), left, right) => {
                let lead = if *operator == Operator::Max { left - right } else { right - left };
                match () {
                    _ if self.implies(&lead) => left.clone(),
                    _ if self.implies(&-lead) => right.clone(),
                    _ => atom.into(),
                }
            }
            Atom::Operation(Operator::Remainder, dividend, divisor) if self.implies(&(divisor - dividend - 1)) => {
                dividend.clone()
            }
            Atom::Operation(Operator::Remainder, dividend, divisor)
                if divisor.as_constant().is_none()
                    && self.implies(&(dividend - divisor))
                    && self.implies(&(divisor * 2 - dividend - 1)) =>
            {
                dividend - divisor
            }
            _ => atom.into(),
        })
    }

    pub fn simplify_bounds(&self, bounds: &Bounds) -> Bounds {
        Bounds::new(self.simplify(&bounds.lower), self.simplify(&bounds.upper))
    }

    /// Loops over these counters, nested in this order, with all other counters outside. `None` if one is unbounded,
    /// or its bounds are too many or too large.
    pub fn scan(&self, order: &[Counter]) -> Option<Scan> {
        let mut conditions = Vec::new();
        let (mut constraints, mut bounds, mut is_exact) = (self.constraints.clone(), Vec::new(), true);
        for (depth, &counter) in order.iter().enumerate().rev() {
            let mut own: Vec<_> = constraints.extract_if(.., |one| one.mentions(counter)).collect();
            own.retain(|one| {
                let is_linear = one.stride(counter).is_some_and(|stride| stride.as_constant().is_some());
                is_exact &= is_linear;
                is_linear
            });
            (own.len() <= BOUND_LIMIT && own.iter().all(Poly::is_modest)).then_some(())?;
            for index in (0..own.len()).rev() {
                let candidate = own.remove(index);
                if !is_infeasible(own.iter().chain(&constraints).chain([&(-&candidate - 1)])) {
                    own.insert(index, candidate);
                }
            }
            let terms =
                own.iter().map(|one| one.split(counter)).map(|(it, rest)| (it.as_constant().unwrap_or(0), rest));
            let (lower, upper): (Vec<_>, Vec<_>) = terms.partition(|(coefficient, _)| *coefficient > 0);
            let lowers = lower.iter().map(|(coefficient, rest)| (-rest + (coefficient - 1)).quotient(*coefficient));
            let uppers = upper.iter().map(|(coefficient, rest)| rest.quotient(-coefficient) + 1);
            bounds.push(Bounds::new(
                lowers.reduce(|one, other| one.greatest(other))?,
                uppers.reduce(|one, other| one.least(other))?,
            ));
            for (low, high) in lower.iter().flat_map(|low| upper.iter().map(move |high| (low, high))) {
                let shadow = (&low.1 * -high.0 + &high.1 * low.0).reduced();
                // No loop would enforce one without an outer counter, so nothing may be dropped for its sake.
                let is_enforced = shadow.mentions_any(&|other| order[..depth].contains(&other));
                let list = if is_enforced { &mut constraints } else { &mut conditions };
                if !list.contains(&shadow) {
                    list.push(shadow);
                }
            }
        }
        bounds.reverse();
        Some(Scan { bounds, is_exact, conditions })
    }

    /// Whether each point of a `scan`'s outer loops has an iteration of this innermost one, given its conditions.
    pub fn projects_exactly(&self, innermost: Counter) -> bool {
        let is_unit = |constraint: &Poly| {
            constraint.stride(innermost).and_then(|it| it.as_constant()).is_some_and(|it| it.abs() <= 1)
        };
        self.constraints.iter().all(is_unit)
    }
}
