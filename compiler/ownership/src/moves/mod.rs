//! Move checking and drop elaboration.
//!
//! An *owner* is a local whose type needs a drop. It holds a whole value or none, unless it is dismantled: then so
//! does each part that is moved out of it. After this pass no owner or part is used while it may be empty, and each `Drop` that runs finds a
//! value. Blocks are numbered in reverse postorder, before and after.

mod elaborate;
mod events;
mod fragments;
mod report;

use co_mir::Program;
use co_syntax::{Diagnostic, Sources, focus};

/// Reports each use of a moved value, and leaves only the drops of values that are there.
pub fn check(program: &mut Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) {
    let mut reporter = report::Reporter::new(sources, diagnostics);
    for function in program.functions.iter_mut().filter(|function| !function.blocks.is_empty()) {
        focus::set(function.header.span);
        let fragments = fragments::Fragments::new(function, &program.types);
        let events = events::trace(function, &fragments);
        reporter.check(function, &program.types, &fragments, &events);
        elaborate::elaborate(function, &program.types, &fragments, &events);
        debug_assert!(function.blocks.indices().eq(function.reverse_postorder()));
    }
}
