//! The syntax tree. It mirrors the text: nothing is resolved or rewritten.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::{FileId, Packed, Span, Symbol};

#[derive(Clone, Copy, Debug)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

/// For each name, the rising offsets at which it stands alone on the left of a plain `=`.
pub type Assignments = FxHashMap<Symbol, SmallVec<[u32; 4]>>;

#[derive(Debug)]
pub struct File {
    pub id: FileId,
    pub items: Vec<Item>,
    pub assignments: Assignments,
    /// Outside its tests.
    pub has_unsafe: bool,
    pub has_parallel_loop: bool,
}

#[derive(Debug)]
pub struct Item {
    pub kind: ItemKind,
    pub public: bool,
    /// `@inline` and the like, without the `@`.
    pub attributes: Vec<Name>,
    pub span: Span,
}

#[derive(Debug)]
pub enum ItemKind {
    Import(Import),
    Function(Box<Function>),
    Type(TypeDeclaration),
    Test(Test),
    /// A global, a constant, or a statement of a script.
    Statement(Statement),
}

#[derive(Debug)]
pub struct Import {
    pub path: String,
    pub path_span: Span,
    pub alias: Option<Name>,
}

/// `test "name"` and a block.
#[derive(Debug)]
pub struct Test {
    pub name: String,
    pub name_span: Span,
    pub body: Block,
    pub has_unsafe: bool,
}

#[derive(Debug)]
pub struct Function {
    /// The `Pair<T>` of `fun Pair<T>.swap`.
    pub owner: Option<Owner>,
    pub name: Name,
    pub generics: Vec<Name>,
    pub linkage: Linkage,
    pub receiver: Option<Receiver>,
    pub parameters: Vec<Parameter>,
    /// The parameters end in C's `...`.
    pub variadic: bool,
    pub result: Option<TypeExpr>,
    /// `-> e` is a block of one statement. A prototype has no body.
    pub body: Option<Block>,
}

impl Function {
    /// `fun +(a, b Vec) Vec`, whose name is its sign.
    pub fn is_operator(&self) -> bool {
        self.name.symbol.starts_with(|first: char| first != '_' && first.is_ascii_punctuation())
    }
}

#[derive(Debug)]
pub struct Owner {
    pub name: Name,
    pub generics: Vec<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Linkage {
    Internal,
    Extern,
    Export,
}

/// `this` or `mut this`.
#[derive(Clone, Copy, Debug)]
pub struct Receiver {
    pub mutable: bool,
    pub span: Span,
}

/// In `a, b int` each name gets its own copy of the type.
#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: Name,
    /// Absent only in a function literal.
    pub ty: Option<TypeExpr>,
    pub default: Option<Expr>,
    /// `rest ...&[T]`, where `ty` is the `&[T]`.
    pub rest: bool,
}

#[derive(Debug)]
pub struct TypeDeclaration {
    pub name: Name,
    pub generics: Vec<Name>,
    pub definition: TypeDefinition,
}

#[derive(Debug)]
pub enum TypeDefinition {
    Struct(Vec<Field>),
    Enum(Vec<Variant>),
    /// `type Name T`
    Named(TypeExpr),
}

impl TypeDefinition {
    /// Those of a struct, or of all variants.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        let (fields, variants) = match self {
            TypeDefinition::Struct(fields) => (&fields[..], &[][..]),
            TypeDefinition::Enum(variants) => (&[][..], &variants[..]),
            TypeDefinition::Named(_) => Default::default(),
        };
        fields.iter().chain(variants.iter().flat_map(|variant| &variant.fields))
    }
}

/// `empty`, `read = 1` or `rect(width, height f64)`
#[derive(Debug)]
pub struct Variant {
    pub name: Name,
    pub fields: Vec<Field>,
    pub number: Option<Expr>,
}

