//! Keeps `step` out of the C library. Where its debug information is installed, a debugger would enter the `memcpy` or
//! `free` that a line calls on the compiler's account. It passes over a function without lines, so one goes between.

use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{BasicValue, FunctionValue};

use crate::attributes::{ASYNCHRONOUS_UNWIND_TABLES, valued};
use crate::calls::as_arguments;
use crate::symbols::{Routine, private_symbol};
use crate::{Result, ffi};

pub fn add<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    for callee in module.get_functions().collect::<Vec<_>>() {
        let name = callee.get_name().to_string_lossy();
        let is_intrinsic = ["llvm.memcpy.", "llvm.memmove.", "llvm.memset."].iter().any(|it| name.starts_with(it));
        if is_intrinsic || [Routine::Malloc, Routine::Free].iter().any(|routine| routine.symbol() == name) {
            let shield = module.add_function(&private_symbol(&name), callee.get_type(), Some(Linkage::Internal));
            shield.add_attribute(AttributeLoc::Function, valued(context, "uwtable", ASYNCHRONOUS_UNWIND_TABLES));
            ffi::debug::redirect_located_calls(callee, shield);
            define(context, shield, callee, is_intrinsic)?;
        }
    }
    Ok(())
}

fn define<'ctx>(
    context: &'ctx Context,
    shield: FunctionValue<'ctx>,
    callee: FunctionValue<'ctx>,
    is_intrinsic: bool,
) -> Result {
    let builder = context.create_builder();
    builder.position_at_end(context.append_basic_block(shield, "entry"));
    let mut arguments = shield.get_params();
    if let Some(is_volatile) = arguments.last_mut().filter(|_| is_intrinsic) {
        *is_volatile = context.bool_type().const_zero().into();
    }
    let result = builder.build_call(callee, &as_arguments(&arguments), "")?.try_as_basic_value().basic();
    builder.build_return(result.as_ref().map(|result| result as &dyn BasicValue))?;
    Ok(())
}
