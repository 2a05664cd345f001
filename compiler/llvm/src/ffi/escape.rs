//! Finds the stack slots whose addresses go nowhere but to the parameters of certain callees.

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::values::{AsValueRef, CallSiteValue, FunctionValue, InstructionOpcode as Opcode, InstructionValue};

/// The parameters that get such a slot of `caller`, or a `noalias` parameter of it, and so have its memory to themselves.
/// Each callee that `is_followed` has one call.
pub fn lent_variables<'ctx>(
    caller: FunctionValue<'ctx>,
    is_followed: impl Fn(FunctionValue<'ctx>) -> bool,
) -> Vec<(FunctionValue<'ctx>, u32)> {
    let noalias = Attribute::get_named_enum_kind_id("noalias");
    let is_alone = |position| caller.get_enum_attribute(AttributeLoc::Param(position), noalias).is_some();
    let parameters = (0..).zip(caller.get_param_iter()).filter(|it| is_alone(it.0)).map(|it| it.1.as_value_ref());
    let instructions = caller.get_basic_block_iter().flat_map(|block| block.get_instructions());
    let slots = instructions.filter(|it| it.get_opcode() == Opcode::Alloca).map(|it| it.as_value_ref());
    let borrowers = |slot| {
        let mut found = Vec::new();
        for user in users(slot).filter(|&user| !only_accesses(user, slot)) {
            let callee = CallSiteValue::try_from(user).ok()?.get_called_fn_value().filter(|&it| is_followed(it))?;
            let position = (0..callee.count_params()).find(|&position| operand(user, position) == slot)?;
            let parameter = callee.get_nth_param(position)?.as_value_ref();
            let is_repeated = found.iter().any(|&(other, _)| other == callee);
            (!is_repeated && users(parameter).all(|user| only_accesses(user, parameter))).then_some(())?;
            found.push((callee, position));
        }
        Some(found)
    };
    slots.chain(parameters).filter_map(borrowers).flatten().collect()
}

/// Whether `user`, and all that uses an address that it computes, only reads or writes at `address`.
fn only_accesses(user: InstructionValue, address: LLVMValueRef) -> bool {
    match user.get_opcode() {
        Opcode::Load => true,
        Opcode::Store => operand(user, 0) != address,
        Opcode::GetElementPtr => users(user.as_value_ref()).all(|next| only_accesses(next, user.as_value_ref())),
        _ => super::calls(user, "llvm.mem") || super::calls(user, "llvm.lifetime."),
    }
}

fn users<'ctx>(value: LLVMValueRef) -> impl Iterator<Item = InstructionValue<'ctx>> {
    super::modules::users(value).into_iter().map(|user| unsafe { InstructionValue::new(user) })
}

fn operand(instruction: InstructionValue, index: u32) -> LLVMValueRef {
    unsafe { inkwell::llvm_sys::core::LLVMGetOperand(instruction.as_value_ref(), index) }
}
