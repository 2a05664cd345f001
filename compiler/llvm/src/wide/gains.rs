//! Judges which functions gain from a wide copy.

use inkwell::basic_block::BasicBlock;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValueEnum, CallSiteValue, FunctionValue, InstructionOpcode as Opcode, InstructionValue};
use rustc_hash::FxHashSet;

use crate::attributes::{SELDOM, UNREPEATED, has_mark};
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

/// So many like operations in a block may become one on a vector.
const LIKE_FLOAT_OPERATIONS: usize = 2;
const LIKE_INTEGER_OPERATIONS: usize = 4;

type Functions<'ctx> = FxHashSet<FunctionValue<'ctx>>;

/// Before the vectorizers.
pub fn worth_copying<'ctx>(functions: &[FunctionValue<'ctx>]) -> Functions<'ctx> {
    with_callers(functions, |function| gains(function) || may_be_vectorized(function))
}

/// After the vectorizers.
pub fn worth_keeping<'ctx>(copies: &[FunctionValue<'ctx>]) -> Functions<'ctx> {
    with_callers(copies, gains)
}

/// Adds the callers that no dispatcher could serve.
fn with_callers<'ctx>(among: &[FunctionValue<'ctx>], is_chosen: impl Fn(FunctionValue) -> bool) -> Functions<'ctx> {
    let mut chosen: Functions = among.iter().copied().filter(|&function| is_chosen(function)).collect();
    let callers = |callee: &FunctionValue<'ctx>| ffi::modules::mentions(callee.as_global_value()).in_functions;
    let callers: Functions = among.iter().filter(|&&function| passes_vectors(function)).flat_map(callers).collect();
    chosen.extend(among.iter().filter(|function| callers.contains(function)));
    chosen
}

/// Vectors that only move a few fields about, outside any loop, are not worth a copy.
fn gains(copy: FunctionValue) -> bool {
    let loops = || walk::innermost_loops(copy).into_iter().flatten();
    let mut repeated = repeated_blocks(copy).into_iter().flat_map(|block| block.get_instructions());
    passes_vectors(copy)
        || repeated.any(|instruction| computes_on_vectors(instruction) || is_faster_intrinsic(instruction))
        || loops().flat_map(|block| block.get_instructions()).any(ffi::is_vector)
        || walk::blocks_in_loops(copy).flat_map(|block| block.get_instructions()).any(shifts_by_a_variable)
}

fn may_be_vectorized(function: FunctionValue) -> bool {
    walk::innermost_loops(function).iter().any(|body| is_plain_loop(body))
        || repeated_blocks(function).into_iter().any(has_like_operations)
}

fn repeated_blocks(function: FunctionValue) -> Vec<BasicBlock> {
    if has_mark(function, UNREPEATED) { walk::blocks_in_loops(function).collect() } else { function.get_basic_blocks() }
}

/// It has one exit, and calls nothing that has effects.
fn is_plain_loop(body: &[BasicBlock]) -> bool {
    let inside: FxHashSet<_> = body.iter().collect();
    let exiting = body.iter().filter(|&&block| ffi::successors(block).any(|next| !inside.contains(&next)));
    let mut calls = body.iter().flat_map(|block| block.get_instructions()).flat_map(CallSiteValue::try_from);
    let is_harmless = |callee: FunctionValue| callee.get_intrinsic_id() != 0 || has_mark(callee, SELDOM);
    exiting.count() == 1 && calls.all(|call| call.get_called_fn_value().is_some_and(is_harmless))
}

fn has_like_operations(block: BasicBlock) -> bool {
    use Opcode::{AShr, Add, And, FAdd, FDiv, FMul, FSub, LShr, Mul, Or, Select, Shl, Sub, Xor};
    let count = |opcode| block.get_instructions().filter(|it| it.get_opcode() == opcode).count();
    [FAdd, FSub, FMul, FDiv].into_iter().any(|opcode| count(opcode) >= LIKE_FLOAT_OPERATIONS)
        || [Add, Sub, Mul, And, Or, Xor, Shl, LShr, AShr, Select]
            .into_iter()
            .any(|opcode| count(opcode) >= LIKE_INTEGER_OPERATIONS)
}

/// The baseline takes such a count from one fixed register, and needs several instructions to make a mask of it.
fn shifts_by_a_variable(instruction: InstructionValue) -> bool {
    matches!(instruction.get_opcode(), Opcode::Shl | Opcode::LShr | Opcode::AShr)
        && matches!(walk::operand(instruction, 1), Some(BasicValueEnum::IntValue(count)) if !count.is_const())
}

/// The two processors pass vectors in different registers, so a wide caller needs a wide callee. That does not hold of
/// the pairs of floats in C's convention.
pub fn passes_vectors(function: FunctionValue) -> bool {
    let parameters = function.get_param_iter().map(|parameter| parameter.get_type());
    parameters.chain(function.get_type().get_return_type()).any(
        |ty| matches!(ty, BasicTypeEnum::VectorType(it) if it.get_size() > 2 || !it.get_element_type().is_float_type()),
    )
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
