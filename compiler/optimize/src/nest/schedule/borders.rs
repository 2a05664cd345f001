//! Splits the borders off a loop, so that its interior does without the tests and clamps that serve them.
//!
//! Which outcome of a test is the interior's is a guess, and a wrong one costs only speed.

use co_mir::{Unrolling, Vectorizing, Version};

use super::{Target, is_open, settle};
use crate::nest::dependence::sites;
use crate::nest::ir::{Kind, Loop, Nest, Statement};
use crate::nest::liveness::Liveness;
use crate::nest::sets::{Atom, Counter, Domain, Operator, Poly};
use crate::nest::transform::split::split;
use crate::nest::{cost, walk};
use crate::report::Remark;

pub fn split_borders(nest: &mut Nest, _: &Target) -> bool {
    let mut is_any = false;
    for counter in walk::loops(&nest.body).into_iter().map(|counted| counted.counter).collect::<Vec<_>>() {
        let Some(counted) = nest.find_loop(counter).filter(|counted| pays(nest, counted)) else { continue };
        let (span, constraints) = (counted.source.span, likely_constraints(nest, counted));
        let bound = |sign: i128| {
            let terms = constraints
                .iter()
                .map(|it| it.split(counter))
                .filter_map(|(step, rest)| Some((step.as_constant()?, rest)));
            terms.filter(move |(step, _)| step.signum() == sign)
        };
        let start =
            bound(1).map(|(step, rest)| (-rest + (step - 1)).quotient(step)).reduce(|one, other| one.greatest(other));
        let end = bound(-1).map(|(step, rest)| rest.quotient(-step) + 1).reduce(|one, other| one.least(other));
        if start.is_none() && end.is_none() {
            continue;
        }
        let [before, _, after] = split(nest, counter, start.as_ref(), end.as_ref());
        for border in [before, after].into_iter().flatten() {
            // One that has no test left may be as long as the interior.
            let counted = nest.get(border);
            if cost::is_short(nest, border) || !likely_constraints(nest, counted).is_empty() {
                keep_small(nest, border);
            }
        }
        nest.remark(span, Remark::Split);
        is_any = true;
    }
    is_any
}

fn keep_small(nest: &mut Nest, border: Counter) {
    settle(nest, border);
    let mark = |counted: &mut Loop| {
        (counted.source.version, counted.source.unrolling) = (Version::Remainder, Unrolling::Unwanted)
    };
    nest.edit(border, |counted| {
        mark(counted);
        counted.source.vectorizing = Vectorizing::Unwanted;
        walk::edit_loops(&mut counted.body, &mut |inner| mark(inner));
    });
}

fn pays(nest: &Nest, counted: &Loop) -> bool {
    let is_float = |&variable: &_| nest.types.is_float(nest.read(variable).ty);
    // Otherwise each iteration waits for the one before in any case.
    let is_parallel = || walk::has_loop(&counted.body) || !Liveness::of(nest).partition(counted).1.iter().any(is_float);
    (is_open(counted) && is_parallel() || wraps_around(counted))
        && cost::iterations(counted) > cost::FEW_ITERATIONS as f64
        && walk::size(&counted.body) <= cost::COPIED_SIZE_LIMIT
        && walk::size(&nest.body) <= cost::GROWTH_LIMIT
        && (counted.source.unrolling == Unrolling::UpToLlvm || nest.is_left_early(&counted.body))
}

/// Whether it is an innermost loop that divides to find a neighbour, which is dear whatever else it does.
fn wraps_around(counted: &Loop) -> bool {
    let mut divides = false;
    walk::visit_exprs(&counted.body, &mut |expr| {
        expr.as_index().into_iter().for_each(|poly| {
            poly.for_each_atom(&mut |atom| {
                divides |= matches!(atom, Atom::Operation(Operator::Remainder, left, right)
                    if left.mentions(counted.counter) && right.as_constant().is_none())
            })
        })
    });
    let is_plain =
        !walk::any(&counted.body, &|it| matches!(it.kind, Kind::Opaque(_))) && !walk::has_loop(&counted.body);
    divides && is_plain && !counted.is_settled && !counted.source.is_short && counted.step == 1
}

