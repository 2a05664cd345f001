//! Moves, drops, views, losses and the placement of arrays: the passes that run on MIR between lowering and optimization.

mod call_graph;
mod dataflow;
mod edit;
mod exposure;
mod losses;
mod moves;
mod nesting;
mod placement;
mod plain;
mod summary;
mod views;

use co_mir::Program;
use co_syntax::{Diagnostic, Sources};

pub use crate::call_graph::CallGraph;
pub use crate::placement::place;
use crate::summary::{Summaries, Summary};
pub use crate::views::{Lender, Lenders};

/// Whether `find_unaliased` may follow the check, which must then take notes for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Errors,
    Code,
}

/// What is known of the whole program, for the passes that follow the check.
pub struct Analysis {
    graph: CallGraph,
    summaries: Summaries,
    overlaps: Option<views::Overlaps>,
    pub lenders: Lenders,
}

/// Reports each use of a moved value or of an invalid view, and leaves only the drops of values that are there.
/// If there is no such use, reports the changes, error values and results that are lost.
pub fn check(program: &mut Program, goal: Goal, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) -> Analysis {
    moves::check(program, sources, diagnostics);
    let (mut graph, mut summaries) = (CallGraph::new(program), Summary::least(program));
    let mut overlaps = (goal == Goal::Code).then(views::Overlaps::default);
    let notes = program.functions.iter_mut().map(|function| function.notes.take()).collect();
    let (swaps, lenders) =
        views::check(program, &graph, &mut summaries, overlaps.as_mut(), &notes, sources, diagnostics);
    if !diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.extend(losses::check(program, &notes, &graph, sources));
    }
    nesting::add_tests(program, &mut graph, &swaps);
    exposure::find(program, &graph);
    Analysis { graph, summaries, overlaps, lenders }
}

/// Finds the parameters that are the only way to their targets, and those whose targets outlast the call.
pub fn find_unaliased(program: &mut Program, analysis: &mut Analysis) {
    // The check's graph was made before the callbacks that C may keep were known.
    let with_callbacks = (!program.called_by_c.is_empty()).then(|| CallGraph::new(program));
    let graph = with_callbacks.as_ref().unwrap_or(&analysis.graph);
    analysis.overlaps.take().expect("the check's goal was code").conclude(program, graph);
}
