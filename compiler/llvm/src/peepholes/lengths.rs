//! Hides the lengths of growing arrays from LLVM's strength reduction, which runs as part of code generation.
//!
//! That pass gives a loop that appends one more counter for each way in which the code after it uses the final length.
//! The optimizer has had its use of the length by then, and a `freeze` costs no instruction.

use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{AnyValueEnum, BasicValue, BasicValueUse, InstructionOpcode, InstructionValue};

use crate::symbols::GROW_SAVING_REGISTERS;
use crate::{ffi, walk};

/// The position of the length among the arguments of `Routine::Grow`.
const LENGTH_ARGUMENT: u32 = 1;

pub fn hide<'ctx>(context: &'ctx Context, module: &Module<'ctx>) {
    let Some(grow) = module.get_function(GROW_SAVING_REGISTERS) else { return };
    let builder = context.create_builder();
    for call in users(grow.as_global_value().as_pointer_value().get_first_use()) {
        let length = call.get_operand(LENGTH_ARGUMENT).and_then(|operand| operand.value()?.as_instruction_value());
        let Some(length) = length.filter(|&length| is_phi(length) && only_counts_elements(length)) else { continue };
        builder.position_before(&walk::first_use_point(length).expect("a block ends with a terminator"));
        ffi::freeze_result(&builder, length);
    }
}

/// Whether each iteration of a loop steps the length, and the loop's test is not of that step.
fn only_counts_elements(length: InstructionValue) -> bool {
    let mut steps = users(length.get_first_use()).filter(|user| user.get_opcode() == InstructionOpcode::Add);
    let Some(step) = steps.find(|step| users(step.get_first_use()).any(|user| user == length)) else { return false };
    let is_test = |user: InstructionValue| user.get_opcode() == InstructionOpcode::ICmp;
    !users(step.get_first_use()).any(|user| is_test(user) && user.get_parent() == step.get_parent())
}

fn is_phi(instruction: InstructionValue) -> bool {
    instruction.get_opcode() == InstructionOpcode::Phi
}

/// Those that yield an integer or a struct, which covers the ones that matter here.
fn users<'ctx>(first: Option<BasicValueUse<'ctx>>) -> impl Iterator<Item = InstructionValue<'ctx>> {
    std::iter::successors(first, |one| one.get_next_use()).filter_map(|one| match one.get_user() {
        AnyValueEnum::IntValue(value) => value.as_instruction(),
        AnyValueEnum::StructValue(value) => value.as_instruction(),
        _ => None,
    })
}
