//! `co lsp` over its real protocol, and the files for editors.

mod client;
mod completion;
mod diagnostics;
mod editors;
mod navigation;
mod protocol;
mod unsaved_text;
