//! Random loop bounds and polynomials, and their values at each point, for the tests that count by brute force.

use fastrand::Rng;

use super::{Atom, Bounds, Counter, Operator, Parameter, ParameterId, Poly};

/// The values of the counters, from the outermost in, and of the parameters `n` and `m`.
#[derive(Clone, Debug)]
pub struct Point {
    pub counters: Vec<i128>,
    parameters: [i128; 2],
}

/// Its range is so wide that it says nothing.
fn parameter(id: usize) -> Poly {
    Atom::Parameter(Parameter { id: ParameterId::new(id), low: i64::MIN, high: i64::MAX }).into()
}

pub fn n() -> Poly {
    parameter(0)
}

pub fn m() -> Poly {
    parameter(1)
}

pub fn counters(depth: usize) -> Vec<Counter> {
    (0..depth).map(Counter::new).collect()
}

impl Point {
    /// Outside all loops, with each of the parameters' values that are tried.
    pub fn origins() -> impl Iterator<Item = Point> {
        let pairs = [-1, 0, 1, 2, 3, 6].into_iter().flat_map(|n| [-2, 0, 1, 2, 5].map(|m| [n, m]));
        pairs.map(|parameters| Point { counters: Vec::new(), parameters })
    }

    /// The iterations of a loop that starts here.
    pub fn inside(&self, bounds: &Bounds) -> Vec<Point> {
        let with = |value| Point { counters: [&self.counters[..], &[value]].concat(), ..*self };
        (self.value(&bounds.lower)..self.value(&bounds.upper)).map(with).collect()
    }

    pub fn value(&self, poly: &Poly) -> i128 {
        let of_atom = |atom: &Atom| match atom {
            Atom::Counter(counter) => self.counters[counter.index()],
            Atom::Parameter(parameter) => self.parameters[parameter.id.index()],
            Atom::Operation(operator, left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                match operator {
                    Operator::Min => left.min(right),
                    Operator::Max => left.max(right),
                    Operator::Quotient => left.div_euclid(right),
                    Operator::Remainder => left.rem_euclid(right),
                }
            }
        };
        poly.terms().iter().map(|(atoms, factor)| atoms.iter().map(of_atom).product::<i128>() * factor).sum()
    }
}

/// A rectangle's, a triangle's or a band's, for a loop inside `depth` others.
pub fn bounds(rng: &mut Rng, depth: usize) -> Bounds {
    let size = if rng.bool() { n() } else { m() };
    if depth == 0 || rng.bool() {
        return Bounds::new(rng.i128(0..2), size);
    }
    let outer = Poly::from(Counter::new(rng.usize(..depth)));
    match rng.u8(..6) {
        0 => Bounds::new(0, outer + rng.i128(0..2)),
        1 => Bounds::new(outer + rng.i128(0..2), size),
        2 => Bounds::new(0, size - outer),
        3 => Bounds::new((&outer - 1).greatest(0), (outer + 2).least(size)),
        4 => Bounds::new(outer.quotient(2), size),
        _ => Bounds::new(&outer, &outer * 2 + 1),
    }
}

/// In the first `depth` counters, with small coefficients of which many are zero.
pub fn affine(rng: &mut Rng, depth: usize) -> Poly {
    let start = Poly::from(rng.i128(-2..=2)) + if rng.u8(..4) == 0 { m() } else { Poly::default() };
    let term = |counter| Poly::from(counter) * [0, 0, 0, 1, 1, -1, 2, -3][rng.usize(..8)];
    counters(depth).into_iter().map(term).fold(start, |sum, term| sum + term)
}

/// With products, minimums, maximums, quotients and remainders.
pub fn polynomial(rng: &mut Rng, depth: usize) -> Poly {
    let [one, other, rest] = [(); 3].map(|()| affine(rng, depth));
    let part = match rng.u8(..7) {
        0 => one.least(other),
        1 => one.greatest(other),
        2 => one.quotient(rng.i128(2..5)),
        3 => Poly::operation(Operator::Remainder, one.greatest(0), rng.i128(2..5).into()),
        4 => one * n(),
        5 => one * other,
        _ => one,
    };
    rest + part * [1, 1, -1, 2][rng.usize(..4)]
}

/// How many of the facts that hold an analysis has found.
#[derive(Default)]
pub struct Score {
    found: u32,
    holding: u32,
    failing: u32,
}

impl Score {
    /// Nothing may be found that does not hold.
    #[track_caller]
    pub fn note(&mut self, seed: u64, is_found: bool, holds: bool) {
        assert!(holds || !is_found, "a wrong answer for seed {seed}");
        self.found += u32::from(is_found);
        self.holding += u32::from(holds);
        self.failing += u32::from(!holds);
    }

    /// Both outcomes have to be common too, or the cases would show little.
    #[track_caller]
    pub fn require_percent(&self, least: u32) {
        let Score { found, holding, failing } = *self;
        assert!(holding.min(failing) >= 50, "{holding} facts hold, and {failing} don't");
        assert!(found * 100 >= holding * least, "only {found} of {holding} facts were found");
    }
}
