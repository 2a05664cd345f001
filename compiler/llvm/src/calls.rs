//! The pieces of calls and returns in LLVM IR.

use inkwell::builder::Builder;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, CallSiteValue, FunctionValue, PointerValue};

use crate::Result;

/// What a call returns: nothing, one value, or the fields of a struct.
pub fn unpack<'ctx>(builder: &Builder<'ctx>, call: CallSiteValue<'ctx>) -> Result<Vec<BasicValueEnum<'ctx>>> {
    call.try_as_basic_value().basic().map_or(Ok(Vec::new()), |returned| fields(builder, returned))
}

pub fn fields<'ctx>(builder: &Builder<'ctx>, returned: BasicValueEnum<'ctx>) -> Result<Vec<BasicValueEnum<'ctx>>> {
    let BasicValueEnum::StructValue(several) = returned else { return Ok(vec![returned]) };
    (0..several.get_type().count_fields()).map(|index| Ok(builder.build_extract_value(several, index, "")?)).collect()
}

pub fn return_values<'ctx>(builder: &Builder<'ctx>, values: &[BasicValueEnum<'ctx>]) -> Result {
    match values {
        [] => builder.build_return(None),
        [only] => builder.build_return(Some(only)),
        several => builder.build_aggregate_return(several),
    }?;
    Ok(())
}

pub fn intrinsic<'ctx>(module: &Module<'ctx>, name: &str, overloads: &[BasicTypeEnum<'ctx>]) -> FunctionValue<'ctx> {
    let declared = Intrinsic::find(name).and_then(|found| found.get_declaration(module, overloads));
    declared.unwrap_or_else(|| unreachable!("LLVM has `{name}`"))
}

pub fn as_arguments<'ctx>(values: &[BasicValueEnum<'ctx>]) -> Vec<BasicMetadataValueEnum<'ctx>> {
    values.iter().map(|&value| value.into()).collect()
}

pub fn address(function: FunctionValue) -> PointerValue {
    function.as_global_value().as_pointer_value()
}
