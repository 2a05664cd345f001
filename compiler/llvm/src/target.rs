//! The target machine, and LLVM's settings for it.

use std::ffi::CStr;
use std::sync::Once;

use co_mir::PassControls;
use inkwell::OptimizationLevel as CodeLevel;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, FileType, InitializationConfig, RelocMode, Target, TargetMachine, TargetTriple};

use crate::{Architecture, Error, OptimizationLevel, Options, Result, ffi};

const SWITCHES: &[&CStr] = &[
    // It would remove the marks of `trace` that follow calls which never return.
    c"-aarch64-enable-atomic-cfg-tidy=false",
    // A test for overlap that covered the outer loop too would always fail for two rows of one matrix.
    c"-hoist-runtime-checks=false",
    // Each check is an exit. The optimizer marks the loops that have real ones, which keeps them as they are.
    c"-unroll-runtime-multi-exit",
];

/// A small loop that lies across two cache lines takes up to twice as long. So one that would start late in a line
/// starts on the next.
const X86_SWITCHES: &[&CStr] = &[c"-x86-experimental-pref-innermost-loop-alignment=6", c"-max-bytes-for-alignment=40"];

pub type Rewrite = for<'ctx> fn(&Machine, &'ctx Context, &Module<'ctx>) -> Result;

pub struct Machine {
    machine: TargetMachine,
    pub architecture: Architecture,
    pub level: OptimizationLevel,
    pub controls: PassControls,
    pub makes_wide_copies: bool,
    pub fast_math: bool,
}

impl Machine {
    /// LLVM's switches hold for the process, so only those of the first call count.
    pub fn new(options: &Options, more_switches: &[&'static CStr]) -> Result<Machine> {
        static INITIALIZE: Once = Once::new();
        INITIALIZE.call_once(|| {
            ffi::panic_on_fatal_errors();
            Target::initialize_x86(&InitializationConfig::default());
            Target::initialize_aarch64(&InitializationConfig::default());
            ffi::set_switches(SWITCHES);
            ffi::set_switches(more_switches);
            if options.architecture == Architecture::X86_64 {
                ffi::set_switches(X86_SWITCHES);
            }
        });
        let architecture = options.architecture;
        let triple = TargetTriple::create(architecture.triple());
        let (cpu, features) = cpu_and_features(architecture, options.cpu.as_deref())?;
        let code_level = match options.level {
            OptimizationLevel::O0 => CodeLevel::None,
            OptimizationLevel::O1 => CodeLevel::Less,
            OptimizationLevel::O2 | OptimizationLevel::Os => CodeLevel::Default,
            OptimizationLevel::O3 => CodeLevel::Aggressive,
        };
        let machine = Target::from_triple(&triple)?
            .create_target_machine(&triple, &cpu, &features, code_level, RelocMode::PIC, CodeModel::Small)
            .ok_or_else(|| Error::Internal(format!("LLVM can't generate code for {triple}")))?;
        let (makes_wide_copies, controls) = (options.has_cpu_levels(), options.passes.clone());
        Ok(Machine {
            machine,
            architecture,
            makes_wide_copies,
            controls,
            level: options.level,
            fast_math: options.fast_math,
        })
    }

    pub fn create_module<'ctx>(&self, context: &'ctx Context) -> Module<'ctx> {
        ffi::drop_remarks(context);
        let module = context.create_module("co");
        module.set_triple(&self.machine.get_triple());
        module.set_data_layout(&self.machine.get_target_data().get_data_layout());
        module
    }

    /// Runs passes of LLVM's, spelled as for `opt`.
    pub fn run(&self, module: &Module, pipeline: &str) -> Result {
        let transforms_loops = vectorizes(self);
        let options = PassBuilderOptions::create();
        options.set_loop_vectorization(transforms_loops);
        options.set_loop_slp_vectorization(transforms_loops);
        options.set_loop_interleaving(transforms_loops);
        options.set_loop_unrolling(transforms_loops);
        Ok(module.run_passes(pipeline, &self.machine, options)?)
    }

    pub fn generate(&self, module: &Module, file_type: FileType) -> Result<Vec<u8>> {
        Ok(self.machine.write_to_memory_buffer(module, file_type)?.as_slice().to_vec())
    }
}

/// Its name and its features.
pub fn host_processor() -> (String, String) {
    (TargetMachine::get_host_cpu_name().to_string(), TargetMachine::get_host_cpu_features().to_string())
}

fn cpu_and_features(architecture: Architecture, requested: Option<&str>) -> Result<(String, String)> {
    match requested {
        None | Some("generic") => Ok((architecture.baseline_cpu().into(), String::new())),
        Some("native") if architecture != Architecture::HOST => Err(Error::ForeignNativeCpu(architecture)),
        Some("native") => Ok(host_processor()),
        Some(name) => match ffi::cpus::find(architecture, name) {
            Some(known) => Ok((known.into(), String::new())),
            None => Err(Error::UnknownCpu(name.into(), architecture)),
        },
    }
}

pub fn always(_: &Machine) -> bool {
    true
}

pub fn optimizes(machine: &Machine) -> bool {
    machine.level != OptimizationLevel::O0
}

pub fn optimizes_for_speed(machine: &Machine) -> bool {
    matches!(machine.level, OptimizationLevel::O2 | OptimizationLevel::O3)
}

pub fn vectorizes(machine: &Machine) -> bool {
    !matches!(machine.level, OptimizationLevel::O0 | OptimizationLevel::O1)
}

pub fn vectorizes_for_x86(machine: &Machine) -> bool {
    vectorizes(machine) && machine.architecture == Architecture::X86_64
}

#[cfg(test)]
mod tests {
    use std::process::{self, Command};
    use std::{env, panic, thread};

    use super::*;

    /// The error ends its process, so the test starts itself again.
    #[test]
    fn a_fatal_error_of_llvm_reaches_the_panic_hook() {
        const IN_CHILD: &str = "CO_TEST_CHILD";
        if env::var_os(IN_CHILD).is_some() {
            panic::set_hook(Box::new(|panic| {
                eprint!("{}", panic.payload_as_str().unwrap_or_default());
                process::exit(70);
            }));
            return compile_for_an_unknown_collector();
        }
        let mut child = Command::new(env::current_exe().unwrap());
        child.args([thread::current().name().unwrap(), "--exact", "--nocapture"]).env(IN_CHILD, "1");
        let output = child.output().unwrap();
        assert!(output.status.code() == Some(70) && output.stderr.starts_with(b"LLVM: unsupported GC"), "{output:?}");
    }

    fn compile_for_an_unknown_collector() {
        let (architecture, level, passes) = (Architecture::HOST, OptimizationLevel::O0, PassControls::default());
        let machine =
            Machine::new(&Options { architecture, level, cpu: None, fast_math: false, debug: None, passes }, &[]);
        let (machine, context) = (machine.unwrap(), Context::create());
        let (module, builder) = (machine.create_module(&context), context.create_builder());
        let function = module.add_function("f", context.void_type().fn_type(&[], false), None);
        function.set_gc("unknown");
        builder.position_at_end(context.append_basic_block(function, "entry"));
        builder.build_return(None).unwrap();
        machine.generate(&module, FileType::Object).unwrap();
    }
}
