//! Has a loop that counts down test its counter after the step, so that the value before it needs no register.
//!
//! LLVM turns `j - 1 >= 0` into `j > 0`, and its code generator then adds 1 again in each iteration. Going back is
//! right if the subtraction does not wrap. It does not if it is marked so and a load has used its result as an index by
//! then, for a result that wrapped would be poison, and that load undefined.

use inkwell::IntPredicate::SGT;
use inkwell::basic_block::BasicBlock;
use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, IntValue};

use crate::peepholes::addresses::address;
use crate::walk::{self, innermost_loops};
use crate::{Result, ffi};

/// Comes after all of LLVM's passes, which would undo it.
pub fn test_after_step(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for body in module.get_functions().flat_map(innermost_loops) {
        if let Some((test, next, limit)) = early_test(&body) {
            builder.position_before(&test);
            let later = builder.build_int_compare(SGT, next, limit, "")?;
            walk::replace(test, later.as_instruction_value().expect("the counter is no constant"));
        }
    }
    Ok(())
}

/// The comparison that ends an iteration, and the operands that it should have.
fn early_test<'ctx>(body: &[BasicBlock<'ctx>]) -> Option<(InstructionValue<'ctx>, IntValue<'ctx>, IntValue<'ctx>)> {
    let (header, latch) = (body[0], *body.last()?);
    let test = ffi::operand_instructions(latch.get_terminator()?).next()?;
    if test.get_parent() != Some(latch) || latch == header || test.get_icmp_predicate() != Some(SGT) {
        return None;
    }
    let counter = integer_operand(test, 0).filter(|counter| counter.get_type().get_bit_width() == 64)?;
    let limit = integer_operand(test, 1)?.get_sign_extended_constant()?.checked_sub(1)?;
    let is_step = |one: &InstructionValue<'ctx>| {
        one.get_opcode() == Opcode::Add
            && one.get_no_signed_wrap_flag() == Ok(true)
            && integer_operand(*one, 0) == Some(counter)
            && integer_operand(*one, 1).and_then(IntValue::get_sign_extended_constant) == Some(-1)
    };
    let loads = header.get_instructions().filter(|one| one.get_opcode() == Opcode::Load);
    let offsets = loads.filter_map(|load| address(load)?.as_instruction_value());
    let offsets = offsets.filter(|offset| offset.get_opcode() == Opcode::GetElementPtr);
    let next = offsets.flat_map(ffi::operand_instructions).find(is_step)?;
    Some((test, next.try_into().ok()?, counter.get_type().const_int(limit as u64, true)))
}

fn integer_operand(instruction: InstructionValue, index: u32) -> Option<IntValue> {
    walk::operand(instruction, index)?.try_into().ok()
}
