//! Sizes and alignments, by C's rules for 64-bit targets.

use super::{Role, Type, TypeKind, Types};

pub(super) const WORD: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    /// A multiple of `align`. It saturates, so that the checker can refuse a type that is too large.
    pub size: u64,
    pub align: u64,
}

impl Layout {
    pub(super) fn scalar(size: u64) -> Self {
        Layout { size, align: size }
    }

    fn words(count: u64) -> Self {
        Layout { size: count * WORD, align: WORD }
    }

    pub(super) fn record(fields: impl Iterator<Item = Layout>) -> Self {
        let round_up = |size: u64, align| size.checked_next_multiple_of(align).unwrap_or(u64::MAX);
        let mut whole = Layout { size: 0, align: 1 };
        for field in fields {
            whole.size = round_up(whole.size, field.align).saturating_add(field.size);
            whole.align = whole.align.max(field.align);
        }
        Layout { size: round_up(whole.size, whole.align), ..whole }
    }
}

impl Types {
    /// The parts that lie inside a value, at any depth. All the elements of an array count as one. It saturates.
    pub(crate) fn field_count(&self, ty: Type) -> u32 {
        let add = |count: u32, part| count.saturating_add(1).saturating_add(self.field_count(part));
        *self.entries[ty].field_count.get_or_init(|| self.inline_parts(ty).fold(0, add))
    }

    /// A struct's or a tuple's fields, each with its offset.
    pub fn placed_fields(&self, ty: Type) -> impl Iterator<Item = (Type, u64)> {
        let is_union = self.role(ty) == Role::Cell;
        let placed = self.place(self.fields(ty)).enumerate();
        placed.map(move |(index, (field, offset))| (field, if is_union && index > 0 { WORD } else { offset }))
    }

    pub(super) fn place(&self, fields: impl Iterator<Item = Type>) -> impl Iterator<Item = (Type, u64)> {
        fields.scan(0_u64, |end, field| {
            let layout = self.layout(field);
            let offset = end.checked_next_multiple_of(layout.align).unwrap_or(u64::MAX);
            *end = offset.saturating_add(layout.size);
            Some((field, offset))
        })
    }

    pub fn layout(&self, ty: Type) -> Layout {
        *self.entries[ty].layout.get_or_init(|| match *self.kind(ty) {
            TypeKind::Error | TypeKind::Never | TypeKind::Strided(_) => Layout { size: 0, align: 1 },
            TypeKind::Struct(_) if self.role(ty) == Role::Cell => Layout::words(1),
            TypeKind::Function(_) if self.is_own_function(ty) => Layout::words(5),
            TypeKind::Bool => Layout::scalar(1),
            TypeKind::Vector(lane, count) => Layout::scalar(self.layout(lane).size * u64::from(count)),
            TypeKind::Int(integer) => Layout::scalar(u64::from(integer.bits / 8)),
            TypeKind::Float { bits } => Layout::scalar(u64::from(bits / 8)),
            TypeKind::Enum(_) => Layout::scalar(4),
            TypeKind::Tuple(_) | TypeKind::Struct(_) => Layout::record(self.fields(ty).map(|field| self.layout(field))),
            TypeKind::Function(_) if self.is_c_function(ty) => Layout::words(1),
            TypeKind::Sum(_) => self.sum_layout(ty).whole,
            TypeKind::Reference { .. } | TypeKind::Pointer(_) | TypeKind::Box(_) => Layout::words(1),
            TypeKind::View(view) => Layout::words(1 + view.words().len() as u64),
            TypeKind::Dynamic(_) => Layout::words(3),
            TypeKind::Function(_) => Layout::words(2),
            TypeKind::Fixed(element, length) => {
                let element = self.layout(element);
                Layout { size: element.size.saturating_mul(length), ..element }
            }
        })
    }
}
