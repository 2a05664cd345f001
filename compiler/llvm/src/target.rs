//! The target machine and LLVM's pipelines.

use std::ffi::CStr;
use std::sync::Once;

use inkwell::OptimizationLevel as CodeLevel;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::passes::PassBuilderOptions;
use inkwell::targets::{CodeModel, FileType, InitializationConfig, RelocMode, Target, TargetMachine, TargetTriple};

use crate::passes::{
    blends, call_borders, countdowns, distances, divisions, halves, jamming, narrowing, pairs, quotients, recurrences,
    saturation, shortcuts, sums, updates,
};
use crate::version::since;
use crate::{Architecture, Error, OptimizationLevel, Options, Result, aliasing, ffi, wide};

const SWITCHES: &[&CStr] = &[
    // At `-O1` this pass is the only one that could meet the fault that `narrowing` describes.
    c"-loop-load-elimination-scev-check-threshold=0",
    // It would remove the marks of `trace` that follow calls which never return.
    c"-aarch64-enable-atomic-cfg-tidy=false",
    // The inliner's scopes for `noalias` parameters would meet the fault that `call_borders` describes.
    c"-enable-noalias-to-md-conversion=false",
    // A test for overlap that covered the outer loop too would always fail for two rows of one matrix.
    c"-hoist-runtime-checks=false",
    // Each check is an exit. The optimizer marks the loops that have real ones, which keeps them as they are.
    c"-unroll-runtime-multi-exit",
];

/// A small loop that lies across two cache lines takes up to twice as long. So one that would start late in a line
/// starts on the next.
const X86_SWITCHES: &[&CStr] = &[c"-x86-experimental-pref-innermost-loop-alignment=6", c"-max-bytes-for-alignment=40"];

const DROP_ASSUMES: &str = "drop-unnecessary-assumes,";

/// This, the vectorizer and `finishing_pipeline` are what follows simplification in LLVM's `default` pipelines. They
/// are spelled out because the C API has no way to run a pass of ours in the middle of one.
fn preparing_pipeline() -> String {
    let drop_assumes = since(22, DROP_ASSUMES);
    format!(
        "rpo-function-attrs,function<eager-inv>(\
            {drop_assumes}lower-constant-intrinsics,loop(loop-rotate,loop-deletion),inject-tli-mappings)"
    )
}

fn finishing_pipeline(unrolling_level: &str) -> String {
    let combine = "instcombine<no-verify-fixpoint>";
    let drop_assumes = since(22, DROP_ASSUMES);
    let switches = ["switch-range-to-icmp", since(22, ";switch-to-arithmetic")].concat();
    let hoist_faulting = since(20, "hoist-loads-stores-with-cond-faulting;");
    format!(
        "function<eager-inv>(\
            {drop_assumes}infer-alignment,loop-load-elim,{combine},\
            simplifycfg<forward-switch-cond;{switches};switch-to-lookup;no-keep-loops;\
                hoist-common-insts;sink-common-insts>,\
            slp-vectorizer,vector-combine,{combine},loop-unroll<{unrolling_level}>,sroa<preserve-cfg>,\
            infer-alignment,{combine},loop-mssa(licm<allowspeculation>),alignment-from-assumptions,loop-sink,\
            instsimplify,div-rem-pairs,tailcallelim,\
            simplifycfg<{switches};{hoist_faulting}speculate-unpredictables>\
        ),globaldce,constmerge,rel-lookup-table-converter"
    )
}

pub struct Machine {
    machine: TargetMachine,
    architecture: Architecture,
    level: OptimizationLevel,
    pub makes_wide_copies: bool,
}

impl Machine {
    pub fn new(options: &Options) -> Result<Machine> {
        static INITIALIZE: Once = Once::new();
        INITIALIZE.call_once(|| {
            ffi::panic_on_fatal_errors();
            Target::initialize_x86(&InitializationConfig::default());
            Target::initialize_aarch64(&InitializationConfig::default());
            ffi::set_switches(SWITCHES);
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
        let makes_wide_copies = architecture == Architecture::X86_64
            && options.cpu.is_none()
            && matches!(options.level, OptimizationLevel::O2 | OptimizationLevel::O3);
        Ok(Machine { machine, architecture, makes_wide_copies, level: options.level })
    }

    pub fn create_module<'ctx>(&self, context: &'ctx Context) -> Module<'ctx> {
        let module = context.create_module("co");
        module.set_triple(&self.machine.get_triple());
        module.set_data_layout(&self.machine.get_target_data().get_data_layout());
        module
    }

