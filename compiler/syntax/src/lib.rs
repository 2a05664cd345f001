//! Source text to syntax tree. Knows no types.

pub mod ast;
mod diagnostic;
mod source;

pub use diagnostic::{Diagnostic, Label, Severity};
pub use source::{FileId, Origin, SourceFile, Sources, Span};

/// An interned name.
pub type Symbol = ustr::Ustr;
