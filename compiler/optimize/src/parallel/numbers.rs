//! Integers as polynomials in *symbols*.
//!
//! A `Term` equals its integer modulo the integer's width, which holds whatever wraps. To be compared, divided or used as a
//! subscript it must be *exact*: within the range of its type. Where that depends on sizes, it is a `Need`, which the guard
//! tests if a proof has rested on it.

use std::rc::Rc;

use co_mir::types::{Integer, Type};
use co_mir::{BinaryOp, Part};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::memory::{ContextId, Path};
use crate::nest::sets::{Atom, Counter, Operator, Poly};

/// How many facts in a row may bound one symbol by another.
const BOUND_DEPTH: u32 = 3;
const MOST_TERMS: usize = 24;
const HIGHEST_DEGREE: usize = 6;

pub type Symbol = Counter;

index_vec::define_index_type! { pub struct NeedId = u32; }

/// A condition on invariants.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Need {
    /// With each symbol replaced by its absolute value, the polynomial is below two to this power.
    Small(Poly, u32),
    Natural(Poly),
    NotZero(Poly),
}

/// Sorted.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Needs(Vec<NeedId>);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Term {
    pub poly: Poly,
    pub needs: Needs,
}

/// An exact term that is not negative, or else one that is not zero.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fact {
    pub term: Term,
    pub is_not_zero: bool,
}

/// What holds at one point, the newest first.
#[derive(Clone, Default)]
pub struct Facts(Option<Rc<(Fact, Facts)>>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Meaning {
    /// What a place holds when the loop starts, or a word of the header there. No iteration writes to it.
    Load(Path, Option<Part>),
    /// What the machine makes of two invariants of one type.
    Computed(BinaryOp, Type, Poly, Poly),
    /// Rounded down. Both are exact, and the divisor is positive.
    Quotient(Term, Term),
    /// Stands for its latest value, and is told from others by where it is made.
    Varying { context: ContextId, in_loop: bool, place: [usize; 3] },
}

pub struct Info {
    pub meaning: Meaning,
    pub ty: Type,
    pub range: [i128; 2],
    pub is_invariant: bool,
    /// For a counter: a bound on its absolute value, as in `Need::Small`.
    pub size: Option<Term>,
}

#[derive(Default)]
pub struct Numbers {
    pub symbols: IndexVec<Symbol, Info>,
    known: FxHashMap<Meaning, Symbol>,
    pub needs: IndexVec<NeedId, Need>,
    need_ids: FxHashMap<Need, NeedId>,
    /// What the code before the loop shows.
    pub given: Vec<Fact>,
}

impl Need {
    pub fn poly(&self) -> &Poly {
        let (Need::Small(poly, _) | Need::Natural(poly) | Need::NotZero(poly)) = self;
        poly
    }
}

impl Needs {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = NeedId> {
        self.0.iter().copied()
    }

    pub fn add(&mut self, other: &Needs) {
        self.0.extend(&other.0);
        self.0.sort_unstable();
        self.0.dedup();
    }
}

impl<T: Into<Poly>> From<T> for Term {
    fn from(poly: T) -> Term {
        Term { poly: poly.into(), needs: Needs::default() }
    }
}

impl Term {
    pub fn needing(mut self, needs: &Needs) -> Term {
        self.needs.add(needs);
        self
    }

    fn join(&self, other: &Term, poly: Poly) -> Term {
        Term { poly, needs: self.needs.clone() }.needing(&other.needs)
    }

    pub fn plus(&self, other: &Term) -> Term {
        self.join(other, &self.poly + &other.poly)
    }

    pub fn minus(&self, other: &Term) -> Term {
        self.join(other, &self.poly - &other.poly)
    }

    pub fn offset(&self, amount: i128) -> Term {
        Term { poly: &self.poly + amount, needs: self.needs.clone() }
    }

    /// `None` if that gets too large to work with.
    pub fn times(&self, other: &Term) -> Option<Term> {
        (self.is_small() && other.is_small()).then(|| self.join(other, &self.poly * &other.poly)).filter(Term::is_small)
    }

    pub fn extreme(&self, operator: Operator, other: &Term) -> Term {
        self.join(other, Poly::operation(operator, self.poly.clone(), other.poly.clone()))
    }

    pub fn is_small(&self) -> bool {
        let mut atoms = 0;
        self.poly.for_each_atom(&mut |_| atoms += 1);
        self.poly.is_modest() && atoms <= 2 * MOST_TERMS && self.poly.degree() <= HIGHEST_DEGREE
    }

    pub fn not_negative(self) -> Fact {
        Fact { term: self, is_not_zero: false }
    }
}

pub fn symbols_of(poly: &Poly) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    poly.for_each_atom(&mut |atom| {
        if let &Atom::Counter(symbol) = atom
            && !symbols.contains(&symbol)
        {
            symbols.push(symbol);
        }
    });
    symbols
}

