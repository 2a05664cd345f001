//! InstCombine loses the sign of zero in a selection that it takes for a minimum or a maximum (LLVM issue 157254).
//!
//! `if x < 0 { 0.0 } else { f64(x) }` is one such, and two selections in a row are another. Inlining and unrolling can
//! supply the zero at any time, so an opaque zero is subtracted from one side of each comparison that might come to
//! have one. That changes no outcome, and the side is then no longer the value that is selected.

use inkwell::FloatPredicate::{OGE, OGT, OLE, OLT, UGT, ULT};
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::types::{FloatType, VectorType};
use inkwell::values::{BasicValue, BasicValueEnum, FloatValue, InstructionValue};

use super::opaque_zero::OpaqueZero;
use super::{Moment, Workaround};
use crate::walk::{self, instructions};
use crate::{Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "float-extremes",
    applies: target::optimizes,
    steps: &[
        (Moment::Start, |_, context, module| hide(context, module)),
        (Moment::Optimized, |machine, _, module| ZERO.reveal(machine, module)),
    ],
    ..Workaround::NONE
};

const ZERO: OpaqueZero = OpaqueZero("co.zero-for-floats");

fn hide<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let builder = context.create_builder();
    let zero = |ty: FloatType<'ctx>| {
        let bits = if ty == context.f32_type() { context.i32_type() } else { context.i64_type() };
        builder.build_bit_cast(ZERO.of(module, bits), ty, "").map(BasicValueEnum::into_float_value)
    };
    for instruction in module.get_functions().flat_map(instructions) {
        let Some((position, value)) = compared_value(instruction).or_else(|| radicand(instruction)) else { continue };
        builder.position_before(&instruction);
        let hidden: BasicValueEnum = match value {
            BasicValueEnum::VectorValue(lanes) => {
                let ty = lanes.get_type();
                let zeros = vec![zero(ty.get_element_type().into_float_type())?; ty.get_size() as usize];
                builder.build_float_sub(lanes, VectorType::const_vector(&zeros), "")?.into()
            }
            _ => builder
                .build_float_sub(value.into_float_value(), zero(value.into_float_value().get_type())?, "")?
                .into(),
        };
        instruction.set_operand(position, hidden);
    }
    Ok(())
}

/// The side to hide and its position, unless the other is a constant that is not zero.
fn compared_value(comparison: InstructionValue) -> Option<(u32, BasicValueEnum)> {
    let sides = ordered_sides(comparison)?;
    let constants = sides.map(constant);
    let position = usize::from(constants[0].is_some());
    constants.iter().flatten().all(|&number| number == 0.0).then_some((position as u32, sides[position]))
}

/// LLVM turns a test of a square root for NaN into a comparison of its operand with zero.
fn radicand(call: InstructionValue) -> Option<(u32, BasicValueEnum)> {
    let operand = ffi::calls(call, "llvm.sqrt.").then(|| walk::operand(call, 0))??;
    (!operand.is_const()).then_some((0, operand))
}

fn ordered_sides(comparison: InstructionValue) -> Option<[BasicValueEnum; 2]> {
    comparison.get_fcmp_predicate().filter(|predicate| matches!(predicate, OLT | OLE | OGT | OGE | ULT | UGT))?;
    Some([walk::operand(comparison, 0)?, walk::operand(comparison, 1)?])
}

/// The loop optimizer's constant vectors of floats have one value in all lanes.
fn constant(value: BasicValueEnum) -> Option<f64> {
    let scalar = match value {
        BasicValueEnum::VectorValue(lanes) if lanes.is_const() => {
            lanes.const_extract_element(lanes.get_type().get_context().i32_type().const_zero())
        }
        _ => value,
    };
    Some(FloatValue::try_from(scalar).ok()?.get_constant()?.0)
}
