//! Loop fusion: two neighbouring loops become one. The second may be *shifted*, to run some iterations behind the first.

use crate::nest::dependence::{Oracle, sites_of_step};
use crate::nest::ir::{Expr, Kind, Loop, Nest, Statement};
use crate::nest::liveness::Liveness;
use crate::nest::sets::{Bounds, Counter, Poly};
use crate::nest::walk;
use crate::report::Refusal;

/// The loops are regular, and `second` comes right after `first`, whose counter the fused loop gets. Their ranges have
/// to differ by constants. A refusal leaves the nest in pieces.
pub fn fuse(nest: &mut Nest, oracle: &mut Oracle, [first, second]: [Counter; 2], shift: i128) -> Result<(), Refusal> {
    let (leading, mut trailing) = (nest.get(first).clone(), nest.get(second).clone());
    let liveness = Liveness::of(nest);
    for variable in [&leading, &trailing].into_iter().flat_map(|counted| walk::assigned(&counted.body)) {
        let is_shared = walk::uses(&leading.body, variable) && walk::uses(&trailing.body, variable);
        if is_shared && !(liveness.is_private(variable, first) && liveness.is_private(variable, second)) {
            return Err(Refusal::Carried(nest.variables[variable].name));
        }
    }
    walk::substitute(&mut trailing.body, second, &(Poly::from(first) - shift));
    let shifted = Bounds::new(&trailing.bounds.lower + shift, &trailing.bounds.upper + shift);
    let lead = |own: &Poly, other: &Poly| (other - own).as_constant().ok_or(Refusal::Shape);
    let bounds = Bounds::new(
        &leading.bounds.lower + lead(&leading.bounds.lower, &shifted.lower)?.min(0),
        &leading.bounds.upper + lead(&leading.bounds.upper, &shifted.upper)?.max(0),
    );
    let around = nest.domain_around(first);
    let domain = around.inside(first, &bounds);
    let within = |range: &Bounds, body: Vec<Statement>| {
        let limits = range.constraints(first).into_iter().filter(|limit| !domain.implies(limit));
        match Expr::all(limits.map(|limit| Expr::is_natural(&limit))) {
            condition if condition.as_truth() == Some(true) => body,
            condition => vec![Kind::If(condition, body, Vec::new()).at(leading.origin())],
        }
    };
    let pieces = [within(&leading.bounds, leading.body.clone()), within(&shifted, trailing.body)];
    let sites: Vec<_> = (0..).zip(&pieces).flat_map(|(rank, it)| sites_of_step(it, &domain, &[], rank)).collect();
    nest.replace(second, Vec::new());
    nest.replace(first, vec![Loop { bounds, ..leading.around(pieces.concat()) }.into()]);
    // In lockstep, the fused loop would run as the two did.
    oracle.allows_lockstep(nest, &around.counters, first, None, &sites)
}
