//! Stops a short program from growing without bound as it is checked. docs/limits.md states these limits.

use co_syntax::{Diagnostic, Sources, Span};

use super::Checker;
use crate::types::Type;

/// Of the types that it takes to spell one type.
const SPELLING_LIMIT: u32 = 4000;
/// Of the expressions and zero values in one function, beyond those that the source's length accounts for.
const EFFORT_LIMIT: usize = 1_000_000;
const EFFORT_PER_BYTE: usize = 4;
/// Of generic functions and types together, beyond those that the source's length accounts for.
const INSTANCE_LIMIT: usize = 50_000;
const BYTES_PER_INSTANCE: usize = 100;
/// Code reaches globals by signed 32-bit offsets.
const GLOBALS_LIMIT_MIB: u64 = 2000;

pub(super) struct Limits {
    source_bytes: usize,
    effort: usize,
    instances: usize,
    /// The errors up to the first limit that was passed. Later ones would be its consequences.
    pub last_words: Option<Vec<Diagnostic>>,
}

impl Limits {
    pub fn new(sources: &Sources) -> Limits {
        Limits { source_bytes: sources.bytes(), effort: 0, instances: 0, last_words: None }
    }

    pub fn begin_function(&mut self) {
        self.effort = 0;
    }
}

impl Checker<'_> {
    pub(super) fn has_given_up(&self) -> bool {
        self.limits.last_words.is_some()
    }

    #[cold]
    pub(super) fn give_up(&mut self, error: Diagnostic) {
        if !self.has_given_up() {
            self.report(error);
            self.limits.last_words = Some(self.diagnostics.clone());
        }
    }

    /// Counts one expression, and says whether to check it.
    #[inline]
    pub(super) fn may_go_on(&mut self, span: Span) -> bool {
        self.limits.effort += 1;
        if self.limits.effort > EFFORT_LIMIT + EFFORT_PER_BYTE * self.limits.source_bytes && !self.has_given_up() {
            let error = Diagnostic::error(span, format!("this expands to more than {EFFORT_LIMIT} expressions"));
            self.give_up(error.hint("each iteration of a `const for` and each use of a default value is a copy"));
        }
        !self.has_given_up()
    }

    /// Counts one generic function or type, and says whether to make it.
    pub(super) fn may_instantiate(&mut self, span: Span) -> bool {
        self.limits.instances += 1;
        if self.limits.instances > INSTANCE_LIMIT + self.limits.source_bytes / BYTES_PER_INSTANCE {
            let title = format!("the program needs more than {INSTANCE_LIMIT} generic instances");
            let hint = "look for a generic function or type that uses itself with new arguments";
            self.give_up(Diagnostic::error(span, title).hint(hint));
        }
        !self.has_given_up()
    }

    #[inline]
    pub(super) fn can_be_spelled(&mut self, ty: Type, span: Span) -> bool {
        let fits = self.types.spelling(ty) <= SPELLING_LIMIT;
        if !fits {
            let size = format!("the type of this is made of more than {SPELLING_LIMIT} types");
            self.give_up(if self.frame().instance.is_some_and(|id| self.instances.request(id).is_some()) {
                Diagnostic::error(span, "the generic arguments of this function grow without end").label(size)
            } else {
                Diagnostic::error(span, size).hint("use an array, or a struct for a part of it")
            });
        }
        fits
    }

    pub(super) fn check_size_of_globals(&mut self) {
        let size = |ty| self.types.layout(ty).size;
        let total = self.globals.iter().fold(0u64, |total, global| total.saturating_add(size(global.ty)));
        if total > GLOBALS_LIMIT_MIB << 20
            && let Some(largest) = self.globals.iter().max_by_key(|global| size(global.ty))
        {
            let title = format!("the globals take more than {GLOBALS_LIMIT_MIB} MiB");
            let error = Diagnostic::error(largest.span, title).label("this is the largest");
            self.diagnostics.push(error.hint("make it a dynamic array, with `zeros`"));
        }
    }
}
