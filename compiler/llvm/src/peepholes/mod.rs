//! What LLVM's passes and its code generator miss. These passes run between and after LLVM's.
//! `pipeline.rs` has their order.

mod addresses;
pub mod blends;
pub mod fast_math;
pub mod halves;
pub mod indices;
pub mod invariants;
pub mod masks;
pub mod pairs;
pub mod quotients;
pub mod recurrences;
pub mod saturation;
pub mod shortcuts;