/// What is likely to hold in most iterations, in terms of the loop's counter and of those outside it.
fn likely_constraints(nest: &Nest, counted: &Loop) -> Vec<Poly> {
    let (counter, around) = (counted.counter, nest.domain_around(counted.counter));
    let (inside, liveness, mut found) = (around.inside(counter, &counted.bounds), Liveness::of(nest), Vec::new());
    walk::visit_in(&counted.body, &inside, &mut |statement, domain| {
        let mut constraints = likely_outcome(statement, domain);
        for expr in statement.exprs() {
            expr.visit(&mut |part| part.as_index().into_iter().for_each(|poly| unclamped(poly, &mut constraints)));
        }
        // A loop that adds up a window is not split itself: the loop that moves the window is.
        let inner = &domain.counters[inside.counters.len()..];
        let is_window = |&inner: &Counter| {
            !liveness.partition(nest.get(inner)).1.is_empty()
                || cost::iterations(nest.get(inner)) <= cost::FEW_ITERATIONS as f64
        };
        let box_of_loops =
            inner.iter().fold(inside.clone(), |domain, &inner| domain.inside(inner, &nest.get(inner).bounds));
        for constraint in constraints.iter().flat_map(Poly::conjuncts) {
            if inner.iter().all(|inner| !constraint.mentions(*inner) || is_window(inner)) {
                found.extend(box_of_loops.lowest(&constraint, inner).into_iter().flat_map(|least| least.conjuncts()));
            }
        }
    });
    found.retain(|constraint| constraint.stride(counter).and_then(|it| it.as_constant()).is_some_and(|step| step != 0));
    found.sort();
    found.dedup();
    found.retain(|constraint| !inside.implies(constraint));
    found
}

/// That of the arm with more accesses.
fn likely_outcome(statement: &Statement, domain: &Domain) -> Vec<Poly> {
    let Kind::If(condition, then, otherwise) = &statement.kind else { return Vec::new() };
    let is_equality = condition.op == crate::nest::ir::Op::Compare(co_mir::Comparison::Equal);
    let outcome = !is_equality && sites(then, domain).len() >= sites(otherwise, domain).len();
    match condition.constraints(outcome, domain).0 {
        none if none.is_empty() && !is_equality => {
            condition.constraints(!outcome, domain).0.into_iter().filter(|_| condition.conjuncts().len() > 1).collect()
        }
        constraints => constraints,
    }
}

fn has_terms_of(whole: &Poly, part: &Poly) -> bool {
    part.terms().iter().all(|term| term.0.is_empty() || whole.terms().contains(term))
}

/// Adds the constraints under which each minimum, maximum and remainder is its moving operand.
fn unclamped(poly: &Poly, constraints: &mut Vec<Poly>) {
    poly.map_atoms(&mut |atom| {
        let Atom::Operation(operator, left, right) = &atom else { return atom.into() };
        let (moving, limit) = if left.is_invariant() { (right, left) } else { (left, right) };
        constraints.push(match operator {
            _ if moving.is_invariant() || !limit.is_invariant() => return atom.clone().into(),
            Operator::Min => limit - moving,
            Operator::Max => moving - limit,
            // The divisor is added to keep a neighbour before the first from being negative.
            Operator::Remainder if limit.as_constant().is_none() && has_terms_of(moving, limit) => {
                constraints.extend([moving - limit, limit * 2 - moving - 1]);
                return moving - limit;
            }
            Operator::Remainder if limit.as_constant().is_none() => limit - moving - 1,
            Operator::Remainder | Operator::Quotient => return atom.clone().into(),
        });
        moving.clone()
    });
}
