//! The AArch64 code generator takes `if x < c { x } else { c }` for `fminnm` (LLVM issue 93414).
//!
//! That instruction puts -0.0 below 0.0, and gives NaN for a signalling NaN, where the comparison picks the constant.
//! A `freeze` of the condition hides the pattern.

use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue};

use super::{Moment, Workaround};
use crate::walk::{self, instructions};
use crate::{Architecture, Result, ffi};

pub const WORKAROUND: Workaround = Workaround {
    name: "aarch64-extremes",
    applies: |machine| machine.architecture == Architecture::Aarch64,
    steps: &[(Moment::End, |_, _, module| freeze_conditions(module))],
    ..Workaround::NONE
};

fn freeze_conditions(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for select in module.get_functions().flat_map(instructions).filter(|&one| may_pass_for_extreme(one)) {
        builder.position_before(&select);
        ffi::freeze_first_operand(&builder, select);
    }
    Ok(())
}

/// LLVM needs to know that one side is no NaN, and knows that only of a constant.
fn may_pass_for_extreme(select: InstructionValue) -> bool {
    let is_constant = |index| walk::operand(select, index).is_some_and(|arm| arm.is_const());
    select.get_opcode() == Opcode::Select
        && !select.get_type().is_int_type()
        && ffi::operand_instructions(select).next().is_some_and(|test| test.get_opcode() == Opcode::FCmp)
        && (is_constant(1) || is_constant(2))
}