/// In `x, y f64 = 1` each name gets its own copy of the type and the default.
#[derive(Debug)]
pub struct Field {
    pub private: bool,
    pub name: Name,
    pub ty: TypeExpr,
    pub default: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct TypeExpr {
    pub kind: TypeExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TypeExprKind {
    Error,
    /// `int`, `shapes.Circle`, `Map<str, int>`
    Named {
        package: Option<Name>,
        name: Name,
        arguments: Vec<TypeExpr>,
    },
    /// A type argument that starts with a number, as in `Ring<int, 8>`.
    Constant(Box<Expr>),
    Tuple(Vec<TypeExpr>),
    Optional(Box<TypeExpr>),
    Reference {
        mutable: bool,
        target: Box<TypeExpr>,
    },
    Pointer(Box<TypeExpr>),
    /// `@List<T>`
    Shared(Box<TypeExpr>),
    Dynamic(Box<TypeExpr>),
    /// `[T n]`, or `[T _]` without a length.
    Fixed {
        element: Box<TypeExpr>,
        length: Option<Box<Expr>>,
    },
    Function {
        /// `extern fun(A) R`, which is C's pointer to a function.
        external: bool,
        /// `own fun`
        owns: bool,
        parameters: Vec<TypeExpr>,
        result: Option<Box<TypeExpr>>,
    },
    /// `T fails E` or `fails E`, as a function's result.
    Fallible {
        value: Option<Box<TypeExpr>>,
        error: Box<TypeExpr>,
    },
}

#[derive(Clone, Debug)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    Expr(Expr),
    /// `var`, `mut` or `const`.
    Declare(Box<Declaration>),
    /// `a, b = c, d` or `a, b = t`. Declares the names that are not in sight.
    Assign {
        targets: Vec<Expr>,
        values: Vec<Expr>,
    },
    /// `global a, b = c, d`
    AssignGlobals {
        names: Box<[Name]>,
        values: Vec<Expr>,
    },
    /// `x += e`. `x++` and `x--` have no `value`.
    Update {
        target: Box<Expr>,
        operator: BinaryOperator,
        value: Option<Box<Expr>>,
    },
    For(Box<For>),
    Break,
    Continue,
    /// `return a, b` holds a tuple.
    Return(Option<Expr>),
    /// `with arena(bytes)`
    Arena {
        bytes: Box<Expr>,
        body: Block,
    },
}

#[derive(Clone, Debug)]
pub struct Declaration {
    /// `extern var`, which C defines.
    pub external: bool,
    pub constant: bool,
    pub names: Vec<Name>,
    pub ty: Option<TypeExpr>,
    pub values: Vec<Expr>,
}

#[derive(Clone, Debug)]
pub struct For {
    /// `const for`, which is unrolled at compile time.
    pub constant: bool,
    pub header: ForHeader,
    /// From `for` to the end of the header.
    pub header_span: Span,
    pub body: Block,
}

#[derive(Clone, Debug)]
pub enum ForHeader {
    Forever,
    While(Condition),
    Clauses { init: Option<Box<Statement>>, condition: Option<Expr>, step: Option<Box<Statement>> },
    Each(Each),
}

/// `reverse i, &x in source`
#[derive(Clone, Debug)]
pub struct Each {
    pub parallel: bool,
    pub reverse: bool,
    /// The first of two names.
    pub index: Option<Name>,
    pub element: Name,
    pub by_reference: bool,
    pub source: Expr,
}

#[derive(Clone, Debug)]
pub enum Condition {
    Test(Expr),
    Let(Box<Let>),
}

/// `let pattern = subject if guard`. A pattern is parsed as an expression, since only names in sight tell them apart.
#[derive(Clone, Debug)]
pub struct Let {
    pub pattern: Expr,
    pub subject: Expr,
    pub guard: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// Stands for text that did not parse, which has been reported.
    Error,
    /// A number or a character.
    Integer(Packed<u128>),
    /// The digits as written, without `_`.
    Float(Symbol),
    Bool(bool),
    Nil,
    Text(Vec<u8>),
    Interpolation(Vec<TextPiece>),
    /// Also `this` and `_`.
    Name(Symbol),
    /// An argument that can only be a type: `[int 4]`, `mut&T`, `?T`, `Pair<T>`, `fun(T)`. A type that reads as an
    /// expression (`int`, `[T]`, `&T`, `*T`, `(A, B)`) is parsed as one. Also the `Maybe<int>` before a dot.
    Type(Box<TypeExpr>),
    Parenthesized(Box<Expr>),
    Tuple(Vec<Expr>),
    Array(Vec<ArrayElement>),
    /// `@[1, 2]`, which holds the `Array`.
    Shared(Box<Expr>),
    Unary(UnaryOperator, Box<Expr>),
    Binary {
        operator: BinaryOperator,
        operator_span: Span,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    Range {
        start: Box<Expr>,
        end: Box<Expr>,
        inclusive: bool,
    },
    /// `x!`
    Unwrap(Box<Expr>),
    Member(Box<Expr>, Name),
    Index {
        base: Box<Expr>,
        subscripts: Box<[Subscript]>,
        unchecked: bool,
    },
    Call(Box<Call>),
    Function(Box<FunctionLiteral>),
    If(Box<If>),
    Switch(Box<Switch>),
    Block(Box<Block>),
    Unsafe(Box<Block>),
    Try(Box<Expr>),
    Fail(Box<Expr>),
    Catch(Box<Catch>),
}

/// `call catch error` and a block.
#[derive(Clone, Debug)]
pub struct Catch {
    pub call: Expr,
    pub error: Name,
    pub handler: Block,
}

#[derive(Clone, Debug)]
pub enum TextPiece {
    Literal(Vec<u8>),
    Hole(Expr, Format),
}

/// What follows the colon in `{x:<08.3}` or `{x:04x}`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Format {
    pub left_aligned: bool,
    pub zero_padded: bool,
    pub width: u32,
    pub decimals: Option<u32>,
    pub scientific: bool,
    pub radix: Option<Radix>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Radix {
    Binary,
    Octal,
    Hex,
    UpperHex,
    /// `:c`, the character with that code.
    Character,
}

/// A plain element, or with clauses a comprehension.
#[derive(Clone, Debug)]
pub struct ArrayElement {
    pub value: Expr,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub enum Clause {
    For(Each),
    If(Condition),
}

#[derive(Clone, Debug)]
pub enum Subscript {
    At(Position),
    /// `i:j`, `i..j`, `i..=j` or `i +: n`.
    Range {
        start: Option<Box<Position>>,
        end: Option<Box<Position>>,
        kind: RangeEnd,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RangeEnd {
    Exclusive,
    Inclusive,
    Count,
}

#[derive(Clone, Debug)]
pub struct Position {
    pub offset: Expr,
    /// `^offset`
    pub from_end: bool,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Expr,
    pub type_arguments: Vec<TypeExpr>,
    pub arguments: Vec<Argument>,
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: Expr,
    /// `value...`
    pub spread: bool,
}

#[derive(Clone, Debug)]
pub struct FunctionLiteral {
    /// `own fun`
    pub owns: bool,
    pub parameters: Vec<Parameter>,
    pub result: Option<TypeExpr>,
    pub body: Block,
}

/// A whole `if` / `else if` chain, flat, so that its length is no nesting.
#[derive(Clone, Debug)]
pub struct If {
    /// `const if`, of which only the chosen arm is checked and compiled.
    pub constant: bool,
    pub arms: Vec<(Condition, Block)>,
    pub otherwise: Option<Block>,
}

#[derive(Clone, Debug)]
pub struct Switch {
    pub subject: Expr,
    pub cases: Vec<Case>,
    pub default: Option<Block>,
}

impl Switch {
    /// That of the `default` comes last.
    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.cases.iter().map(|case| &case.body).chain(&self.default)
    }
}

#[derive(Clone, Debug)]
pub struct Case {
    pub patterns: Vec<Expr>,
    pub guard: Option<Expr>,
    pub body: Block,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOperator {
    Negate,
    Not,
    Complement,
    Borrow,
    Dereference,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOperator {
    Multiply,
    Divide,
    Remainder,
    Add,
    Subtract,
    Concatenate,
    ShiftLeft,
    ShiftRight,
    BitAnd,
    BitXor,
    BitOr,
    Fallback,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

impl BinaryOperator {
    pub fn spelling(self) -> &'static str {
        match self {
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Concatenate => "++",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
            Self::BitAnd => "&",
            Self::BitXor => "^",
            Self::BitOr => "|",
            Self::Fallback => "??",
            Self::Equal => "==",
            Self::NotEqual => "!=",
            Self::Less => "<",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::GreaterOrEqual => ">=",
            Self::And => "&&",
            Self::Or => "||",
        }
    }
}
