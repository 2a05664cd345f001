//! What the sizes of a function's sites say about its result and its loops.

use co_mir::{Function, SiteId};
use rustc_hash::FxHashMap;

use super::flow::{FamilyId, Flow, Origin};
use super::loops::Loops;
use super::shape::arrays_among;
use super::size::{Extent, Size};
use super::steps::Source;

/// So few elements have most likely just been stored one by one, and a vector load would have to wait for them all.
const FEW_ELEMENTS: u64 = 8;

pub struct Lengths<'a> {
    flow: &'a Flow,
    /// Of the sites that have a buffer.
    sites: FxHashMap<SiteId, Size>,
    /// Covers every array that passes through the family's slots.
    families: FxHashMap<FamilyId, Size>,
}

impl<'a> Lengths<'a> {
    pub fn new(flow: &'a Flow, sites: FxHashMap<SiteId, Size>) -> Self {
        let families = flow.mixed.iter().map(|&family| (family, Size::UNKNOWN)).collect();
        let mut lengths = Lengths { flow, sites, families };
        for origin in &flow.origins {
            let size = lengths.in_buffer(origin).unwrap_or(Size::UNKNOWN);
            lengths.families.entry(origin.family).and_modify(|known| *known = known.or(size)).or_insert(size);
        }
        lengths
    }

    /// The size of an origin's arrays, if they may end up in a buffer that this function has or is lent.
    fn in_buffer(&self, origin: &Origin) -> Option<Size> {
        match origin.source {
            Source::Site(site) => self.sites.get(&site).copied(),
            Source::Taken { .. } => origin.pinned.is_none().then_some(Size::UNKNOWN),
            Source::Parameter { .. } => None,
        }
    }

    pub fn summarize(&self, result: &mut [Option<Size>]) {
        result.fill(None);
        for origin in &self.flow.origins {
            let Some(mut size) = self.in_buffer(origin) else { continue };
            size.extent = self.families[&origin.family].extent;
            for array in arrays_among(origin.returned) {
                result[array] = Some(result[array].map_or(size, |known| known.or(size)));
            }
        }
    }

    pub fn mark_short_loops(&self, function: &mut Function, loops: &Loops) {
        for &(head, limit) in &loops.up_to {
            let size = self.flow.lengths.get(&limit).and_then(|family| self.families.get(family));
            if let Some((..=FEW_ELEMENTS, Extent::Fixed | Extent::Bounded)) = size.map(|size| size.for_any_call())
                && let Some(short) = &mut function.blocks[head].heads_loop
            {
                short.is_short = true;
            }
        }
    }
}
