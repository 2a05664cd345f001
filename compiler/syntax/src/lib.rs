//! Source text to syntax tree. Knows no types.

pub mod ast;
mod diagnostic;
pub mod encoding;
pub mod focus;
pub mod lexer;
mod literal;
mod packed;
mod parser;
mod print;
mod source;
mod symbol;
mod walk;

pub use diagnostic::{Diagnostic, Fix, Label, Severity};
pub use packed::Packed;
pub use parser::{NESTING_LIMIT, outline, parse};
pub use print::print;
pub use source::{FileId, Origin, SourceFile, Sources, Span};
pub use symbol::Symbol;

/// The stack that a thread needs to compile any program: passes recurse as deep as the source nests.
pub const STACK_SIZE: usize = 1 << 30;