    pub fn optimize<'ctx>(&self, context: &'ctx Context, module: &Module<'ctx>) -> Result {
        self.simplify(context, module)?;
        if !self.makes_wide_copies {
            return self.vectorize(context, module);
        }
        wide::add_copies(module)?;
        self.vectorize(context, module)?;
        wide::choose_copies(context, module)?;
        self.run(module, "globaldce", false)
    }

    /// The first half of the `default` pipeline, or all of it at the levels that vectorize nothing.
    pub fn simplify(&self, context: &Context, module: &Module) -> Result {
        let level = match self.level {
            OptimizationLevel::O0 => return self.run(module, "default<O0>", false),
            OptimizationLevel::O1 => {
                self.run(module, "default<O1>", false)?;
                call_borders::remove(context, module);
                return Ok(());
            }
            OptimizationLevel::O2 => "O2",
            OptimizationLevel::O3 => "O3",
            OptimizationLevel::Os => "Os",
        };
        self.run(module, &format!("thinlto-pre-link<{level}>,function(float2int)"), true)?;
        if updates::store_always(module)? {
            self.run(module, updates::CLEANUP, true)?;
        }
        if divisions::hoist(module)? {
            self.run(module, divisions::CLEANUP, true)?;
        }
        if self.level == OptimizationLevel::O3 && jamming::request(context, module) {
            self.run(module, jamming::PIPELINE, true)?;
            jamming::withdraw_requests(context, module);
            self.run(module, jamming::CLEANUP, true)?;
        }
        call_borders::remove(context, module);
        narrowing::hide(module);
        Ok(())
    }

    pub fn vectorize<'ctx>(&self, context: &'ctx Context, module: &Module<'ctx>) -> Result {
        let unrolling_level = match self.level {
            OptimizationLevel::O0 | OptimizationLevel::O1 => return Ok(()),
            OptimizationLevel::O2 | OptimizationLevel::Os => "O2",
            OptimizationLevel::O3 => "O3",
        };
        self.run(module, &preparing_pipeline(), true)?;
        let has_stand_ins = distances::hide_updated_loads(context, module);
        self.run(module, "function<eager-inv>(loop-vectorize)", true)?;
        if has_stand_ins {
            aliasing::remove_stand_ins(context, module);
        }
        sums::keep_rolled(context, module);
        self.run(module, &finishing_pipeline(unrolling_level), true)?;
        if self.architecture == Architecture::X86_64 {
            saturation::expand(module)?;
            halves::expand(module)?;
            countdowns::test_after_step(module)?;
            blends::keep(module);
            pairs::join_loads(module)?;
        }
        recurrences::shorten(module)?;
        if self.level != OptimizationLevel::Os && shortcuts::add(context, module, self.architecture)? {
            self.run(module, shortcuts::PIPELINE, false)?;
        }
        quotients::shorten(module)
    }

    fn run(&self, module: &Module, pipeline: &str, transforms_loops: bool) -> Result {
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

fn cpu_and_features(architecture: Architecture, requested: Option<&str>) -> Result<(String, String)> {
    match requested {
        None | Some("generic") => Ok((architecture.baseline_cpu().into(), String::new())),
        Some("native") if architecture != Architecture::HOST => Err(Error::ForeignNativeCpu(architecture)),
        Some("native") => {
            Ok((TargetMachine::get_host_cpu_name().to_string(), TargetMachine::get_host_cpu_features().to_string()))
        }
        Some(name) => match ffi::cpus::find(architecture, name) {
            Some(known) => Ok((known.into(), String::new())),
            None => Err(Error::UnknownCpu(name.into(), architecture)),
        },
    }
}
