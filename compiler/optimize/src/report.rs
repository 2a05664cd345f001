//! What became of each check and loop in the user's functions, for `co explain`.

use co_mir::FunctionId;
use co_syntax::Span;

#[derive(Debug, Default)]
pub struct Report {
    pub checks: Vec<(FunctionId, CheckRecord)>,
    pub loops: Vec<(FunctionId, LoopRecord)>,
}

/// An index or a slice on one axis. One that is constant and within a fixed array never had a check.
#[derive(Debug)]
pub struct CheckRecord {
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
    /// The index neither moves by a fixed step nor has a bound that is known before the loop.
    IrregularIndex,
    /// The index moves by a fixed step, but the number of passes is not known before the loop.
    UnknownPassCount,
    /// The array is another one in each pass, or the loop may change its length.
    ChangingLength,
    /// It is in an outer loop, and runs only once for each run of the inner one.
    OuterLoop,
    LargeLoop,
    /// `-O1` and `-Os` copy no loops.
    NoCopies,
}

/// A loop that was changed.
#[derive(Clone, Copy, Debug)]
pub struct LoopRecord {
    /// Of its header.
    pub span: Span,
    /// A test before it chooses between a fast version and the original.
    pub is_versioned: bool,
    /// It has a further version for strided views whose stride is 1.
    pub has_unit_stride_version: bool,
    /// Room for all that it appends is made once, before it.
    pub reserves_once: bool,
    /// It appends under a condition without branching on it.
    pub filters_without_branch: bool,
}
