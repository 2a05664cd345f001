//! Values known at compile time.

use std::rc::Rc;

use crate::tree::FunctionId;
use crate::types::Type;

/// Read together with a type, which its holder keeps.
#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    /// All bits zero. For an optional this is `nil`, and for an array or a view it is the empty one.
    Zeroed,
    Bool(bool),
    /// An integer by its true value, or an enum by its position.
    Int(i128),
    /// An `f32` is already rounded.
    Float(f64),
    /// A `str` in read-only memory.
    Text(Rc<[u8]>),
    /// The fields of a struct or a tuple, or the elements of a fixed array.
    Aggregate(Rc<[Constant]>),
    /// An optional that holds a value.
    Present(Rc<Constant>),
    /// A read-only reference to a value of the given type in read-only memory, or a view of such a fixed array.
    Borrowed(Rc<Constant>, Type),
    /// A function value that captures nothing.
    Function(FunctionId),
}
