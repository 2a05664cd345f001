//! The layouts on which the runtime and generated code agree. The compiler includes this file too.

/// The bits of a dynamic array's third word that hold its capacity. Bits 54 to 61 belong to `arena.rs`.
pub const CAPACITY_MASK: u64 = (1 << 48) - 1;
/// The six bits from here hold the base-2 logarithm of the alignment that the program asked for.
pub const ALIGNMENT_SHIFT: u32 = 48;
/// The program asked for exactly this capacity, so leaving a buffer must not change it.
pub const EXACT: u64 = 1 << 62;
/// The elements are in a buffer that the array does not own, and the word before that buffer says how many it can
/// hold. This is the sign bit, so an array may have something to free only if its third word is positive.
pub const IN_BUFFER: u64 = 1 << 63;

/// What `malloc` guarantees.
pub const HEAP_ALIGNMENT: u64 = 16;
pub const CACHE_LINE: u64 = 64;
/// A smaller array gains little from starting on a cache line.
pub const LINED_BYTES: u64 = 1 << 10;

/// Stands for no entry of the frame table.
pub const NO_FRAME: u32 = u32::MAX;

/// One of the user's functions at the moment of a call. Each call leads to a list of these, one for each function that
/// was inlined around it.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Frame {
    /// This and `file` are offsets of zero-terminated strings.
    pub function: u32,
    pub file: u32,
    pub line: u32,
    pub column: u32,
    /// The frame into which this one was inlined.
    pub caller: u32,
}
