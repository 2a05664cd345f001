//! Limits on the parameters under which no polynomial of a nest overflows, so that the machine's integers are the true
//! ones that the analyses speak of.
//!
//! A polynomial's *magnitude* is another one with positive coefficients, in the absolute values of the parameters (but
//! at least 1), that bounds every partial sum and product.

use std::collections::{BTreeMap, BTreeSet};

use co_mir::types::Type;
use co_mir::{BinaryOp, Comparison, UnaryOp};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::nest::ir::{Expr, Home, Literal, Nest, Op, Statement, Step};
use crate::nest::sets::{Atom, Bounds, Counter, Operator, Parameter, Poly};
use crate::nest::walk;

const ROOM: f64 = (1_u64 << 62) as f64;

#[derive(Default)]
struct Magnitudes {
    of_counters: FxHashMap<Counter, Poly>,
    /// Each has to stay within `ROOM`.
    needed: FxHashSet<Poly>,
}

pub fn limits(nest: &Nest, assumptions: &[Poly]) -> Option<Vec<Expr>> {
    let mut magnitudes = Magnitudes::default();
    for (poly, loops) in &nest.trusted {
        loops.iter().for_each(|(counter, bounds)| magnitudes.enter(*counter, bounds, 1));
        magnitudes.trust(poly);
    }
    assumptions.iter().for_each(|assumption| magnitudes.trust_expr(&Expr::is_natural(assumption)));
    nest.parameters.iter().for_each(|definition| magnitudes.trust_expr(definition));
    for array in &nest.arrays {
        let Home::Place(_, path) = &array.home else { continue };
        let subscripts =
            path.iter().flat_map(|step| if let Step::Index(subscripts) = step { &subscripts[..] } else { &[] });
        subscripts.for_each(|subscript| magnitudes.trust_expr(subscript));
    }
    [&nest.tests, &nest.body].into_iter().for_each(|body| magnitudes.trust_all(body));

    let (mut singles, mut products) = (BTreeMap::<Parameter, f64>::new(), BTreeMap::<Vec<Parameter>, f64>::new());
    for magnitude in &magnitudes.needed {
        for (monomial, coefficient) in magnitude.terms() {
            let room = ROOM / (*coefficient as f64 * magnitude.terms().len() as f64);
            let factors: Vec<_> = monomial
                .iter()
                .filter_map(|atom| if let Atom::Parameter(it) = atom { Some(*it) } else { None })
                .collect();
            let mut limit = |parameter, most: f64| {
                _ = singles.entry(parameter).and_modify(|known| *known = known.min(most)).or_insert(most)
            };
            match factors[..] {
                _ if room < 2.0 => return None,
                _ if factors.iter().map(known_limit).product::<f64>() <= room => {}
                [only] => limit(only, room),
                [one, other] => {
                    let share = |own, other: Parameter| (own, room / known_limit(&other).min(room.sqrt()));
                    [share(one, other), share(other, one)]
                        .into_iter()
                        .for_each(|(parameter, most)| limit(parameter, most));
                }
                _ => _ = products.entry(factors).and_modify(|known| *known = known.min(room)).or_insert(room),
            }
        }
    }
    let singles = singles.into_iter().filter(|(parameter, most)| known_limit(parameter) > *most);
    let divides = |small: &[Parameter], large: &[Parameter]| {
        let count = |list: &[Parameter], wanted| list.iter().filter(|&it| it == wanted).count();
        small.len() < large.len()
            && BTreeSet::from_iter(small).into_iter().all(|it| count(small, it) <= count(large, it))
    };
    let is_covered =
        |small: &[Parameter], room: f64| products.iter().any(|(large, &less)| less <= room && divides(small, large));
    let products = products.iter().filter(|(factors, room)| !is_covered(factors, **room));
    Some(
        singles
            .map(|(parameter, most)| is_within(parameter, most))
            .chain(products.map(|(factors, &room)| has_small_product(factors, room)))
            .collect(),
    )
}