impl Facts {
    pub fn iter(&self) -> impl Iterator<Item = &Fact> {
        std::iter::successors(self.0.as_deref(), |node| node.1.0.as_deref()).map(|node| &node.0)
    }

    pub fn add(&mut self, fact: Fact) {
        let parts = if fact.is_not_zero { vec![fact.term.poly.clone()] } else { fact.term.poly.conjuncts() };
        for poly in parts.into_iter().filter(|poly| poly.as_constant().is_none() && poly.is_modest()) {
            let part = Fact { term: Term { poly, needs: fact.term.needs.clone() }, ..fact };
            if !self.iter().take(MOST_TERMS).any(|known| *known == part) {
                self.0 = Some(Rc::new((part, std::mem::take(self))));
            }
        }
    }
}

impl Drop for Facts {
    /// A long list would take a frame for each fact.
    fn drop(&mut self) {
        let mut next = self.0.take();
        while let Some((_, mut rest)) = next.and_then(Rc::into_inner) {
            next = rest.0.take();
        }
    }
}

impl Numbers {
    pub fn symbol(&mut self, meaning: Meaning, ty: Type, range: [i128; 2]) -> Symbol {
        let is_invariant = match &meaning {
            Meaning::Load(..) | Meaning::Computed(..) => true,
            Meaning::Quotient(dividend, divisor) => {
                self.is_invariant(&dividend.poly) && self.is_invariant(&divisor.poly)
            }
            Meaning::Varying { .. } => false,
        };
        let info = Info { meaning: meaning.clone(), ty, range, is_invariant, size: None };
        let symbol = *self.known.entry(meaning).or_insert(self.symbols.next_idx());
        match self.symbols.get_mut(symbol) {
            Some(known) => *known = info,
            None => _ = self.symbols.push(info),
        }
        symbol
    }

    pub fn is_invariant(&self, poly: &Poly) -> bool {
        !poly.mentions_any(&|symbol| !self.symbols[symbol].is_invariant)
    }

    /// Whether each varying symbol that it depends on is made at a place that `is_wanted`.
    pub fn varies_only_at(&self, poly: &Poly, is_wanted: &impl Fn(ContextId, bool) -> bool) -> bool {
        !poly.mentions_any(&|symbol| match &self.symbols[symbol].meaning {
            Meaning::Load(..) | Meaning::Computed(..) => false,
            Meaning::Quotient(left, right) => ![left, right].iter().all(|it| self.varies_only_at(&it.poly, is_wanted)),
            &Meaning::Varying { context, in_loop, .. } => !is_wanted(context, in_loop),
        })
    }

    fn need(&mut self, need: Need) -> Needs {
        Needs(vec![*self.need_ids.entry(need.clone()).or_insert_with(|| self.needs.push(need))])
    }

    /// What holds of a symbol wherever it exists.
    pub fn definition(&self, symbol: Symbol) -> Vec<Fact> {
        const USEFUL: i128 = 1 << 32;
        let (Info { meaning, range: [low, high], .. }, own) = (&self.symbols[symbol], Term::from(symbol));
        let mut facts = Vec::new();
        facts.extend((*low >= -USEFUL).then(|| own.offset(-low)));
        facts.extend((*high <= USEFUL).then(|| Term::from(*high).minus(&own)));
        if let Meaning::Quotient(dividend, divisor) = meaning {
            let rest = own.times(divisor).map(|multiple| dividend.minus(&multiple));
            facts.extend(rest.into_iter().flat_map(|rest| [divisor.minus(&rest).offset(-1), rest]));
        }
        facts.into_iter().map(Term::not_negative).collect()
    }

