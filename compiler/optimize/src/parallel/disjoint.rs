//! Shows that two iterations can't have equal subscripts, with the solver of the dependence analysis.
//!
//! To that solver, `y * w` is a variable like any other. So each constraint on `y` is also given to it multiplied by `w`, once
//! `w` is known not to be negative. And a symbol that can be neither greater nor less in the other iteration is made the same
//! in both, which takes `(z * h + y) * w + x` apart axis by axis.

use std::collections::VecDeque;

use super::memory::Region;
use super::numbers::{Fact, Facts, Needs, Numbers, Symbol, Term, symbols_of};
use crate::nest::sets::{Atom, Poly, is_infeasible};

/// Of one side of a question.
const MOST_FACTS: usize = 48;
const MOST_SPLITS: usize = 3;
const MOST_MULTIPLIERS: usize = 16;

/// Past all symbols: those of a region's axes, and then the same symbols in the other iteration.
const AXES: usize = 1 << 24;
const PRIMED: usize = 1 << 25;

/// An access as one iteration makes it.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    /// One for each array on the way.
    pub regions: &'a [&'a Region],
    pub facts: &'a Facts,
}

impl Numbers {
    fn varies(&self, symbol: Symbol) -> bool {
        self.symbols.get(symbol).is_none_or(|info| !info.is_invariant)
    }

    fn primed(&self, poly: &Poly) -> Poly {
        poly.map_atoms(&mut |atom| match atom {
            Atom::Counter(symbol) if self.varies(symbol) => (symbol + PRIMED).into(),
            _ => atom.into(),
        })
    }

