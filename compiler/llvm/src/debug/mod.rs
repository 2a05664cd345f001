//! What `-g` adds to the line tables of `locations`: types, variables and their scopes.
//!
//! - A call has the same function, file, line and column with and without it until `trace` has read them, so a panic
//!   reads the same. `lines` then changes them to what a debugger should show.
//! - In an optimized build it adds no instruction.
//! - The unit claims to be Rust. That is the language in which a plain gdb prints and indexes slices, also when they
//!   are nested or in registers, and its expressions are close to ours.

pub mod lines;
pub mod locations;
pub mod plumbing;
pub mod shields;
mod types;
mod variables;

use std::sync::Once;

use co_mir::Program;
use inkwell::context::Context;
use inkwell::debug_info::debug_metadata_version;
use inkwell::module::{FlagBehavior, Module};

use self::types::Descriptions;
pub use self::variables::{Frame, Storage};
use crate::{DebugOptions, OptimizationLevel, Result, ffi};

/// valgrind 3.19 can't read all of version 5.
const DWARF_VERSION: u32 = 4;

pub struct DebugInfo<'ctx> {
    pub options: DebugOptions,
    pub is_optimized: bool,
    pub types: Descriptions<'ctx>,
}

impl<'ctx> DebugInfo<'ctx> {
    pub fn new(
        context: &'ctx Context,
        module: &Module<'ctx>,
        program: &Program,
        options: &DebugOptions,
        level: OptimizationLevel,
    ) -> Result<Self> {
        // Code without a position then counts as part of the line before it, and not as line 0.
        static CONTINUE_LINES: Once = Once::new();
        CONTINUE_LINES.call_once(|| ffi::set_switches(&[c"-use-unknown-locations=Disable"]));
        for (flag, version) in [("Dwarf Version", DWARF_VERSION), ("Debug Info Version", debug_metadata_version())] {
            let version = context.i32_type().const_int(version.into(), false);
            module.add_basic_value_flag(flag, FlagBehavior::Warning, version);
        }
        let types = Descriptions::new(context, program)?;
        Ok(DebugInfo { options: options.clone(), is_optimized: level != OptimizationLevel::O0, types })
    }
}
