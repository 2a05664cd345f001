//! The pipeline, and all the input and output around it. Renders no diagnostics.

mod cache;
mod editing;
mod error;
mod files;
mod inspect;
mod link;
mod load;
mod options;
mod output;
mod overlay;
mod pipeline;
mod select;
mod test_blocks;
mod timings;
mod toolchain;

pub use cache::cache_folder;
pub use co_explain::{Kind, Note, Row, Verdict, rows};
pub use co_llvm::llvm_version;
pub use co_syntax::STACK_SIZE;
pub use error::{Error, Warning};
pub use files::source_files_under;
pub use inspect::Explanation;
pub use link::LinkInputs;
pub use load::package_name;
pub use options::{Architecture, Emit, OptimizationLevel, Options, PassControls, pass_names};
pub use output::rewrite_source;
pub use overlay::{Overlay, canonical};
pub use pipeline::Session;
pub use test_blocks::{Selection, TEST_VARIABLE, Test};
pub use timings::{Stage, Timings};
pub use toolchain::Toolchain;
