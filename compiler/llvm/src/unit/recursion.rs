//! Inlines a small recursive function into itself, which LLVM never does. Most calls of such a function are near the
//! leaves, and do less work than calling costs.
//!
//! The function calls a copy of itself, which calls the next, and the last calls the function. LLVM inlines the copies.

use co_mir::{Block, Callee, Function, FunctionId, Inlining, Program, Rvalue, StatementKind, Storage};

use crate::OptimizationLevel;
use crate::unit::Unit;
use crate::unit::functions::Variant;

/// The most statements in a function together with its copies.
const SIZE_LIMIT: usize = 400;
const DEPTH_LIMIT: u32 = 3;
/// In bytes. A larger local is likely to stay in the frame, where even the last call would pay for all its copies.
const LOCAL_SIZE_LIMIT: u64 = 64;

/// The variant that this one calls when the function calls itself.
pub fn next_variant(unit: &Unit, variant: Variant) -> Variant {
    let is_wanted = unit.level == OptimizationLevel::O3 && variant.buffers == 0;
    let copies = if is_wanted { inlined_depth(unit.program, variant.id) } else { 0 };
    Variant { depth: (variant.depth + 1) % (copies + 1), ..variant }
}

/// How many copies lie between one real call and the next.
fn inlined_depth(program: &Program, id: FunctionId) -> usize {
    let function = &program.functions[id];
    let (size, calls) = (function.size(), function.blocks.iter().flat_map(callees).count());
    let pays = (1..SIZE_LIMIT).contains(&calls) && has_small_frame(program, function) && only_recurses(function, id);
    let fits = |&depth: &u32| size * (0..=depth).map(|level| calls.pow(level)).sum::<usize>() <= SIZE_LIMIT;
    if pays && function.header.inlining == Inlining::Default { (1..=DEPTH_LIMIT).take_while(fits).count() } else { 0 }
}

fn callees(block: &Block) -> impl Iterator<Item = &Callee> {
    block.statements.iter().filter_map(|statement| match &statement.kind {
        StatementKind::Assign(_, Rvalue::Call(call)) => Some(&call.callee),
        _ => None,
    })
}

fn has_small_frame(program: &Program, function: &Function) -> bool {
    function.sites.iter().all(|site| site.storage == Storage::Heap)
        && function.locals.iter().all(|local| program.types.layout(local.ty).size <= LOCAL_SIZE_LIMIT)
}

/// Whether it calls nothing else, and loops only to call. Where other work takes the time, copies of that work would
/// just crowd the branch predictor.
fn only_recurses(function: &Function, id: FunctionId) -> bool {
    let is_itself = |callee: &Callee| matches!(*callee, Callee::Function(callee) if callee == id);
    if !function.blocks.iter().flat_map(callees).all(is_itself) {
        return false;
    }
    let flow = co_mir::analysis::Flow::new(function);
    let calling = function.blocks.iter_enumerated().filter(|(_, block)| callees(block).next().is_some());
    let calling_loops: Vec<_> = calling.flat_map(|(block, _)| flow.headers_around(block)).collect();
    function.blocks.iter_enumerated().all(|(head, block)| block.heads_loop.is_none() || calling_loops.contains(&head))
}
