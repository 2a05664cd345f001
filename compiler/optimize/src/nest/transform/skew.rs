//! Skewing: a loop counts from an offset that depends on the loops around it. No iteration changes its place.

use crate::nest::ir::Nest;
use crate::nest::sets::{Bounds, Counter, Poly};
use crate::nest::walk;

pub fn skew(nest: &mut Nest, counter: Counter, offset: &Poly) {
    nest.edit(counter, |counted| {
        counted.bounds = Bounds::new(&counted.bounds.lower + offset, &counted.bounds.upper + offset);
        walk::substitute(&mut counted.body, counter, &(Poly::from(counter) - offset));
    });
}
