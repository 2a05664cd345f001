//! Moves, drops, views and the placement of arrays: the passes that run on MIR between lowering and optimization.

mod call_graph;
mod dataflow;
mod edit;
mod moves;
mod placement;
mod plain;
mod summary;
mod views;

use co_mir::Program;
use co_syntax::{Diagnostic, Sources};
use index_vec::IndexVec;

pub use crate::call_graph::CallGraph;
pub use crate::placement::place;
use crate::summary::{Summaries, Summary};

/// What is known of the whole program, for the passes that follow the check.
pub struct Analysis {
    graph: CallGraph,
    summaries: Summaries,
    overlaps: views::Overlaps,
}

/// Reports each use of a moved value or of an invalid view, and leaves only the drops of values that are there.
pub fn check(program: &mut Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) -> Analysis {
    let mut moves = moves::Checker::new(sources, diagnostics);
    let mut calls = call_graph::Builder::new(program);
    let mut orders = IndexVec::with_capacity(program.functions.len());
    // Both walks see a function while it is in the cache.
    for id in program.functions.indices() {
        orders.push(moves.check(&mut program.functions[id], &program.types));
        calls.add(program, id);
    }
    let (graph, mut summaries) = (calls.finish(), Summary::least(program));
    let overlaps = views::check(program, &orders, &graph, &mut summaries, sources, diagnostics);
    Analysis { graph, summaries, overlaps }
}

/// Finds the parameters that are the only way to their targets.
pub fn find_unaliased(program: &mut Program, analysis: &mut Analysis) {
    std::mem::take(&mut analysis.overlaps).conclude(program, &analysis.graph);
}
