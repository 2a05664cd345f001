//! What the passes between LLVM's own need to know about the addresses of loads and stores.

use inkwell::basic_block::BasicBlock;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, IntValue, PointerValue};

use crate::ffi;
use crate::walk;

/// `None` for all but a load or a store.
pub fn address(access: InstructionValue) -> Option<PointerValue> {
    let position = [Opcode::Load, Opcode::Store].iter().position(|&opcode| opcode == access.get_opcode())?;
    pointer_operand(access, position as u32)
}

/// The pointer to which offsets were added.
pub fn base(mut pointer: PointerValue) -> PointerValue {
    while let Some(offset) = pointer.as_instruction_value().filter(|one| one.get_opcode() == Opcode::GetElementPtr)
        && let Some(start) = pointer_operand(offset, 0)
    {
        pointer = start;
    }
    pointer
}

pub fn pointer_operand(instruction: InstructionValue, index: u32) -> Option<PointerValue> {
    walk::operand(instruction, index)?.try_into().ok()
}

/// Whether two pointers are the same offsets from one base, whatever LLVM has been told about their bounds.
pub fn are_same<'ctx>(left: PointerValue<'ctx>, right: PointerValue<'ctx>) -> bool {
    let offset = |pointer: PointerValue<'ctx>| {
        let offset = pointer.as_instruction_value().filter(|one| one.get_opcode() == Opcode::GetElementPtr)?;
        let indices: Vec<_> = offset.get_operands().skip(1).map(|index| index?.value()).collect::<Option<_>>()?;
        Some((pointer_operand(offset, 0)?, (offset.get_gep_source_element_type().ok()?, indices)))
    };
    left == right
        || offset(left).zip(offset(right)).is_some_and(|(left, right)| left.1 == right.1 && are_same(left.0, right.0))
}

/// Whether a value is a 64-bit counter of an innermost loop that moves by one, or is worked out from one by adding
/// invariants or flipping bits. The body starts with its header.
pub fn differs_in_each_pass<'ctx>(value: InstructionValue<'ctx>, body: &[BasicBlock<'ctx>]) -> bool {
    let is_inside = |one: &InstructionValue<'ctx>| one.get_parent().is_some_and(|block| body.contains(&block));
    let moving: Vec<_> = ffi::operand_instructions(value).filter(is_inside).collect();
    let (&[source], true) = (&moving[..], is_inside(&value)) else { return false };
    match value.get_opcode() {
        Opcode::Add | Opcode::Sub | Opcode::Xor | Opcode::GetElementPtr => differs_in_each_pass(source, body),
        Opcode::Phi => {
            let step = || walk::operand(source, 1).and_then(|step| IntValue::try_from(step).ok());
            let is_one = |step: IntValue| {
                step.get_type().get_bit_width() == 64 && matches!(step.get_sign_extended_constant(), Some(1 | -1))
            };
            // With two inputs, one is the first value and `source` is that of every later pass.
            (value.get_parent() == Some(body[0]) && value.get_num_operands() == 2)
                && source.get_opcode() == Opcode::Add
                && ffi::operand_instructions(source).eq([value])
                && step().is_some_and(is_one)
        }
        _ => false,
    }
}

/// The type in which the loop's first offset from an invariant pointer is counted.
pub fn step_type<'ctx>(offset: InstructionValue<'ctx>, body: &[BasicBlock<'ctx>]) -> Option<BasicTypeEnum<'ctx>> {
    let ty = offset.get_gep_source_element_type().ok().filter(|_| offset.get_num_operands() == 2)?;
    match pointer_operand(offset, 0)?.as_instruction_value() {
        Some(start) if start.get_parent().is_some_and(|block| body.contains(&block)) => step_type(start, body),
        Some(_) | None => Some(ty),
    }
}
