//! Whether two accesses to one array can have equal subscripts.
//!
//! A subscript such as `i * n + j` is not linear. It is *delinearized*: if `j - j'` is less than `n` either way, then
//! the two are equal only where `i = i'` and `j = j'`.

#[cfg(test)]
mod tests;

use co_mir::Comparison;

use super::{Oracle, Site, distance, primed};
use crate::nest::ir::Expr;
use crate::nest::sets::{Atom, Counter, Domain, Poly};

/// Dependences further apart than this are not told from those at any distance.
const LONGEST_DISTANCE: i128 = 1 << 9;
/// Of dividing one polynomial by another.
const STEP_LIMIT: usize = 32;

/// The iterations of two sites, side by side.
pub struct Pair {
    pub domain: Domain,
    fixed: Vec<Counter>,
    /// Between the subscripts that are affine.
    differences: Vec<Poly>,
}

impl Pair {
    pub fn new(first: &Site, second: &Site, fixed: &[Counter]) -> Pair {
        let own: Vec<_> = second.domain.counters.iter().copied().filter(|counter| !fixed.contains(counter)).collect();
        let prime = |poly: &Poly| match poly.mentions_any(&|counter| own.contains(&counter)) {
            true => poly.map_atoms(&mut |atom| match atom {
                Atom::Counter(counter) if own.contains(&counter) => primed(counter).into(),
                _ => atom.into(),
            }),
            false => poly.clone(),
        };
        let mut domain = first.domain.with(&second.domain.constraints.iter().map(prime).collect::<Vec<_>>());
        domain.counters.extend(own.iter().copied().map(primed));
        let subscripts = first.access.subscripts().zip(second.access.subscripts());
        let differences =
            subscripts.filter_map(|(one, other)| Some(one.as_index()? - prime(other.as_index()?))).collect();
        Pair { domain, fixed: fixed.to_vec(), differences }
    }
}

fn are_zero(differences: &[Poly]) -> Vec<Poly> {
    differences.iter().flat_map(|difference| [difference.clone(), -difference]).collect()
}

impl Oracle {
    pub(super) fn subscripts_conflict(&mut self, pair: &Pair, relation: &[Poly]) -> bool {
        if pair.differences.iter().any(|difference| difference.as_constant().is_some_and(|constant| constant != 0)) {
            return false;
        }
        let related = pair.domain.with(relation);
        let is_solvable = |differences: &[Poly]| !related.with(&are_zero(differences)).is_empty();
        if !is_solvable(&pair.differences) {
            return false;
        }
        let (mut equations, mut assumed) = (Vec::new(), Vec::new());
        pair.differences
            .iter()
            .for_each(|difference| self.delinearize(difference, &pair.domain, &mut equations, &mut assumed));
        let is_solved = equations != pair.differences && !is_solvable(&equations);
        if is_solved && assumed.is_empty() {
            return false;
        }
        let by_strides = is_solved.then(|| Expr::all(assumed.iter().map(Expr::is_natural)));
        let by_distance =
            || pair.differences.iter().find_map(|difference| self.is_out_of_reach(difference, pair, &related));
        !by_distance().or(by_strides).is_some_and(|condition| self.assume(condition))
    }

    /// Adds equations that hold wherever the difference is zero, if none of `assumed` is negative.
    fn delinearize(&self, difference: &Poly, domain: &Domain, equations: &mut Vec<Poly>, assumed: &mut Vec<Poly>) {
        let strides = domain.counters.iter().filter_map(|&counter| difference.stride(counter));
        let strides = strides.filter(|stride| stride.as_constant().is_none() && stride.is_invariant());
        let smallest = strides
            .map(|stride| &stride * leading(&stride).1.signum())
            .min_by_key(|stride| (stride.degree(), leading(stride).1, stride.clone()));
        let Some(stride) = smallest else { return equations.push(difference.clone()) };
        let (quotient, remainder) = divide(difference, &stride);
        let margins = |shift: i128| [1, -1].map(|sign| &stride - 1 - (&remainder + &stride * shift) * sign);
        let proven = [0, 1, -1].into_iter().find(|&shift| margins(shift).iter().all(|margin| domain.implies(margin)));
        let Some(shift) = proven.or_else(|| self.assume_margins(&margins(0), domain, assumed).map(|()| 0)) else {
            return equations.push(difference.clone());
        };
        for part in [quotient - shift, remainder + stride * shift] {
            match part.terms().len() < difference.terms().len() || part.degree() < difference.degree() {
                true => self.delinearize(&part, domain, equations, assumed),
                false => equations.push(part),
            }
        }
    }

