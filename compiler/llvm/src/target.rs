//! The target machine and LLVM's pipelines.

use std::ffi::CStr;
use std::sync::Once;

use inkwell::OptimizationLevel as CodeLevel;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, FileType, InitializationConfig, RelocMode, Target, TargetMachine};

use crate::{Error, OptimizationLevel, Options, Result, ffi};

const SWITCHES: &[&CStr] = &[
    // The loop vectorizer of LLVM 22 miscompiles some loops for which it assumes at run time that a narrow counter
    // does not wrap (llvm-project issue 215690). This forbids all such assumptions.
    c"-vectorize-scev-check-threshold=0",
];

pub struct Machine {
    machine: TargetMachine,
    level: OptimizationLevel,
}

impl Machine {
    pub fn new(options: &Options) -> Result<Machine> {
        static INITIALIZE: Once = Once::new();
        INITIALIZE.call_once(|| {
            Target::initialize_x86(&InitializationConfig::default());
            Target::initialize_aarch64(&InitializationConfig::default());
            ffi::set_switches(SWITCHES);
        });
        let triple = TargetMachine::get_default_triple();
        let (cpu, features) = cpu_and_features(options.cpu.as_deref())?;
        let code_level = match options.level {
            OptimizationLevel::O0 => CodeLevel::None,
            OptimizationLevel::O1 => CodeLevel::Less,
            OptimizationLevel::O2 | OptimizationLevel::Os => CodeLevel::Default,
            OptimizationLevel::O3 => CodeLevel::Aggressive,
        };
        let machine = Target::from_triple(&triple)?
            .create_target_machine(&triple, &cpu, &features, code_level, RelocMode::PIC, CodeModel::Small)
            .ok_or_else(|| Error::Internal(format!("LLVM can't generate code for {triple}")))?;
        Ok(Machine { machine, level: options.level })
    }

    pub fn create_module<'ctx>(&self, context: &'ctx Context) -> Module<'ctx> {
        let module = context.create_module("co");
        module.set_triple(&self.machine.get_triple());
        module.set_data_layout(&self.machine.get_target_data().get_data_layout());
        module
    }

    pub fn optimize(&self, module: &Module) -> Result {
        let (pipeline, vectorizes) = match self.level {
            OptimizationLevel::O0 => ("default<O0>", false),
            OptimizationLevel::O1 => ("default<O1>", false),
            OptimizationLevel::O2 => ("default<O2>", true),
            OptimizationLevel::O3 => ("default<O3>", true),
            OptimizationLevel::Os => ("default<Os>", true),
        };
        let options = PassBuilderOptions::create();
        options.set_loop_vectorization(vectorizes);
        options.set_loop_slp_vectorization(vectorizes);
        options.set_loop_interleaving(vectorizes);
        options.set_loop_unrolling(vectorizes);
        Ok(module.run_passes(pipeline, &self.machine, options)?)
    }

    pub fn generate(&self, module: &Module, file_type: FileType) -> Result<Vec<u8>> {
        Ok(self.machine.write_to_memory_buffer(module, file_type)?.as_slice().to_vec())
    }
}

fn cpu_and_features(requested: Option<&str>) -> Result<(String, String)> {
    let is_x86 = cfg!(target_arch = "x86_64");
    match requested {
        None | Some("generic") => Ok((if is_x86 { "x86-64" } else { "generic" }.into(), String::new())),
        Some("native") => {
            Ok((TargetMachine::get_host_cpu_name().to_string(), TargetMachine::get_host_cpu_features().to_string()))
        }
        Some(name) if is_x86 && ffi::is_x86_64_cpu(name) => Ok((name.into(), String::new())),
        Some(name) => Err(Error::UnknownCpu(name.into())),
    }
}
