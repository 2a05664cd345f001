//! LLVM takes the remainder of floats to have no effect, but calls `fmod` for it, which may set `errno`.
//!
//! A remainder can thus move between a failed C call and the read of `errno` that follows. `fmod` sets it only for an
//! infinite dividend or a divisor of zero. It gets a NaN as the dividend there, and gives NaN all the same.

use inkwell::FloatPredicate::OEQ;
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{BasicValueEnum, FloatMathValue, InstructionOpcode as Opcode};

use super::{Moment, Workaround};
use crate::Result;
use crate::walk::{self, instructions};

pub const WORKAROUND: Workaround =
    Workaround { name: "quiet-remainders", steps: &[(Moment::End, |_, _, module| guard(module))], ..Workaround::NONE };

fn guard(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for remainder in module.get_functions().flat_map(instructions).filter(|one| one.get_opcode() == Opcode::FRem) {
        let [dividend, divisor] = [0, 1].map(|index| walk::operand(remainder, index).expect("it has two operands"));
        let values = [dividend, divisor, dividend.get_type().const_zero()];
        builder.position_before(&remainder);
        // No scalable vector gets here, since `fmod` takes one lane at a time.
        let dividend = match dividend {
            BasicValueEnum::FloatValue(_) => quiet_dividend(&builder, values.map(BasicValueEnum::into_float_value))?,
            _ => quiet_dividend(&builder, values.map(BasicValueEnum::into_vector_value))?,
        };
        remainder.set_operand(0, dividend);
    }
    Ok(())
}

fn quiet_dividend<'ctx, T: FloatMathValue<'ctx> + Copy>(
    builder: &Builder<'ctx>,
    [dividend, divisor, zero]: [T; 3],
) -> Result<BasicValueEnum<'ctx>> {
    let nan = builder.build_float_div(zero, zero, "")?;
    let zero_if_finite = builder.build_float_sub(dividend, dividend, "")?;
    let finite_or_nan = builder.build_float_sub(dividend, zero_if_finite, "")?;
    Ok(builder.build_select(builder.build_float_compare(OEQ, divisor, zero, "")?, nan, finite_or_nan, "")?)
}
