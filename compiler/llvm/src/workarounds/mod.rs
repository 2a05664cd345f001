//! One file for each fault of LLVM's that a program could meet. `tests/workarounds` has a program for each, which
//! gives a wrong result when the workaround is switched off.

mod aarch64_extremes;
mod call_borders;
mod crc_loops;
mod float_extremes;
mod high_products;
mod last_steps;
mod masked_loads;
mod moves_after_fills;
mod narrow_counters;
mod opaque_zero;
mod partial_reductions;
mod quiet_remainders;
mod sve_frames;
mod unsigned_conversions;

use std::ffi::CStr;

use crate::target::{self, Machine, Rewrite};
use crate::version;

const WORKAROUNDS: &[Workaround] = &[
    aarch64_extremes::WORKAROUND,
    call_borders::WORKAROUND,
    crc_loops::WORKAROUND,
    float_extremes::WORKAROUND,
    high_products::WORKAROUND,
    last_steps::WORKAROUND,
    masked_loads::WORKAROUND,
    moves_after_fills::WORKAROUND,
    narrow_counters::WORKAROUND,
    partial_reductions::WORKAROUND,
    quiet_remainders::WORKAROUND,
    sve_frames::WORKAROUND,
    unsigned_conversions::WORKAROUND,
];

/// Those for the LLVM in use.
pub fn workarounds() -> impl Iterator<Item = &'static Workaround> {
    WORKAROUNDS.iter().filter(|workaround| version::is_at_least(workaround.since_llvm))
}

pub struct Workaround {
    /// As `--disable-pass` takes it.
    pub name: &'static str,
    /// An older LLVM would refuse the switches.
    since_llvm: u32,
    /// Whether the steps run. The switches always hold.
    pub applies: fn(&Machine) -> bool,
    /// As `opt` takes them.
    pub switches: &'static [&'static CStr],
    pub steps: &'static [(Moment, Rewrite)],
}

impl Workaround {
    const NONE: Workaround = Workaround { name: "", since_llvm: 0, applies: target::always, switches: &[], steps: &[] };
}

/// The places in the pipeline at which a workaround can act, in order.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Start,
    /// After inlining and the last GVN, and before the vectorizers.
    Simplified,
    /// Right before the loop vectorizer.
    LoopsPrepared,
    /// Right after the loop vectorizer, and before the SLP vectorizer.
    LoopsVectorized,
    /// After the last of LLVM's passes that rewrite arithmetic.
    Optimized,
    /// Right before the code generator.
    End,
}