    fn assume_margins(&self, margins: &[Poly], domain: &Domain, assumed: &mut Vec<Poly>) -> Option<()> {
        let outer = &self.context.as_ref()?.counters;
        let moving: Vec<_> = domain.counters.iter().copied().filter(|counter| !outer.contains(counter)).collect();
        let least: Vec<_> = margins.iter().map(|margin| domain.lowest(margin, &moving)).collect::<Option<_>>()?;
        // One that holds only for the smallest of loops is no use.
        let is_large: Vec<_> = moving
            .iter()
            .filter(|&&counter| moving.contains(&primed(counter)))
            .map(|&counter| distance(counter) - 4)
            .collect();
        let is_large: Vec<_> = is_large.into_iter().filter(|one| !domain.with([one]).is_empty()).collect();
        is_large
            .iter()
            .chain([&Poly::default()])
            .all(|one| !domain.with(&least).with([one]).is_empty())
            .then(|| assumed.extend(least.iter().map(Poly::reduced)))
    }

    /// For `a[i]` and `a[i - k]`, whose iterations are related by being close: that `k` is none of those distances.
    fn is_out_of_reach(&self, difference: &Poly, pair: &Pair, related: &Domain) -> Option<Expr> {
        let outer = self.context.as_ref().map_or(&pair.fixed, |context| &context.counters);
        let is_still =
            |term: &&(_, i128)| !Poly::from_terms([(*term).clone()]).mentions_any(&|counter| !outer.contains(&counter));
        let offset = Poly::from_terms(difference.terms().iter().filter(is_still).cloned());
        let gap = &offset - difference;
        (offset.as_constant().is_none() && gap.degree() <= 1).then_some(())?;
        let [low, high] = constant_range(&gap, related)?;
        let is_possible = [-&offset + low - 1, &offset - high - 1].iter().any(|side| !related.with([side]).is_empty());
        is_possible.then(|| {
            Expr::compare(Comparison::Less, &offset, low).or(Expr::compare(Comparison::Greater, &offset, high))
        })
    }
}

/// The least and the greatest value of a polynomial, if both are small.
pub fn constant_range(poly: &Poly, domain: &Domain) -> Option<[i128; 2]> {
    let bound = |sign: i128| {
        let is_bound = |bound: i128| domain.implies(&(poly * sign - bound));
        let mut range = Some(-LONGEST_DISTANCE..LONGEST_DISTANCE).filter(|range| is_bound(range.start))?;
        while range.end - range.start > 1 {
            let middle = range.start.midpoint(range.end);
            range = if is_bound(middle) { middle..range.end } else { range.start..middle };
        }
        Some(range.start * sign)
    };
    let high = bound(-1)?;
    Some([bound(1)?, high])
}

/// The term of the highest degree.
fn leading(poly: &Poly) -> (&[Atom], i128) {
    let (monomial, coefficient) = poly.terms().iter().max_by_key(|term| term.0.len()).expect("it is not zero");
    (monomial, *coefficient)
}

/// The quotient and the remainder.
fn divide(dividend: &Poly, divisor: &Poly) -> (Poly, Poly) {
    let (factors, scale) = leading(divisor);
    let (mut quotient, mut remainder) = (Poly::default(), dividend.clone());
    for _ in 0..STEP_LIMIT {
        let multiple =
            remainder.terms().iter().filter(|term| term.1 % scale == 0).find_map(|(monomial, coefficient)| {
                let mut rest = monomial.to_vec();
                factors
                    .iter()
                    .try_for_each(|factor| Some(_ = rest.remove(rest.iter().position(|atom| atom == factor)?)))?;
                Some(Poly::product(&rest, coefficient / scale))
            });
        let Some(multiple) = multiple.filter(|multiple| leading(multiple).1.abs() < 1 << 50) else { break };
        (quotient, remainder) = (quotient + &multiple, remainder - multiple * divisor);
    }
    (quotient, remainder)
}
