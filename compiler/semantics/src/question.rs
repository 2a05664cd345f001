//! What an editor may ask about one place in the source, and the checker's answer.

use co_syntax::{Span, Symbol};

#[derive(Clone, Copy, Debug)]
pub struct Question {
    /// One token.
    pub span: Span,
    /// Set if the token is a name.
    pub name: Option<Symbol>,
    pub topic: Topic,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    /// What the name stands for, or else the innermost expression there. Generic code has an answer in terms of its
    /// parameters, and then one for each instance that differs.
    Meaning,
    /// Each name that could stand there, the nearest first.
    Alternatives,
    /// What the name stands for at each place where the program has it.
    Mentions,
}

/// A place where a name is declared or used.
#[derive(Clone, Debug)]
pub struct Mention {
    pub span: Span,
    pub role: Role,
    /// The declared names that it stands for: none for a built-in, and several if instances of generic code differ.
    pub declarations: Vec<Span>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Description {
    pub role: Role,
    /// Empty for an expression.
    pub name: Symbol,
    /// As source would declare it, without a body. For an expression, its type.
    pub signature: String,
    /// What no comment says: how a built-in works, or the generic arguments of a call.
    pub remark: Option<String>,
    /// The declared name, the start of a package, or the expression.
    pub place: Option<Span>,
    /// The start of the declaration, if a comment there would be about it.
    pub commented: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Variable,
    Constant,
    Field,
    Function,
    Method,
    Type,
    Generic,
    EnumName,
    Package,
    Expression,
}
