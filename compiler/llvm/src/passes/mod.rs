//! Our own passes over LLVM IR, which run between and after LLVM's. `target.rs` has their order, and `finish` in
//! `lib.rs` runs the last few.

mod addresses;
pub mod any_lane;
pub mod blends;
pub mod call_borders;
pub mod capacities;
pub mod countdowns;
pub mod distances;
pub mod divisions;
pub mod halves;
pub mod jamming;
pub mod lengths;
pub mod narrowing;
pub mod pairs;
pub mod quotients;
pub mod recurrences;
pub mod saturation;
pub mod shortcuts;
mod strides;
pub mod sums;
pub mod updates;