    /// The facts that bear on some polynomials, the nearest first.
    fn relevant<'p>(&self, polys: impl Iterator<Item = &'p Poly>, facts: &Facts) -> Vec<Fact> {
        let mut symbols: Vec<_> = polys.flat_map(symbols_of).collect();
        let (mut found, mut seen, mut position) = (Vec::<Fact>::new(), Vec::new(), 0);
        while let Some(&symbol) = symbols.get(position).filter(|_| found.len() < MOST_FACTS) {
            position += 1;
            if seen.contains(&symbol) || self.symbols.get(symbol).is_none() {
                continue;
            }
            seen.push(symbol);
            // An invariant such as a length stands in many facts about other things.
            let bears = |fact: &&Fact| {
                fact.term.poly.mentions(symbol) && (self.varies(symbol) || self.is_invariant(&fact.term.poly))
            };
            for fact in
                self.definition(symbol).into_iter().chain(facts.iter().chain(&self.given).filter(bears).cloned())
            {
                if !found.contains(&fact) {
                    symbols.extend(symbols_of(&fact.term.poly));
                    found.push(fact);
                }
            }
        }
        found.truncate(MOST_FACTS);
        found
    }

    /// What it takes for the facts to show that a polynomial is not negative.
    pub fn prove(&self, goal: &Poly, facts: &Facts) -> Option<Needs> {
        let known = self.relevant([goal].into_iter(), facts);
        with_fewest_needs(known, |known| {
            let constraints = known.iter().filter(|fact| !fact.is_not_zero).map(|fact| fact.term.poly.clone());
            self.refutes(constraints.chain([-goal - 1]).collect())
        })
    }

    /// What it takes for two accesses to lie apart if they are made for different values of `counter`.
    pub fn are_apart(&self, counter: Symbol, sides: [Side; 2]) -> Option<Needs> {
        let [(coordinates, mut known), (others, other_known)] = sides.map(|side| self.describe(counter, side));
        (coordinates.len() == others.len()).then_some(())?;
        let prime = |fact: Fact| Fact { term: Term { poly: self.primed(&fact.term.poly), ..fact.term }, ..fact };
        for fact in other_known.into_iter().map(prime) {
            known.extend((!known.contains(&fact)).then_some(fact));
        }
        let (mut equations, mut needs) = (Vec::new(), Needs::default());
        for (one, other) in coordinates.iter().zip(&others) {
            let difference = &one.poly - self.primed(&other.poly);
            equations.extend([-&difference, difference]);
            [one, other].iter().for_each(|coordinate| needs.add(&coordinate.needs));
        }
        let distance = Poly::from(counter + PRIMED) - counter;
        needs.add(&with_fewest_needs(known, |known| {
            let (splits, bounds): (Vec<_>, Vec<_>) = known.iter().partition(|fact| fact.is_not_zero);
            let constraints: Vec<_> = bounds.iter().map(|fact| &fact.term.poly).chain(&equations).cloned().collect();
            let splits = splits.iter().take(MOST_SPLITS).map(|fact| fact.term.poly.clone());
            self.fails_either_way(constraints, &[distance.clone()].into_iter().chain(splits).collect::<Vec<_>>())
        })?);
        Some(needs)
    }

    /// The coordinates of an access, and what is known of them.
    fn describe(&self, counter: Symbol, side: Side) -> (Vec<Term>, Vec<Fact>) {
        let (mut coordinates, mut own, mut axes) = (Vec::new(), Facts::default(), (AXES..).map(Symbol::new));
        for region in side.regions {
            let mut origin = region.origin.clone();
            for (axis, position) in region.axes.iter().zip(axes.by_ref()) {
                own.add(Term::from(position).not_negative());
                own.add(axis.extent.minus(&position.into()).offset(-1).not_negative());
                for (coordinate, step) in origin.iter_mut().zip(&axis.direction) {
                    *coordinate = coordinate.plus(&Term { poly: &step.poly * position, needs: step.needs.clone() });
                }
            }
            region.facts.iter().for_each(|fact| own.add(fact.clone()));
            coordinates.extend(origin);
        }
        let mut known: Vec<_> = own.iter().cloned().collect();
        let (counter, terms) = (Poly::from(counter), coordinates.iter().chain(own.iter().map(|fact| &fact.term)));
        for fact in self.relevant(terms.map(|term| &term.poly).chain([&counter]), side.facts) {
            known.extend((!known.contains(&fact)).then_some(fact));
        }
        (coordinates, known)
    }

    /// Whether the constraints have no solution in which none of `splits` is zero.
    fn fails_either_way(&self, constraints: Vec<Poly>, splits: &[Poly]) -> bool {
        let Some((first, rest)) = splits.split_first() else { return false };
        [first - 1, -first - 1].into_iter().all(|case| {
            let constraints: Vec<_> = constraints.iter().cloned().chain([case]).collect();
            self.fails_by_axes(constraints.clone()) || self.fails_either_way(constraints, rest)
        })
    }

    fn fails_by_axes(&self, mut constraints: Vec<Poly>) -> bool {
        while !self.refutes(constraints.clone()) {
            let mut symbols: Vec<_> = self.strides(&constraints).into_iter().map(|(_, symbol)| symbol).collect();
            symbols.sort_unstable();
            symbols.dedup();
            let is_same = |&&symbol: &&Symbol| {
                let distance = Poly::from(symbol + PRIMED) - symbol;
                let fails = |case| self.refutes(constraints.iter().cloned().chain([case]).collect());
                symbols.contains(&(symbol + PRIMED)) && fails(&distance - 1) && fails(-&distance - 1)
            };
            // Inner loops have the later symbols, and mostly stand in the subscript itself.
            let Some(&same) = symbols.iter().rev().find(is_same) else { return false };
            constraints.iter_mut().for_each(|poly| *poly = poly.substitute(same + PRIMED, &same.into()));
        }
        true
    }

    /// Each varying symbol that is multiplied by invariants, with that factor. The simplest come first.
    fn strides(&self, constraints: &[Poly]) -> Vec<(Poly, Symbol)> {
        let mut strides = Vec::new();
        for constraint in constraints.iter().filter(|constraint| constraint.degree() > 1) {
            for symbol in symbols_of(constraint).into_iter().filter(|&symbol| self.varies(symbol)) {
                let Some(stride) = constraint.stride(symbol).filter(|stride| stride.degree() > 0) else { continue };
                let stride = if stride.terms().last().is_some_and(|term| term.1 < 0) { -stride } else { stride };
                strides.extend((!stride.mentions_any(&|other| self.varies(other))).then_some((stride, symbol)));
            }
        }
        strides.sort_by_cached_key(|entry| (entry.0.degree(), entry.clone()));
        strides.dedup();
        strides.truncate(MOST_MULTIPLIERS);
        strides
    }

    /// Whether no integers make all the polynomials natural numbers.
    fn refutes(&self, mut given: Vec<Poly>) -> bool {
        given.retain(|poly| poly.is_modest() && !matches!(poly.as_constant(), Some(0..)));
        given.sort();
        given.dedup();
        if is_infeasible(&given) {
            return true;
        }
        let (mut all, mut factors) = (given.clone(), 0);
        let strides = self.strides(&given);
        let mut pending: VecDeque<_> = strides.chunk_by(|one, next| one.0 == next.0).map(|same| (same, None)).collect();
        while let Some((same, tried_with)) = pending.pop_front() {
            if tried_with == Some(factors) {
                continue;
            }
            let (stride, opposite) = (&same[0].0, -&same[0].0);
            let is_natural =
                |poly: &Poly| [&given, &all].iter().any(|known| is_infeasible(known.iter().chain([&(-poly - 1)])));
            let has_natural_factors = || {
                stride.terms().iter().all(|term| term.1 > 0 && term.0.iter().all(|it| is_natural(&it.clone().into())))
            };
            let factor = match has_natural_factors() || is_natural(stride) {
                true => stride,
                false if is_natural(&opposite) => &opposite,
                false => {
                    // Its sign may follow from the products with another factor.
                    pending.extend(tried_with.is_none().then_some((same, Some(factors))));
                    continue;
                }
            };
            let is_plain = |poly: &&Poly| {
                same.iter().any(|entry| poly.stride(entry.1).and_then(|it| it.as_constant()).is_some_and(|it| it != 0))
            };
            let products: Vec<_> =
                given.iter().filter(is_plain).map(|poly| poly * factor).filter(Poly::is_modest).collect();
            // The solver gives up on too many constraints, so each factor is also tried alone.
            if is_infeasible(given.iter().chain(&products)) {
                return true;
            }
            all.extend(products);
            factors += 1;
        }
        factors > 1 && is_infeasible(&all)
    }
}

/// Leaves out each fact that needs a test and that the proof can do without.
fn with_fewest_needs(known: Vec<Fact>, is_proven: impl Fn(&[Fact]) -> bool) -> Option<Needs> {
    let (mut kept, mut costly): (Vec<_>, Vec<_>) = known.into_iter().partition(|fact| fact.term.needs.is_empty());
    if is_proven(&kept) {
        return Some(Needs::default());
    }
    (!costly.is_empty() && is_proven(&[&kept[..], &costly].concat())).then_some(())?;
    let mut needs = Needs::default();
    while let Some(fact) = costly.pop() {
        let is_paid_for = fact.term.needs.iter().all(|need| needs.iter().any(|known| known == need));
        if is_paid_for || !is_proven(&[&kept[..], &costly].concat()) {
            needs.add(&fact.term.needs);
            kept.push(fact);
        }
    }
    Some(needs)
}
