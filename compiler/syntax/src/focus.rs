//! What each thread is working on, so that an internal error can be shown at a place in the source. This is global
//! because a panic hook and LLVM's handler of fatal errors are given no context.

use std::cell::Cell;
use std::sync::{LazyLock, Mutex, PoisonError};

use crate::{Sources, Span};

thread_local! {
    static SPAN: Cell<Option<Span>> = const { Cell::new(None) };
}

/// Shares its files with the `Sources` that was last added to.
static SOURCES: LazyLock<Mutex<Sources>> = LazyLock::new(Mutex::default);

/// Passes call this as they come to each function or statement.
#[inline]
pub fn set(span: Span) {
    SPAN.set(Some(span));
}

/// For work on the program as a whole.
pub fn clear() {
    SPAN.set(None);
}

pub fn current() -> Option<Span> {
    SPAN.get()
}

pub fn with_sources<T>(work: impl FnOnce(&mut Sources) -> T) -> T {
    work(&mut SOURCES.lock().unwrap_or_else(PoisonError::into_inner))
}
