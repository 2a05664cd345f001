//! The view checker: no view is used after its storage may have gone. `docs/ownership.md` argues why this is sound.
//!
//! A *path* names memory, a *slot* is a path that holds a pointer, and a *loan* says where a slot may point. Loans flow
//! forward through each function. Resizing, moving, overwriting or dropping an owner is a *kill*, which marks the loans
//! into it as dead, and using a dead loan is the error.
//!
//! Memory that a function did not make is *symbolic*: it is named by the way there from a parameter or a global. A
//! function can't know whether two symbolic paths meet, so its summary lists each kill that came before a use of
//! another such path as a *hazard*, for its callers to judge.

mod calls;
mod cases;
mod facts;
mod kills;
mod lenders;
mod locals;
mod memory;
mod overlaps;
mod paths;
mod report;
mod resolve;
mod shapes;
mod state;
mod statements;
mod summary;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use co_mir::notes::Notes;
use co_mir::types::Type;
use co_mir::{BlockId, Function, FunctionId, Local, Program};
use co_syntax::{Diagnostic, Sources, Span, focus};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use self::facts::{Event, EventId, Violation};
pub use self::lenders::{Lender, Lenders};
use self::locals::Locals;
pub use self::overlaps::Overlaps;
use self::paths::{Path, Paths};
use self::state::State;
pub use self::summary::Borrows;
use crate::call_graph::CallGraph;
use crate::nesting::UnclearSwaps;
use crate::summary::Summaries;

/// Runs after drop elaboration, and fills in each summary's `borrows`.
pub fn check(
    program: &Program,
    graph: &CallGraph,
    summaries: &mut Summaries,
    mut overlaps: Option<&mut Overlaps>,
    notes: &IndexVec<FunctionId, Option<Box<Notes>>>,
    sources: &Sources,
    diagnostics: &mut Vec<Diagnostic>,
) -> (UnclearSwaps, Lenders) {
    let mut lenders = Lenders::default();
    let mut unclear_swaps = UnclearSwaps::default();
    let mut paths = Paths::new(program);
    let mut events = IndexVec::new();
    let mut violations: IndexVec<FunctionId, Option<Vec<Violation>>> = index_vec![None; program.functions.len()];
    graph.settle(|id| {
        let function = &program.functions[id];
        if function.blocks.is_empty() {
            return false;
        }
        focus::set(function.header.span);
        let mut checker = Checker {
            program,
            graph,
            summaries,
            paths: &mut paths,
            events: &mut events,
            overlaps: overlaps.as_deref_mut(),
            unclear_swaps: &mut unclear_swaps,
            lenders: &mut lenders,
            id,
            function,
            locals: Locals::new(function, program),
            state: State::default(),
            borrows: Borrows::default(),
            replaced: Vec::new(),
            written: FxHashMap::default(),
            written_count: 0,
            exclusive: FxHashMap::default(),
            returns: FxHashMap::default(),
            violations: Vec::new(),
        };
        checker.run();
        let Checker { borrows, violations: found, .. } = checker;
        let is_first_run = violations[id].replace(found).is_none();
        summaries[id].borrows.absorb(borrows, is_first_run, &paths)
    });
    report::report(program, &paths, &events, notes, sources, violations.into_iter().flatten().flatten(), diagnostics);
    (unclear_swaps, lenders)
}

/// One run over one function.
struct Checker<'a, 'p> {
    program: &'p Program,
    graph: &'a CallGraph,
    summaries: &'a Summaries,
    paths: &'a mut Paths<'p>,
    events: &'a mut IndexVec<EventId, Event>,
    overlaps: Option<&'a mut Overlaps>,
    unclear_swaps: &'a mut UnclearSwaps,
    lenders: &'a mut Lenders,

    id: FunctionId,
    function: &'p Function,
    locals: Locals,
    state: State,

    borrows: Borrows,
    /// The symbolic slots that have been overwritten on some path.
    replaced: Vec<Path>,
    /// The symbolic slots that have been given a loan on some path, by type.
    written: FxHashMap<Type, Vec<Path>>,
    written_count: usize,
    /// For a local, the owners in it that a closure has to itself, each with that closure's environment.
    exclusive: FxHashMap<Local, Vec<(Path, Path)>>,
    /// For each place where a loan of the result was made, the expression that returns it.
    returns: FxHashMap<Option<Span>, Span>,
    violations: Vec<Violation>,
}

impl Checker<'_, '_> {
    /// Takes the earliest stale block first, so that a loop settles before the code after it runs.
    fn run(&mut self) {
        self.receive_parameters();
        let mut entries: IndexVec<BlockId, Option<State>> = index_vec![None; self.function.blocks.len()];
        entries[BlockId::ENTRY] = Some(std::mem::take(&mut self.state));
        let mut stale = BinaryHeap::from([Reverse(BlockId::ENTRY)]);
        let mut released = BlockId::ENTRY;
        while let Some(Reverse(block)) = stale.pop() {
            if stale.peek() == Some(&Reverse(block)) {
                continue;
            }
            self.state = entries[block].clone().expect("a stale block has been reached");
            // With no old copies around, the state is changed in place.
            if self.locals.is_past_loops(block) {
                entries[released..block + 1].raw.fill(None);
                released = block + 1;
            }
            if let Some(co_mir::Loop { parallel: Some(_), span, .. }) = self.function.blocks[block].heads_loop {
                self.note_lenders(block, span);
            }
            self.block(block);
            for successor in self.function.blocks[block].terminator.kind.successors() {
                let start = self.locals.start_of(successor);
                let matters = |slot| self.paths.local(slot).is_none_or(|local| self.locals.matters_at(local, start));
                let changed = match &mut entries[successor] {
                    Some(known) => known.join(&self.state, self.paths, matters),
                    entry => entry.replace(self.state.clone()).is_none(),
                };
                if changed {
                    stale.push(Reverse(successor));
                }
            }
        }
    }
}
