//! A kernel that walks down all its arrays is faster going up: no vector is turned around, and prefetching works better.

use super::{Target, kernels};
use crate::nest::cost;
use crate::nest::dependence::{Oracle, Site, sites};
use crate::nest::ir::Nest;
use crate::nest::strides::Stride;
use crate::nest::transform::reverse::reverse;
use crate::report::Remark;

pub fn reverse_downward_walks(nest: &mut Nest, _: &Target) -> bool {
    let mut is_any = false;
    for kernel in kernels(nest) {
        let counted = nest.get(kernel);
        let (span, sites) = (counted.source.span, sites(&counted.body, &Default::default()));
        let goes = |site: &Site, stride| site.access.is_affine() && nest.stride(&site.access, kernel) == stride;
        let pays = sites.iter().any(|site| site.writes)
            && sites.iter().all(|site| goes(site, Stride::Reverse) || goes(site, Stride::Still))
            && cost::iterations(counted) > cost::FEW_ITERATIONS as f64;
        if pays && reverse(nest, &mut Oracle::strict(nest, kernel), kernel).is_ok() {
            nest.remark(span, Remark::Reversed);
            is_any = true;
        }
    }
    is_any
}
