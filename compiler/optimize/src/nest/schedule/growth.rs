//! Loops that append.

use co_mir::Unrolling;

use super::{Target, sole_loop};
use crate::nest::ir::{Kind, Nest};
use crate::nest::transform::appends;
use crate::nest::{cost, walk};
use crate::report::Remark;

pub fn reserve_once(nest: &mut Nest, _: &Target) -> bool {
    let is_done =
        sole_loop(nest).map(|counted| counted.counter).is_some_and(|counter| appends::reserve_once(nest, counter));
    if is_done {
        nest.remark(nest.span, Remark::ReservesOnce);
    }
    is_done
}

pub fn test_room_once(nest: &mut Nest, target: &Target) -> bool {
    let has_inner_loop =
        walk::any(&nest.body, &|outer| matches!(&outer.kind, Kind::Repeat(repeat) if walk::has_loop(&repeat.body)));
    // An array without room would send the loop to the fallback, with all its checks.
    let is_done =
        !target.is_guarded && !has_inner_loop && walk::loops(&nest.body).is_empty() && appends::test_room_once(nest);
    if is_done {
        nest.remark(nest.span, Remark::ReservesOnce);
    }
    is_done
}

pub fn filter(nest: &mut Nest, _: &Target) -> bool {
    let arrays = appends::filter_without_branches(nest);
    if arrays.is_empty() {
        return false;
    }
    nest.remark(nest.span, Remark::FiltersWithoutBranch);
    let batched = sole_loop(nest).filter(|counted| {
        arrays.iter().all(|growth| growth.only_appends)
            && walk::size(&counted.body) <= cost::BATCHED_SIZE_LIMIT
            && counted.source.unrolling == Unrolling::UpToLlvm
            && !counted.source.is_short
            && cost::iterations(counted) > cost::FEW_ITERATIONS as f64
    });
    if let Some(counter) = batched.map(|counted| counted.counter) {
        appends::filter_in_batches(nest, counter, &arrays, cost::BATCH_ITERATIONS);
    }
    true
}
