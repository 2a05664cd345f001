//! Spells out saturating conversions of float vectors to integers, which LLVM makes one lane at a time on x86.

use inkwell::FloatPredicate::{OGE, OLE, UNO};
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::types::VectorType;
use inkwell::values::{BasicValue, InstructionValue, VectorValue};

use crate::walk::{self, instructions};
use crate::{Result, ffi};

/// Comes after the vectorizers, so that single conversions keep their own short form.
pub fn expand(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    let calls = module.get_functions().flat_map(instructions).filter_map(|call| {
        let name = ffi::callee_name(call)?;
        let signed = name.starts_with(b"llvm.fptosi.sat.v");
        (signed || name.starts_with(b"llvm.fptoui.sat.v")).then_some((call, signed))
    });
    for (call, signed) in calls.collect::<Vec<_>>() {
        builder.position_before(&call);
        if let Some(result) = convert(&builder, call, signed)?.as_instruction_value() {
            walk::replace(call, result);
        }
    }
    Ok(())
}

fn convert<'ctx>(builder: &Builder<'ctx>, call: InstructionValue<'ctx>, signed: bool) -> Result<VectorValue<'ctx>> {
    let floats = walk::operand(call, 0).expect("it has an argument").into_vector_value();
    let ty = call.get_type().into_vector_type();
    let (float, integer) =
        (floats.get_type().get_element_type().into_float_type(), ty.get_element_type().into_int_type());
    let lanes = ty.get_size() as usize;
    let limit = |value: i128| VectorType::const_vector(&vec![float.const_float(value as f64); lanes]);
    // Both ends are powers of two or zero, which floats hold exactly.
    let end = 1_i128 << (integer.get_bit_width() - u32::from(signed));
    let least = if signed { -end } else { 0 };
    let mut result = match signed {
        true => builder.build_float_to_signed_int(floats, ty, "")?,
        false => builder.build_float_to_unsigned_int(floats, ty, "")?,
    };
    for (predicate, bound, instead) in [(OGE, end, end - 1), (OLE, least, least), (UNO, 0, 0)] {
        let is_outside = builder.build_float_compare(predicate, floats, limit(bound), "")?;
        let instead = VectorType::const_vector(&vec![integer.const_int(instead as u64, instead < 0); lanes]);
        result = builder.build_select(is_outside, instead, result, "")?.into_vector_value();
    }
    Ok(result)
}
