//! Keeps LLVM from unrolling a small loop that adds up floats in order.
//!
//! Each iteration waits for the addition before it, so a long loop gains nothing, and a short one would pay for the
//! remainder.

use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{InstructionOpcode as Opcode, InstructionValue};

use crate::walk::innermost_loops;
use crate::{ffi, loop_properties};

/// The most instructions that a processor gets through during one addition.
const SIZE_LIMIT: usize = 16;

/// Comes between the vectorizer and the unroller.
pub fn keep_rolled(context: &Context, module: &Module) {
    let property = loop_properties::rolled(context);
    for body in module.get_functions().flat_map(innermost_loops).filter(|body| waits_for_sum(body)) {
        let latches = body.iter().filter(|&&block| ffi::successors(block).any(|next| next == body[0]));
        for branch in latches.filter_map(|block| block.get_terminator()) {
            ffi::edit_loop(context, branch, |properties| properties.push(property));
        }
    }
}

fn waits_for_sum<'ctx>(body: &[BasicBlock<'ctx>]) -> bool {
    let is_sum = |phi: InstructionValue<'ctx>| {
        let adds_to_it = |step: InstructionValue<'ctx>| {
            matches!(step.get_opcode(), Opcode::FAdd | Opcode::FSub)
                && ffi::operand_instructions(step).any(|it| it == phi)
        };
        phi.get_opcode() == Opcode::Phi
            && phi.get_type().is_float_type()
            && ffi::operand_instructions(phi).any(adds_to_it)
    };
    body.iter().flat_map(|block| block.get_instructions()).count() <= SIZE_LIMIT
        && body[0].get_instructions().any(is_sum)
}
