//! What the source says that the typed tree no longer shows. The search for lost changes, errors and results needs it.

use co_syntax::{Span, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::types::Type;

/// Of one function. A variable is known by the span of its name, which its captures share.
#[derive(Clone, Debug, Default)]
pub struct Notes {
    /// The library's `@pure`: what it writes, no program can see.
    pub is_pure: bool,
    /// The variables that loops and `let` conditions declare, captured ones included.
    pub bindings: FxHashMap<Span, Binding>,
    /// The variables that are named in code which a constant condition leaves out.
    pub skipped_uses: FxHashSet<Span>,
    /// The values that are assigned to `_`.
    pub discards: Vec<Span>,
    /// The variables that are declared as `_`.
    pub blanks: FxHashSet<Span>,
    pub unused_results: Vec<UnusedResult>,
    /// The assignments `m[k] = …` where `k` is the key of a loop, each with the loop that could write in place.
    pub writes_by_key: FxHashMap<Span, String>,
    /// In the order of its environment.
    pub captures: Vec<Span>,
    /// The guards of patterns. Each ends with a use of what it must not overwrite.
    pub guards: Vec<Span>,
    /// It has a `panic` or an `assert` of its own.
    pub panics: bool,
    /// A constant condition makes it leave a block early, so any variable may be named in code that is left out.
    pub is_cut_short: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Binding {
    pub origin: Origin,
    /// Of the code that gives it its first value.
    pub value: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// A number of a range, or an index.
    Counter,
    /// A key, or another element that `&` could not write to.
    Key,
    /// `index` is the other name in the loop's header.
    Element { reverse: bool, index: Option<Symbol>, source: Span },
    /// The payload of a place, which an `if` or a `for` binds.
    Payload { source: Span, is_loop: bool },
    /// A part of a place, which a name inside a pattern binds.
    Pattern,
    /// A part of a temporary.
    Temporary,
}

/// A call whose result is not wanted. It may lie in a discard.
#[derive(Clone, Copy, Debug)]
pub struct UnusedResult {
    pub span: Span,
    pub name: Symbol,
    pub ty: Type,
    /// A built-in is listed only if it has no effect.
    pub is_built_in: bool,
}
