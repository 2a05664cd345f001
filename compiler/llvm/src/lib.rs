//! MIR to LLVM IR and machine code. The only crate that knows LLVM; it decides nothing about the language.

#[path = "../../../runtime/src/abi.rs"]
mod abi;
mod aliasing;
mod architecture;
mod attributes;
mod body;
mod c_abi;
mod constants;
mod debug;
mod embedded;
mod facts;
mod ffi;
mod functions;
mod giants;
mod inspect;
mod loading;
mod locations;
mod loop_properties;
mod passes;
mod pipeline;
mod probe;
mod recursion;
mod runtime;
mod startup;
mod target;
mod trace;
mod types;
mod unit;
mod verify;
mod version;
mod walk;
mod wide;
mod workarounds;

use std::fmt;

use co_mir::{PassControls, Program};
use co_syntax::Sources;
use inkwell::builder::BuilderError;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::support::LLVMString;
use inkwell::targets::FileType;

pub use crate::architecture::Architecture;
pub use crate::debug::DebugOptions;
pub use crate::embedded::runtime_object;
pub use crate::inspect::{Hindrance, LoopFate, Observations, Outcome, Point, list_functions, observe};
pub use crate::pipeline::pass_names;
pub use crate::probe::processor;
use crate::target::Machine;
use crate::unit::Unit;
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Before LLVM's passes.
    RawIr,
    Ir,
    Bitcode,
    Assembly,
    Object,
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

/// Calls `finished` with the name of each stage as it ends.
pub fn compile(
    program: &Program,
    sources: &Sources,
    options: &Options,
    output: Output,
    mut finished: impl FnMut(&'static str),
) -> Result<Vec<u8>> {
    let machine = Machine::new(options)?;
    let context = Context::create();
    if matches!(output, Output::Assembly | Output::Object) {
        ffi::discard_value_names(&context);
    }
    let module = machine.create_module(&context);
    let mut unit = Unit::new(&context, &module, program, sources, options)?;
    if !program.can_be_entered() {
        // Such a program is compiled for its code to be read.
        program.own_functions().for_each(|id| unit.keep(id));
    }
    unit.emit()?;
    finished("IR generation");
    unit.verify()?;
    drop(unit);
    let bytes = finish(&machine, &context, &module, options, output).map(|(bytes, _)| bytes);
    drop(module);
    drop(context);
    finished("LLVM");
    bytes
}

fn finish<'ctx>(
    machine: &Machine,
    context: &'ctx Context,
    module: &Module<'ctx>,
    options: &Options,
    output: Output,
) -> Result<(Vec<u8>, wide::Copies)> {
    let copies = if output == Output::RawIr { wide::Copies::default() } else { machine.optimize(context, module)? };
    let settled = || {
        if options.debug.is_some() {
            debug::lines::keep_users(context, module);
        } else {
            module.strip_debug_info();
        }
        module
    };
    let machine_code = |file_type| {
        trace::add_tables(context, module)?;
        let module = settled();
        if options.debug.is_some() && options.level == OptimizationLevel::O0 {
            debug::shields::add(context, module)?;
        }
        machine.generate(module, file_type)
    };
    let bytes = match output {
        Output::RawIr | Output::Ir => settled().print_to_string().to_bytes().to_vec(),
        Output::Bitcode => settled().write_bitcode_to_memory().as_slice().to_vec(),
        Output::Assembly => machine_code(FileType::Assembly)?,
        Output::Object => machine_code(FileType::Object)?,
    };
    Ok((bytes, copies))
}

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
