//! Spells out saturating conversions of float vectors to integers, which LLVM makes one lane at a time on x86.

use inkwell::FloatPredicate::{OGE, OGT, OLT, UNO};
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
    let integers = |value: i128| VectorType::const_vector(&vec![integer.const_int(value as u64, value < 0); lanes]);
    let select = |predicate, [left, right]: [VectorValue<'ctx>; 2], then: VectorValue<'ctx>, otherwise| -> Result<_> {
        let holds = builder.build_float_compare(predicate, left, right, "")?;
        Ok(builder.build_select(holds, then, otherwise, "")?.into_vector_value())
    };
    // Each of these two is one instruction, and the first also takes NaN to the least.
    let mut clamped = select(OGT, [floats, limit(least)], floats, limit(least))?;
    let significand_bits =
        if float == float.get_context().f32_type() { f32::MANTISSA_DIGITS } else { f64::MANTISSA_DIGITS };
    let holds_greatest = end <= 1 << significand_bits;
    if holds_greatest {
        clamped = select(OLT, [clamped, limit(end - 1)], clamped, limit(end - 1))?;
    }
    let mut result = match signed {
        true => builder.build_float_to_signed_int(clamped, ty, "")?,
        false => builder.build_float_to_unsigned_int(clamped, ty, "")?,
    };
    if !holds_greatest {
        result = select(OGE, [floats, limit(end)], integers(end - 1), result)?;
    }
    if signed { select(UNO, [floats, limit(0)], integers(0), result) } else { Ok(result) }
}
