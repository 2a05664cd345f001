//! Elements that stay the same in a loop which stores to their array, or that are themselves stored to.

use co_mir::{Unrolling, Vectorizing, Version};

use super::{Target, attempt, is_open, kernels, settle};
use crate::nest::dependence::{Oracle, Site, may_overlap, sites};
use crate::nest::ir::{Access, Nest};
use crate::nest::sets::{Counter, Poly};
use crate::nest::transform::scalars::replace_cells;
use crate::nest::transform::split::split;
use crate::nest::{cost, walk};
use crate::report::{Refusal, Remark};

/// How many times one loop is split.
const SPLIT_LIMIT: u32 = 2;
const SIZE_LIMIT: usize = 80;

/// In a loop that reads `a[k]` and stores to `a[j]`, as elimination and shortest paths do, only one iteration stores to
/// `a[k]`. Those before it and those after it can run on vectors.
pub fn split_at_stores(nest: &mut Nest, _: &Target) -> bool {
    let mut pending: Vec<_> = kernels(nest).into_iter().map(|kernel| (kernel, 0)).collect();
    let mut is_any = false;
    while let Some((kernel, splits)) = pending.pop() {
        let counted = nest.get(kernel);
        let is_fit = splits < SPLIT_LIMIT
            && cost::iterations(counted) > cost::FEW_ITERATIONS as f64
            && walk::size(&counted.body) <= SIZE_LIMIT;
        let Some(hit) = is_fit.then(|| iteration_that_stores(nest, kernel)).flatten() else {
            continue;
        };
        nest.remark(counted.source.span, Remark::Split);
        let [before, single, after] = split(nest, kernel, Some(&hit), Some(&(&hit + 1)));
        if let Some(single) = single {
            settle(nest, single);
            nest.edit(single, |it| {
                (it.source.version, it.source.unrolling, it.source.vectorizing) =
                    (Version::Remainder, Unrolling::Unwanted, Vectorizing::Unwanted)
            });
        }
        pending.extend([before, after].into_iter().flatten().map(|piece| (piece, splits + 1)));
        is_any = true;
    }
    is_any
}

fn iteration_that_stores(nest: &Nest, kernel: Counter) -> Option<Poly> {
    let is_float = |&variable: &_| nest.types.is_float(nest.read(variable).ty);
    (!crate::nest::liveness::Liveness::of(nest).partition(nest.get(kernel)).1.iter().any(is_float)).then_some(())?;
    let (counted, around, mut oracle) = (nest.get(kernel), nest.domain_around(kernel), Oracle::strict(nest, kernel));
    let sites = sites(&counted.body, &around.inside(kernel, &counted.bounds));
    let is_steady = |site: &&Site| !site.access.mentions(kernel) && site.access.is_affine();
    (!sites.iter().filter(is_steady).any(|site| site.writes)).then_some(())?;
    let mut pairs = sites
        .iter()
        .filter(is_steady)
        .flat_map(|read| sites.iter().filter(|site| site.writes).map(move |write| (read, write)));
    pairs.find_map(|(read, write)| {
        (read.access.array == write.access.array && oracle.conflicts(nest, read, write, &around.counters, &[]))
            .then_some(())?;
        read.access.subscripts().zip(write.access.subscripts()).find_map(|(still, moving)| {
            let (step, rest) = (moving.as_index()? - still.as_index()?).split(kernel);
            step.as_constant().filter(|step| step.abs() == 1 && !rest.mentions(kernel)).map(|step| rest * -step)
        })
    })
}

/// Takes the cells that LLVM would have to leave in memory, for all that it knows.
pub fn replace_by_scalars(nest: &mut Nest, _: &Target) -> bool {
    let mut is_any = false;
    for counter in walk::loops(&nest.body).into_iter().map(|counted| counted.counter).collect::<Vec<_>>() {
        let counted = nest.get(counter);
        let is_band = std::iter::successors(Some(counted), |outer| outer.only_child())
            .last()
            .is_some_and(|innermost| !walk::has_loop(&innermost.body));
        if !is_band || !is_open(counted) || walk::size(&counted.body) > cost::COPIED_SIZE_LIMIT {
            continue;
        }
        let unchanged = nest.clone();
        let is_stuck = |cell: &Access, sites: &[Site]| {
            let is_written = sites.iter().any(|site| site.writes && site.access == *cell);
            let is_obstacle = |site: &Site| is_written || site.writes && site.access.array == cell.array;
            sites
                .iter()
                .any(|site| site.access != *cell && is_obstacle(site) && may_overlap(&unchanged, cell, &site.access))
        };
        let outcome = attempt(nest, counter, |attempt| {
            replace_cells(&mut attempt.nest, &mut attempt.oracle, counter, is_stuck)
                .then_some(())
                .ok_or(Refusal::Shape)?;
            attempt.remark(counter, Remark::KeepsCells);
            Ok(())
        });
        is_any |= outcome.is_ok();
    }
    is_any
}
