//! The typed tree: one body for each function instance, with names resolved and every conversion spelled out.
//! Loops over arrays, printing, interpolation, cloning and the comparison of compound values are already rewritten
//! into these forms.

use co_syntax::ast::RangeEnd;
use co_syntax::{Span, Symbol};
use index_vec::IndexVec;
use thin_vec::ThinVec;

use crate::constant::Constant;
use crate::notes::Notes;
use crate::operators::{BinaryOp, Comparison, Part, UnaryOp, VectorOp};
use crate::types::{Type, Types};

index_vec::define_index_type! { pub struct FunctionId = u32; }
index_vec::define_index_type! { pub struct GlobalId = u32; }
index_vec::define_index_type! { pub struct VariableId = u32; }

#[derive(Debug)]
pub struct Program {
    pub types: Types,
    pub functions: IndexVec<FunctionId, Function>,
    pub globals: IndexVec<GlobalId, Global>,
    /// Takes nothing, and returns nothing or an `int`.
    pub main: Option<FunctionId>,
    /// The `main` that a build of tests would have. It is only to be checked.
    pub test_main: Option<FunctionId>,
    /// An `int` that is the exit status, if `main` returns none and may fail.
    pub exit_status: Option<GlobalId>,
    /// Those in the user's code.
    pub unsafe_blocks: Vec<Span>,
}

#[derive(Debug)]
pub struct Global {
    pub name: Symbol,
    pub span: Span,
    pub ty: Type,
    /// Declared with `const`: nothing writes to it after its initializer.
    pub read_only: bool,
    pub initializer: Initializer,
}

#[derive(Clone, Debug)]
pub enum Initializer {
    Constant(Constant),
    /// A function without parameters that returns the value.
    Computed(FunctionId),
    /// The address of C's variable of the same name.
    External,
}

/// What every stage knows of a function besides its body.
#[derive(Clone, Debug)]
pub struct Header {
    /// As source spells it: `norm`, `Stack<int>.push`, `math.sqrt`, `main.closure`, `*(f64, Vec)`. Not unique.
    pub name: String,
    /// Of the name.
    pub span: Span,
    pub kind: FunctionKind,
    pub linkage: Linkage,
    pub inlining: Inlining,
    pub proven: bool,
    pub in_library: bool,
    /// `@pure` before `extern`: it touches only what its arguments point at, and writes only to its caller's variables.
    pub is_reentrant: bool,
    /// It is the value of an `extern fun`, so C may call it.
    pub has_c_pointer: bool,
    /// The prelude or the built-ins have a function of the same name.
    pub hides_library_name: bool,
    /// For an instance of a generic or library function: the call in the user's code that first led to it.
    pub requested_at: Option<Span>,
}

/// What later stages must know of a function that its signature and body don't say. An attribute in the library
/// declares each kind that names one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FunctionKind {
    Plain,
    /// A function literal, with the function that it is written in.
    Closure {
        parent: FunctionId,
        /// `own fun`: it has no `captures`, and its last parameter is a view of its [`Role::Cell`](crate::types::Role).
        owns: bool,
    },
    /// `@readonly`: a C function that writes to none of the program's memory.
    ReadOnly,
    /// `@snapshot`: returns a copy of a view's elements. Lowering removes the calls that are needless.
    Snapshot,
    /// `@nesting_test`: panics if a swap would put a node inside itself. The ownership check adds the calls.
    NestingTest,
    /// `@opening`: returns a list's storage, which it first makes the list's own if its `@sharing_test` holds.
    Opening,
    /// `@sharing_test`: whether a write to a list has to give it new storage. It changes nothing.
    SharingTest,
    /// `@contents`: returns a view of a list's elements. It changes nothing, and can't fail.
    Contents,
    /// `@unhandled`: returns its argument, which is an optional error or a pair that ends in one. That must be read.
    Unhandled,
    /// `@atomic`: adds its second argument to the `int` that the first refers to, and returns the sum. Without a second,
    /// it only reads. Other threads see either as one step.
    Atomic,
    /// A copy of a parallel loop that runs a part of its range, with the function that the loop is written in.
    ParallelLoop {
        parent: FunctionId,
    },
}

impl Header {
    /// For a function literal, the function that it is written in.
    pub fn parent(&self) -> Option<FunctionId> {
        if let FunctionKind::Closure { parent, .. } = self.kind { Some(parent) } else { None }
    }

