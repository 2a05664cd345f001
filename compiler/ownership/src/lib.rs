//! Moves, drops, views, losses and the placement of arrays: the passes that run on MIR between lowering and optimization.

mod call_graph;
mod dataflow;
mod edit;
mod losses;
mod moves;
mod nesting;
mod placement;
mod plain;
mod summary;
mod views;

use co_mir::{Function, Program};
use co_syntax::{Diagnostic, Sources, focus, parallel};

pub use crate::call_graph::CallGraph;
pub use crate::placement::place;
use crate::summary::{Summaries, Summary};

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
}

/// Reports each use of a moved value or of an invalid view, and leaves only the drops of values that are there.
/// If there is no such use, reports the changes, error values and results that are lost.
pub fn check(program: &mut Program, goal: Goal, sources: &Sources, diagnostics: &mut Vec<Diagnostic>) -> Analysis {
    let mut functions = std::mem::take(&mut program.functions);
    let batches = parallel::batches(&mut functions, Function::LOCALS_FOR_THREAD, |function| function.locals.len());
    let (alone, misuses): (Vec<_>, Vec<_>) = parallel::map(batches, |batch| {
        let mut moves = moves::Checker::new(sources);
        // All that needs no other function is done while this one is in the cache.
        let study = |function: &mut Function| {
            focus::set(function.header.span);
            moves.check(function, &program.types);
            debug_assert!(function.blocks.indices().eq(function.reverse_postorder()));
            (call_graph::mentions(program, function), Some(views::Locals::new(function, program)))
        };
        (batch.into_iter().map(study).collect::<Vec<_>>(), moves.finish())
    })
    .into_iter()
    .unzip();
    program.functions = functions;
    moves::report(misuses.into_iter().flatten(), diagnostics);
    let (mentions, locals): (Vec<_>, Vec<_>) = alone.into_iter().flatten().unzip();
    let (mut graph, mut summaries) = (CallGraph::of_mentions(program, mentions), Summary::least(program));
    let mut overlaps = (goal == Goal::Code).then(views::Overlaps::default);
    let notes = program.functions.iter_mut().map(|function| function.notes.take()).collect();
    let size: usize = program.functions.iter().map(|function| function.locals.len()).sum();
    let (swaps, losses) = parallel::join(
        size >= Function::LOCALS_FOR_THREAD,
        || views::check(program, locals.into(), &graph, &mut summaries, overlaps.as_mut(), sources, diagnostics),
        || losses::check(program, &notes, &graph, sources),
    );
    if !diagnostics.iter().any(Diagnostic::is_error) {
        diagnostics.extend(losses);
    }
    nesting::add_tests(program, &mut graph, &swaps);
    Analysis { graph, summaries, overlaps }
}

/// Finds the parameters that are the only way to their targets, and those whose targets outlast the call.
pub fn find_unaliased(program: &mut Program, analysis: &mut Analysis) {
    analysis.overlaps.take().expect("the check's goal was code").conclude(program, &analysis.graph);
}
