//! InstCombine loses the sign of zero in `if x < 0 { 0.0 } else { f64(x) }` (LLVM issue 157254).
//!
//! It takes the selection for a maximum, moves the conversion out, and builds `<=` where there was `<`. Inlining can
//! bring the parts together at any time, so each conversion between floats is hidden throughout: an opaque zero is
//! subtracted before it and after it, which changes no number and neither zero.

use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{BasicValue, FloatValue, InstructionOpcode as Opcode};

use super::opaque_zero::OpaqueZero;
use super::{Moment, Workaround};
use crate::walk::{self, instructions};
use crate::{Result, pipeline};

pub const WORKAROUND: Workaround = Workaround {
    name: "selected-conversions",
    applies: pipeline::optimizes,
    switches: &[],
    steps: &[
        (Moment::Start, |_, context, module| hide(context, module)),
        (Moment::Optimized, |machine, _, module| ZERO.reveal(machine, module)),
    ],
};

const ZERO: OpaqueZero = OpaqueZero("co.zero-for-floats");

fn hide<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let builder = context.create_builder();
    let all = module.get_functions().flat_map(instructions);
    for conversion in all.filter(|one| matches!(one.get_opcode(), Opcode::FPExt | Opcode::FPTrunc)).collect::<Vec<_>>()
    {
        builder.position_before(&conversion);
        let operand = walk::operand(conversion, 0).expect("a conversion has an operand").into_float_value();
        let operand = minus_zero(context, module, &builder, operand)?;
        let converted = builder.build_float_cast(operand, conversion.get_type().into_float_type(), "")?;
        if let Some(hidden) = minus_zero(context, module, &builder, converted)?.as_instruction_value() {
            walk::replace(conversion, hidden);
        }
    }
    Ok(())
}

fn minus_zero<'ctx>(
    context: &'ctx Context,
    module: &Module<'ctx>,
    builder: &Builder<'ctx>,
    value: FloatValue<'ctx>,
) -> Result<FloatValue<'ctx>> {
    let bits = if value.get_type() == context.f32_type() { context.i32_type() } else { context.i64_type() };
    let zero = builder.build_bit_cast(ZERO.of(module, bits), value.get_type(), "")?;
    Ok(builder.build_float_sub(value, zero.into_float_value(), "")?)
}
