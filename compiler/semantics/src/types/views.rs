//! Views of any rank. Each axis has an extent and a stride, and a header leaves out the stride that is always 1.

use std::sync::LazyLock;

use super::{Type, Types};
use crate::operators::Part;

pub const MAX_RANK: u8 = 8;
/// The fields of the library's `Tensor`: a dynamic array, and a tuple of an `int` for each axis.
pub const TENSOR_CELLS: usize = 0;
pub const TENSOR_EXTENTS: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shape {
    /// `{ptr, len}`, or `{ptr, len, cap}` when mutable.
    Slice,
    /// `{ptr, len, stride}`
    Strided,
    /// Two axes or more, of which the last is contiguous. The pointer is followed by the extents and then by the other
    /// axes' strides, both from the innermost outwards. So a table's view is `{ptr, width, height, stride}`.
    Tensor { rank: u8 },
}

impl Shape {
    pub const TABLE: Shape = Shape::Tensor { rank: 2 };

    pub fn rank(self) -> u8 {
        match self {
            Shape::Slice | Shape::Strided => 1,
            Shape::Tensor { rank } => rank,
        }
    }

    /// Whether the axis has stride 1 by its type. The header holds the stride of any other.
    pub fn is_contiguous(self, axis: u8) -> bool {
        self != Shape::Strided && axis + 1 == self.rank()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct View {
    pub mutable: bool,
    pub shape: Shape,
    pub element: Type,
    /// The type after the `&` in source: `[T]`, `Strided<T>`, `Tensor<T, N>`, or a name for one of them.
    pub target: Type,
}

impl View {
    /// The words that follow the pointer, in memory order. All count elements.
    pub fn words(self) -> &'static [Part] {
        static TENSORS: LazyLock<Vec<Vec<Part>>> = LazyLock::new(|| (0..=MAX_RANK).map(tensor_words).collect());
        match self.shape {
            Shape::Slice if self.mutable => &[Part::LEN, Part::Cap],
            Shape::Slice => &[Part::LEN],
            Shape::Strided => &[Part::LEN, Part::Stride(0)],
            Shape::Tensor { rank } => &TENSORS[usize::from(rank)],
        }
    }
}

fn tensor_words(rank: u8) -> Vec<Part> {
    let outwards = (0..rank).rev();
    outwards.clone().map(Part::Extent).chain(outwards.skip(1).map(Part::Stride)).collect()
}

impl Types {
    /// The element type and the rank of a tensor that owns its elements.
    #[inline]
    pub fn tensor(&self, ty: Type) -> Option<(Type, u8)> {
        self.declared(ty)?.tensor
    }

    /// How the elements of a view lie. Those of an array, or behind a raw pointer, lie as a slice's do.
    #[inline]
    pub fn shape(&self, ty: Type) -> Shape {
        self.view(ty).map_or(Shape::Slice, |view| view.shape)
    }

    /// How many subscripts pick an element of an array, of a view or behind a raw pointer.
    #[inline]
    pub fn rank(&self, ty: Type) -> u8 {
        self.shape(ty).rank()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_has_each_extent_and_each_stride_but_the_last() {
        let names = |rank| {
            let view = View { mutable: false, shape: Shape::Tensor { rank }, element: Type::INT, target: Type::UNIT };
            view.words().iter().map(|word| word.name(rank)).collect::<Vec<_>>()
        };
        assert_eq!(names(2), ["width", "height", "stride"]);
        assert_eq!(names(3), ["extent2", "extent1", "extent0", "stride1", "stride0"]);
    }
}
