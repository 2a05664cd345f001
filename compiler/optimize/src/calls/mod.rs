//! Brings what callees do into view of the other passes, which look at one function at a time.

mod inline;
mod specialize;

use co_mir::{Access, Function, Local, Program};
use co_ownership::CallGraph;
use index_vec::{IndexVec, index_vec};

/// Returns the call graph. It still has the calls that were inlined, through which their callees are reached.
pub fn open_up(program: &mut Program) -> CallGraph {
    specialize::for_known_functions(program);
    let graph = CallGraph::new(program);
    inline::into_loops(program, &graph);
    graph
}

/// How often each local gets a value, or could through its address. A parameter's first value does not count.
pub fn count_changes(function: &Function) -> IndexVec<Local, u32> {
    let mut changes = index_vec![0; function.locals.len()];
    for statement in function.blocks.iter().flat_map(|block| &block.statements) {
        statement.kind.for_each_place(|place, access| {
            if let (Some(local), Access::Write | Access::Modify | Access::Borrow) = (place.as_local(), access) {
                changes[local] += 1;
            }
        });
    }
    changes
}
