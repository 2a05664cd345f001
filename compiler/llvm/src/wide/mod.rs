//! Gives a portable build a second, *wide* copy of the functions that gain from x86-64-v3.
//!
//! The functions that may gain are copied after inlining and before vectorizing. Afterwards the copies that gained
//! nothing are dropped. So these hold:
//!
//! - Baseline code reaches wide code only through a dispatcher, which asks the processor first.
//! - Wide code names wide code directly, so only a call from a function without a copy pays for the choice.
//! - The two copies share all data, and have the same instructions before vectorizing, so they compute the same.
//!
//! A hot loop nest needs none of this. It comes from the optimizer as a function for each level, whose caller chooses.

mod dispatch;
mod gains;
mod processor;

use co_mir::CpuLevel;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{FunctionValue, GlobalValue};
use rustc_hash::{FxHashMap, FxHashSet};

pub use self::gains::{passes_vectors, worth_keeping};
use self::processor::Processor;
use crate::attributes::{has_cpu_level, set_cpu_level};
use crate::symbols::Routine;
use crate::target::Machine;
use crate::walk::definitions;
use crate::{Result, ffi};

/// No name in a program has a hyphen.
const WIDE_SUFFIX: &str = ".x86-64-v3";
/// For a function whose own symbol has gone to its dispatcher.
const BASELINE_SUFFIX: &str = ".x86-64";

/// From the symbol of each copy to the one that its function had before.
#[derive(Default)]
pub struct Copies(FxHashMap<String, String>);

impl Copies {
    /// A function that is no copy is its own original.
    pub fn original<'a>(&'a self, symbol: &'a str) -> &'a str {
        self.0.get(symbol).map_or(symbol, String::as_str)
    }

    /// The levels on which a function of the module runs, if not on all.
    pub fn levels(&self, module: &Module, symbol: &str) -> Vec<CpuLevel> {
        let has_copy = |suffix| module.get_function(&[symbol, suffix].concat()).is_some();
        match self.0.contains_key(symbol) {
            true if symbol.ends_with(WIDE_SUFFIX) => vec![CpuLevel::Avx2, CpuLevel::Avx512],
            true => vec![CpuLevel::Baseline],
            false if has_copy(WIDE_SUFFIX) && !has_copy(BASELINE_SUFFIX) => vec![CpuLevel::Baseline],
            false => Vec::new(),
        }
    }

    fn rename(&mut self, function: FunctionValue, suffix: &str) {
        let original = symbol(function);
        function.as_global_value().set_name(&[&original, suffix].concat());
        self.0.insert(symbol(function), original);
    }
}

/// A module with the functions that may gain, for the wide processor. They are external, and the others are declared.
pub fn twin<'ctx>(machine: &Machine, module: &Module<'ctx>) -> Result<Module<'ctx>> {
    let twin = ffi::modules::copy(module);
    let functions: Vec<_> = definitions(&twin).collect();
    let copied = gains::worth_copying(&Vec::from_iter(functions.iter().copied().filter(|&it| !has_cpu_level(it))));
    for function in functions {
        if copied.contains(&function) {
            set_cpu_level(function, CpuLevel::Avx2);
            function.set_linkage(Linkage::External);
        } else {
            function.set_linkage(Linkage::AvailableExternally);
        }
    }
    // This also strips the constants of other parts. The linker would take the twin's, which name wide code.
    machine.run(&twin, "elim-avail-extern")?;
    Ok(twin)
}

/// The copies are external until `choose_copies`, so that no pass removes one before it has a dispatcher.
pub fn add_copies(machine: &Machine, module: &Module) -> Result<Copies> {
    // The linker joins only symbols that are visible outside their modules.
    let functions = definitions(module).map(FunctionValue::as_global_value);
    let locals: Vec<_> =
        module.get_globals().chain(functions).filter(is_local).map(|global| (global, global.get_linkage())).collect();
    for (index, (global, _)) in locals.iter().enumerate() {
        global.set_linkage(Linkage::External);
        if global.get_name().is_empty() {
            global.set_name(&format!("co.shared-{index}"));
        }
    }
    let twin = twin(machine, module)?;
    ffi::debug::forget_globals(&twin);
    for global in twin.get_globals().filter(|global| !global.is_declaration()) {
        global.set_linkage(Linkage::AvailableExternally);
    }
    let mut copies = Copies::default();
    definitions(&twin).for_each(|function| copies.rename(function, WIDE_SUFFIX));
    ffi::modules::link(module, twin)?;
    locals.into_iter().for_each(|(global, linkage)| global.set_linkage(linkage));
    Ok(copies)
}

/// Leaves the copies that are not worth keeping unused, and puts a dispatcher before each of the others that can be
/// entered from outside the module, through its data, or from a function that has no copy.
pub fn choose_copies<'ctx>(context: &'ctx Context, module: &Module<'ctx>, copies: &mut Copies) -> Result {
    let candidates: Vec<_> = definitions(module).filter(|&function| copies.0.contains_key(&symbol(function))).collect();
    let kept = worth_keeping(&candidates);
    let mut processor = None;
    if let Some(query) = module.get_function(Routine::CpuLevel.symbol()) {
        processor.insert(Processor::define(context, module)?).define_query(context, query)?;
    }
    let mut pairs = Vec::new();
    for &wide in &candidates {
        wide.set_linkage(Linkage::Internal);
        let Some(baseline) = module.get_function(copies.original(&symbol(wide))) else { continue };
        if kept.contains(&wide) { pairs.push((baseline, wide)) } else { wide.replace_all_uses_with(baseline) }
    }
    let paired: FxHashSet<_> = pairs.iter().map(|pair| pair.0).collect();
    let knows_processor = |caller| paired.contains(&caller) || has_cpu_level(caller);
    for (baseline, wide) in pairs {
        let mentions = ffi::modules::mentions(baseline.as_global_value());
        let is_open = !is_local(&baseline.as_global_value()) || mentions.in_data;
        if is_open || !mentions.in_functions.into_iter().all(knows_processor) {
            let known = processor.map_or_else(|| Processor::define(context, module), Ok)?;
            let dispatcher = dispatch::add(context, module, *processor.insert(known), baseline, wide, copies)?;
            ffi::modules::replace_except_as_callee(baseline, dispatcher, |it| it == dispatcher || knows_processor(it));
        }
    }
    Ok(())
}

fn is_local(global: &GlobalValue) -> bool {
    matches!(global.get_linkage(), Linkage::Internal | Linkage::Private)
}

fn symbol(function: FunctionValue) -> String {
    function.get_name().to_string_lossy().into()
}
