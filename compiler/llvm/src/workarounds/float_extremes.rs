//! InstCombine loses the sign of zero in a selection that it takes for a minimum or a maximum (LLVM issue 157254).
//!
//! `if x < 0 { 0.0 } else { f64(x) }` is one such, and two selections in a row are another. Inlining and unrolling can
//! supply the zero at any time, so an opaque zero is subtracted from one side of each comparison that might come to
//! have one. That changes no outcome, and the side is then no longer the value that is selected.

use inkwell::FloatPredicate::{OGE, OGT, OLE, OLT, UGT, ULT};
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{FloatValue, InstructionValue};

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
    for instruction in module.get_functions().flat_map(instructions) {
        let Some((position, value)) = compared_value(instruction).or_else(|| radicand(instruction)) else { continue };
        let ty = value.get_type();
        let bits = if ty == context.f32_type() { context.i32_type() } else { context.i64_type() };
        builder.position_before(&instruction);
        let zero = builder.build_bit_cast(ZERO.of(module, bits), ty, "")?.into_float_value();
        instruction.set_operand(position, builder.build_float_sub(value, zero, "")?);
    }
    Ok(())
}

/// The side to hide and its position, unless the other is a constant that is not zero.
fn compared_value(comparison: InstructionValue) -> Option<(u32, FloatValue)> {
    let sides = ordered_sides(comparison)?;
    let constants = sides.map(|side| side.get_constant().map(|(number, _)| number));
    let position = usize::from(constants[0].is_some());
    constants.iter().flatten().all(|&number| number == 0.0).then_some((position as u32, sides[position]))
}

/// LLVM turns a test of a square root for NaN into a comparison of its operand with zero.
fn radicand(call: InstructionValue) -> Option<(u32, FloatValue)> {
    let operand = ffi::calls(call, "llvm.sqrt.").then(|| walk::operand(call, 0))??;
    Some((0, FloatValue::try_from(operand).ok().filter(|value| !value.is_const())?))
}

fn ordered_sides(comparison: InstructionValue) -> Option<[FloatValue; 2]> {
    comparison.get_fcmp_predicate().filter(|predicate| matches!(predicate, OLT | OLE | OGT | OGE | ULT | UGT))?;
    Some([walk::operand(comparison, 0)?.try_into().ok()?, walk::operand(comparison, 1)?.try_into().ok()?])
}
