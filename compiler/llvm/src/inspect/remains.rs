//! Looks through the optimized code for what remarks don't say: which loops, vectors and calls are left.

use inkwell::context::Context;
use inkwell::values::FunctionValue;
use rustc_hash::FxHashSet;

use super::{Observations, Point};
use crate::debug::locations::LIBRARY_DIRECTORY;
use crate::ffi::{self, Position};
use crate::giants;
use crate::loop_tags::{self, LoopId};
use crate::walk::instructions;

pub fn survey<'ctx>(context: &'ctx Context, functions: &[FunctionValue<'ctx>], observations: &mut Observations) {
    let loop_kind = context.get_kind_id("llvm.loop");
    let mut vector_functions = FxHashSet::default();
    let mut user_calls = Vec::new();
    for &function in functions {
        for instruction in instructions(function) {
            let positions = || std::iter::successors(Position::of(context, instruction), |inner| inner.inlined_at());
            let user = || positions().find(|position| !in_library(position)).map(point);
            if let Some(callee) = ffi::callee_name(instruction).filter(|name| !name.starts_with(b"llvm.")) {
                observations.calls.extend(positions().next().map(point));
                user_calls.extend(user().map(|point| (point, callee)));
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
                for id in positions().filter_map(tag) {
                    let fate = observations.loops.entry(id).or_default();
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

fn in_library(position: &Position) -> bool {
    position.directory() == LIBRARY_DIRECTORY.as_bytes()
}

fn tag(position: Position) -> Option<LoopId> {
    loop_tags::parse(str::from_utf8(position.file_name()).ok()?)
}

fn point(position: Position) -> Point {
    Point { function: position.function_name().into(), line_and_column: position.line_and_column() }
}
