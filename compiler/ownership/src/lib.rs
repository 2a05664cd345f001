//! Moves, drops, views and the placement of arrays: the passes that run on MIR between lowering and optimization.

mod call_graph;
mod dataflow;
mod edit;
mod moves;
mod placement;
mod plain;
mod summary;
mod views;

use co_mir::{Function, Program};
use co_syntax::{Diagnostic, Sources, focus, parallel};

pub use crate::call_graph::CallGraph;
pub use crate::placement::place;
use crate::summary::{Summaries, Summary};

const LEAST_LOCALS: usize = 3000;

/// What is known of the whole program, for the passes that follow the check.
pub struct Analysis {
    graph: CallGraph,
    summaries: Summaries,
    overlaps: views::Overlaps,
}

/// Reports each use of a moved value or of an invalid view, and leaves only the drops of values that are there.
pub fn check(program: &mut Program, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) -> Analysis {
    let mut functions = std::mem::take(&mut program.functions);
    let batches = parallel::batches(&mut functions, LEAST_LOCALS, |function| function.locals.len());
    let (alone, misuses): (Vec<_>, Vec<_>) = parallel::map(batches, |batch| {
        let mut moves = moves::Checker::new(sources);
        // All that needs no other function is done while this one is in the cache.
        let study = |function: &mut Function| {
            focus::set(function.header.span);
            let order = moves.check(function, &program.types);
            (call_graph::mentions(program, function), views::Start::new(function, &program.types, order))
        };
        (batch.into_iter().map(study).collect::<Vec<_>>(), moves.finish())
    })
    .into_iter()
    .unzip();
    program.functions = functions;
    moves::report(misuses.into_iter().flatten(), diagnostics);
    let (mentions, starts): (Vec<_>, Vec<_>) = alone.into_iter().flatten().unzip();
    let (graph, mut summaries) = (CallGraph::of_mentions(program, mentions), Summary::least(program));
    let overlaps = views::check(program, starts.into(), &graph, &mut summaries, sources, diagnostics);
    Analysis { graph, summaries, overlaps }
}

/// Finds the parameters that are the only way to their targets, and those whose targets outlast the call.
pub fn find_unaliased(program: &mut Program, analysis: &mut Analysis) {
    std::mem::take(&mut analysis.overlaps).conclude(program, &analysis.graph);
}
