//! Values that ask for less alignment than their type does.

use std::fmt;

/// Holds a value at an alignment of 4. A 128-bit integer would otherwise pad each node that can hold one to 16 bytes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(C, packed(4))]
pub struct Packed<T: Copy>(pub T);

impl<T: Copy + fmt::Debug> fmt::Debug for Packed<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        { self.0 }.fmt(formatter)
    }
}
