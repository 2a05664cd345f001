//! Cuts a large module into *parts*, which are vectorized and made into machine code side by side.
//!
//! The cuts come after inlining and all else that looks across functions, so they cost the program nothing but a
//! dispatcher where wide code calls another part. They depend on the module alone, and not on the number of cores.

use co_mir::PassControls;
use inkwell::GlobalVisibility;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{FunctionValue, GlobalValue};
use rustc_hash::FxHashMap;

use crate::attributes::{SELDOM, has_mark};
use crate::target::Machine;
use crate::walk::{definitions, instructions, postorder};
use crate::{Result, ffi, wide};

/// As `--disable-pass` takes them. Without the first, no module is cut. Without the second, any is cut as finely as may be.
pub const PARTITION: &str = "partition";
pub const LARGE_PARTS: &str = "large-parts";

/// In instructions. A smaller module takes well under a second.
const SMALLEST_MODULE: usize = 12_000;
const SMALLEST_PART: usize = 3000;
/// Each part reads all declarations.
const MOST_PARTS: usize = 32;

/// A module that any thread can take a part of.
pub struct Partition {
    bitcode: Vec<u8>,
    /// The part that defines each symbol. A function that is not here has a copy in each part that uses it.
    homes: FxHashMap<Vec<u8>, usize>,
    /// In instructions.
    pub sizes: Vec<usize>,
}

impl Partition {
    /// Leaves a small module as it is.
    pub fn of(module: &Module, controls: &PassControls) -> Option<Partition> {
        let total: usize = definitions(module).map(|function| instructions(function).count()).sum();
        let (smallest_module, smallest_part) =
            if controls.runs(LARGE_PARTS) { (SMALLEST_MODULE, SMALLEST_PART) } else { (1, 1) };
        // The threads would print in any order.
        if total < smallest_module || !controls.runs(PARTITION) || controls.prints_any() {
            return None;
        }
        name_globals(module);
        let (homes, sizes) = place_functions(module, smallest_part.max(total.div_ceil(MOST_PARTS)));
        let functions = homes.iter().map(|(function, &home)| (function.as_global_value(), Some(home)));
        let variables = module.get_globals().filter(|it| !it.is_declaration()).map(|variable| (variable, None));
        let mut named_homes = FxHashMap::default();
        for (global, home) in functions.chain(variables) {
            let mentions = ffi::modules::mentions(global);
            let users: Vec<_> = mentions.in_functions.iter().map(|user| homes.get(user).copied()).collect();
            // The variables that a debugger knows are all in the first part.
            let first_user = users.iter().flatten().copied().min().filter(|_| global.get_linkage() == Linkage::Private);
            let home = home.or(first_user).unwrap_or(0);
            if mentions.in_data || users.iter().any(|&user| user != Some(home)) {
                share(global);
            }
            named_homes.insert(global.get_name().to_bytes().to_vec(), home);
        }
        Some(Partition { bitcode: ffi::modules::bitcode(module), homes: named_homes, sizes })
    }

    pub fn load<'ctx>(&self, machine: &Machine, context: &'ctx Context, index: usize) -> Result<Module<'ctx>> {
        let part = machine.create_module(context);
        ffi::modules::link_lazily(&part, &self.bitcode, |whole| {
            let home = |global: &GlobalValue| self.homes.get(global.get_name().to_bytes()).copied();
            let globals = whole.get_functions().map(FunctionValue::as_global_value).chain(whole.get_globals());
            let (constants, others): (Vec<_>, Vec<_>) =
                globals.filter(|it| home(it).is_some_and(|home| home != index)).partition(ffi::modules::is_constant);
            others.iter().for_each(|global| global.set_linkage(Linkage::AvailableExternally));
            machine.run(whole, "elim-avail-extern")?;
            // Their values are still of use after unrolling.
            constants.iter().for_each(|global| global.set_linkage(Linkage::AvailableExternally));
            if index > 0 {
                ffi::debug::forget_globals(whole);
            }
            Ok(())
        })?;
        Ok(part)
    }
}

/// Gives each part a run of the call graph's postorder, which keeps most functions with their callers.
fn place_functions<'ctx>(
    module: &Module<'ctx>,
    part_size: usize,
) -> (FxHashMap<FunctionValue<'ctx>, usize>, Vec<usize>) {
    let mut callees = FxHashMap::<_, Vec<_>>::default();
    for function in definitions(module) {
        for caller in ffi::modules::mentions(function.as_global_value()).in_functions {
            callees.entry(caller).or_default().push(function);
        }
    }
    let (mut homes, mut sizes) = (FxHashMap::default(), vec![0]);
    let order = postorder(definitions(module), |function| callees.get(&function).into_iter().flatten().copied());
    for function in order.into_iter().filter(|&function| !stays_with_callers(function)) {
        if sizes[sizes.len() - 1] >= part_size {
            sizes.push(0);
        }
        let last = sizes.len() - 1;
        sizes[last] += instructions(function).count();
        homes.insert(function, last);
    }
    (homes, sizes)
}

/// Later passes change how such a function is called.
fn stays_with_callers(function: FunctionValue) -> bool {
    has_mark(function, SELDOM) || wide::passes_vectors(function)
}

/// LLVM adds a number to a name that is taken.
fn name_globals(module: &Module) {
    let globals = module.get_functions().map(FunctionValue::as_global_value).chain(module.get_globals());
    globals.filter(|global| global.get_name().is_empty()).for_each(|global| global.set_name("co.unnamed"));
}

/// Lets the other parts name it, and nothing outside the program.
fn share(global: GlobalValue) {
    match global.get_linkage() {
        Linkage::Internal | Linkage::Private => {
            // To the linker, what follows this sign in a global name is a version.
            global.set_name(&global.get_name().to_string_lossy().replace('@', "at-"));
            global.set_linkage(Linkage::External);
            global.set_visibility(GlobalVisibility::Hidden);
        }
        Linkage::LinkOnceAny => global.set_linkage(Linkage::WeakAny),
        _ => {}
    }
}
