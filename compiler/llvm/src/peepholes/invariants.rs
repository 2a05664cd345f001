//! Hoists the loop-invariant divisions, which LLVM leaves because they may trap.
//!
//! A hoisted division can't trap: before the loop, a divisor for which it would becomes 1. The result is then never
//! used, because the language's own tests keep the loop from reaching the division with such operands. Those are frozen
//! first, as they may be poison where the loop does not get that far.

use inkwell::IntPredicate::EQ;
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{InstructionOpcode as Opcode, InstructionValue, IntValue};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::walk;
use crate::walk::in_every_iteration;
use crate::walk::innermost_loops;
use crate::{Result, ffi};

pub const ROUNDS: usize = 3;
/// Moves out what is worked out from the hoisted results.
pub const CLEANUP: &str = "function(loop-mssa(licm<allowspeculation>))";

/// Returns whether it moved any.
pub fn hoist(module: &Module) -> Result<bool> {
    let builder = module.get_context().create_builder();
    let mut is_any = false;
    for function in module.get_functions() {
        let mut predecessors: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for block in function.get_basic_block_iter() {
            ffi::successors(block).for_each(|next| predecessors.entry(next).or_default().push(block));
        }
        for body in innermost_loops(function) {
            let inside: FxHashSet<_> = body.iter().copied().collect();
            let entries: Vec<_> = predecessors[&body[0]].iter().filter(|from| !inside.contains(from)).collect();
            let Some(end) = entries.first().filter(|_| entries.len() == 1).and_then(|entry| entry.get_terminator())
            else {
                continue;
            };
            let is_outside = |one: InstructionValue| one.get_parent().is_some_and(|block| !inside.contains(&block));
            // An operation that some iterations skip may cost less where it is.
            let candidates = in_every_iteration(&body).into_iter().flat_map(|block| block.get_instructions());
            for division in candidates.filter(|&one| is_division(one)).collect::<Vec<_>>() {
                if ffi::operand_instructions(division).all(is_outside) {
                    builder.position_before(&end);
                    division.remove_from_basic_block();
                    keep_from_trapping(&builder, division)?;
                    builder.insert_instruction(&division, None);
                    is_any = true;
                }
            }
        }
    }
    Ok(is_any)
}

fn is_division(instruction: InstructionValue) -> bool {
    matches!(instruction.get_opcode(), Opcode::SDiv | Opcode::SRem | Opcode::UDiv | Opcode::URem)
        && instruction.get_type().is_int_type()
}

fn keep_from_trapping<'ctx>(builder: &Builder<'ctx>, division: InstructionValue<'ctx>) -> Result {
    let [dividend, divisor]: [IntValue; 2] = [0, 1].map(|index| {
        let operand = walk::operand(division, index).expect("it has two operands");
        ffi::freeze(builder, operand).into_int_value()
    });
    let ty = divisor.get_type();
    let one = ty.const_int(1, false);
    let mut traps = builder.build_int_compare(EQ, divisor, ty.const_zero(), "")?;
    if matches!(division.get_opcode(), Opcode::SDiv | Opcode::SRem) {
        let minimum = builder.build_left_shift(one, ty.const_int(u64::from(ty.get_bit_width() - 1), false), "")?;
        let is_minimum = builder.build_int_compare(EQ, dividend, minimum, "")?;
        let is_minus_one = builder.build_int_compare(EQ, divisor, ty.const_all_ones(), "")?;
        traps = builder.build_or(traps, builder.build_and(is_minimum, is_minus_one, "")?, "")?;
    }
    division.set_operand(0, dividend);
    division.set_operand(1, builder.build_select(traps, one, divisor, "divisor")?);
    Ok(())
}
