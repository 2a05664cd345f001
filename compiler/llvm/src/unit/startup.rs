//! The `main` that the C library calls. It starts the runtime, and runs the program on the stack that this provides.

use co_mir::FunctionId;
use inkwell::GlobalVisibility;
use inkwell::attributes::AttributeLoc;
use inkwell::module::Linkage;
use inkwell::types::FunctionType;
use inkwell::values::FunctionValue;

use crate::attributes::{ASYNCHRONOUS_UNWIND_TABLES, UNREPEATED, add_mark, flag, valued};
use crate::calls::address;
use crate::symbols::{Routine, private_symbol};
use crate::unit::Unit;
use crate::{Architecture, Result};

/// Each takes a function and a `Stack` of `runtime/src/stack.rs`, which may be null. The frame pointer leads unwinders
/// back to the old stack. The rotations add up to nothing, but show valgrind that the `Stack` is a request to it.
const X86_64_SWITCH: &str = "
    pushq %rbp
    .cfi_def_cfa_offset 16
    .cfi_offset %rbp, -16
    movq %rsp, %rbp
    .cfi_def_cfa_register %rbp
    testq %rsi, %rsi
    jz 2f
    movq %rsi, %rax
    rolq $$3, %rdi
    rolq $$13, %rdi
    rolq $$61, %rdi
    rolq $$51, %rdi
    xchgq %rbx, %rbx
    movq 48(%rsi), %rsp
2:  callq *%rdi
    movq %rbp, %rsp
    popq %rbp
    .cfi_def_cfa %rsp, 8
    retq";
const AARCH64_SWITCH: &str = "
    stp x29, x30, [sp, #-16]!
    .cfi_def_cfa_offset 16
    .cfi_offset x29, -16
    .cfi_offset x30, -8
    mov x29, sp
    .cfi_def_cfa_register x29
    cbz x1, 2f
    mov x4, x1
    ror x12, x12, #3
    ror x12, x12, #13
    ror x12, x12, #51
    ror x12, x12, #61
    orr x10, x10, x10
    ldr x1, [x1, #48]
    mov sp, x1
2:  blr x0
    mov sp, x29
    ldp x29, x30, [sp], #16
    .cfi_def_cfa sp, 0
    .cfi_restore x29
    .cfi_restore x30
    ret";

impl<'ctx> Unit<'_, 'ctx> {
    pub fn emit_main(&mut self, entry: FunctionId) -> Result {
        let program = self.program_main(entry)?;
        let int = self.context.i32_type();
        let signature = int.fn_type(&[int.into(), self.representations.pointer.into()], false);
        let is_wrapped = self.locations.debug.as_ref().is_some_and(|debug| debug.options.wraps_main);
        let main = self.module.add_function(if is_wrapped { "__wrap_main" } else { "main" }, signature, None);
        self.add_frame_attributes(main);
        let builder = self.context.create_builder();
        builder.position_at_end(self.context.append_basic_block(main, "entry"));
        let (count, arguments) = (main.get_params()[0], main.get_params()[1]);
        count.set_name("argc");
        arguments.set_name("argv");
        let stack = self.call_routine(&builder, Routine::Start, &[arguments], "stack")?.expect("it has a result");
        if self.program.own_externs().next().is_some() {
            self.call_routine(&builder, Routine::ExpectC, &[], "")?;
        }
        let status = builder.build_call(self.stack_switch()?, &[address(program).into(), stack.into()], "status")?;
        builder.build_return(Some(&status.try_as_basic_value().unwrap_basic()))?;
        Ok(())
    }

    /// Calls the entry, and gives the exit status.
    fn program_main(&mut self, entry: FunctionId) -> Result<FunctionValue<'ctx>> {
        let int = self.context.i32_type();
        let symbol = private_symbol("program-main");
        let function = self.module.add_function(&symbol, int.fn_type(&[], false), Some(Linkage::Internal));
        add_mark(function, UNREPEATED);
        let builder = self.start_helper(function, entry);
        let status =
            builder.build_call(self.function(entry.into()), &[], "status")?.try_as_basic_value().unwrap_basic();
        builder.build_return(Some(&builder.build_int_truncate(status.into_int_value(), int, "")?))?;
        Ok(function)
    }

    fn stack_switch(&self) -> Result<FunctionValue<'ctx>> {
        let signature = self.context.i32_type().fn_type(&[self.representations.pointer.into(); 2], false);
        let text = match self.architecture {
            Architecture::X86_64 => X86_64_SWITCH,
            Architecture::Aarch64 => AARCH64_SWITCH,
        };
        self.define_in_assembly("co_run_on_stack", signature, text)
    }

    /// The linker may replace it, so LLVM draws no conclusion from a body that it can't read.
    pub(super) fn define_in_assembly(
        &self,
        symbol: &str,
        signature: FunctionType<'ctx>,
        text: &str,
    ) -> Result<FunctionValue<'ctx>> {
        let (context, function) =
            (self.context, self.module.add_function(symbol, signature, Some(Linkage::LinkOnceAny)));
        function.as_global_value().set_visibility(GlobalVisibility::Hidden);
        let flags = ["naked", "noinline", "nounwind"].map(|name| flag(context, name));
        for attribute in flags.into_iter().chain([valued(context, "uwtable", ASYNCHRONOUS_UNWIND_TABLES)]) {
            function.add_attribute(AttributeLoc::Function, attribute);
        }
        let nothing = context.void_type().fn_type(&[], false);
        let code = context.create_inline_asm(nothing, text.into(), "~{memory}".into(), true, false, None, false);
        let builder = context.create_builder();
        builder.position_at_end(context.append_basic_block(function, "entry"));
        builder.build_indirect_call(nothing, code, &[], "")?;
        builder.build_unreachable()?;
        Ok(function)
    }
}
