//! What the passes between LLVM's own need to know about the addresses of loads and stores.

use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, PointerValue};

use crate::walk;

/// `None` for all but a load or a store.
pub fn address(access: InstructionValue) -> Option<PointerValue> {
    let position = [Opcode::Load, Opcode::Store].iter().position(|&opcode| opcode == access.get_opcode())?;
    pointer_operand(access, position as u32)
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
