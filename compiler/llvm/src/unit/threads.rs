//! What a program with parallel loops needs and the runtime can't hold: a switch of stacks, hooks for its start and its end, and the
//! library's atomic functions.

use co_mir::Function;
use inkwell::values::{BasicValue, FunctionValue};
use inkwell::{AtomicOrdering, AtomicRMWBinOp};

use crate::unit::Unit;
use crate::{Architecture, Result};

/// Each takes a function, its argument, a `Stack` of `runtime/src/stack.rs` and an *anchor*, of which the last two may be
/// null. The anchor is the frame of another call of this code, on any thread, and unwinders go on from there. So a worker's
/// trace has the callers of its loop. The function's second argument is that anchor, or else this frame.
/// As in `startup.rs`, the rotations are for valgrind.
const X86_64_SWITCH: &str = "
    pushq %rbp
    .cfi_def_cfa_offset 16
    .cfi_offset %rbp, -16
    movq %rsp, %rbp
    .cfi_def_cfa_register %rbp
    pushq %rbx
    .cfi_offset %rbx, -24
    pushq %rbx
    movq %rbp, %rbx
    movq %rdi, %r11
    movq %rdx, %rax
    testq %rax, %rax
    jz 2f
    rolq $$3, %rdi
    rolq $$13, %rdi
    rolq $$61, %rdi
    rolq $$51, %rdi
    xchgq %rbx, %rbx
    movq 48(%rax), %rsp
2:  testq %rcx, %rcx
    cmovnzq %rcx, %rbp
    movq %rsi, %rdi
    movq %rbp, %rsi
    callq *%r11
    movq %rbx, %rbp
    leaq -8(%rbp), %rsp
    popq %rbx
    popq %rbp
    .cfi_def_cfa %rsp, 8
    retq";
const AARCH64_SWITCH: &str = "
    stp x29, x30, [sp, #-32]!
    .cfi_def_cfa_offset 32
    .cfi_offset x29, -32
    .cfi_offset x30, -24
    mov x29, sp
    .cfi_def_cfa_register x29
    str x19, [sp, #16]
    .cfi_offset x19, -16
    mov x19, sp
    mov x9, x0
    mov x10, x3
    cbz x2, 2f
    mov x4, x2
    ror x12, x12, #3
    ror x12, x12, #13
    ror x12, x12, #51
    ror x12, x12, #61
    orr x10, x10, x10
    ldr x2, [x2, #48]
    mov sp, x2
2:  cbz x10, 3f
    mov x29, x10
3:  mov x0, x1
    mov x1, x29
    blr x9
    mov x29, x19
    mov sp, x19
    ldr x19, [sp, #16]
    ldp x29, x30, [sp], #32
    .cfi_def_cfa sp, 0
    .cfi_restore x19
    .cfi_restore x29
    .cfi_restore x30
    ret";

impl<'ctx> Unit<'_, 'ctx> {
    pub fn emit_thread_support(&mut self) -> Result {
        let (nothing, pointer) = (self.context.void_type(), self.representations.pointer);
        let text = match self.architecture {
            Architecture::X86_64 => X86_64_SWITCH,
            Architecture::Aarch64 => AARCH64_SWITCH,
        };
        // Only the runtime calls it, so LLVM must not take it for unused.
        let switch = self.define_in_assembly("co_run_anchored", nothing.fn_type(&[pointer.into(); 4], false), text)?;
        switch.set_linkage(inkwell::module::Linkage::WeakAny);
        let prepare = self.module.add_function("co_expect_threads", nothing.fn_type(&[], false), None);
        self.add_hook("init_array", "00100", prepare);
        if self.program.entry.is_some() {
            let dismiss = self.module.add_function("co_dismiss_threads", nothing.fn_type(&[], false), None);
            self.add_hook("fini_array", "00100", dismiss);
        }
        Ok(())
    }

    /// In place of its body in the library, which says the same for one thread.
    pub fn emit_atomic(&self, function: &Function, code: FunctionValue<'ctx>) -> Result {
        let builder = self.context.create_builder();
        builder.position_at_end(self.context.append_basic_block(code, "entry"));
        let count = code.get_params()[0].into_pointer_value();
        let result = if function.parameter_count == 1 {
            let loaded = builder.build_load(self.representations.word, count, "count")?;
            let load = loaded.as_instruction_value().expect("a load is an instruction");
            load.set_atomic_ordering(AtomicOrdering::Acquire).expect("a load has an ordering");
            loaded.into_int_value()
        } else {
            let step = code.get_params()[1].into_int_value();
            let before = builder.build_atomicrmw(AtomicRMWBinOp::Add, count, step, AtomicOrdering::AcquireRelease)?;
            builder.build_int_add(before, step, "count")?
        };
        builder.build_return(Some(&result))?;
        Ok(())
    }
}
