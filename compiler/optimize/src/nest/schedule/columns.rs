//! Moves a loop inward if the loops inside it walk down the columns of arrays whose rows it walks along.

use co_mir::Version;

use super::{Attempt, Target, attempt, kernels, note_refusal, path_to};
use crate::nest::dependence::sites;
use crate::nest::ir::Nest;
use crate::nest::sets::Counter;
use crate::nest::strides::Stride;
use crate::nest::transform::distribute::{Expansions, distribute};
use crate::nest::transform::interchange::interchange;
use crate::nest::transform::strip::{Strip, strip_mine};
use crate::nest::{cost, walk};
use crate::report::{Refusal, Remark};

const DEPTH_LIMIT: usize = 4;

pub fn interchange_column_walks(nest: &mut Nest, _: &Target) -> bool {
    let mut is_any = false;
    for kernel in kernels(nest) {
        let path = path_to(nest, kernel, DEPTH_LIMIT);
        let Some(depth) = best_innermost(nest, &path) else { continue };
        let (moved, inner) = (path[depth], &path[depth + 1..]);
        let sunk = |attempt: &mut Attempt, strip: Option<Strip>| {
            let mut expansions = Expansions::default();
            sink(attempt, moved, inner, strip.map(|strip| (&mut expansions, strip)))?;
            attempt.buffers.extend(expansions.buffers());
            attempt.remark(moved, Remark::MovedInside(attempt.nest.get(kernel).source.span));
            Ok(())
        };
        // Scalars that have to be expanded need a strip, which bounds their buffers.
        let outcome = attempt(nest, moved, |attempt| sunk(attempt, None)).or_else(|_| {
            attempt(nest, moved, |attempt| {
                attempt.profit = super::tiles::are_long(&attempt.nest, &path[depth..]).ok_or(Refusal::Shape)?;
                let strip = strip_mine(&mut attempt.nest, moved, cost::ROW_STRIP, &[]).ok_or(Refusal::Shape)?;
                sunk(attempt, Some(strip))
            })
        });
        is_any |= outcome.is_ok();
        outcome.unwrap_or_else(|refusal| note_refusal(nest, moved, Remark::NotMoved, refusal));
    }
    is_any
}

/// The position of the loop that would spare the kernel the most walks down columns, and add none.
fn best_innermost(nest: &Nest, path: &[Counter]) -> Option<usize> {
    let (&kernel, outer) = path.split_last()?;
    let (body, sites) = (nest.get(kernel), sites(&nest.get(kernel).body, &Default::default()));
    (body.source.version != Version::InOrder && sites.iter().all(|site| site.access.is_affine())).then_some(())?;
    let count = |counter, wanted| sites.iter().filter(|site| nest.stride(&site.access, counter) == wanted).count();
    let is_better = |&depth: &usize| {
        let candidate = nest.get(outer[depth]);
        count(candidate.counter, Stride::Far) == 0
            && count(kernel, Stride::Far) > 0
            && cost::iterations(candidate) > cost::FEW_ITERATIONS as f64
            && !cost::stays_in_cache(&[candidate, body])
    };
    (0..outer.len()).filter(is_better).max_by_key(|&depth| count(outer[depth], Stride::Unit))
}

/// Moves a loop inside each of the `inner` ones in turn. What stands beside them gets a copy of the loop for itself.
pub fn sink(
    attempt: &mut Attempt,
    moved: Counter,
    inner: &[Counter],
    mut expansion: Option<(&mut Expansions, Strip)>,
) -> Result<(), Refusal> {
    for &next in inner {
        isolate(attempt, moved, next, expansion.as_mut().map(|(expansions, strip)| (&mut **expansions, *strip)))?;
        interchange(&mut attempt.nest, &mut attempt.oracle, moved)?;
    }
    Ok(())
}

/// Makes one loop all of the body of another.
pub fn isolate(
    attempt: &mut Attempt,
    outer: Counter,
    inner: Counter,
    expansion: Option<(&mut Expansions, Strip)>,
) -> Result<(), Refusal> {
    let body = &attempt.nest.get(outer).body;
    let position = body
        .iter()
        .position(|statement| statement.as_loop().is_some_and(|it| it.counter == inner))
        .ok_or(Refusal::Shape)?;
    debug_assert!(walk::is_regular(body), "only regular loops are moved");
    distribute(&mut attempt.nest, &mut attempt.oracle, outer, (&[position, position + 1], position), expansion)
        .map(drop)
}
