//! Subscripts and loop bounds. They are affine in the usual case, and polynomials so that `i * n + j` is one too.

use std::ops::{Add, Mul, Neg, Sub};
use std::rc::Rc;

use smallvec::SmallVec;

/// The most constraints that one is taken apart into. Each minimum in a sum doubles them.
const CONJUNCT_LIMIT: usize = 32;

index_vec::define_index_type! { pub struct Counter = u32; }
index_vec::define_index_type! { pub struct ParameterId = u32; }

/// An integer that stays the same throughout a nest, with a range that is known to hold it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Parameter {
    pub id: ParameterId,
    pub low: i64,
    pub high: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Atom {
    Counter(Counter),
    Parameter(Parameter),
    Operation(Operator, Poly, Poly),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Operator {
    Min,
    Max,
    /// Rounds down. The divisor is positive.
    Quotient,
    /// The dividend is not negative, and the divisor is positive.
    Remainder,
}

/// A sorted product. The empty one is 1.
pub type Monomial = SmallVec<[Atom; 2]>;

/// Sorted by monomial, without zero coefficients.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Poly(Rc<Vec<(Monomial, i128)>>);

impl Atom {
    pub fn mentions(&self, is_wanted: &impl Fn(Counter) -> bool) -> bool {
        match self {
            Atom::Counter(counter) => is_wanted(*counter),
            Atom::Parameter(_) => false,
            Atom::Operation(_, left, right) => left.mentions_any(is_wanted) || right.mentions_any(is_wanted),
        }
    }
}

impl From<i128> for Poly {
    fn from(constant: i128) -> Poly {
        Poly::from_terms([(Monomial::new(), constant)])
    }
}

impl From<Atom> for Poly {
    fn from(atom: Atom) -> Poly {
        Poly(Rc::new(vec![(smallvec::smallvec![atom], 1)]))
    }
}

impl From<Counter> for Poly {
    fn from(counter: Counter) -> Poly {
        Atom::Counter(counter).into()
    }
}

impl From<&Poly> for Poly {
    fn from(poly: &Poly) -> Poly {
        poly.clone()
    }
}

impl Poly {
    pub fn from_terms(terms: impl IntoIterator<Item = (Monomial, i128)>) -> Poly {
        let mut terms: Vec<_> = terms.into_iter().collect();
        terms.sort_by(|one, other| one.0.cmp(&other.0));
        terms.dedup_by(|later, earlier| {
            let is_same = later.0 == earlier.0;
            earlier.1 += if is_same { later.1 } else { 0 };
            is_same
        });
        terms.retain(|term| term.1 != 0);
        Poly(Rc::new(terms))
    }

    pub fn product(atoms: &[Atom], coefficient: i128) -> Poly {
        let mut monomial: Monomial = atoms.iter().cloned().collect();
        monomial.sort();
        Poly::from_terms([(monomial, coefficient)])
    }

    /// The constant term comes first.
    pub fn terms(&self) -> &[(Monomial, i128)] {
        &self.0
    }

    pub fn as_constant(&self) -> Option<i128> {
        match self.terms() {
            [] => Some(0),
            [(monomial, constant)] if monomial.is_empty() => Some(*constant),
            _ => None,
        }
    }

    pub fn as_atom(&self) -> Option<&Atom> {
        if let [(monomial, 1)] = self.terms()
            && let [atom] = &monomial[..]
        {
            Some(atom)
        } else {
            None
        }
    }

    pub fn degree(&self) -> usize {
        self.terms().iter().map(|term| term.0.len()).max().unwrap_or(0)
    }

    pub fn mentions_any(&self, is_wanted: &impl Fn(Counter) -> bool) -> bool {
        self.terms().iter().flat_map(|term| &term.0).any(|atom| atom.mentions(is_wanted))
    }

    pub fn mentions(&self, counter: Counter) -> bool {
        self.mentions_any(&|other| other == counter)
    }

    pub fn is_invariant(&self) -> bool {
        !self.mentions_any(&|_| true)
    }

    /// Operands come before their operation.
    pub fn for_each_atom(&self, visit: &mut impl FnMut(&Atom)) {
        for atom in self.terms().iter().flat_map(|term| &term.0) {
            if let Atom::Operation(_, left, right) = atom {
                left.for_each_atom(visit);
                right.for_each_atom(visit);
            }
            visit(atom);
        }
    }

    /// `coefficient * counter + rest`, where the coefficient does not mention the counter. The rest may, in other ways.
    pub fn split(&self, counter: Counter) -> (Poly, Poly) {
        let (mut linear, mut rest) = (Vec::new(), Vec::new());
        for (monomial, coefficient) in self.terms() {
            let others: Monomial =
                monomial.iter().filter(|atom| !atom.mentions(&|it| it == counter)).cloned().collect();
            if others.len() + 1 == monomial.len() && monomial.contains(&Atom::Counter(counter)) {
                linear.push((others, *coefficient));
            } else {
                rest.push((monomial.clone(), *coefficient));
            }
        }
        (Poly::from_terms(linear), Poly(Rc::new(rest)))
    }

    /// How far it moves when the counter goes up by one, if that is the same each time.
    pub fn stride(&self, counter: Counter) -> Option<Poly> {
        let (coefficient, rest) = self.split(counter);
        (!rest.mentions(counter)).then_some(coefficient)
    }

    /// Rebuilds it from the inside out.
    pub fn map_atoms(&self, replace: &mut impl FnMut(Atom) -> Poly) -> Poly {
        let mut terms = Vec::new();
        for (monomial, coefficient) in self.terms() {
            let mut product = Poly::from(*coefficient);
            for atom in monomial {
                let rebuilt = match atom {
                    Atom::Operation(operator, left, right) => {
                        let whole = Poly::operation(*operator, left.map_atoms(replace), right.map_atoms(replace));
                        match whole.as_atom() {
                            Some(atom @ Atom::Operation(..)) => replace(atom.clone()),
                            _ => whole,
                        }
                    }
                    _ => replace(atom.clone()),
                };
                product = product * rebuilt;
            }
            terms.extend(product.terms().iter().cloned());
        }
        Poly::from_terms(terms)
    }

    pub fn substitute(&self, counter: Counter, value: &Poly) -> Poly {
        if !self.mentions(counter) {
            return self.clone();
        }
        self.map_atoms(&mut |atom| if atom == Atom::Counter(counter) { value.clone() } else { atom.into() })
    }

    pub fn operation(operator: Operator, left: Poly, right: Poly) -> Poly {
        match (operator, left.as_constant(), right.as_constant()) {
            (Operator::Min | Operator::Max, ..) => match (&left - &right).as_constant() {
                Some(lead) if (lead <= 0) == (operator == Operator::Min) => left,
                Some(_) => right,
                None if left < right => Atom::Operation(operator, left, right).into(),
                None => Atom::Operation(operator, right, left).into(),
            },
            (Operator::Quotient, _, Some(1)) => left,
            (Operator::Quotient, Some(dividend), Some(divisor @ 1..)) => dividend.div_euclid(divisor).into(),
            (Operator::Quotient, None, Some(divisor @ 1..))
                if left.terms().iter().any(|term| !term.0.is_empty() && term.1 % divisor == 0) =>
            {
                let multiples = left.terms().iter().filter(|term| !term.0.is_empty() && term.1 % divisor == 0);
                let whole = Poly::from_terms(multiples.map(|term| (term.0.clone(), term.1 / divisor)));
                (left - &whole * divisor).quotient(divisor) + whole
            }
            (Operator::Remainder, Some(dividend), Some(divisor @ 1..)) => dividend.rem_euclid(divisor).into(),
            _ => Atom::Operation(operator, left, right).into(),
        }
    }

    pub fn least(&self, other: impl Into<Poly>) -> Poly {
        Poly::operation(Operator::Min, self.clone(), other.into())
    }

    pub fn greatest(&self, other: impl Into<Poly>) -> Poly {
        Poly::operation(Operator::Max, self.clone(), other.into())
    }

    pub fn quotient(&self, divisor: impl Into<Poly>) -> Poly {
        Poly::operation(Operator::Quotient, self.clone(), divisor.into())
    }

    /// `self >= 0` as several such constraints, with the minimums and maximums taken apart where all must hold.
    pub fn conjuncts(&self) -> Vec<Poly> {
        let mut parts = Vec::new();
        if self.take_apart(&mut parts) { parts } else { vec![self.clone()] }
    }

    /// Returns whether the parts are few enough.
    fn take_apart(&self, parts: &mut Vec<Poly>) -> bool {
        for (monomial, coefficient) in self.terms() {
            if let [atom @ Atom::Operation(operator @ (Operator::Min | Operator::Max), left, right)] = &monomial[..]
                && (*operator == Operator::Min) == (*coefficient > 0)
            {
                let rest = self - Poly::from(atom.clone()) * *coefficient;
                return [left, right].into_iter().all(|side| (&rest + side * *coefficient).take_apart(parts));
            }
        }
        parts.push(self.clone());
        parts.len() <= CONJUNCT_LIMIT
    }

    /// Whether its numbers are so small that no coefficient overflows in a sum of a few products of two such.
    pub fn is_modest(&self) -> bool {
        self.weight() < (1_u64 << 62) as f64
    }

    /// No coefficient gets larger than this when the operations are resolved.
    fn weight(&self) -> f64 {
        let of_atom = |atom: &Atom| match atom {
            Atom::Operation(Operator::Min | Operator::Max, left, right) => left.weight().max(right.weight()).max(1.0),
            Atom::Operation(_, dividend, _) => dividend.weight().max(1.0),
            Atom::Counter(_) | Atom::Parameter(_) => 1.0,
        };
        self.terms().iter().map(|term| term.0.iter().map(of_atom).product::<f64>() * term.1.abs() as f64).sum()
    }

    /// `self >= 0` with its coefficients in lowest terms.
    pub fn reduced(&self) -> Poly {
        let variable_terms = self.terms().iter().filter(|term| !term.0.is_empty());
        match variable_terms.fold(0, |divisor, term| gcd(divisor, term.1)) {
            0 | 1 => self.clone(),
            divisor => Poly::from_terms(self.terms().iter().map(|term| (term.0.clone(), term.1.div_euclid(divisor)))),
        }
    }
}

pub fn gcd(one: i128, other: i128) -> i128 {
    if other == 0 { one.abs() } else { gcd(other, one % other) }
}

macro_rules! operators {
    ($($left:ty),*) => {$(
        impl<T: Into<Poly>> Add<T> for $left {
            type Output = Poly;
            fn add(self, other: T) -> Poly {
                Poly::from_terms(self.terms().iter().chain(other.into().terms()).cloned())
            }
        }

        impl<T: Into<Poly>> Sub<T> for $left {
            type Output = Poly;
            fn sub(self, other: T) -> Poly {
                Add::add(self, Neg::neg(other.into()))
            }
        }

        impl<T: Into<Poly>> Mul<T> for $left {
            type Output = Poly;
            fn mul(self, other: T) -> Poly {
                multiply(&self, &other.into())
            }
        }

        impl Neg for $left {
            type Output = Poly;
            fn neg(self) -> Poly {
                Poly(Rc::new(self.terms().iter().map(|term| (term.0.clone(), -term.1)).collect()))
            }
        }
    )*};
}

operators!(Poly, &Poly);

fn multiply(left: &Poly, right: &Poly) -> Poly {
    Poly::from_terms(left.terms().iter().flat_map(|one| {
        right.terms().iter().map(move |other| {
            let mut monomial: Monomial = one.0.iter().chain(&other.0).cloned().collect();
            monomial.sort();
            (monomial, one.1 * other.1)
        })
    }))
}
