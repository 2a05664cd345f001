//! Judges wide copies by the code that the vectorizers left in them.

use inkwell::values::{BasicValueEnum, FunctionValue, InstructionOpcode as Opcode, InstructionValue};
use rustc_hash::FxHashSet;

use crate::{ffi, walk};

/// Each is one instruction or a few on the wide processor, and a longer sequence or a call on the baseline.
const FASTER_INTRINSICS: &[&str] = &[
    "llvm.ctpop.",
    "llvm.ctlz.",
    "llvm.cttz.",
    "llvm.floor.",
    "llvm.ceil.",
    "llvm.trunc.",
    "llvm.round.",
    "llvm.fma.",
];

/// The copies that gain, and all that lead to them by calling them or by taking their addresses.
pub fn worth_keeping<'ctx>(copies: &[FunctionValue<'ctx>]) -> FxHashSet<FunctionValue<'ctx>> {
    let mut pending: Vec<_> = copies.iter().copied().filter(|&copy| gains(copy)).collect();
    let mut kept = FxHashSet::default();
    while let Some(copy) = pending.pop() {
        if kept.insert(copy) {
            pending.extend(ffi::modules::mentions(copy).in_functions);
        }
    }
    kept
}

/// Vectors that only move a few fields about, outside any loop, are not worth a copy.
fn gains(copy: FunctionValue) -> bool {
    let mut instructions = walk::instructions(copy);
    let loops = || walk::innermost_loops(copy).into_iter().flatten();
    passes_vectors(copy)
        || instructions.any(|instruction| computes_on_vectors(instruction) || is_faster_intrinsic(instruction))
        || loops().flat_map(|block| block.get_instructions()).any(ffi::is_vector)
        || walk::blocks_amid_loops(copy).iter().flat_map(|block| block.get_instructions()).any(shifts_by_a_variable)
}

/// The baseline takes such a count from one fixed register, and needs several instructions to make a mask of it.
fn shifts_by_a_variable(instruction: InstructionValue) -> bool {
    matches!(instruction.get_opcode(), Opcode::Shl | Opcode::LShr | Opcode::AShr)
        && matches!(walk::operand(instruction, 1), Some(BasicValueEnum::IntValue(count)) if !count.is_const())
}

/// The two processors pass vectors in different registers, so a wide caller needs a wide callee.
fn passes_vectors(copy: FunctionValue) -> bool {
    copy.get_param_iter().any(|parameter| parameter.is_vector_value())
        || copy.get_type().get_return_type().is_some_and(|result| result.is_vector_type())
}

fn computes_on_vectors(instruction: InstructionValue) -> bool {
    use Opcode::{ExtractElement, Freeze, InsertElement, Load, Phi, ShuffleVector, Store};
    let only_moves = [Load, Store, Phi, Freeze, InsertElement, ExtractElement, ShuffleVector];
    ffi::is_vector(instruction) && !only_moves.contains(&instruction.get_opcode())
}

fn is_faster_intrinsic(instruction: InstructionValue) -> bool {
    ffi::callee_name(instruction)
        .is_some_and(|callee| FASTER_INTRINSICS.iter().any(|prefix| callee.starts_with(prefix.as_bytes())))
}
