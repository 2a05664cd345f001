//! Makes checked code as fast as unchecked code, and plain loops as fast as tuned ones.
//!
//! No pass here changes what a program does, down to the bits of each float, which panic it meets and what it has done
//! by then. `pipeline.rs` has their order.

mod analysis;
mod calls;
mod checks;
mod lists;
mod missing;
mod nest;
mod outline;
mod parallel;
mod pipeline;
mod report;
mod sequences;
mod unroll;

pub use crate::checks::check_proofs;
pub use crate::parallel::{Plans, prove_independence};
pub use crate::pipeline::{Settings, optimize, pass_names, share_unoptimized};
pub use crate::report::{CheckRecord, Obstacle, Refusal, Remark, Report, Sharing, Technique, Verdict};
