//! The table of passes over LLVM IR: LLVM's own pipelines, with our passes and the workarounds between them.

use inkwell::context::Context;
use inkwell::module::Module;

use crate::peepholes::{
    blends, fast_math, halves, indices, invariants, masks, pairs, quotients, recurrences, saturation, shortcuts,
};
use crate::target::{Machine, Rewrite, always, optimizes, optimizes_for_speed, vectorizes, vectorizes_for_x86};
use crate::version::since;
use crate::workarounds::{Moment, workarounds};
use crate::{
    Architecture, Error, OptimizationLevel as Level, Options, Result, frequency, giants, inlining, late_inlining,
    partition, permutations, seldom, wide,
};

enum Step {
    Pass(&'static str, fn(&Machine) -> bool, Rewrite),
    /// A pass that can't fail and is the same for every machine.
    Edit(&'static str, fn(&Machine) -> bool, for<'ctx> fn(&'ctx Context, &Module<'ctx>)),
    Workarounds(Moment),
}

use Step::{Edit, Pass, Workarounds};

/// Up to the point at which a portable build copies its functions for a wider processor.
const SIMPLIFYING: &[Step] = &[
    Workarounds(Moment::Start),
    Pass("extract-loops", optimizes, giants::extract_loops),
    Pass("limit-inlining", optimizes, limit_inlining),
    Pass("llvm-simplify", always, simplify),
    Pass("inline-math", optimizes_for_speed, inline_math),
    Pass("hoist-invariants", vectorizes, hoist_invariants),
    Workarounds(Moment::Simplified),
];

const VECTORIZING: &[Step] = &[
    Pass("llvm-prepare-loops", vectorizes, |machine, _, module| machine.run(module, &preparing_pipeline())),
    Workarounds(Moment::LoopsPrepared),
    Edit(
        "free-reductions",
        |machine| machine.fast_math && vectorizes(machine),
        |_, module| fast_math::free_reductions(module),
    ),
    Pass("llvm-vectorize", vectorizes, |machine, _, module| machine.run(module, "function<eager-inv>(loop-vectorize)")),
    Workarounds(Moment::LoopsVectorized),
    Pass("llvm-finish", vectorizes, |machine, _, module| machine.run(module, &finishing_pipeline(machine.level))),
    Workarounds(Moment::Optimized),
    Pass("saturation", vectorizes_for_x86, |_, _, module| saturation::expand(module)),
    Pass("int-to-float", vectorizes_for_x86, |_, _, module| halves::expand(module)),
    Edit("blends", vectorizes_for_x86, |_, module| blends::keep(module)),
    Pass("index-pairs", vectorizes_for_x86, |_, _, module| pairs::join_loads(module)),
    Pass("recurrences", vectorizes, |_, _, module| recurrences::shorten(module)),
    Pass("shortcuts", optimizes_for_speed, add_shortcuts),
    Pass("quotients", vectorizes, |_, _, module| quotients::shorten(module)),
];

/// After the copies have been chosen.
const CLOSING: &[Step] = &[
    Pass("wide-masks", optimizes, |machine, _, module| masks::widen(machine, module)),
    Pass("index-lanes", vectorizes_for_x86, |_, _, module| indices::unpack(module)),
    Pass("fuse-products", |machine| machine.fast_math && optimizes(machine), fuse_products),
    Workarounds(Moment::End),
];

/// In the order in which they run, and then the workarounds.
pub fn pass_names() -> Vec<&'static str> {
    let mut names = vec![crate::SHARE_INSTANCES];
    for step in [SIMPLIFYING, VECTORIZING, CLOSING].into_iter().flatten() {
        match step {
            Pass(name, ..) | Edit(name, ..) => names.push(*name),
            Workarounds(_) => {}
        }
    }
    names.extend([partition::PARTITION, partition::LARGE_PARTS]);
    names.into_iter().chain(workarounds().map(|workaround| workaround.name)).collect()
}

/// The target machine, with the switches of the workarounds.
pub fn machine(options: &Options) -> Result<Machine> {
    let enabled = workarounds().filter(|workaround| options.passes.runs(workaround.name));
    Machine::new(options, &enabled.flat_map(|workaround| workaround.switches).copied().collect::<Vec<_>>())
}

