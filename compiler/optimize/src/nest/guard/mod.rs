//! The one test before a nest. If it fails, the original loop runs, which keeps the exact panic and all before it.

mod hoist;
mod magnitudes;

pub use hoist::{Hoisting, hoist_checks};

use super::ir::{Expr, Jump, Kind, Nest, Statement};
use super::sets::{Atom, Domain, Operator, Poly};

/// All that the guard runs. `None` if some polynomial would overflow whatever the parameters are.
pub fn guard(nest: &Nest) -> Option<Vec<Statement>> {
    let assumptions = without_consequences(nest.context().constraints);
    let conditions =
        magnitudes::limits(nest, &assumptions)?.into_iter().chain(assumptions.iter().map(Expr::is_natural));
    Some(conditions.map(|condition| require(nest, condition)).chain(nest.tests.iter().cloned()).collect())
}

/// A statement of a guard.
pub fn require(nest: &Nest, condition: Expr) -> Statement {
    let origin = nest.span.into();
    Kind::If(condition, Vec::new(), vec![Kind::Jump(Jump::Fallback).at(origin)]).at(origin)
}

fn without_consequences(mut assumptions: Vec<Poly>) -> Vec<Poly> {
    for index in (0..assumptions.len()).rev() {
        let candidate = assumptions.remove(index);
        // The solver would take the divisor to be positive, which is for these very tests to show.
        let others = Domain::default().with(assumptions.iter().filter(|other| !divides_by_parameter(other)));
        if divides_by_parameter(&candidate) || !others.implies(&candidate) {
            assumptions.insert(index, candidate);
        }
    }
    assumptions
}

fn divides_by_parameter(poly: &Poly) -> bool {
    let mut found = false;
    poly.for_each_atom(&mut |atom| {
        found |= matches!(atom, Atom::Operation(Operator::Quotient | Operator::Remainder, _, divisor) if divisor.as_constant().is_none());
    });
    found
}