    pub fn is_closure(&self) -> bool {
        self.parent().is_some()
    }

    pub fn owns_captures(&self) -> bool {
        matches!(self.kind, FunctionKind::Closure { owns: true, .. })
    }

    /// Whether it is C code that the user declares.
    pub fn is_foreign(&self) -> bool {
        matches!(self.linkage, Linkage::Extern { .. }) && !self.in_library
    }

    /// The name without type arguments, which all instances share: `Stack.push`.
    pub fn plain_name(&self) -> String {
        let (mut depth, mut follows_name) = (0_u32, false);
        let is_outside = |&character: &char| {
            // Any other `<` is an operator's sign.
            depth += u32::from(character == '<' && follows_name);
            follows_name = character.is_alphanumeric() || character == '_';
            let is_outside = depth == 0;
            depth = depth.saturating_sub(u32::from(character == '>'));
            is_outside
        };
        self.name.chars().filter(is_outside).collect()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    Internal,
    /// Defined in C or in the runtime under the header's name, and without a body here.
    Extern {
        variadic: bool,
    },
    Export,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Inlining {
    Default,
    Always,
    Never,
    /// The library's `@in_loops`: only after all other inlining, and where that may let a loop run on vectors.
    InLoops,
    /// The library's `@seldom`: never. It has no effects, and returns its second argument if its first is false, so a
    /// loop that calls it can still run on vectors.
    Seldom,
    /// The library's `@cold`: never. Nor is it copied for its arguments, or are its loops transformed.
    Cold,
}

#[derive(Debug)]
pub struct Function {
    pub header: Header,
    /// The parameters come first.
    pub variables: IndexVec<VariableId, Variable>,
    pub parameter_count: usize,
    pub result: Type,
    /// Only a function literal has any.
    pub captures: Vec<Capture>,
    /// Yields the result. Only an `extern` function has none.
    pub body: Option<Expr>,
    pub notes: Option<Box<Notes>>,
}

/// A variable of a function literal that is another name for one of its parent's, which may be a capture itself.
#[derive(Clone, Copy, Debug)]
pub struct Capture {
    pub inner: VariableId,
    pub outer: VariableId,
}

#[derive(Clone, Debug)]
pub struct Variable {
    /// The variables that the checker adds have none.
    pub name: Option<Symbol>,
    /// Of the name, or of the expression whose value an added variable holds.
    pub span: Span,
    pub ty: Type,
}

/// An expression of type `never` may stand where any type is wanted.
#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub ty: Type,
    pub span: Span,
}

/// The kinds from `Variable` to `Retype` are *places*. A place that is used as a value is copied, or moved if its
/// type needs a drop; then it is a whole variable that is not captured, or a part or a `Retype` of a temporary
/// that has no `drop` method, whose other parts are dropped. Any other kind that is used as a place makes a temporary.
///
/// Operands are evaluated in the order in which they are listed, unless a kind says otherwise.
#[derive(Clone, Debug)]
pub enum ExprKind {
    Variable(VariableId),
    Global(GlobalId),
    Field(Box<Expr>, usize),
    /// The sum is the variant that has this payload. If `checked`, it is an optional, and `nil` panics.
    Payload {
        sum: Box<Expr>,
        payload: usize,
        checked: bool,
    },
    /// The content of a box.
    Unbox(Box<Expr>),
    /// The target of a reference or a raw pointer. With a `mut&[T]` it is the dynamic array behind that view, and
    /// stands only where something is resized: in `Assign`, `Take`, `Swap`, `Append`, `Reserve`, `SetCapacity` and
    /// `SetLen`.
    Deref(Box<Expr>),
    /// `base` is a fixed or dynamic array, a view or a raw pointer. A tensor has a position for each axis.
    Index {
        base: Box<Expr>,
        positions: Box<[Position]>,
        checked: bool,
    },
    /// The same bits under another type, for `type Name T`: a place if the operand is one, and else a value.
    Retype(Box<Expr>),

