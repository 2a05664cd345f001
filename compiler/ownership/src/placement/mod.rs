//! Decides where each dynamic array starts out, and which locals are too large for the stack.
//!
//! An array's header says at run time whether its elements are in a stack buffer, and growth leaves the buffer by
//! itself. This pass keeps three invariants:
//!
//! 1. An array in a stack buffer is held only by a local or a by-value parameter, directly or in a field or payload.
//!    Before a move to anywhere else comes a `MoveToHeap`. So a buffer never outlives its frame, and a call never hands
//!    one to its caller.
//! 2. When a site runs, nothing holds its buffer. A move into a local that might still hold it then gets a
//!    `MoveToHeap` too.
//! 3. `MoveToHeap` stands only at a move, where the array's views end anyway.
//!
//! Each function keeps these by itself, whoever calls it. Facts about the whole program only save work: they withhold
//! a buffer from an array that always escapes, and leave out a `MoveToHeap` that can meet no buffer.

mod buffers;
mod flow;
mod frame;
mod memory;
mod shape;
mod spills;
mod steps;
mod values;

use co_mir::{FunctionId, Linkage, Program};
use index_vec::IndexVec;

use crate::Analysis;
use crate::call_graph::CallGraph;
use flow::Flow;
use shape::Shapes;

/// Runs after drop elaboration. Without `stack_arrays`, every dynamic array stays on the heap.
pub fn place(program: &mut Program, analysis: &mut Analysis, stack_arrays: bool) {
    let Analysis { graph, summaries } = analysis;
    let shapes = Shapes::default();
    let flows = if stack_arrays { follow_arrays(program, graph, &shapes) } else { IndexVec::new() };
    graph.settle(|function| flows.get(function).is_some_and(|flow| flow.summarize(function, summaries)));
    frame::lay_out(graph, |id, room| {
        let function = &mut program.functions[id];
        let locals = frame::box_large_locals(function, &program.types, room);
        let assign = |flow| buffers::assign(function, &program.types, flow, summaries, room);
        let buffers = flows.get(id).map_or(0, assign);
        frame::keep_out_of_recursion(function, room, locals, buffers);
        locals + buffers
    });
    spills::insert(program, graph, &shapes, &flows);
}

fn follow_arrays(program: &Program, graph: &CallGraph, shapes: &Shapes) -> IndexVec<FunctionId, Flow> {
    let values_may_be_extern = program.functions.iter_enumerated().any(|(id, function)| {
        graph.has_hidden_callers[id] && matches!(function.header.linkage, Linkage::Extern { .. })
    });
    let follow = |function| flow::follow(function, steps::collect(program, function, shapes, values_may_be_extern));
    program.functions.iter().map(follow).collect()
}
