//! The pipeline, and all the input and output around it. Renders no diagnostics.

mod error;
mod link;
mod load;
mod options;
mod output;
mod pipeline;

pub use error::Error;
pub use load::package_name;
pub use options::{Emit, OptimizationLevel, Options};
pub use pipeline::{STACK_SIZE, Session};