    Constant(Constant),
    /// A value that unsafe code fills in before it is read.
    Uninitialized,
    /// By this expression's type: a reference or a raw pointer to the place, or a view of the whole table, fixed array
    /// or dynamic array there.
    Borrow(Box<Expr>),
    /// A part of `base`, which is as in `Index`. This expression's type is a view, or a reference to a fixed array.
    /// A tensor has a selector for each axis.
    Slice {
        base: Box<Expr>,
        selectors: Box<[Selector]>,
        checked: bool,
    },
    /// An unchecked view from the address of the place `first`, with `int`s for the view type's `words`.
    View {
        first: Box<Expr>,
        words: Box<[Expr]>,
    },
    /// Of an array or a view, as a place.
    Part(Box<Expr>, Part),
    /// A struct, a tuple or a fixed array. The parts are evaluated as listed, and each has its position.
    Aggregate(Vec<(usize, Expr)>),
    /// A fixed array: evaluates `element` once for each `index`.
    Generate {
        index: VariableId,
        element: Box<Expr>,
    },
    /// A variant of a sum, from its payloads as in `Aggregate`.
    Variant(usize, Vec<(usize, Expr)>),
    /// Whether the sum, as a place, is this variant.
    IsVariant(Box<Expr>, usize),
    /// Which variant the sum, as a place, is: an `int`.
    Tag(Box<Expr>),
    /// A new box that holds the value.
    Box(Box<Expr>),
    /// Moves a part out of a variable, which keeps the others. No type on the way has a `drop` method.
    MoveOut(Box<Expr>),
    /// A function literal that captures variables.
    Closure(FunctionId),

    Unary(UnaryOp, Box<Expr>),
    /// Panics on an integer division by zero.
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Compare(Comparison, Box<Expr>, Box<Expr>),
    And(Box<Expr>, Box<Expr>),
    Or(Box<Expr>, Box<Expr>),
    /// Between numbers, from `bool`, between enums or raw pointers and integers, from a reference or a raw pointer to
    /// a raw pointer, and from a reference or a view to one of the same shape that is read-only or named otherwise.
    /// A constant function becomes a raw pointer through which C can call it.
    Convert(Box<Expr>),
    /// The same bits as another scalar of the same size.
    Bitcast(Box<Expr>),
    /// Only the library has vectors.
    Vector(VectorOp, Box<[Expr]>),
    /// The arguments are evaluated as listed, and each has its parameter's position.
    Call {
        callee: Callee,
        arguments: Box<[(usize, Expr)]>,
    },

    /// An empty dynamic array.
    NewArray(Room<Box<Expr>>),
    /// `array` is a dynamic array as a place. Evaluates all items, makes room for them and adds them.
    Append {
        array: Box<Expr>,
        items: Box<[AppendItem]>,
        on_failure: OnFailure,
    },
    /// Makes room for `extra` more elements, an `int` that is not negative.
    Reserve {
        array: Box<Expr>,
        extra: Box<Expr>,
        on_failure: OnFailure,
    },
    /// The array has no elements past `capacity`, which is an `int`.
    SetCapacity {
        array: Box<Expr>,
        capacity: Box<Expr>,
        on_failure: OnFailure,
    },
    /// Neither drops nor initializes elements.
    SetLen {
        array: Box<Expr>,
        len: Box<Expr>,
    },
    /// Copies the bits of all elements between two slice views of one length, which may overlap.
    CopyElements {
        destination: Box<Expr>,
        source: Box<Expr>,
    },
    /// Yields the place's value and leaves `replacement` there, which is evaluated first.
    Take {
        place: Box<Expr>,
        replacement: Box<Expr>,
    },
    Swap(Box<Expr>, Box<Expr>),
    /// Copies the bits of a place as a new owner, and leaves the place as it is.
    ReadRaw(Box<Expr>),
    /// As `Assign`, but does not drop the old value. A vector goes to the elements from `place` on.
    WriteRaw {
        place: Box<Expr>,
        value: Box<Expr>,
    },
    /// Does nothing when it runs, but ends some of the views into the place.
    EndViews(Box<Expr>, Reach),
    /// Consumes a value without dropping it.
    Forget(Box<Expr>),

