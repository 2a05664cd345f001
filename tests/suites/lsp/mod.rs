//! `co lsp` over its real protocol, and the files for editors.

mod client;
mod completion;
mod diagnostics;
mod editors;
mod fixes;
mod navigation;
mod outline;
mod protocol;
mod renaming;
mod unsaved_text;
