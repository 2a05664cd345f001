//! Peeling: the first iterations of a loop become straight code before it.

use co_mir::{Comparison, Version};

use crate::nest::ir::{Expr, Kind, Loop, Nest};
use crate::nest::sets::{Bounds, Counter};

pub fn peel(nest: &mut Nest, counter: Counter, count: i128) {
    let original = nest.get(counter).clone();
    let Bounds { lower, upper } = &original.bounds;
    let mut rest = Loop { bounds: Bounds::new(lower + count, upper), is_settled: true, ..original.clone() };
    rest.source.version = Version::Rest;
    let code = (0..count).rev().fold(vec![rest.into()], |later, offset| {
        let (value, exists) = (lower + offset, Expr::compare(Comparison::Less, lower + offset, upper));
        vec![Kind::If(exists, [nest.iteration(&original, &value), later].concat(), Vec::new()).at(original.origin())]
    });
    nest.replace(counter, code);
}
