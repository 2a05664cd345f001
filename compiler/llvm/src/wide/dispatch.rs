//! The function that stands in for two copies, and jumps to the one that suits the processor.

use co_mir::CpuLevel;
use inkwell::GlobalVisibility;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::llvm_sys::LLVMTailCallKind;
use inkwell::module::{Linkage, Module};
use inkwell::values::{BasicValue, FunctionValue};

use super::processor::{Processor, constant};
use super::{BASELINE_SUFFIX, Copies, symbol};
use crate::Result;
use crate::attributes::{EXTRACTED, add_mark, has_mark};
use crate::calls::as_arguments;
/// How many integers LLVM returns in registers on x86-64.
const RESULT_REGISTERS: u32 = 3;

/// The dispatcher takes over the symbol of `baseline`. The first one to run examines the processor,
/// so none depends on `main` or on a constructor.
pub fn add<'ctx>(
    context: &'ctx Context,
    module: &Module<'ctx>,
    processor: Processor<'ctx>,
    baseline: FunctionValue<'ctx>,
    wide: FunctionValue<'ctx>,
    copies: &mut Copies,
) -> Result<FunctionValue<'ctx>> {
    let dispatcher = take_place(module, baseline, copies);
    let builder = context.create_builder();
    let [entry, to_wide, to_baseline, unknown] =
        ["entry", "wide", "baseline", "unknown"].map(|name| context.append_basic_block(dispatcher, name));
    builder.position_at_end(entry);
    let cases = CpuLevel::ALL
        .map(|level| (constant(context, level), if level == CpuLevel::Baseline { to_baseline } else { to_wide }));
    builder.build_switch(processor.load_level(context, &builder)?, unknown, &cases)?;
    builder.position_at_end(unknown);
    builder.build_call(processor.examine, &[], "")?;
    for (block, target) in [(to_wide, wide), (to_baseline, baseline), (unknown, dispatcher)] {
        builder.position_at_end(block);
        jump(&builder, dispatcher, target)?;
    }
    Ok(dispatcher)
}

fn take_place<'ctx>(module: &Module<'ctx>, baseline: FunctionValue<'ctx>, copies: &mut Copies) -> FunctionValue<'ctx> {
    let (name, global) = (symbol(baseline), baseline.as_global_value());
    copies.rename(baseline, BASELINE_SUFFIX);
    let dispatcher = module.add_function(&name, baseline.get_type(), Some(baseline.get_linkage()));
    dispatcher.as_global_value().set_visibility(global.get_visibility());
    global.set_visibility(GlobalVisibility::Default);
    baseline.set_linkage(Linkage::Internal);
    dispatcher.set_call_conventions(baseline.get_call_conventions());
    for position in value_positions(baseline) {
        baseline.attributes(position).into_iter().for_each(|attribute| dispatcher.add_attribute(position, attribute));
    }
    if has_mark(baseline, EXTRACTED) {
        add_mark(dispatcher, EXTRACTED);
    }
    dispatcher
}

/// A call that must be a jump leaves no frame, and hands on arguments wherever the convention has put them.
/// LLVM may write over the return address when it forwards a `byval` struct that way, so that takes a plain call.
/// So does a result that may not fit in registers, for which LLVM passes a hidden pointer and can't jump.
fn jump<'ctx>(builder: &Builder<'ctx>, from: FunctionValue<'ctx>, to: FunctionValue<'ctx>) -> Result {
    let call = builder.build_call(to, &as_arguments(&from.get_params()), "")?;
    call.set_call_convention(from.get_call_conventions());
    let byval = Attribute::get_named_enum_kind_id("byval");
    let result = from.get_type().get_return_type().filter(|ty| ty.is_struct_type());
    let is_in_registers = result.is_none_or(|ty| ty.into_struct_type().count_fields() <= RESULT_REGISTERS);
    if is_in_registers && value_positions(from).all(|position| from.get_enum_attribute(position, byval).is_none()) {
        call.set_tail_call_kind(LLVMTailCallKind::LLVMTailCallKindMustTail);
    } else if let Some(probes) = to.get_string_attribute(AttributeLoc::Function, "probe-stack") {
        from.add_attribute(AttributeLoc::Function, probes);
    }
    for position in value_positions(from) {
        from.attributes(position).into_iter().for_each(|attribute| call.add_attribute(position, attribute));
    }
    let result = call.try_as_basic_value().basic();
    builder.build_return(result.as_ref().map(|result| result as &dyn BasicValue))?;
    Ok(())
}

fn value_positions(function: FunctionValue) -> impl Iterator<Item = AttributeLoc> {
    (0..function.count_params()).map(AttributeLoc::Param).chain([AttributeLoc::Return])
}
