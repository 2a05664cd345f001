//! Source text to syntax tree. Knows no types.

pub mod ast;
mod diagnostic;
pub mod lexer;
mod literal;
mod parser;
mod print;
mod source;
mod walk;

pub use diagnostic::{Diagnostic, Label, Severity};
pub use parser::{NESTING_LIMIT, parse};
pub use print::print;
pub use source::{FileId, Origin, SourceFile, Sources, Span};

/// An interned name.
pub type Symbol = ustr::Ustr;
