//! One file for each fault of LLVM's that a program could meet. `tests/workarounds` has a program for each, which
//! gives a wrong result when the workaround is switched off.

mod call_borders;
mod high_products;
mod masked_loads;
mod narrow_counters;
mod opaque_zero;
mod partial_reductions;
mod selected_conversions;
mod selected_zeros;
mod unsigned_conversions;

use std::ffi::CStr;

use crate::pipeline::Rewrite;
use crate::target::Machine;

pub const WORKAROUNDS: &[Workaround] = &[
    call_borders::WORKAROUND,
    high_products::WORKAROUND,
    masked_loads::WORKAROUND,
    narrow_counters::WORKAROUND,
    partial_reductions::WORKAROUND,
    selected_conversions::WORKAROUND,
    selected_zeros::WORKAROUND,
    unsigned_conversions::WORKAROUND,
];

pub struct Workaround {
    /// As `--disable-pass` takes it.
    pub name: &'static str,
    /// Whether the steps run. The switches always hold.
    pub applies: fn(&Machine) -> bool,
    /// As `opt` takes them.
    pub switches: &'static [&'static CStr],
    pub steps: &'static [(Moment, Rewrite)],
}

/// The places in the pipeline at which a workaround can act, in order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Start,
    /// After inlining and the last GVN, and before the vectorizers.
    Simplified,
    /// Right after the loop vectorizer, and before the SLP vectorizer.
    LoopsVectorized,
    /// After the last of LLVM's passes that rewrite arithmetic.
    Optimized,
    /// Right before the code generator.
    End,
}