fn known_limit(parameter: &Parameter) -> f64 {
    (parameter.low as f64).abs().max((parameter.high as f64).abs()).max(1.0)
}

fn is_within(parameter: Parameter, most: f64) -> Expr {
    let (most, value) = (1_i128 << most.log2().floor() as u32, Expr::from(Atom::Parameter(parameter)));
    let constant = |value| Expr::leaf(Type::UINT, Op::Constant(Literal::Int(value)));
    match parameter.low {
        0.. => Expr::compare(Comparison::LessOrEqual, value, most),
        _ => Expr::compare(
            Comparison::Less,
            value.convert(Type::UINT).binary(BinaryOp::Add, constant(most)),
            constant(2 * most),
        ),
    }
}

/// In floats, which don't wrap. Equal shares for each factor would turn away a long and thin array.
fn has_small_product(factors: &[Parameter], room: f64) -> Expr {
    let constant = |value: f64| Expr::leaf(Type::F64, Op::Constant(Literal::Float(value.to_bits())));
    let size = |&parameter| {
        let float = Expr::from(Atom::Parameter(parameter)).convert(Type::F64);
        Expr::new(Type::F64, Op::Unary(UnaryOp::Abs), [float]).binary(BinaryOp::Add, constant(1.0))
    };
    let product = factors.iter().map(size).reduce(|product, factor| product.binary(BinaryOp::Multiply, factor));
    Expr::compare(Comparison::Less, product.expect("there are three factors or more"), constant(room))
}

/// At least as large as either.
fn cover(one: &Poly, other: &Poly) -> Poly {
    let excess = other - one;
    one + Poly::from_terms(excess.terms().iter().filter(|term| term.1 > 0).cloned())
}

impl Magnitudes {
    fn trust_all(&mut self, body: &[Statement]) {
        walk::visit(body, &mut |statement| {
            statement.exprs().into_iter().for_each(|expr| self.trust_expr(expr));
            statement
                .as_loop()
                .into_iter()
                .for_each(|counted| self.enter(counted.counter, &counted.bounds, counted.step));
        });
    }

    fn trust_expr(&mut self, expr: &Expr) {
        expr.visit(&mut |part| part.as_index().into_iter().for_each(|poly| self.trust(poly)));
    }

    fn enter(&mut self, counter: Counter, bounds: &Bounds, step: i128) {
        self.trust(&bounds.lower);
        self.trust(&(&bounds.upper + (step - 1)));
        self.of_counters.insert(counter, cover(&self.of(&bounds.lower), &self.of(&bounds.upper)));
    }

    /// A counter or a parameter by itself is always right.
    fn trust(&mut self, poly: &Poly) {
        let mut parts = vec![poly.clone()];
        poly.for_each_atom(&mut |atom| match atom {
            Atom::Operation(Operator::Min | Operator::Max, left, right) => parts.extend([left.clone(), right.clone()]),
            // Rounding down may take the divisor off the dividend.
            Atom::Operation(_, left, right) => _ = self.needed.insert(self.of(left) + self.of(right)),
            Atom::Counter(_) | Atom::Parameter(_) => {}
        });
        for part in parts.iter().filter(|part| part.as_atom().is_none()) {
            self.needed.insert(self.of(part));
        }
    }

    fn of(&self, poly: &Poly) -> Poly {
        let of_atom = |atom: &Atom| match atom {
            Atom::Counter(counter) => self.of_counters[counter].clone(),
            Atom::Parameter(_) => atom.clone().into(),
            Atom::Operation(Operator::Min | Operator::Max, left, right) => cover(&self.of(left), &self.of(right)),
            Atom::Operation(Operator::Quotient, dividend, _) => self.of(dividend),
            Atom::Operation(Operator::Remainder, _, divisor) => self.of(divisor),
        };
        let terms = poly.terms().iter().map(|(monomial, coefficient)| {
            monomial.iter().fold(Poly::from(coefficient.abs()), |product, atom| product * of_atom(atom))
        });
        terms.fold(Poly::default(), |sum, term| sum + term)
    }
}
