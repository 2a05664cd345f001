//! A kernel that adds to `out[i + j]` comes back to each element along a diagonal. Once it is skewed, the iterations of
//! the loop around it share their elements, and can be jammed.

use super::{Target, kernels, path_to};
use crate::nest::dependence::sites;
use crate::nest::ir::Nest;
use crate::nest::sets::{Counter, Poly};
use crate::nest::strides::Stride;
use crate::nest::transform::skew::skew;

pub fn skew_diagonals(nest: &mut Nest, _: &Target) -> bool {
    let mut is_any = false;
    for kernel in kernels(nest) {
        if let [outer, _] = path_to(nest, kernel, 2)[..]
            && let Some(offset) = offset_of_stores(nest, outer, kernel)
        {
            skew(nest, kernel, &offset);
            is_any = true;
        }
    }
    is_any
}

/// The offset that leaves each store of the kernel in place as the outer loop moves.
fn offset_of_stores(nest: &Nest, outer: Counter, kernel: Counter) -> Option<Poly> {
    let sites = sites(&nest.get(kernel).body, &Default::default());
    let mut offsets = sites.iter().filter(|site| site.writes).map(|site| {
        site.access.is_affine().then_some(())?;
        match [kernel, outer].map(|counter| nest.stride(&site.access, counter)) {
            [Stride::Unit, Stride::Unit] => Some(Poly::from(outer)),
            [Stride::Unit, Stride::Reverse] => Some(-Poly::from(outer)),
            _ => None,
        }
    });
    let first = offsets.next()??;
    offsets.all(|other| other.as_ref() == Some(&first)).then_some(first)
}
