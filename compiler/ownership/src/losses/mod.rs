//! Nothing is lost in silence: finds the changes, error values and results that a program makes and never reads.
//!
//! Each function gets a summary of its effects, callees first. In the program's own functions, a search for readers
//! follows. Whatever is not known counts as an effect or as a read, so a doubt never refuses a program.

mod changes;
mod effects;
mod errors;
mod liveness;
mod pointers;
mod regions;
mod report;
mod survey;
mod verdicts;

use std::cell::OnceCell;

use co_mir::notes::Notes;
use co_mir::types::Type;
use co_mir::{FunctionId, Program};
use co_syntax::{Diagnostic, Sources, Span, focus};
use index_vec::{IndexVec, index_vec};

use self::effects::Effects;
use self::errors::Errors;
use self::survey::Survey;
use crate::call_graph::CallGraph;

struct Context<'a> {
    program: &'a Program,
    notes: &'a IndexVec<FunctionId, Option<Box<Notes>>>,
    no_notes: Notes,
    sources: &'a Sources,
    graph: &'a CallGraph,
    errors: Errors<'a>,
    effects: IndexVec<FunctionId, Effects>,
    /// The answers so far of `drop_acts`.
    acting_drops: IndexVec<Type, OnceCell<bool>>,
}

pub fn check(
    program: &Program,
    notes: &IndexVec<FunctionId, Option<Box<Notes>>>,
    graph: &CallGraph,
    sources: &Sources,
) -> Vec<Diagnostic> {
    let count = program.functions.len();
    let mut context = Context {
        program,
        notes,
        no_notes: Notes::default(),
        sources,
        graph,
        errors: Errors::new(program),
        effects: index_vec![Effects::default(); count],
        acting_drops: index_vec![OnceCell::new(); program.types.next_id().index()],
    };
    let mut losses: IndexVec<FunctionId, Vec<_>> = (0..count).map(|_| Vec::new()).collect();
    graph.settle(|id| {
        let function = &program.functions[id];
        focus::set(function.header.span);
        losses[id].clear();
        let effects = if function.blocks.is_empty() {
            Effects::of_extern(function)
        } else if let Some(Survey { pointers, effects, changes, .. }) = Survey::of(id, &context) {
            losses[id].extend(changes.iter().flat_map(|changes| verdicts::losses(id, &context, &pointers, changes)));
            effects
        } else {
            Effects::opaque()
        };
        let effects = if context.notes(id).is_pure { effects.hidden() } else { effects };
        context.effects[id].absorb(effects)
    });
    report::report(losses.into_iter().flatten().collect(), &context)
}

impl Context<'_> {
    fn notes(&self, function: FunctionId) -> &Notes {
        self.notes[function].as_deref().unwrap_or(&self.no_notes)
    }

    /// The effects of `function`, if they are final while `user` is looked at.
    fn settled_effects(&self, function: FunctionId, user: FunctionId) -> Option<&Effects> {
        (self.graph.group_of(function) < self.graph.group_of(user)).then(|| &self.effects[function])
    }

    /// Whether dropping a value runs a `drop` method that does more than give back its storage.
    fn drop_acts(&self, ty: Type) -> bool {
        let types = &self.program.types;
        let has_acting_method = |part| types.drop_method(part).is_some_and(|method| !self.notes(method).is_pure);
        types.needs_drop(ty) && *self.acting_drops[ty].get_or_init(|| types.owns_any(ty, has_acting_method))
    }
}

fn lies_in(inner: Span, outer: Span) -> bool {
    inner.file == outer.file && outer.start <= inner.start && inner.end <= outer.end
}
