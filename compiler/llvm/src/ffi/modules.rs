//! Copying and joining modules, and following the uses of their functions.

use std::iter::successors;

use inkwell::llvm_sys::prelude::LLVMValueRef;
use inkwell::llvm_sys::{bit_reader, bit_writer, core, linker};
use inkwell::module::Module;
use inkwell::values::{AsValueRef, FunctionValue, GlobalValue};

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

pub fn bitcode(module: &Module) -> Vec<u8> {
    unsafe {
        let buffer = bit_writer::LLVMWriteBitcodeToMemoryBuffer(module.as_mut_ptr());
        let start = core::LLVMGetBufferStart(buffer).cast();
        let bytes = std::slice::from_raw_parts(start, core::LLVMGetBufferSize(buffer)).to_vec();
        core::LLVMDisposeMemoryBuffer(buffer);
        bytes
    }
}

/// Adds to `module` what `choose` leaves of the one in `bitcode`, which it gets before any function's body has been read.
pub fn link_lazily<'ctx>(
    module: &Module<'ctx>,
    bitcode: &[u8],
    choose: impl FnOnce(&Module<'ctx>) -> Result,
) -> Result {
    let whole = unsafe {
        // The module takes the buffer, and has gone before the bytes have.
        let buffer =
            core::LLVMCreateMemoryBufferWithMemoryRange(bitcode.as_ptr().cast(), bitcode.len(), c"co".as_ptr(), 0);
        let mut whole = std::ptr::null_mut();
        if bit_reader::LLVMGetBitcodeModuleInContext2(module.get_context().raw(), buffer, &mut whole) != 0 {
            return Err(Error::Internal("LLVM can't read its own bitcode".into()));
        }
        Module::new(whole)
    };
    choose(&whole)?;
    link(module, whole)
}

/// inkwell's own takes any global for a variable.
pub fn is_constant(global: &GlobalValue) -> bool {
    unsafe { !core::LLVMIsAGlobalVariable(global.as_value_ref()).is_null() && global.is_constant() }
}

/// Where a function is called, or it or a variable has its address taken.
#[derive(Default)]
pub struct Mentions<'ctx> {
    pub in_functions: Vec<FunctionValue<'ctx>>,
    pub in_data: bool,
}

pub fn mentions(global: GlobalValue) -> Mentions {
    let mut mentions = Mentions::default();
    let mut pending = users(global.as_value_ref());
    while let Some(user) = pending.pop() {
        unsafe {
            if !core::LLVMIsAInstruction(user).is_null() {
                mentions.in_functions.push(function_of(user));
            } else if core::LLVMIsAGlobalValue(user).is_null() {
                pending.extend(users(user));
            } else {
                mentions.in_data = true;
            }
        }
    }
    mentions
}

pub fn count_uses(function: FunctionValue) -> usize {
    users(function.as_value_ref()).len()
}

unsafe fn function_of<'ctx>(instruction: LLVMValueRef) -> FunctionValue<'ctx> {
    unsafe { FunctionValue::new(core::LLVMGetBasicBlockParent(core::LLVMGetInstructionParent(instruction))) }
        .expect("an instruction is in a function")
}

/// Only the calls in the functions that `is_spared` keep the old callee.
pub fn replace_except_as_callee<'ctx>(
    old: FunctionValue<'ctx>,
    new: FunctionValue<'ctx>,
    is_spared: impl Fn(FunctionValue<'ctx>) -> bool,
) {
    let old = old.as_value_ref();
    let mut calls = users(old);
    unsafe {
        calls.retain(|&user| !core::LLVMIsACallInst(user).is_null() && core::LLVMGetCalledValue(user) == old);
        calls.retain(|&call| is_spared(function_of(call)));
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
