//! The primitive operations on scalars, which the typed tree and the MIR share.

use std::cmp::Ordering;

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
}

/// One word of an array's or a view's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    /// The address of the first element, as a raw pointer.
    Pointer,
    Len,
    /// Equals `Len` where there can be no spare room.
    Cap,
    Stride,
    Width,
    Height,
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
