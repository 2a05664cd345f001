//! Decides where each dynamic array starts out, and which locals are too large for the stack.
//!
//! An array's header says at run time whether its elements are in a stack buffer, and growth leaves the buffer by
//! itself. This pass keeps five invariants:
//!
//! 1. An array in a stack buffer is held only by a local, a by-value parameter or the result, directly or in a field or
//!    payload. Before a move to anywhere else comes a `MoveToHeap`.
//! 2. An array that is returned is on the heap, in the buffer that the caller lent for it, or an argument that the
//!    summary says comes back. Any other gets a `HandOver`. So a buffer never outlives its frame.
//! 3. When a site runs, nothing holds its buffer. A move into a local that might still hold it then gets a
//!    `MoveToHeap` too. A call is a site for each array in its result, and sites share the caller's buffer only if none
//!    runs while the array of another is alive.
//! 4. `MoveToHeap` and `HandOver` stand only at a move, where the array's views end anyway.
//! 5. Neither meets an array whose elements' address has become a raw pointer or gone to C.
//!
//! A function whose caller knows nothing of it, as through a function value, returns only heap arrays. Other facts
//! about the whole program only save work: they withhold a buffer from an array that always escapes, and leave out a
//! `MoveToHeap` that can meet no buffer.

mod boxes;
mod buffers;
mod exposure;
mod flow;
mod frame;
mod lengths;
mod loops;
mod memory;
mod results;
mod shape;
mod size;
mod spills;
mod steps;
mod values;

use co_mir::{FunctionId, Linkage, Program};
use co_syntax::focus;
use index_vec::IndexVec;

use crate::Analysis;
use crate::call_graph::CallGraph;
use crate::summary::Summaries;
use exposure::Exposure;
use flow::Flow;
use shape::Shapes;
pub use size::Size;
use steps::Context;

/// Runs after drop elaboration. Without `stack_arrays`, every dynamic array and box stays on the heap.
pub fn place(program: &mut Program, analysis: &mut Analysis, stack_arrays: bool) {
    let Analysis { graph, summaries, .. } = analysis;
    if stack_arrays {
        program.functions.iter_mut().for_each(|function| boxes::unbox_locals(function, &program.types));
    }
    let shapes = Shapes::default();
    let flows = if stack_arrays { follow_arrays(program, graph, &shapes, summaries) } else { IndexVec::new() };
    frame::lay_out(graph, |id, room| {
        let function = &mut program.functions[id];
        focus::set(function.header.span);
        let locals = frame::box_large_locals(function, &program.types, room);
        let assign = |flow| buffers::assign(id, function, &program.types, flow, summaries, room);
        let buffers = flows.get(id).map_or(0, assign);
        frame::keep_out_of_recursion(function, room, locals, buffers);
        locals + buffers
    });
    let lent = results::withdraw_unlent(program);
    spills::insert(program, graph, &shapes, &flows, &lent);
}

/// Each function's last flow rests on the final summaries of its callees.
fn follow_arrays(
    program: &mut Program,
    graph: &CallGraph,
    shapes: &Shapes,
    summaries: &mut Summaries,
) -> IndexVec<FunctionId, Flow> {
    results::add_sites(program, shapes);
    let values_may_be_extern = program.functions.iter_enumerated().any(|(id, function)| {
        graph.has_hidden_callers[id] && matches!(function.header.linkage, Linkage::Extern { .. })
    });
    let exposure = &Exposure::find(program, graph, shapes);
    let mut flows: IndexVec<FunctionId, Flow> = program.functions.iter().map(|_| Flow::default()).collect();
    graph.settle(|id| {
        let (function, context) =
            (&program.functions[id], Context { program, summaries, exposure, values_may_be_extern });
        focus::set(function.header.span);
        flows[id] = flow::follow(function, steps::collect(context, id, shapes));
        flows[id].summarize(&mut summaries[id])
    });
    flows
}
