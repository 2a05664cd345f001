//! One decision about one place in the source.

use co_syntax::Span;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    pub span: Span,
    /// With its type arguments, as each instance has notes of its own.
    pub function: String,
    /// A variable's name, or the start of the source text.
    pub subject: String,
    pub verdict: Verdict,
    pub reason: String,
    /// What would bring a better verdict.
    pub hint: Option<String>,
    /// The place that the reason points at.
    pub related: Option<Span>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Kind {
    Function,
    Array,
    Loop,
    Call,
    Check,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Verdict {
    Unused,

    Stack {
        bytes: u64,
    },
    Caller,
    Heap,
    /// The array needs no storage.
    Empty,
    /// The called function decides.
    Callee,

    Removed,
    Hoisted,
    Kept,

    Vectorized {
        width: u32,
        interleave: u32,
    },
    Scalar,
    /// It holds another loop, and only innermost loops are vectorized.
    Outer,
    Unrolled,
    Replaced,
    Eliminated,

    VectorCall,
    /// A parallel loop has one of these two besides.
    Parallel,
    Nested,
}

impl Note {
    pub(crate) fn hint(self, hint: impl Into<String>) -> Note {
        Note { hint: Some(hint.into()), ..self }
    }

    pub(crate) fn related(self, span: Span) -> Note {
        Note { related: Some(span), ..self }
    }
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Kind::Function => "function",
            Kind::Array => "array",
            Kind::Loop => "loop",
            Kind::Call => "call",
            Kind::Check => "check",
        }
    }
}

impl Verdict {
    pub fn kind(self) -> Kind {
        self.kind_and_name().0
    }

    /// Tools rely on these words.
    pub fn name(self) -> &'static str {
        self.kind_and_name().1
    }

    /// Whether a reader who is after speed should look at it.
    pub fn is_costly(self) -> bool {
        matches!(self, Verdict::Heap | Verdict::Kept | Verdict::Scalar)
    }

    fn kind_and_name(self) -> (Kind, &'static str) {
        match self {
            Verdict::Unused => (Kind::Function, "unused"),
            Verdict::Stack { .. } => (Kind::Array, "stack"),
            Verdict::Caller => (Kind::Array, "caller"),
            Verdict::Heap => (Kind::Array, "heap"),
            Verdict::Empty => (Kind::Array, "empty"),
            Verdict::Callee => (Kind::Array, "callee"),
            Verdict::Removed => (Kind::Check, "removed"),
            Verdict::Hoisted => (Kind::Check, "hoisted"),
            Verdict::Kept => (Kind::Check, "kept"),
            Verdict::Vectorized { .. } => (Kind::Loop, "vectorized"),
            Verdict::Scalar => (Kind::Loop, "scalar"),
            Verdict::Outer => (Kind::Loop, "outer"),
            Verdict::Unrolled => (Kind::Loop, "unrolled"),
            Verdict::Replaced => (Kind::Loop, "replaced"),
            Verdict::Eliminated => (Kind::Loop, "eliminated"),
            Verdict::Parallel => (Kind::Loop, "parallel"),
            Verdict::Nested => (Kind::Loop, "nested"),
            Verdict::VectorCall => (Kind::Call, "vectorized"),
        }
    }
}
