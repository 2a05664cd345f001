//! Converts vectors of `int` to `f64` by halves. Before AVX-512, LLVM makes such a conversion one lane at a time.
//!
//! Each half of a number is put in the significand of a float with a fixed exponent. Taking those exponents' values
//! away is exact, so the one rounding is in the last addition, as in the conversion itself.

use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::types::VectorType;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, VectorValue};

use crate::Result;
use crate::walk::{instructions, operand, replace};

/// 2^52, whose last bit counts ones.
const LOW_EXPONENT: u64 = 0x4330_0000_0000_0000;
/// 2^84, whose last bit counts 2^32s, and the bit that makes the signed half an unsigned one.
const HIGH_EXPONENT: u64 = 0x4530_0000_8000_0000;
/// 2^84 + 2^63 + 2^52
const EXCESS: f64 = f64::from_bits(0x4530_0000_8010_0000);
/// With fewer lanes, one at a time is as fast.
const LEAST_LANES: u32 = 4;

/// Comes after all of LLVM's passes.
pub fn expand(module: &Module) -> Result {
    let context = module.get_context();
    let builder = context.create_builder();
    let conversions = module.get_functions().flat_map(instructions).filter(|one| one.get_opcode() == Opcode::SIToFP);
    let conversions = conversions.filter_map(|conversion| {
        let integers = VectorValue::try_from(operand(conversion, 0)?).ok()?;
        let lanes = integers.get_type().get_size();
        let is_wide = integers.get_type() == context.i64_type().vec_type(lanes)
            && conversion.get_type() == context.f64_type().vec_type(lanes).into();
        (is_wide && lanes >= LEAST_LANES).then_some((conversion, integers))
    });
    for (conversion, integers) in conversions.collect::<Vec<_>>() {
        builder.position_before(&conversion);
        if let Some(result) = convert(&builder, conversion, integers)?.as_instruction_value() {
            replace(conversion, result);
        }
    }
    Ok(())
}

fn convert<'ctx>(
    builder: &Builder<'ctx>,
    conversion: InstructionValue<'ctx>,
    integers: VectorValue<'ctx>,
) -> Result<VectorValue<'ctx>> {
    let ty = conversion.get_type().into_vector_type();
    let (lanes, word) = (ty.get_size() as usize, integers.get_type().get_element_type().into_int_type());
    let all = |bits| VectorType::const_vector(&vec![word.const_int(bits, false); lanes]);
    let as_floats = |bits: VectorValue<'ctx>| builder.build_bit_cast(bits, ty, "").map(|it| it.into_vector_value());
    let low = builder.build_or(builder.build_and(integers, all(u32::MAX.into()), "")?, all(LOW_EXPONENT), "low")?;
    let high = builder.build_xor(builder.build_right_shift(integers, all(32), false, "")?, all(HIGH_EXPONENT), "")?;
    let high = builder.build_float_sub(as_floats(high)?, as_floats(all(EXCESS.to_bits()))?, "high")?;
    Ok(builder.build_float_add(high, as_floats(low)?, "")?)
}
