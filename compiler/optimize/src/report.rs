//! What became of each check and loop in the user's functions, for `co explain`.

use co_mir::listing::Line;
use co_mir::{CpuLevel, FunctionId};
use co_syntax::{Span, Symbol};

#[derive(Debug, Default)]
pub struct Report {
    pub checks: Vec<(FunctionId, CheckRecord)>,
    /// Each with the span of its loop's header.
    pub loops: Vec<(FunctionId, (Span, Remark))>,
    pub parallel_loops: Vec<(FunctionId, Sharing)>,
    /// The nests as text, if that was asked for.
    pub listings: Vec<(FunctionId, NestListing)>,
}

#[derive(Debug)]
pub struct NestListing {
    /// For the build's processor, which in a portable build is AVX2.
    pub lines: Vec<Line>,
    /// Of a hot nest in a portable build.
    pub copies: Vec<(CpuLevel, Vec<Line>)>,
}

/// An index or a slice on one axis. One that is constant and within a fixed array never had a check.
#[derive(Debug)]
pub struct CheckRecord {
    /// The function that holds this copy of it: its own, or one that this was inlined into.
    pub host: FunctionId,
    pub span: Span,
    pub verdict: Verdict,
    /// The conditions, as source text, that would have removed the check had they been known.
    pub missing: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It can't fail.
    Removed,
    /// One test before the loop with this header stands for it.
    Hoisted(Span),
    /// If it is in a loop, why it stays there.
    Kept(Option<Obstacle>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// The index is no affine induction expression, and has no bound that is known before the loop.
    IrregularIndex,
    /// The loop's trip count is not known before it.
    UnknownTripCount,
    /// The loop may change the array's length.
    ChangingLength,
    /// The array is another one in each iteration.
    ChangingArray,
    /// It is in an outer loop that is no nest, and runs only once for each run of the inner one.
    OuterLoop,
    LargeLoop,
    /// `-O1` and `-Os` copy no loops.
    NoCopies,
}

/// What was done to a loop, or could not be.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Remark {
    /// To straight code for this many iterations.
    Unrolled(usize),
    /// Room for all that it appends is made or tested once, before it.
    ReservesOnce,
    /// It appends under a condition without branching on it.
    FiltersWithoutBranch,
    /// Into loops over parts of its range.
    Split,
    Tiled,
    /// With the loop before it, which has this header.
    Fused(Span),
    /// Into the loop with this header.
    MovedInside(Span),
    /// This many of its iterations are unrolled and jammed.
    Jammed(i128),
    Vectorized {
        lanes: u32,
        registers: u32,
    },
    /// Each of its iterations runs once for all lanes of the loop with this header.
    InsideVectors {
        outer: Span,
        lanes: u32,
        registers: u32,
    },
    /// What it took to vectorize it.
    Irregular(Vec<Technique>),
    /// Its body was this many copies of the same statements.
    Rerolled(usize),
    /// Its iterations run from the last to the first.
    Reversed,
    /// Elements that it keeps using stay in registers.
    KeepsCells,
    /// Its vector form runs only if a test shows that its loads and stores are far enough apart.
    TestsOverlap,
    /// It is left to LLVM, though its iterations could run side by side.
    Independent,
    /// Only the order of a sum or a product of floats ties its iterations together.
    OrdersFloats,
    NotTiled(Refusal),
    NotMoved(Refusal),
    NotInLockstep(Refusal),
}

/// A part of the vectorization of an irregular loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Technique {
    Exits,
    Checks,
    /// Each lane keeps its own best or last element.
    Selection,
    /// A variable is taken not to change.
    Records,
    /// Compress or expand.
    Packing,
    PrefixSums,
    Reordering,
    /// Values of earlier iterations are shifted across the lanes.
    Shifting,
    /// The stores of several arms are one.
    Blending,
    Narrowing,
    InnerLoop,
    /// Some of it is done lane by lane.
    SerialPart,
}

/// Why a loop's iterations can't be reordered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// These two statements may touch one element, in an order that would change.
    Dependence { write: Span, other: Span },
    /// A variable takes its value from one iteration to the next.
    Carried(Option<Symbol>),
    /// The transformation has no form for it.
    Shape,
}

/// How a parallel loop is run.
#[derive(Clone, Debug)]
pub struct Sharing {
    /// Of its header.
    pub span: Span,
    /// It stands in another.
    pub is_nested: bool,
    /// It reduces floats, and so goes by blocks.
    pub is_ordered: bool,
    pub is_even: bool,
    /// With fewer it runs in order. `None` if that depends on more than their number.
    pub least_iterations: Option<i128>,
    /// The first update of each.
    pub reductions: Vec<Span>,
    /// The names of what the guard tests for overlap.
    pub apart: Vec<[String; 2]>,
    /// It tests that no subscript wraps, and that two subscripts differ.
    pub tests_sizes: bool,
    pub tests_rows: bool,
}
