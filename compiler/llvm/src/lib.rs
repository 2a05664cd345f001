//! MIR to LLVM IR and machine code. The only crate that knows LLVM; it decides nothing about the language.
//!
//! The modules lie in layers. Each imports only those that are listed before it, and the options and errors that this
//! file defines. A test reads the list.
//!
//! 1. Names and constants: `abi`, `architecture`, `embedded`, `version`, `symbols`, `loop_tags`.
//! 2. Tools for LLVM IR: `ffi`, `attributes`, `calls`, `walk`, `loop_properties`, `target`, `giants`, `features`.
//! 3. How MIR's types, positions and lanes look in LLVM: `types`, `aliasing`, `debug`, `trace`, `permutations`.
//! 4. Translation from MIR: `unit`, `body`, `emit`.
//! 5. Passes over LLVM IR: `frequency`, `inlining`, `late_inlining`, `seldom`, `peepholes`, `workarounds`, `wide`, `partition`, `pipeline`.
//! 6. What the driver calls: `compile`, `probe`, `inspect`.

#[path = "../../../runtime/src/abi.rs"]
mod abi;
mod aliasing;
mod architecture;
mod attributes;
mod body;
mod calls;
mod compile;
mod debug;
mod embedded;
mod emit;
mod features;
mod ffi;
mod frequency;
mod giants;
mod inlining;
mod inspect;
mod late_inlining;
mod loop_properties;
mod loop_tags;
mod partition;
mod peepholes;
mod permutations;
mod pipeline;
mod probe;
mod seldom;
mod symbols;
mod target;
mod trace;
mod types;
mod unit;
mod version;
mod walk;
mod wide;
mod workarounds;

use std::fmt;

use co_mir::PassControls;
use inkwell::builder::BuilderError;
use inkwell::support::LLVMString;

pub use crate::architecture::Architecture;
pub use crate::compile::compile;
pub use crate::embedded::runtime_object;
pub use crate::inspect::{
    Absence, Allocation, Code, Definition, Hindrance, LoopFate, Observations, Outcome, Point, Remnant, Slot, annotate,
    list_functions, observe,
};
pub use crate::pipeline::pass_names;
pub use crate::probe::processor;
pub use crate::target::host_processor;
pub use crate::version::llvm_version;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OptimizationLevel {
    #[default]
    O0,
    O1,
    O2,
    O3,
    Os,
}

#[derive(Clone, Debug)]
pub struct Options {
    pub architecture: Architecture,
    pub level: OptimizationLevel,
    /// A name that LLVM knows, or `native`. Without one, the code runs on any CPU of the target, and has
    /// copies for wider ones from `-O2` up.
    pub cpu: Option<String>,
    /// Float operations may be reordered and fused.
    pub fast_math: bool,
    pub debug: Option<DebugOptions>,
    pub passes: PassControls,
}

#[derive(Clone, Debug)]
pub struct DebugOptions {
    /// The folder to which the names of the source files are relative.
    pub directory: String,
    /// The linker will be given `--wrap=main`. With no symbol called `main`, `break main` finds only the program's own.
    pub wraps_main: bool,
}

/// As `--disable-pass` takes it.
const SHARE_INSTANCES: &str = "share-instances";

impl Options {
    fn shares_instances(&self) -> bool {
        self.level != OptimizationLevel::O0 && self.passes.runs(SHARE_INSTANCES)
    }

    /// Whether the build has copies of some code for wider processors, and chooses among them as it runs.
    pub fn has_cpu_levels(&self) -> bool {
        self.architecture == Architecture::X86_64
            && self.cpu.is_none()
            && matches!(self.level, OptimizationLevel::O2 | OptimizationLevel::O3)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Before LLVM's passes.
    RawIr,
    Ir,
    Bitcode,
    Assembly,
    Object,
    /// To be linked together. A large program has several, which are made on all cores.
    Objects,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    UnknownCpu(String, Architecture),
    /// `native` was asked for, with a target that is not this machine's.
    ForeignNativeCpu(Architecture),
    /// A bug in the compiler, such as IR that LLVM's verifier refuses.
    Internal(String),
}

type Result<T = (), E = Error> = std::result::Result<T, E>;

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Error::UnknownCpu(name, Architecture::HOST) => write!(formatter, "unknown CPU `{name}`"),
            Error::UnknownCpu(name, target) => write!(formatter, "unknown CPU `{name}` for {target}"),
            Error::ForeignNativeCpu(target) => {
                write!(
                    formatter,
                    "`--cpu native` means this machine, which is not {target}; name a CPU or leave it out"
                )
            }
            Error::Internal(message) => write!(formatter, "internal compiler error: {message}"),
        }
    }
}

impl std::error::Error for Error {}

impl From<BuilderError> for Error {
    fn from(error: BuilderError) -> Error {
        Error::Internal(error.to_string())
    }
}

impl From<LLVMString> for Error {
    fn from(message: LLVMString) -> Error {
        Error::Internal(message.to_string_lossy().into())
    }
}
