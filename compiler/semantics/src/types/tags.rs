//! Where a sum keeps its payloads and its tag.
//!
//! Each variant's payloads are laid out as a struct, and the tag follows the longest. But if that one has a *niche*, a
//! scalar with values that it never holds, and the other variants fit beside it, those values are their tags.

use std::ops::RangeInclusive;

use super::layout::WORD;
use super::{LENGTH_LIMIT, Layout, Role, Sum, Type, TypeKind, Types};
use crate::operators::Part;

#[derive(Clone, Debug)]
pub struct SumLayout {
    pub whole: Layout,
    /// Of each payload.
    pub offsets: Vec<u64>,
    /// Its first value is the tag of the first of `tagged`.
    pub tag: Niche,
    /// These have consecutive tags.
    pub tagged: RangeInclusive<usize>,
    /// The variant in whose niche the tag lies. Any value that is no tag stands for it.
    pub host: Option<usize>,
}

/// An unsigned integer inside a value, and a run of values that it does not hold.
#[derive(Clone, Copy, Debug)]
pub struct Niche {
    pub offset: u64,
    pub size: u64,
    pub first: u64,
    count: u64,
}

impl Niche {
    /// Whether the integer is an address, which is never null.
    pub fn is_address(self) -> bool {
        self.size == WORD && self.first == 0
    }
}

impl SumLayout {
    /// The host has none.
    pub fn tag_of(&self, variant: usize) -> Option<u64> {
        (self.host != Some(variant)).then(|| self.tag.first + (variant - self.tagged.start()) as u64)
    }

    pub fn tag_count(&self) -> u64 {
        (self.tagged.end() - self.tagged.start() + 1) as u64
    }
}

impl Types {
    pub fn sum_layout(&self, ty: Type) -> &SumLayout {
        self.entries[ty].sum_layout.get_or_init(|| {
            let sum = self.sum(ty).expect("only a sum has variants");
            let variants = 0..sum.variants.len();
            let parts = |variant| sum.payloads_of(variant).map(|(_, part)| part);
            let records: Vec<_> =
                variants.clone().map(|it| Layout::record(parts(it).map(|part| self.layout(part)))).collect();
            let offsets = variants.flat_map(|variant| self.place(parts(variant))).map(|(_, offset)| offset).collect();
            let tagged = with_own_tag(&records, offsets);
            self.with_hidden_tag(sum, &records, &tagged).unwrap_or(tagged).into()
        })
    }

    fn with_hidden_tag(&self, sum: &Sum, records: &[Layout], plain: &SumLayout) -> Option<SumLayout> {
        let host = (0..records.len()).max_by_key(|&variant| records[variant].size)?;
        let guests = || (0..records.len()).filter(|&variant| variant != host);
        let tagged = guests().next()?..=guests().next_back()?;
        let tag = self.widest_niche(sum.payloads_of(host).map(|(_, part)| part))?;
        let mut layout = SumLayout { tag, tagged, host: Some(host), ..plain.clone() };
        let mut end = records[host].size;
        for guest in guests().filter(|&guest| records[guest].size > tag.offset) {
            let start = (tag.offset + tag.size).checked_next_multiple_of(records[guest].align)?;
            end = end.max(start.saturating_add(records[guest].size));
            let offsets = &mut layout.offsets[sum.variants[guest].payloads.clone()];
            offsets.iter_mut().for_each(|offset| *offset = offset.saturating_add(start));
        }
        layout.whole.size = end.checked_next_multiple_of(layout.whole.align)?;
        (layout.tag_count() <= tag.count && layout.whole.size < plain.whole.size).then_some(layout)
    }

    fn widest_niche(&self, parts: impl Iterator<Item = Type>) -> Option<Niche> {
        let niches = self.place(parts).filter_map(|(part, offset)| {
            self.niche(part).map(|niche| Niche { offset: offset.saturating_add(niche.offset), ..niche })
        });
        niches.filter(|niche| niche.offset < LENGTH_LIMIT).min_by_key(|niche| std::cmp::Reverse(niche.count))
    }

    fn niche(&self, ty: Type) -> Option<Niche> {
        let length = Niche { offset: WORD, size: WORD, first: LENGTH_LIMIT + 1, count: 1 << 32 };
        let address = Niche { offset: 0, size: WORD, first: 0, count: 1 };
        *self.entries[ty].niche.get_or_init(|| match self.kind(ty) {
            TypeKind::Bool => Some(Niche { offset: 0, size: 1, first: 2, count: 254 }),
            TypeKind::Enum(_) => {
                let first = (i64::from(self.enum_range(ty)?.1) + 1).max(0) as u64;
                Some(Niche { offset: 0, size: 4, first, count: (1 << 31) - first })
            }
            // These two were a function and a view to the checker, and must keep their layouts.
            _ if self.role(ty) == Role::OwnFunction => Some(address),
            _ if self.role(ty) == Role::WholeView => Some(length),
            TypeKind::Reference { .. } | TypeKind::Box(_) | TypeKind::Function(_) => Some(address),
            TypeKind::Dynamic(_) => Some(length),
            TypeKind::View(view) => {
                assert!(matches!(view.words()[0], Part::Extent(_)), "a length follows the pointer");
                Some(length)
            }
            TypeKind::Struct(_) | TypeKind::Tuple(_) => self.widest_niche(self.fields(ty)),
            TypeKind::Sum(_) => {
                let (tag, used) = (self.sum_layout(ty).tag, self.sum_layout(ty).tag_count());
                Some(Niche { first: tag.first + used, count: tag.count - used, ..tag })
            }
            _ => None,
        })
    }
}

fn with_own_tag(records: &[Layout], offsets: Vec<u64>) -> SumLayout {
    let size = [1, 2].into_iter().find(|size| records.len() <= 1 << (8 * size)).unwrap_or(4);
    let longest = records.iter().map(|record| record.size).max().unwrap_or(0);
    let payloads = Layout { size: longest, align: records.iter().map(|record| record.align).max().unwrap_or(1) };
    let offset = longest.checked_next_multiple_of(size).unwrap_or(u64::MAX);
    SumLayout {
        whole: Layout::record([payloads, Layout::scalar(size)].into_iter()),
        offsets,
        tag: Niche { offset, size, first: 0, count: 1 << (8 * size) },
        tagged: 0..=records.len() - 1,
        host: None,
    }
}
