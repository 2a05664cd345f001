//! The loop vectorizer leaves out some of its tests that a narrow counter does not wrap (LLVM issue 215690).
//!
//! To LLVM, `key[i % 4]` is indexed by a counter of 2 bits. The vectorizer assumes that each narrow counter does not
//! wrap and tests that before the loop, but it leaves out the test of one counter if it tests a wider one. No switch
//! prevents this: `-vectorize-scev-check-threshold` misses the assumptions that are made while costs are worked out.
//!
//! So just before the vectorizer, every narrow counter but those of 32 bits is hidden behind a `freeze`, which the
//! passes after it remove. What remains has one width. The hidden counters are those that are meant to wrap, so their
//! tests would have failed, and all other run-time tests stay available, such as that of a stride against 1.

use inkwell::basic_block::BasicBlock;
use inkwell::module::Module;
use inkwell::values::InstructionOpcode as Opcode;
use inkwell::values::InstructionValue;
use rustc_hash::FxHashMap;

use super::{Moment, Workaround};
use crate::walk::{self, innermost_loops};
use crate::{Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "narrow-counters",
    applies: target::vectorizes,
    // At `-O1` this pass is the only one that could meet the fault.
    switches: &[c"-loop-load-elimination-scev-check-threshold=0"],
    steps: &[(Moment::Simplified, |_, _, module| hide(module))],
    ..Workaround::NONE
};

const VISIBLE_WIDTH: u32 = 32;

/// What LLVM can make of a value in a loop. A result is at least what its operands are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Form {
    Invariant,
    /// Perhaps a formula of the number of iterations.
    Counter,
    /// Such a formula if a visible counter does not wrap.
    Widened,
    Opaque,
}

fn hide(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for body in module.get_functions().flat_map(innermost_loops) {
        // The first run finds the phis that carry data, such as a sum, whose masks the vectorizer has to see.
        let mut forms = FxHashMap::default();
        find_counters(&body, &mut forms);
        for narrowing in find_counters(&body, &mut forms) {
            builder.position_before(&narrowing);
            ffi::freeze_first_operand(&builder, narrowing);
        }
    }
    Ok(())
}

/// The instructions whose first operand has to be hidden.
fn find_counters<'ctx>(
    body: &[BasicBlock<'ctx>],
    forms: &mut FxHashMap<InstructionValue<'ctx>, Form>,
) -> Vec<InstructionValue<'ctx>> {
    let mut found = Vec::new();
    for instruction in body.iter().flat_map(|block| block.get_instructions()) {
        let input = ffi::operand_instructions(instruction)
            .filter_map(|operand| forms.get(&operand).copied())
            .max()
            .unwrap_or(Form::Invariant);
        let form = match (instruction.get_opcode(), narrow_width(instruction), input) {
            (Opcode::Load, ..) | (.., Form::Opaque) => Form::Opaque,
            (Opcode::Phi, ..) => input.max(Form::Counter),
            (_, None, _) | (.., Form::Invariant) => input,
            (_, Some(VISIBLE_WIDTH), Form::Counter) => Form::Widened,
            // What is hidden may still be merged with a counter, so it is not `Opaque`.
            (_, Some(_), Form::Counter | Form::Widened) => {
                found.push(instruction);
                input
            }
        };
        forms.insert(instruction, form);
    }
    found
}

/// The width of the counter that LLVM sees extended in this instruction, or 0 if it has no plain width.
fn narrow_width(instruction: InstructionValue) -> Option<u32> {
    let opcode = instruction.get_opcode();
    if !matches!(opcode, Opcode::ZExt | Opcode::SExt | Opcode::And | Opcode::AShr | Opcode::URem) {
        return None;
    }
    let operand = |index| walk::operand(instruction, index).filter(|it| it.is_int_value());
    let width = operand(0)?.into_int_value().get_type().get_bit_width();
    if matches!(opcode, Opcode::ZExt | Opcode::SExt) {
        return Some(width);
    }
    let second = operand(1)?.into_int_value();
    match (opcode, second.get_zero_extended_constant()) {
        _ if !second.is_const() => None,
        (Opcode::AShr, Some(shift)) => Some(width.saturating_sub(shift as u32)),
        (Opcode::And, Some(mask)) if mask.trailing_ones() == mask.count_ones() => Some(mask.count_ones()),
        (Opcode::URem, Some(modulus)) => modulus.is_power_of_two().then(|| modulus.ilog2()),
        _ => Some(0),
    }
}