impl Machine {
    pub fn optimize<'ctx>(&self, context: &'ctx Context, module: &Module<'ctx>) -> Result<wide::Copies> {
        self.simplify(context, module)?;
        self.complete(context, module)
    }

    /// The passes after `simplify`. None of them needs the whole program.
    pub fn complete<'ctx>(&self, context: &'ctx Context, module: &Module<'ctx>) -> Result<wide::Copies> {
        let mut copies = if self.makes_wide_copies { wide::add_copies(self, module)? } else { wide::Copies::default() };
        self.vectorize(context, module)?;
        if self.makes_wide_copies {
            wide::choose_copies(context, module, &mut copies)?;
            self.run(module, "globaldce")?;
        }
        self.run_steps(CLOSING, context, module)?;
        Ok(copies)
    }

    pub fn simplify<'ctx>(&self, context: &'ctx Context, module: &Module<'ctx>) -> Result {
        if optimizes_for_speed(self) {
            seldom::shield(context, module);
        }
        self.run_steps(SIMPLIFYING, context, module)
    }

    pub fn vectorize<'ctx>(&self, context: &'ctx Context, module: &Module<'ctx>) -> Result {
        self.vectorize_watched(context, module, || {})
    }

    /// Calls `watch` right after LLVM's loop vectorizer, while the tests that it has added are as it made them.
    pub fn vectorize_watched<'ctx>(
        &self,
        context: &'ctx Context,
        module: &Module<'ctx>,
        watch: impl FnOnce(),
    ) -> Result {
        permutations::expand(self, module)?;
        if optimizes_for_speed(self) {
            seldom::offer_vector_versions(context, module);
        }
        let after = VECTORIZING.iter().position(|step| matches!(step, Workarounds(Moment::LoopsVectorized)));
        let (first, rest) = VECTORIZING.split_at(after.expect("it is among them"));
        self.run_steps(first, context, module)?;
        watch();
        self.run_steps(rest, context, module)?;
        if optimizes_for_speed(self) { seldom::expand(self, context, module) } else { Ok(()) }
    }

    fn run_steps<'ctx>(&self, steps: &[Step], context: &'ctx Context, module: &Module<'ctx>) -> Result {
        for step in steps {
            match *step {
                Pass(name, applies, rewrite) if applies(self) => {
                    self.run_pass(name, module, || rewrite(self, context, module))?
                }
                Edit(name, applies, edit) if applies(self) => self.run_pass(name, module, || {
                    edit(context, module);
                    Ok(())
                })?,
                Pass(..) | Edit(..) => {}
                Workarounds(now) => {
                    for workaround in workarounds().filter(|workaround| (workaround.applies)(self)) {
                        for &(_, rewrite) in workaround.steps.iter().filter(|&&(moment, _)| moment == now) {
                            self.run_pass(workaround.name, module, || rewrite(self, context, module))?;
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn run_pass(&self, name: &str, module: &Module, pass: impl FnOnce() -> Result) -> Result {
        if !self.controls.runs(name) {
            return Ok(());
        }
        pass()?;
        if self.controls.prints(name) {
            let copy = crate::ffi::modules::copy(module);
            copy.strip_debug_info();
            eprintln!("; LLVM IR after {name}\n{}", copy.print_to_string().to_string_lossy());
        }
        if self.controls.verifies() {
            module.verify().map_err(|flaw| Error::Internal(format!("invalid LLVM IR after {name}: {flaw}")))?;
        }
        Ok(())
    }

    fn run_if(&self, has_changed: bool, module: &Module, cleanup: &str) -> Result {
        if has_changed { self.run(module, cleanup) } else { Ok(()) }
    }
}

/// The first half of the `default` pipeline, or all of it at the levels that vectorize nothing.
fn simplify(machine: &Machine, _: &Context, module: &Module) -> Result {
    let pipeline = match machine.level {
        Level::O0 => "default<O0>",
        Level::O1 => "default<O1>",
        Level::O2 => "thinlto-pre-link<O2>,function(float2int)",
        Level::O3 => "thinlto-pre-link<O3>,function(float2int)",
        Level::Os => "thinlto-pre-link<Os>,function(float2int)",
    };
    machine.run(module, pipeline)
}

fn limit_inlining(machine: &Machine, context: &Context, module: &Module) -> Result {
    machine.run(module, inlining::PREPARATION)?;
    frequency::mark_unrepeated(module);
    inlining::limit(context, module);
    Ok(())
}

fn inline_math(machine: &Machine, context: &Context, module: &Module) -> Result {
    machine.run_if(late_inlining::choose(context, module), module, late_inlining::CLEANUP)?;
    late_inlining::keep_rest_scalar(context, module);
    Ok(())
}

/// One hoisted result may lead to the operand of the next.
fn hoist_invariants(machine: &Machine, _: &Context, module: &Module) -> Result {
    for _ in 0..invariants::ROUNDS {
        if !invariants::hoist(module)? {
            break;
        }
        machine.run(module, invariants::CLEANUP)?;
    }
    Ok(())
}

fn add_shortcuts<'ctx>(machine: &Machine, context: &'ctx Context, module: &Module<'ctx>) -> Result {
    machine.run_if(shortcuts::add(context, module, machine.architecture)?, module, shortcuts::PIPELINE)
}

/// AArch64 forwards a sum from one fused operation to the next as quickly as it adds.
fn fuse_products(machine: &Machine, _: &Context, module: &Module) -> Result {
    fast_math::fuse(module, machine.architecture == Architecture::X86_64);
    Ok(())
}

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

fn finishing_pipeline(level: Level) -> String {
    let unrolling_level = if level == Level::O3 { "O3" } else { "O2" };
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