    /// The least and the greatest value that the ranges of its symbols allow.
    pub fn range(&self, poly: &Poly) -> [i128; 2] {
        let of_atom = |atom: &Atom| match atom {
            &Atom::Counter(symbol) => self.symbols[symbol].range,
            Atom::Operation(operator, left, right) => {
                let pick = if *operator == Operator::Min { i128::min } else { i128::max };
                [0, 1].map(|end| pick(self.range(left)[end], self.range(right)[end]))
            }
            Atom::Parameter(_) => unreachable!("each symbol is a counter"),
        };
        let product = |one: [i128; 2], other: [i128; 2]| {
            let corners = [0, 1, 2, 3].map(|at| one[at / 2].saturating_mul(other[at % 2]).clamp(-1 << 100, 1 << 100));
            [corners.into_iter().fold(i128::MAX, i128::min), corners.into_iter().fold(i128::MIN, i128::max)]
        };
        let terms = poly.terms().iter().map(|(atoms, factor)| atoms.iter().map(of_atom).fold([*factor; 2], product));
        terms.fold([0; 2], |sum, term| [sum[0] + term[0], sum[1] + term[1]])
    }

    /// A bound on its absolute value, as in `Need::Small`. Without `facts`, it rests only on the bounds of counters.
    pub fn size(&self, poly: &Poly, facts: Option<&Facts>) -> Option<Term> {
        self.size_within(poly, facts, BOUND_DEPTH)
    }

    fn size_within(&self, poly: &Poly, facts: Option<&Facts>, depth: u32) -> Option<Term> {
        poly.terms().iter().try_fold(Term::default(), |sum, (atoms, factor)| {
            let product = atoms.iter().try_fold(Term::from(factor.abs()), |product, atom| {
                product.times(&match atom {
                    &Atom::Counter(symbol) => self.size_of_symbol(symbol, facts, depth)?,
                    Atom::Operation(_, left, right) => {
                        self.size_within(left, facts, depth)?.plus(&self.size_within(right, facts, depth)?)
                    }
                    Atom::Parameter(_) => unreachable!("each symbol is a counter"),
                })
            })?;
            Some(sum.plus(&product))
        })
    }

    fn size_of_symbol(&self, symbol: Symbol, facts: Option<&Facts>, depth: u32) -> Option<Term> {
        let Info { meaning, range, is_invariant, size, .. } = &self.symbols[symbol];
        match (meaning, size) {
            _ if *is_invariant => return Some(symbol.into()),
            (_, Some(size)) => return Some(size.clone()),
            (Meaning::Quotient(dividend, divisor), _)
                if let Some(size) = self.size_within(&dividend.poly, facts, depth) =>
            {
                return Some(size.needing(&dividend.needs).needing(&divisor.needs));
            }
            _ => {}
        }
        let facts = facts?;
        let [below, above] = [(1, -range[0]), (-1, range[1])].map(|(sign, limit)| {
            let bounds = facts.iter().filter(|fact| depth > 0 && !fact.is_not_zero && fact.term.poly.mentions(symbol));
            let by_fact = bounds.filter(|_| limit > 0).take(4).find_map(|Fact { term, .. }| {
                let (factor, rest) = term.poly.split(symbol);
                (factor.as_constant()? * sign > 0 && !rest.mentions(symbol)).then_some(())?;
                Some(self.size_within(&rest, Some(facts), depth - 1)?.needing(&term.needs))
            });
            by_fact.or((limit < 1 << 48).then(|| limit.max(0).into()))
        });
        Some(below?.plus(&above?))
    }

