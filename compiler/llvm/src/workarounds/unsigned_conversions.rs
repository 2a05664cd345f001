//! The SLP vectorizer narrows the operand of an unsigned conversion to a float as if it were signed. No report of this
//! is known.
//!
//! `f32(uint(a) - uint(b))` of two bytes then gives 65535 in place of 2^64 - 1. It narrows only operands with many
//! known sign bits, so each is joined with an opaque zero until the vectorizer is done.

use inkwell::module::Module;
use inkwell::values::{BasicValueEnum, InstructionOpcode as Opcode};

use super::opaque_zero::OpaqueZero;
use super::{Moment, Workaround};
use crate::walk::{self, instructions};
use crate::{Result, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "unsigned-conversions",
    applies: target::vectorizes,
    steps: &[
        (Moment::LoopsVectorized, |_, _, module| hide(module)),
        (Moment::Optimized, |machine, _, module| ZERO.reveal(machine, module)),
    ],
    ..Workaround::NONE
};

const ZERO: OpaqueZero = OpaqueZero("co.zero-for-integers");

fn hide(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for conversion in module.get_functions().flat_map(instructions).filter(|one| one.get_opcode() == Opcode::UIToFP) {
        // An operand that is not negative means the same with and without a sign.
        if let Some(BasicValueEnum::IntValue(operand)) = walk::operand(conversion, 0)
            && conversion.get_non_negative_flag() != Ok(true)
        {
            builder.position_before(&conversion);
            conversion.set_operand(0, builder.build_xor(operand, ZERO.of(module, operand.get_type()), "")?);
        }
    }
    Ok(())
}