    /// Declares a variable. Temporaries that `value` borrows live as long as the variable.
    Let {
        variable: VariableId,
        value: Box<Expr>,
    },
    /// Consumes a tuple and declares a variable for each field. Temporaries are as in `Let`.
    Unpack {
        variables: Box<[VariableId]>,
        tuple: Box<Expr>,
    },
    /// Evaluates `value`, then locates `place`, and drops what was there.
    Assign {
        place: Box<Expr>,
        value: Box<Expr>,
    },
    /// `place = place op value`. Evaluates `value`, then locates `place` once.
    Update {
        op: BinaryOp,
        place: Box<Expr>,
        value: Box<Expr>,
    },
    /// A scope. Each statement's value and temporaries are dropped at its end.
    Block {
        statements: Box<[Expr]>,
        value: Option<Box<Expr>>,
    },
    /// No scope: the variables that `steps` declare are temporaries of the statement around this expression.
    /// It is a place if `value` is one.
    Sequence {
        steps: Box<[Expr]>,
        value: Box<Expr>,
    },
    /// The temporaries of a condition end with it. Those of a `Matched` live to the end of the arm if it holds.
    If {
        arms: Box<[(Expr, Expr)]>,
        otherwise: Option<Box<Expr>>,
    },
    /// The condition of an `if let`.
    Matched(Box<Expr>),
    /// Yields `body`, or else `handler` if that is left by a `Throw`, whose value `error` then holds.
    Attempt {
        body: Box<Expr>,
        error: Option<VariableId>,
        handler: Box<Expr>,
    },
    /// Leaves the body of the innermost `Attempt`.
    Throw(Option<Box<Expr>>),
    /// Over an integer or an enum, with distinct values.
    Switch {
        subject: Box<Expr>,
        cases: ThinVec<(Vec<i128>, Expr)>,
        otherwise: Box<Expr>,
    },
    /// The condition's temporaries live as in `If`. `continue` goes on at `step`. The span is the header's.
    Loop {
        condition: Option<Box<Expr>>,
        body: Box<Expr>,
        step: Option<Box<Expr>>,
    },
    /// The span is the header's.
    Counted(Box<CountedLoop>),
    /// `with arena`. `bytes` is an `int`, and the body is a `Block` without a value.
    Arena {
        bytes: Box<Expr>,
        body: Box<Expr>,
    },
    Break,
    Continue,
    Return(Option<Box<Expr>>),
    /// The message is a `str`.
    Panic {
        message: Box<Expr>,
        /// The source has a `panic` or an `assert` here. Any other is a check of the compiler's own.
        is_written: bool,
    },
}

#[derive(Clone, Debug)]
pub enum Callee {
    Function(FunctionId),
    /// Evaluated before the arguments.
    Value(Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Position {
    /// Of any integer type.
    pub offset: Expr,
    pub from_end: bool,
}

#[derive(Clone, Debug)]
pub enum Selector {
    /// One row or column of a table.
    At(Position),
    Range {
        start: Option<Position>,
        end: Option<Position>,
        kind: RangeEnd,
    },
}

/// The capacity that a new array asks for, in `int`s. If it can't be had, or is negative, the capacity is 0.
#[derive(Clone, Debug, PartialEq)]
pub enum Room<Count> {
    /// The compiler's choice.
    Any,
    /// As `Any`, and a stack buffer should hold this many elements.
    Expecting(u32),
    AtLeast(Count),
    /// As `AtLeast`, and the bits of that many elements are zero.
    Zeroed(Count),
    /// `align` is in bytes. It is rounded up to a power of two and survives growth.
    Exactly {
        capacity: Count,
        align: Option<Count>,
    },
}

#[derive(Clone, Debug)]
pub enum AppendItem {
    One(Expr),
    /// A slice view of plain elements, which may lie in the array itself.
    Copies(Expr),
    /// A dynamic array that gives up its elements.
    Drained(Expr),
}

/// Which of the views into an owner end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reach {
    All,
    /// Its storage is about to be shared.
    Mutable,
    /// Its elements are about to change places, which leaves what they own where it is.
    Elements,
}

/// What happens when an array can't get the room that it needs. It stays as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnFailure {
    /// The expression is a `bool`.
    YieldFalse,
    /// The expression has no value.
    Panic,
}

/// Visits `start`, `start + step`, … up to `end`, or those same values backwards, and never wraps.
#[derive(Clone, Debug)]
pub struct CountedLoop {
    /// Declared afresh in each pass, so writing to it does not steer the loop. `start` and `end` have its type.
    pub variable: VariableId,
    pub start: Expr,
    pub end: Expr,
    pub inclusive: bool,
    /// A positive `int`.
    pub step: Option<Expr>,
    pub reverse: bool,
    /// `for parallel`, which is never `reverse`.
    pub parallel: bool,
    pub body: Expr,
}
