//! Values known at compile time.

use std::sync::Arc;

use co_syntax::Packed;

use crate::tree::FunctionId;
use crate::types::Type;

/// Read together with a type, which its holder keeps.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    /// All bits zero. For an array or a view this is the empty one.
    Zeroed,
    Bool(bool),
    /// An integer by its true value, or an enum by its number.
    Int(Packed<i128>),
    /// An `f32` is already rounded.
    Float(f64),
    /// A `str` in read-only memory.
    Text(Arc<[u8]>),
    /// The fields of a struct or a tuple, or the elements of a fixed array.
    Aggregate(Arc<[Constant]>),
    /// A variant of a sum, and its payloads. If those overlap with others, it has none.
    Variant(usize, Arc<[Constant]>),
    /// A read-only reference to a value of the given type in read-only memory, or a view of such a fixed array.
    /// Inside another, this and `Text` may also stand for a dynamic array, which is only there to be cloned.
    Borrowed(Arc<Constant>, Type),
    /// A function value that captures nothing.
    Function(FunctionId),
}

impl Constant {
    /// The function that this is, or that this optional holds.
    pub fn as_function(&self) -> Option<FunctionId> {
        match self {
            &Constant::Function(function) => Some(function),
            Constant::Variant(_, payloads) => payloads.first()?.as_function(),
            _ => None,
        }
    }

    pub fn int(value: i128) -> Constant {
        Constant::Int(Packed(value))
    }
}
