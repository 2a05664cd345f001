//! What to build, and how.

pub use co_llvm::{Architecture, OptimizationLevel};
pub use co_mir::PassControls;

use crate::LinkInputs;

#[derive(Clone, Debug)]
pub struct Options {
    pub emit: Emit,
    pub architecture: Architecture,
    pub level: OptimizationLevel,
    /// An LLVM processor name or `native`. Without one, the program runs on any processor of its target.
    pub cpu: Option<String>,
    pub fast_math: bool,
    pub stack_arrays: bool,
    pub strip: bool,
    /// Adds DWARF.
    pub debug: bool,
    pub passes: PassControls,
    pub link: LinkInputs,
    /// Narrows a listing or an explanation to the function of this name.
    pub function: Option<String>,
}

/// What `PassControls` can name.
pub fn pass_names() -> Vec<&'static str> {
    [co_optimize::pass_names(), co_llvm::pass_names()].concat()
}

impl Options {
    pub(crate) fn for_llvm(&self) -> co_llvm::Options {
        co_llvm::Options {
            architecture: self.architecture,
            level: self.level,
            cpu: self.cpu.clone(),
            fast_math: self.fast_math,
            debug: None,
            passes: self.passes.clone(),
        }
    }

    /// Explanations and the listings of single functions do without debug information.
    pub(crate) fn for_whole_build(&self) -> co_llvm::Options {
        let debug = self.debug.then(|| co_llvm::DebugOptions {
            directory: std::env::current_dir().unwrap_or_default().display().to_string(),
            wraps_main: self.wraps_main(),
        });
        co_llvm::Options { debug, ..self.for_llvm() }
    }

    pub(crate) fn wraps_main(&self) -> bool {
        self.debug && self.emit == Emit::Executable
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Emit {
    Ast,
    Mir,
    Loops,
    RawIr,
    Ir,
    Bitcode,
    Assembly,
    Object,
    Executable,
    StaticLibrary,
    SharedLibrary,
    Header,
    /// A shared library whose exports have guarded twins. Its module is left in the session.
    Python,
}

impl Emit {
    pub(crate) fn is_library(self) -> bool {
        matches!(self, Emit::StaticLibrary | Emit::SharedLibrary | Emit::Header | Emit::Python)
    }
}
