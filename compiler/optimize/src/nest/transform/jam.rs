//! Unroll and jam: the points of a whole strip run side by side in the loops inside it. They then share loads and
//! stores, and their sums, each still in its own order, don't wait for one another.
//!
//! The inner loops and conditions that are the same for all points are *fused*. Each run of other statements between
//! them is a step, and is repeated for one point after another.

use co_mir::{Unrolling, Version};
use rustc_hash::FxHashMap;

use super::strip::Strip;
use crate::nest::dependence::{Oracle, Site, sites_of_step};
use crate::nest::ir::{Kind, Loop, Nest, Statement, Variable};
use crate::nest::liveness::Liveness;
use crate::nest::sets::{Counter, Domain, Poly};
use crate::nest::walk;
use crate::report::Refusal;

fn is_fused(statement: &Statement, point: Counter) -> bool {
    match &statement.kind {
        Kind::Loop(counted) => !counted.bounds.mentions(point),
        Kind::If(condition, ..) => {
            let may_differ = condition.mentions(point)
                || condition.any(&|part| part.as_variable().is_some() || part.access().is_some());
            !may_differ && walk::has_loop(statement.alone())
        }
        _ => false,
    }
}

/// Each has one fused statement, or none.
fn runs(body: &[Statement], point: Counter) -> impl Iterator<Item = &[Statement]> {
    body.chunk_by(move |one, next| !is_fused(one, point) && !is_fused(next, point))
}

pub fn may_jam(nest: &Nest, oracle: &mut Oracle, strip: Strip) -> Result<(), Refusal> {
    let (counted, around) = (nest.get(strip.point), nest.domain_around(strip.point));
    for variable in Liveness::of(nest).partition(counted).1 {
        let users: Vec<_> = runs(&counted.body, strip.point).filter(|run| walk::uses(run, variable)).collect();
        if users.len() > 1 || is_fused(&users[0][0], strip.point) {
            return Err(Refusal::Carried(nest.variables[variable].name));
        }
    }
    let mut sites = Vec::new();
    find_steps(
        &counted.body,
        &around.inside(strip.point, &counted.bounds),
        (strip.point, around.counters.len() + 1),
        &mut sites,
        &mut 0,
    );
    oracle.allows_lockstep(nest, &around.counters, strip.point, Some(strip.size), &sites)
}

/// `depth` counts the loops down to the point's own.
fn find_steps(
    body: &[Statement],
    domain: &Domain,
    (point, depth): (Counter, usize),
    sites: &mut Vec<Site>,
    rank: &mut usize,
) {
    for run in runs(body, point) {
        if is_fused(&run[0], point) {
            let (bodies, (domains, _)) = (run[0].bodies(), run[0].domains(domain));
            bodies
                .into_iter()
                .zip(&domains)
                .for_each(|(body, domain)| find_steps(body, domain, (point, depth), sites, rank));
        } else {
            *rank += 1;
            sites.extend(sites_of_step(run, domain, &domain.counters[depth..], *rank));
        }
    }
}

/// The strip is whole, and the caller has shown that this keeps its dependences.
pub fn jam(nest: &mut Nest, strip: Strip) {
    let counted = nest.get(strip.point).clone();
    let (private, _) = Liveness::of(nest).partition(&counted);
    let names: Vec<FxHashMap<Variable, Variable>> = (0..strip.size)
        .map(|_| private.iter().map(|&variable| (variable, nest.copy_variable(variable))).collect())
        .collect();
    let body = jam_body(nest, &counted, &counted.body, strip, &names);
    nest.replace(strip.point, body);
}

fn jam_body(
    nest: &mut Nest,
    points: &Loop,
    body: &[Statement],
    strip: Strip,
    names: &[FxHashMap<Variable, Variable>],
) -> Vec<Statement> {
    let mut jammed = Vec::new();
    for run in runs(body, strip.point) {
        if is_fused(&run[0], strip.point) {
            let mut fused = run[0].clone();
            fused.bodies_mut().into_iter().for_each(|inner| *inner = jam_body(nest, points, inner, strip, names));
            jammed.push(fused);
            continue;
        }
        if stays_rolled(points, run, strip, names) {
            let mut rolled = nest.duplicate_loop(&points.around(run.to_vec()));
            (rolled.source.version, rolled.source.unrolling) = (Version::Remainder, Unrolling::Unwanted);
            jammed.push(rolled.into());
            continue;
        }
        for (offset, names) in (0..).zip(names) {
            let mut copy = nest.duplicate(run);
            walk::substitute(&mut copy, strip.point, &(Poly::from(strip.start) + offset as i128));
            walk::rename(&mut copy, names);
            jammed.extend(copy);
        }
    }
    jammed
}

/// Copies of a step would gain nothing if it has a loop of unknown length. It can do without them if it shares no
/// variable of the points' own with other steps.
fn stays_rolled(points: &Loop, step: &[Statement], strip: Strip, names: &[FxHashMap<Variable, Variable>]) -> bool {
    let mentions = |body: &[Statement], variable| {
        let mut count = 0;
        walk::visit(body, &mut |it| count += usize::from(walk::uses(it.alone(), variable) && it.bodies().is_empty()));
        walk::visit_exprs(body, &mut |expr| count += usize::from(expr.as_variable() == Some(variable)));
        count
    };
    let is_long =
        |counted: &&Loop| counted.bounds.extent().substitute(strip.point, &strip.start.into()).as_constant().is_none();
    walk::loops(step).iter().any(is_long)
        && names[0].keys().all(|&it| !walk::uses(step, it) || mentions(step, it) == mentions(&points.body, it))
}
