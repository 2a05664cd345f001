//! The primitive operations on scalars and vectors, which the typed tree and the MIR share.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

/// Both operands and the result have one type, except that a shift count may be any integer.
/// Integers wrap, the minimum divided by -1 too, and a shift count is taken modulo the width.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ShiftLeft,
    ShiftRight,
    /// This and the next two also take `bool`s.
    BitAnd,
    BitOr,
    BitXor,
    /// `if right < left { right } else { left }`, for floats too.
    Min,
    /// `if right > left { right } else { left }`, for floats too.
    Max,
    /// The upper half of the double-width product.
    MultiplyHigh,
    /// Bit `i` is set if byte `i` of the two integers, counted from the lowest, is the same.
    EqualBytes,
}

/// Takes two values of one scalar type, or any two integers, which compare by their true values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// The result has the operand's type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    /// Flips a `bool`, or each bit of an integer.
    Not,
    Abs,
    SquareRoot,
    Floor,
    Ceiling,
    Truncate,
    /// Halves go away from zero.
    Round,
    CountOnes,
    LeadingZeros,
    TrailingZeros,
    SwapBytes,
    ReverseBits,
    /// The `bool` itself, which is seldom true.
    Unlikely,
}

/// Besides these, `Unary`, `Binary`, `Compare`, `Convert` and `Bitcast` work on vectors, lane by lane.
#[derive(Clone, Debug, PartialEq)]
pub enum VectorOp {
    /// One scalar in every lane.
    Splat,
    /// From one scalar for each lane.
    Build,
    Lane(u32),
    /// Picks among the lanes of two vectors of one type, which are numbered one after the other.
    Shuffle(Arc<[u32]>),
    /// By a mask, between two vectors.
    Select,
    /// Whether a mask has a lane set.
    Any,
    /// A mask of up to 64 lanes as a `uint`, with lane 0 in the lowest bit.
    Bits,
    /// Of a vector of numbers and a mask: the lanes that are set move to the front, in order. The rest hold any value.
    Compress,
    /// The same, but they move to the back.
    CompressToEnd,
    /// The inverse of `Compress`: the `k`th lane that is set gets lane `k`. The rest hold any value.
    Expand,
    /// As `Compress`, but the mask is a `uint` as from `Bits`, and the other lanes follow in some order.
    Partition,
    /// Whether the processor has registers of exactly so many bytes, and can permute their lanes by a mask. It has no
    /// operands, and is gone before the optimizer runs.
    HasRegisters(u32),
    /// The elements from the place of the first operand on. A second is a mask: other lanes are zero, and need not exist.
    /// Here and in `StoreLanes`, a `bool` is a lane of `u8`, and an enum one of an integer of its size.
    Load,
    /// Every `stride`th element from the operand's place on. Each is at position `member` in a group, all of which exists.
    Deinterleave {
        stride: u32,
        member: u32,
    },
    /// Floats to signed integers. A lane that does not fit holds any value.
    Truncate,
    /// An `@in_loops` function of floats, for each lane.
    Call(crate::tree::FunctionId),
}

/// One word of an array's or a view's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    /// The address of the first element, as a raw pointer.
    Pointer,
    /// How many elements there are along an axis. Axis 0 is the outermost.
    Extent(u8),
    /// Equals the length where there can be no spare room.
    Cap,
    /// How many elements apart the neighbours along an axis are.
    Stride(u8),
}

impl Part {
    /// The only extent of an array, or of a view with one axis.
    pub const LEN: Part = Part::Extent(0);

    /// As source, C headers and debuggers spell it, in a header of this rank.
    pub fn name(self, rank: u8) -> Cow<'static, str> {
        match (self, rank) {
            (Part::Pointer, _) => "ptr".into(),
            (Part::Cap, _) => "cap".into(),
            (Part::Extent(_), 1) => "len".into(),
            (Part::Extent(0), 2) => "height".into(),
            (Part::Extent(_), 2) => "width".into(),
            (Part::Stride(_), 1 | 2) => "stride".into(),
            (Part::Extent(axis), _) => format!("extent{axis}").into(),
            (Part::Stride(axis), _) => format!("stride{axis}").into(),
        }
    }
}

impl Comparison {
    /// For operands in this order. A NaN has none.
    pub fn holds(self, order: Option<Ordering>) -> bool {
        match self {
            Comparison::Equal => order.is_some_and(Ordering::is_eq),
            Comparison::NotEqual => !order.is_some_and(Ordering::is_eq),
            Comparison::Less => order.is_some_and(Ordering::is_lt),
            Comparison::LessOrEqual => order.is_some_and(Ordering::is_le),
            Comparison::Greater => order.is_some_and(Ordering::is_gt),
            Comparison::GreaterOrEqual => order.is_some_and(Ordering::is_ge),
        }
    }

    pub fn spelling(self) -> &'static str {
        match self {
            Comparison::Equal => "==",
            Comparison::NotEqual => "!=",
            Comparison::Less => "<",
            Comparison::LessOrEqual => "<=",
            Comparison::Greater => ">",
            Comparison::GreaterOrEqual => ">=",
        }
    }
}
