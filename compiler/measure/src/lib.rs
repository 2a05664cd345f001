//! What `co bench` and the project's benchmark share: building C under Co's rules, checking that programs print the
//! same, and timing them in turn.

mod compile;
mod difference;
mod progress;
mod samples;
mod stopwatch;

use std::io;

pub use compile::{CSettings, compile};
pub use progress::Progress;
pub use samples::{Ratio, Samples, format_bytes, format_seconds, median};
pub use stopwatch::{Program, Stopwatch};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("can't find the compiler `{0}`; install it or name another")]
    NoCompiler(String),
    #[error("can't run `{0}`: {1}")]
    Start(String, io::Error),
    #[error("`{compiler}` failed:\n{messages}")]
    Compile { compiler: String, messages: String },
    #[error("only programs that succeed are timed, but\n{0}")]
    Failed(String),
    #[error("the programs don't print the same: {0}")]
    Different(String),
    #[error("can't use a temporary file: {0}")]
    Scratch(#[from] io::Error),
}
