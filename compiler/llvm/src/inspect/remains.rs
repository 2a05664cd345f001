//! Looks through the optimized code for what remarks don't say: which loops, vectors and calls are left.

use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::values::{FunctionValue, InstructionOpcode, InstructionValue, IntValue};
use rustc_hash::FxHashSet;

use super::{Allocation, Observations, Point, Remnant};
use crate::debug::locations::LIBRARY_DIRECTORY;
use crate::ffi::{self, Position};
use crate::giants;
use crate::loop_tags::{self, LoopId};
use crate::walk::{instructions, operand};

/// The intrinsics that become calls of the C library, one for each lane.
const LIBRARY_INTRINSICS: &[&str] = &["exp", "log", "pow", "sin", "cos", "tan", "asin", "acos", "atan"];

pub fn survey<'ctx>(context: &'ctx Context, functions: &[FunctionValue<'ctx>], observations: &mut Observations) {
    let loop_kind = context.get_kind_id("llvm.loop");
    let mut vector_functions = FxHashSet::default();
    let mut user_calls = Vec::new();
    for &function in functions {
        for instruction in instructions(function) {
            let positions = || std::iter::successors(Position::of(context, instruction), |inner| inner.inlined_at());
            let user = || positions().find(|position| !in_library(position)).map(point);
            if let Some(callee) = ffi::callee_name(instruction).filter(|&name| is_real_call(name)) {
                let end = instruction.get_parent().and_then(BasicBlock::get_terminator);
                let [own, inlined] = match end.is_some_and(|end| end.get_opcode() == InstructionOpcode::Unreachable) {
                    true => [Remnant::Panic, Remnant::InlinedPanic],
                    false => [Remnant::Call, Remnant::InlinedCall],
                };
                observations
                    .calls
                    .extend(positions().map(point).zip([own].into_iter().chain(std::iter::repeat(inlined))));
                user_calls.extend(user().map(|point| (point, callee)));
                observations.allocations.extend(user().and_then(|point| allocation(instruction, callee, point)));
            }
            let (closes_loop, is_vector) = (instruction.get_metadata(loop_kind).is_some(), ffi::is_vector(instruction));
            if !closes_loop && !is_vector {
                continue;
            }
            let Some((position, id)) = positions().find_map(|position| Some((position, tag(position)?))) else {
                continue;
            };
            let fate = observations.loops.entry(id).or_default();
            fate.survives |= closes_loop;
            fate.has_vectors |= is_vector;
            fate.is_in_giant |= giants::is_exempt(function);
            if closes_loop {
                // A loop that LLVM merges with one that was inlined into it is left without a mark or a remark.
                for (depth, id) in positions().filter_map(tag).enumerate() {
                    let fate = observations.loops.entry(id).or_default();
                    fate.holds_loop |= depth > 0;
                    fate.survives |= fate.outcomes.is_empty();
                }
            }
            if is_vector && in_library(&position) {
                match user() {
                    Some(call) => _ = observations.vector_calls.insert(call),
                    None => _ = vector_functions.insert(function.get_name().to_bytes().to_vec()),
                }
            }
        }
    }
    let on_vectors = user_calls.into_iter().filter(|(_, callee)| vector_functions.contains(*callee));
    observations.vector_calls.extend(on_vectors.map(|(point, _)| point));
}

fn allocation(call: InstructionValue, callee: &[u8], point: Point) -> Option<Allocation> {
    let constant = |position| IntValue::try_from(operand(call, position)?).ok()?.get_zero_extended_constant();
    let (count, size, is_growth) = match callee {
        b"co_allocate" | b"co_allocate_zeroed" | b"co_allocate_in_arena" => (0, 1, false),
        _ if callee.starts_with(b"co_grow") => (4, 3, true),
        _ => return None,
    };
    Some(Allocation { point, count: constant(count)?, element_bytes: constant(size)?, is_growth })
}

fn is_real_call(callee: &[u8]) -> bool {
    callee.strip_prefix(b"llvm.").is_none_or(|name| LIBRARY_INTRINSICS.iter().any(|it| name.starts_with(it.as_bytes())))
}

/// Reads the tests that the vectorizer has just put before its loops. It makes no remark on them.
pub fn note_conditions<'ctx>(context: &'ctx Context, function: FunctionValue<'ctx>, observations: &mut Observations) {
    let is_named = |block: &BasicBlock, name: &str| block.get_name().to_bytes().starts_with(name.as_bytes());
    let tests_stride = |test: InstructionValue| {
        test.get_name().is_some_and(|name| name.to_bytes().starts_with(b"ident.check"))
            && operand(test, 1).is_some_and(|it| it.is_int_value() && it.into_int_value().is_const())
    };
    for block in function.get_basic_block_iter() {
        let needs_unit_stride = is_named(&block, "vector.scevcheck") && block.get_instructions().any(tests_stride);
        let tests_overlap = is_named(&block, "vector.memcheck");
        if !needs_unit_stride && !tests_overlap {
            continue;
        }
        let onward =
            |&block: &BasicBlock<'ctx>| ffi::successors(block).find(|it| is_named(it, "vector.") && *it != block);
        let body = std::iter::successors(Some(block), onward).find(|it| is_named(it, "vector.body"));
        let mut positions =
            body.into_iter().flat_map(|it| it.get_instructions()).filter_map(|it| Position::of(context, it));
        if let Some(id) =
            positions.find_map(|it| std::iter::successors(Some(it), |inner| inner.inlined_at()).find_map(tag))
        {
            let fate = observations.loops.entry(id).or_default();
            fate.needs_unit_stride |= needs_unit_stride;
            fate.tests_overlap |= tests_overlap;
        }
    }
}

fn in_library(position: &Position) -> bool {
    position.directory() == LIBRARY_DIRECTORY.as_bytes()
}

fn tag(position: Position) -> Option<LoopId> {
    loop_tags::parse(str::from_utf8(position.file_name()).ok()?)
}

fn point(position: Position) -> Point {
    Point { function: position.function_name().into(), line_and_column: position.line_and_column() }
}
