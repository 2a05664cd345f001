//! Statements, and the places and values that they work on. A panic never unwinds, so calls and checks end no block.

use co_syntax::Span;
use smallvec::SmallVec;
use thin_vec::ThinVec;

use crate::types::Type;
use crate::{
    BinaryOp, BlockId, Comparison, Constant, FunctionId, GlobalId, Local, Part, Reach, Room, SiteId, UnaryOp, VectorOp,
};

#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    pub root: Root,
    pub projections: ThinVec<Projection>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Root {
    Local(Local),
    Global(GlobalId),
}

/// No projection checks anything: a `Check` comes before it where one is needed.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Projection {
    /// Of a struct or a tuple.
    Field(usize),
    /// Of a sum, which is the variant that has it.
    Payload(usize),
    /// The content of a box.
    Unbox,
    /// Of a reference or a raw pointer.
    Deref,
    /// An element of an array, of a view or behind a raw pointer, by one subscript for each axis.
    Index(SmallVec<[Offset; 1]>),
}

/// An `int` that is an index, a bound or a length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Offset {
    Local(Local),
    Constant(i64),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Operand {
    /// Reads the bits. With a type that needs a drop, this is unsafe code making a second owner.
    Copy(Place),
    /// Reads the bits and ends the source's claim to them. A whole local, or a part of a dismantled one, becomes
    /// uninitialized. Any other place is refilled or forgotten by the statements that follow, before user code can run.
    Move(Place),
    Constant(Constant, Type),
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

/// A place called `array` is a dynamic array. In `Reserve`, `Push` and `PushAll` it may also be a `mut&[T]` slice,
/// which uses its spare capacity and never reallocates.
#[derive(Clone, Debug)]
pub enum StatementKind {
    /// Never drops the old value. The place's type may differ from the value's by a `type Name T`. For a `Call`, a
    /// `Variant` or an `Aggregate`, nothing that is read can overlap the place, so the value can be built where it belongs.
    Assign(Place, Rvalue),
    /// Panics unless the condition holds.
    Check(Check),
    /// The local's storage begins. A local that has no such statement lasts for the whole call.
    StorageLive(Local),
    /// The local's storage ends, if it has begun.
    StorageDead(Local),
    /// Lowering drops each local that might hold a value. Drop elaboration then leaves only drops of values that are
    /// there. A whole local becomes uninitialized.
    Drop(Place),
    /// Makes a local uninitialized without dropping it.
    Forget(Local),
    /// Releases the storage of a box or a dynamic array, if that is on the heap, without dropping what is in it.
    Free(Place),
    /// Copies a dynamic array's elements to the heap if they are in a stack buffer. Keeps its capacity if the program
    /// asked for that one.
    MoveToHeap(Place),
    /// Readies one of the result's arrays for the return. If the call accepts no arrays in buffers, this is
    /// `MoveToHeap`. Otherwise an array in any other stack buffer is copied to the caller's `buffer`, or to the heap if
    /// it does not fit there. Without a `buffer` it stays where it is, as it can only be in one of the caller's.
    HandOver {
        array: Place,
        buffer: Option<usize>,
    },
    /// Does nothing when it runs, but ends some of the views into the place.
    EndViews(Place, Reach),
    /// Exchanges the values of two places of one type. They may overlap, but in part only if the type needs no drop.
    Swap(Place, Place),
    /// Adds an element, for which there is room.
    Push {
        array: Place,
        value: Operand,
    },
    /// Adds the bits of each element of a slice view, for which there is room.
    PushAll {
        array: Place,
        source: Operand,
    },
    /// Writes a vector's lanes to the elements from `first` on. With a mask, only the lanes that it sets need exist.
    StoreLanes {
        first: Place,
        value: Operand,
        mask: Option<Operand>,
    },
    /// Ends a view that `Rvalue::Scratch` made, even an empty one.
    FreeScratch(Local),
    SetLen {
        array: Place,
        len: Operand,
    },
    /// Copies the bits of all elements between two slice views of one length, which may overlap.
    CopyElements {
        destination: Operand,
        source: Operand,
    },
    /// Until the matching `LeaveArena`, new arrays that would go to the heap come from a region of this size.
    /// The local only names the arena, and holds nothing.
    EnterArena {
        arena: Local,
        bytes: Offset,
    },
    /// Frees the innermost arena, in which no array is left.
    LeaveArena(Local),
}

#[derive(Clone, Debug)]
pub enum Rvalue {
    Use(Operand),
    Uninitialized,
    Unary(UnaryOp, Operand),
    /// An integer divisor is not zero.
    Binary(BinaryOp, Operand, Operand),
    /// An integer addition, subtraction or multiplication that is known not to wrap, or a division or remainder
    /// whose operands are known not to be negative.
    Exact(BinaryOp, Operand, Operand),
    Compare(Comparison, Operand, Operand),
    /// To the destination's type, as the typed tree's `Convert`.
    Convert(Operand),
    Bitcast(Operand),
    /// The address of a place, as the destination's type: a reference or a raw pointer. A reference to a fixed array
    /// is also made from the place of its first element.
    Borrow(Place),
    /// A view of the destination's type that starts at the element `first`, with values for the type's `words`.
    /// If the view is empty, `first` may be out of bounds.
    View {
        first: Place,
        words: Vec<Offset>,
    },
    /// Of an array or a view.
    Part(Place, Part),
    /// A struct, a tuple or a fixed array, from its parts in order.
    Aggregate(Vec<Operand>),
    /// A variant of a sum, from its payloads in order.
    Variant(usize, Vec<Operand>),
    IsVariant(Place, usize),
    /// Which variant a sum is, as an `int`.
    Tag(Place),
    /// A new box that holds the value.
    Box(Operand),
    /// A function value. `environment` is the local that holds the addresses of the captured variables.
    Closure {
        function: FunctionId,
        environment: Local,
    },
    /// The last argument for a direct call of the closure that a function value is known to be.
    Environment(Operand),
    Call(Call),
    /// An empty dynamic array.
    NewArray {
        site: SiteId,
        room: Room<Offset>,
    },
    /// Makes room for `extra` more elements, in amortized constant time, and yields whether it could.
    /// The slice views in `keep` stay valid: one that lies in the array moves with it.
    Reserve {
        array: Place,
        extra: Offset,
        keep: Vec<Local>,
    },
    /// Yields whether it could. The array has no elements past `capacity`.
    SetCapacity {
        array: Place,
        capacity: Offset,
    },
    /// The place's address as a `uint`. It may be past the end of its array.
    Address(Place),
    /// A slice view of this many elements in a new heap block. It is empty if there is no memory for it.
    Scratch(u64),
    /// The `CpuLevel` of the processor that runs it, as an `int`.
    CpuLevel,
    Vector(VectorOp, Vec<Operand>),
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Vec<Operand>,
    /// None, or one for each dynamic array inside the result, in the order of its fields. The callee is lent their
    /// buffers. A call that lends none, and does not take its arguments back, yields only heap arrays.
    pub result_sites: ThinVec<SiteId>,
    /// The result may hold an argument's array, still in its buffer.
    pub takes_arguments_back: bool,
}

impl Call {
    pub fn new(callee: Callee, arguments: Vec<Operand>) -> Call {
        Call { callee, arguments, result_sites: ThinVec::new(), takes_arguments_back: false }
    }
}

#[derive(Clone, Debug)]
pub enum Callee {
    Function(FunctionId),
    Value(Operand),
}

/// Bounds compare as unsigned numbers, so a negative one fails.
#[derive(Clone, Debug)]
pub enum Check {
    /// `index < len`. The message shows an index that was `unsigned` in the source as such.
    Index { index: Offset, len: Offset, unsigned: bool },
    /// `start <= end <= len`. `unsigned` says the same of the two bounds.
    Slice { start: Offset, end: Offset, len: Offset, unsigned: [bool; 2] },
    /// The `bool` is true.
    Holds(Operand, Failure),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    DivisionByZero,
    Nil,
    OutOfMemory,
    /// A slice has no spare capacity for what is appended.
    SliceFull,
}

#[derive(Clone, Debug)]
pub struct Terminator {
    pub kind: TerminatorKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TerminatorKind {
    Jump(BlockId),
    Branch {
        condition: Operand,
        then: BlockId,
        otherwise: BlockId,
    },
    /// Over an integer or an enum, with distinct values.
    Switch {
        subject: Operand,
        cases: Vec<(i128, BlockId)>,
        otherwise: BlockId,
    },
    /// Returns `Local::RESULT`.
    Return,
    /// The message is a `str`.
    Panic(Operand),
    Unreachable,
}