    /// What it takes for a size to be below two to the power of `bits`.
    pub fn is_below(&mut self, size: &Term, bits: u32) -> Option<Needs> {
        let at = |value: &dyn Fn(Symbol) -> f64| -> f64 {
            let of_atom = |atom: &Atom| if let &Atom::Counter(symbol) = atom { value(symbol) } else { f64::MAX };
            size.poly.terms().iter().map(|term| term.0.iter().map(of_atom).product::<f64>() * term.1 as f64).sum()
        };
        let greatest =
            |symbol: Symbol| self.symbols[symbol].range.iter().map(|end| end.abs() as f64).fold(0.0, f64::max);
        let limit = f64::from(bits).exp2();
        if at(&greatest) < limit {
            return Some(size.needs.clone());
        }
        // A test that only tiny sizes pass would hide a mistake.
        (bits > 16 && at(&|_| 16.0) < limit).then(|| {
            let mut needs = self.need(Need::Small(size.poly.clone(), bits));
            needs.add(&size.needs);
            needs
        })
    }

    /// What it takes for the absolute value to be one that a type holds, with room for the guard's rounding.
    pub fn fits(&mut self, poly: &Poly, integer: Integer, facts: &Facts) -> Option<Needs> {
        let size = self.size(poly, Some(facts))?;
        self.is_below(&size, (integer.bits - u32::from(integer.signed)).min(62))
    }

    /// What it takes for a polynomial not to be negative. For an invariant, the guard can see to that.
    pub fn natural(&mut self, poly: &Poly, facts: &Facts) -> Option<Needs> {
        match self.range(poly) {
            [(0..), _] => Some(Needs::default()),
            [_, (..0)] => None,
            _ if self.is_invariant(poly) => self.tested(poly, Need::Natural),
            _ => self.prove(poly, facts).or_else(|| self.natural_by_signs(poly, facts)),
        }
    }

    /// For a sum of products, of which the guard can test the invariant factors.
    fn natural_by_signs(&mut self, poly: &Poly, facts: &Facts) -> Option<Needs> {
        (poly.degree() > 1 && poly.terms().iter().all(|term| term.1 > 0)).then_some(())?;
        let mut needs = Needs::default();
        for atom in poly.terms().iter().flat_map(|term| &term.0) {
            needs.add(&self.natural(&atom.clone().into(), facts)?);
        }
        Some(needs)
    }

    /// A test of an invariant, which the guard can work out only if it does not wrap.
    pub fn tested(&mut self, poly: &Poly, test: fn(Poly) -> Need) -> Option<Needs> {
        let mut needs = self.exact(&poly.into(), Integer { signed: true, bits: 64 }, &Facts::default())?.needs;
        needs.add(&self.need(test(poly.clone())));
        Some(needs)
    }

    /// The same term, with what it takes for it to equal an integer of that type.
    pub fn exact(&mut self, term: &Term, integer: Integer, facts: &Facts) -> Option<Term> {
        if let Some(constant) = term.poly.as_constant() {
            return Some(Term::from(integer.wrap(constant)).needing(&term.needs));
        }
        let [low, high] = self.range(&term.poly);
        if integer.holds(low) && integer.holds(high) {
            return Some(term.clone());
        }
        let exact = term.clone().needing(&self.fits(&term.poly, integer, facts)?);
        if integer.signed { Some(exact) } else { Some(exact.needing(&self.natural(&term.poly, facts)?)) }
    }

    /// The quotient, rounded down, and the remainder, of two exact terms.
    pub fn divide(&mut self, dividend: &Term, divisor: &Term, facts: &Facts) -> Option<[Term; 2]> {
        if divisor.poly.as_constant() == Some(1) {
            return Some([dividend.clone().needing(&divisor.needs), Term::default().needing(&divisor.needs)]);
        }
        let long = Integer { signed: true, bits: 64 };
        let divisor = self.exact(divisor, long, facts)?.needing(&self.natural(&(&divisor.poly - 1), facts)?);
        let dividend = self.exact(dividend, long, facts)?;
        let [low, high] = self.range(&dividend.poly);
        let range = [low.clamp(long.min(), 0), high.clamp(0, long.max())];
        let quotient = match (dividend.poly.as_constant(), divisor.poly.as_constant()) {
            (Some(dividend), Some(divisor)) => Term::from(dividend.div_euclid(divisor)),
            _ => self.symbol(Meaning::Quotient(dividend.clone(), divisor.clone()), Type::INT, range).into(),
        };
        let quotient = quotient.needing(&dividend.needs).needing(&divisor.needs);
        Some([quotient.clone(), dividend.minus(&quotient.times(&divisor)?)])
    }
}
