//! Copying and joining modules, and following the uses of their functions.

use std::iter::successors;

use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::llvm_sys::{core, linker};
use inkwell::module::Module;
use inkwell::values::{AsValueRef, FunctionValue};

use crate::{Error, Result};

/// inkwell's own runs the verifier first.
pub fn copy<'ctx>(module: &Module<'ctx>) -> Module<'ctx> {
    unsafe { Module::new(core::LLVMCloneModule(module.as_mut_ptr())) }
}

/// inkwell's own leaves its diagnostic handler in the context, with a pointer to a frame that has ended.
pub fn link<'ctx>(module: &Module<'ctx>, other: Module<'ctx>) -> Result {
    // The linker disposes of it.
    let other = std::mem::ManuallyDrop::new(other);
    let failed = unsafe { linker::LLVMLinkModules2(module.as_mut_ptr(), other.as_mut_ptr()) } != 0;
    if failed { Err(Error::Internal("LLVM can't join two modules".into())) } else { Ok(()) }
}

/// Where a function is called or has its address taken.
#[derive(Default)]
pub struct Mentions<'ctx> {
    pub in_functions: Vec<FunctionValue<'ctx>>,
    pub in_data: bool,
}

pub fn mentions(function: FunctionValue) -> Mentions {
    let mut mentions = Mentions::default();
    let mut pending = users(function.as_value_ref());
    while let Some(user) = pending.pop() {
        unsafe {
            if !core::LLVMIsAInstruction(user).is_null() {
                let parent = core::LLVMGetBasicBlockParent(core::LLVMGetInstructionParent(user));
                mentions.in_functions.extend(FunctionValue::new(parent));
            } else if core::LLVMIsAGlobalValue(user).is_null() {
                pending.extend(users(user));
            } else {
                mentions.in_data = true;
            }
        }
    }
    mentions
}

pub fn replace_except_as_callee<'ctx>(old: FunctionValue<'ctx>, new: FunctionValue<'ctx>) {
    let old = old.as_value_ref();
    let mut calls = users(old);
    unsafe {
        calls.retain(|&user| !core::LLVMIsACallInst(user).is_null() && core::LLVMGetCalledValue(user) == old);
        core::LLVMReplaceAllUsesWith(old, new.as_value_ref());
        for call in calls {
            // The callee is the last operand.
            core::LLVMSetOperand(call, core::LLVMGetNumOperands(call) as u32 - 1, old);
        }
    }
}

pub(super) fn users(value: LLVMValueRef) -> Vec<LLVMValueRef> {
    let present = |one: inkwell::llvm_sys::prelude::LLVMUseRef| (!one.is_null()).then_some(one);
    unsafe {
        let uses = successors(present(core::LLVMGetFirstUse(value)), |&one| present(core::LLVMGetNextUse(one)));
        uses.map(|one| core::LLVMGetUser(one)).collect()
    }
}
