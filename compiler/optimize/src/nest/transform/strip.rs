//! Strip-mining: a loop becomes one over strips of its range, around one over the points of a strip.

use co_mir::Version;

use crate::nest::ir::{Kind, Loop, Nest, Statement};
use crate::nest::sets::{Bounds, Counter, Domain, Poly};

/// The loop `point` stays within `start..start + size`.
#[derive(Clone, Copy)]
pub struct Strip {
    pub start: Counter,
    pub point: Counter,
    pub size: i128,
}

impl Strip {
    /// The point's position in the strip.
    pub fn offset(&self) -> Poly {
        Poly::from(self.point) - self.start
    }
}

/// The strips cover the loop's range for every value of the `moving` counters, so they can go outside those loops.
pub fn strip_mine(nest: &mut Nest, counter: Counter, size: i128, moving: &[Counter]) -> Option<Strip> {
    let (original, domain) = (nest.get(counter).clone(), nest.domain_around(counter));
    let hull =
        Bounds::new(domain.lowest(&original.bounds.lower, moving)?, domain.highest(&original.bounds.upper, moving)?);
    let start = nest.counters.push(format!("{}0", nest.counters[counter]));
    let within =
        Bounds::new(original.bounds.lower.greatest(start), original.bounds.upper.least(Poly::from(start) + size));
    let points = Loop { bounds: domain.inside(start, &hull).simplify_bounds(&within), ..original.clone() };
    nest.replace(
        counter,
        vec![Loop { counter: start, bounds: hull, step: size, body: vec![points.into()], ..original }.into()],
    );
    Some(Strip { start, point: counter, size })
}

/// Only whole strips. Returns the loop that follows them too, which makes the iterations that are left.
pub fn strip_mine_whole(nest: &mut Nest, counter: Counter, size: i128) -> (Strip, Option<Counter>) {
    let (original, domain) = (nest.get(counter).clone(), nest.domain_around(counter));
    let (Bounds { lower, upper }, start) =
        (&original.bounds, nest.counters.push(format!("{}0", nest.counters[counter])));
    let points = Loop { bounds: Bounds::new(start, Poly::from(start) + size), ..original.clone() };
    let strips = Loop {
        counter: start,
        bounds: Bounds::new(lower, upper - (size - 1)),
        step: size,
        ..original.around(vec![points.into()])
    };
    let covered = domain.simplify(&original.bounds.extent().greatest(0)).quotient(size) * size;
    let mut rest = Loop { bounds: Bounds::new(lower + covered, upper), ..nest.duplicate_loop(&original) };
    rest.source.version = Version::Remainder;
    let rest = Some(rest).filter(|rest| !domain.implies(&-rest.bounds.extent()));
    let rest_counter = rest.as_ref().map(|rest| rest.counter);
    nest.replace(counter, [strips].into_iter().chain(rest).map(Statement::from).collect());
    (Strip { start, point: counter, size }, rest_counter)
}

/// Splits each loop inside the strip whose bounds depend on its point. The part that all points have in common keeps
/// the loop's counter, and what comes before and after it get new ones.
pub fn separate_common_parts(nest: &mut Nest, point: Counter) {
    let mut counted = nest.get(point).clone();
    let domain = nest.domain_around(point).inside(point, &counted.bounds);
    separate_in(nest, &mut counted.body, point, &domain);
    nest.replace(point, vec![counted.into()]);
}

fn separate_in(nest: &mut Nest, body: &mut Vec<Statement>, point: Counter, domain: &Domain) {
    for mut statement in std::mem::take(body) {
        let mut edges = [None, None];
        if let Kind::Loop(counted) = &mut statement.kind
            && counted.bounds.mentions(point)
        {
            let Some(common) = common_range(&counted.bounds, point, domain).filter(|_| counted.step == 1) else {
                body.push(statement);
                continue;
            };
            let Bounds { lower, upper } = &counted.bounds;
            let ranges = [
                Bounds::new(lower, common.lower.least(upper)),
                Bounds::new(common.lower.greatest(&common.upper), upper),
            ];
            edges = ranges.map(|range| {
                let mut edge = Loop { bounds: domain.simplify_bounds(&range), ..nest.duplicate_loop(counted) };
                edge.source.version = Version::Remainder;
                (!domain.implies(&-edge.bounds.extent())).then(|| Statement::from(edge))
            });
            counted.bounds = common;
        }
        let (domains, _) = statement.domains(domain);
        statement
            .bodies_mut()
            .into_iter()
            .zip(&domains)
            .for_each(|(inner, domain)| separate_in(nest, inner, point, domain));
        let [head, tail] = edges;
        body.extend([head, Some(statement), tail].into_iter().flatten());
    }
}

/// A range within that of every point.
pub fn common_range(bounds: &Bounds, point: Counter, domain: &Domain) -> Option<Bounds> {
    Some(Bounds::new(domain.highest(&bounds.lower, &[point])?, domain.lowest(&bounds.upper, &[point])?))
}
