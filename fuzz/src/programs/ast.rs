//! The part of Co that the generator writes. Every name in a program is unique, so nothing shadows.

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Scalar {
    Bool,
    Signed(u32),
    Unsigned(u32),
    Float(u32),
}

/// Starts the name of each global, and no other.
pub const GLOBAL_PREFIX: &str = "global";

pub const INT: Scalar = Scalar::Signed(64);
pub const BYTE: Scalar = Scalar::Unsigned(8);
pub const UINT: Scalar = Scalar::Unsigned(64);

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Number {
    /// The true value, which is in the type's range. A `bool` is 0 or 1.
    Integer(Scalar, i128),
    Float(Scalar, f64),
}

#[derive(Clone, PartialEq)]
pub enum Type {
    Scalar(Scalar),
    Fixed(Box<Type>, usize),
    Dynamic(Box<Type>),
    View(Scalar),
    MutableView(Scalar),
    /// A struct with a [`Field`] of each kind.
    Holder(Scalar),
    List(Scalar),
    Shared(Scalar),
    /// Of a dynamic array.
    Optional(Scalar),
    /// Its keys are `int`s.
    Map(Scalar),
}

pub const HELD_LENGTH: usize = 19;

#[derive(Clone, Copy, PartialEq)]
pub enum Field {
    Fixed,
    Count,
    Dynamic,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Min,
    Max,
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Both,
    Either,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Spelling {
    Colon,
    Dots,
    Inclusive,
    Counted,
}

/// The printer has the operands of each.
#[derive(Clone, PartialEq)]
pub enum Operation {
    Binary(Operator),
    Negate,
    Complement,
    Abs,
    Convert(Scalar),
    /// The operand, in a way that no optimizer sees through.
    Hide,
    Choose,
    Length,
    /// As an index or a bound only.
    FromEnd,
    /// As a bound only.
    Omitted,
    Index,
    Field(Field),
    Dereference,
    Borrow,
    Slice(Spelling),
    By,
    Reversed,
    AsTable,
    NewTable(Scalar),
    Cell,
    Column,
    SubTable,
    Literal,
    Zeros(Scalar),
    Clone,
    Concatenate,
    Move,
    Take,
    Swap,
    Sum(Scalar),
    Append,
    /// Into the spare capacity of a slice of a fixed array.
    AppendToSlice,
    Insert,
    Pop,
    RemoveAt,
    Resize(Scalar),
    Clear,
    Reverse,
    Fill,
    Copy,
    Sort {
        stable: bool,
    },
    NewList(Scalar),
    NewShared,
    /// A list, where the language says that it is copied.
    Snapshot,
    Sublist,
    Nil,
    /// The operand, as an optional.
    Present,
    IsPresent,
    Unwrap,
    Fallback,
    Put,
    Get,
    Remove,
    Keys,
    Values,
    Interpolate,
    /// Fills an array with numbers that look random.
    Scramble(Scalar),
    Show,
    Print,
    Call(String),
}

#[derive(Clone, PartialEq)]
pub enum Expression {
    Number(Number),
    Variable(String),
    Apply(Operation, Vec<Expression>),
    Comprehension(Box<Comprehension>),
}

#[derive(Clone, PartialEq)]
pub struct Comprehension {
    pub leading: Vec<Expression>,
    pub element: Expression,
    pub iteration: Iteration,
    pub filter: Option<Expression>,
}

#[derive(Clone, PartialEq)]
pub struct Iteration {
    pub variable: String,
    pub reverse: bool,
    pub source: Source,
}

#[derive(Clone, PartialEq)]
pub enum Source {
    Range { start: Expression, end: Expression, inclusive: bool, step: Option<Expression> },
    Elements { array: Expression, index: Option<String>, by_reference: bool },
}

pub type Block = Vec<Statement>;

#[derive(Clone, PartialEq)]
pub enum Statement {
    Declare(String, Expression),
    DeclareZero(String, Type),
    /// Element by element if the target is a slice or a sub-table.
    Assign(Expression, Option<Operator>, Expression),
    Evaluate(Expression),
    If(Expression, Block, Block),
    For(Iteration, Block),
    While(Expression, Block),
    Counted {
        counter: String,
        start: Expression,
        condition: Expression,
        step: (Operator, Expression),
        body: Block,
    },
    Arena(Expression, Block),
    /// Declares a variable with the function's name.
    Closure(Function),
    Return(Option<Expression>),
    Break,
    Continue,
}

#[derive(Clone, PartialEq)]
pub struct Function {
    pub name: String,
    pub noinline: bool,
    pub parameters: Vec<(String, Type)>,
    pub body: Block,
    pub result: Option<(Type, Expression)>,
}

#[derive(Clone, PartialEq, Default)]
pub struct Program {
    /// Ends the names of its globals and functions, so that several programs can share a file.
    pub seed: u64,
    pub globals: Vec<(String, Type)>,
    pub functions: Vec<Function>,
    pub main: Block,
}

impl Operation {
    pub fn of(self, operands: impl Into<Vec<Expression>>) -> Expression {
        Expression::Apply(self, operands.into())
    }

    /// Whether it makes a number of numbers.
    pub fn is_arithmetic(&self) -> bool {
        use Operation::*;
        matches!(self, Binary(_) | Negate | Complement | Abs | Convert(_) | Hide | Choose)
    }
}

impl Expression {
    pub fn with(self, operator: Operator, right: Expression) -> Expression {
        Operation::Binary(operator).of([self, right])
    }

    pub fn at(self, index: Expression) -> Expression {
        Operation::Index.of([self, index])
    }
}
