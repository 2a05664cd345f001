//! The unwind table is wrong for a frame that holds SVE registers, is probed, and has no frame pointer. No report of
//! this is known.
//!
//! After the probing loop it names a new register for an address that an expression gave, which DWARF does not allow.
//! The trace of a panic then crashes. So each function with vectors gets a frame pointer.

use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::Module;

use super::{Moment, Workaround};
use crate::walk::instructions;
use crate::{Architecture, Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "sve-frames",
    applies: |machine| target::vectorizes(machine) && machine.architecture == Architecture::Aarch64,
    steps: &[(Moment::End, |_, context, module| add_frame_pointers(context, module))],
    ..Workaround::NONE
};

fn add_frame_pointers<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    for function in module.get_functions().filter(|&function| instructions(function).any(ffi::is_vector)) {
        function.add_attribute(AttributeLoc::Function, context.create_string_attribute("frame-pointer", "all"));
    }
    Ok(())
}
