//! Move checking and drop elaboration.
//!
//! An *owner* is a local whose type needs a drop. It holds a whole value or none: lowering refills or forgets whatever
//! it moves a part out of. After this pass no owner is used while it may be empty, and each `Drop` that runs finds a
//! value. Blocks are numbered in reverse postorder, before and after.

mod elaborate;
mod events;
mod report;

use co_mir::Program;
use co_syntax::{Diagnostic, Sources, focus};

/// Reports each use of a moved value, and leaves only the drops of values that are there.
pub fn check(program: &mut Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) {
    let mut reporter = report::Reporter::new(sources, diagnostics);
    for function in program.functions.iter_mut().filter(|function| !function.blocks.is_empty()) {
        focus::set(function.header.span);
        let events = events::trace(function, &program.types);
        reporter.check(function, &program.types, &events);
        elaborate::elaborate(function, &events);
        debug_assert!(function.blocks.indices().eq(function.reverse_postorder()));
    }
}
