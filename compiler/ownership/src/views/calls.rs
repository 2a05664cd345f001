//! Applies callees' summaries. All that a summary says is resolved in the memory before the call, and only then is
//! anything killed or written.

use co_mir::{Call, Callee, FunctionId, Local, Operand, Place};
use co_syntax::Span;
use fixedbitset::FixedBitSet;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Checker;
use super::facts::{Action, Claim, Event, EventId, History, Kill, Loan, Status};
use super::locals::sole_pointer;
use super::memory::Writes;
use super::paths::{Path, PathList, Root, Step};
use super::resolve::{Binding, Passed};
use super::state::Loans;
use super::summary::{Borrows, SlotLoans};
use crate::call_graph::passed_functions;

/// One function that a call may run.
struct Candidate {
    function: FunctionId,
    /// The target of the function value that makes it this one.
    object: Option<Path>,
}

/// One candidate at one call.
struct Site<'b> {
    binding: Binding<'b>,
    /// Set if it is up to this function's callers whether the candidate runs.
    guard: Option<Path>,
    span: Span,
    translated: Translated,
}

/// The callee's live loans as the caller's. Many slots may hold the same ones, so they are joined as sets of bits.
#[derive(Default)]
struct Translated {
    loans: Vec<Loan>,
    numbers: FxHashMap<Claim, usize>,
    by_target: FxHashMap<Path, FixedBitSet>,
}

/// What a call does, in the caller's terms.
#[derive(Default)]
struct Effects {
    kills: Vec<(Kill, EventId, SmallVec<[Local; 4]>)>,
    replaced: Vec<Path>,
    writes: Writes,
    result: Writes,
}

impl Checker<'_, '_> {
    pub(super) fn call(&mut self, call: &Call, destination: &Place, span: Span) {
        let candidates = self.candidates(&call.callee, span);
        // First, since C may go on using its arguments after a callback.
        self.run_callbacks(call, span);
        let mut arguments = SmallVec::<[_; 4]>::new();
        for operand in &call.arguments {
            let paths = self.take(operand, span, &[]);
            arguments.push(Passed::Value { paths, pointer: operand.place().and_then(Place::as_local) });
        }
        for passed in &arguments {
            let Passed::Value { paths, .. } = passed else { continue };
            paths.iter().for_each(|&value| self.use_value(value, Action::Use, span));
        }
        if let Callee::Function(callee) = call.callee {
            self.record_overlaps(callee, call, &arguments);
        }
        // Most results are numbers, or nothing.
        let is_plain = destination.as_local().is_some_and(|local| self.locals.is_out_of_reach(local));
        let result = if is_plain { PathList::new() } else { self.locate(destination, span).paths };
        let effects = self.effects(&candidates, &arguments, result, span);
        self.finish_moves(&call.arguments);
        self.apply(&effects);
        self.end_kept_receiver(span);
        if !is_plain {
            let destination = self.overwritten(destination, span);
            self.store(&destination, &effects.result);
        }
    }

    /// Only what they do to globals is known, and C may call each any number of times, in any order.
    fn run_callbacks(&mut self, call: &Call, span: Span) {
        let Callee::Function(callee) = call.callee else { return };
        if !self.program.functions[callee].header.is_foreign() {
            return;
        }
        let callbacks: Vec<_> = passed_functions(call).map(|function| Candidate { function, object: None }).collect();
        if callbacks.is_empty() {
            return;
        }
        // The second round finds what one call leaves invalid for the next.
        for _ in 0..2 {
            let effects = self.effects(&callbacks, &[], PathList::new(), span);
            self.apply(&Effects { replaced: Vec::new(), ..effects });
        }
    }

    pub(super) fn call_drop_glue(&mut self, function: FunctionId, value: &Place, span: Span) {
        let pointer = sole_pointer(value, self.function, &self.program.types);
        let arguments = [Passed::Address { targets: self.locate(value, span).paths, pointer }];
        let effects = self.effects(&[Candidate { function, object: None }], &arguments, PathList::new(), span);
        self.apply(&effects);
    }

    fn candidates(&mut self, callee: &Callee, span: Span) -> SmallVec<[Candidate; 1]> {
        let value: &Operand = match callee {
            &Callee::Function(function) => return SmallVec::from_buf([Candidate { function, object: None }]),
            Callee::Value(value) => value,
        };
        let (holders, ty) = (self.operand(value, span), self.program.operand_type(self.function, value));
        let mut candidates = SmallVec::new();
        for object in self.pointee(holders, ty, span).paths {
            let functions = match self.paths.function_at(object) {
                Some(function) => vec![function],
                None => self.graph.possible_targets(&self.program.types, ty),
            };
            let summaries = self.summaries;
            for function in functions {
                // A function that does nothing still counts, because it replaces nothing.
                let matters = !summaries[function].borrows.is_empty() || candidates.len() < 2;
                if matters {
                    candidates.push(Candidate { function, object: self.as_function(object, function) });
                }
            }
        }
        candidates
    }

    fn effects(&mut self, candidates: &[Candidate], arguments: &[Passed], result: PathList, span: Span) -> Effects {
        let (mut effects, summaries) = (Effects::default(), self.summaries);
        for &Candidate { function, object } in candidates {
            let borrows = &summaries[function].borrows;
            if borrows.is_empty() {
                continue;
            }
            let environment =
                object.map(|object| Passed::Address { targets: smallvec::smallvec![object], pointer: None });
            let guard = object.filter(|&object| matches!(self.paths[object].root, Root::Input(_)));
            let mut site = Site {
                binding: Binding::new(arguments, environment, &result),
                guard,
                span,
                translated: Translated::default(),
            };
            self.learn_stores(borrows, &mut site);
            self.check_uses(borrows, &mut site);
            self.collect_effects(borrows, &mut site, &mut effects);
        }
        if candidates.len() > 1 {
            effects.replaced.clear();
        }
        effects
    }

    /// Where a store lands can depend on another store, so this goes on until no result has missed one.
    fn learn_stores(&mut self, borrows: &Borrows, site: &mut Site) {
        let mut known = FxHashSet::default();
        loop {
            let mut is_stale = false;
            self.for_each_slot(&borrows.stored, site, |this, site, name, slot, loans| {
                for &loan in loans.iter().filter(|loan| known.insert((slot, name, loan.claim))) {
                    site.binding.stored.entry(slot).or_default().push((name, loan));
                    is_stale |= site.binding.has_missed(slot, name);
                    is_stale |= this.paths.is_symbolic(slot) && this.note_stored(slot, loan);
                }
            });
            if !is_stale {
                return;
            }
            site.binding.forget();
            site.translated = Translated::default();
        }
    }

    /// Gives `visit` each of the callee's slots, one of the caller's that it may be, and its loans as the caller's.
    fn for_each_slot(
        &mut self,
        loans: &SlotLoans,
        site: &mut Site,
        mut visit: impl FnMut(&mut Self, &mut Site, Path, Path, &[Loan]),
    ) {
        let (mut all, mut entries) = (Loans::new(), loans.iter().peekable());
        let mut joined = FixedBitSet::new();
        while let Some((&(name, claim), &history)) = entries.next() {
            let is_last = entries.peek().is_none_or(|((next, _), _)| *next != name);
            if history.killed.is_some() || (is_last && joined.is_clear()) {
                all.extend(self.translate(Loan { claim, history }, site));
            } else {
                joined.union_with(self.translate_live(claim.target, site));
            }
            if is_last {
                all.extend(joined.ones().map(|number| site.translated.loans[number]));
                for slot in self.resolve(name, &mut site.binding) {
                    visit(self, site, name, slot, &all);
                }
                all.clear();
                joined.clear();
            }
        }
    }

    fn translate_live<'s>(&mut self, target: Path, site: &'s mut Site) -> &'s FixedBitSet {
        if !site.translated.by_target.contains_key(&target) {
            let mut set = FixedBitSet::new();
            for loan in self.translate(Loan::live(target, None), site) {
                let Translated { loans, numbers, .. } = &mut site.translated;
                set.grow_and_insert(*numbers.entry(loan.claim).or_insert_with(|| {
                    loans.push(loan);
                    loans.len() - 1
                }));
            }
            site.translated.by_target.insert(target, set);
        }
        &site.translated.by_target[&target]
    }

    fn check_uses(&mut self, borrows: &Borrows, site: &mut Site) {
        let (function, span) = (self.id, site.span);
        let use_at = |inner| Event { function, span, action: Action::Use, path: Path::NOWHERE, inner: Some(inner) };
        for (&target, &used) in self.possible(&borrows.uses, &mut site.binding) {
            let loans = self.resolve_loans(target, &mut site.binding);
            self.use_loans(&loans, use_at(used));
        }
        for (&(kill, target), hazard) in self.possible(&borrows.hazards, &mut site.binding) {
            let claim = Claim { status: Status::Suspect(kill), target };
            let loans = self
                .translate(Loan { claim, history: History { made: hazard.made, killed: Some(hazard.killed) } }, site);
            self.use_loans(&loans, use_at(hazard.used));
        }
    }

    fn collect_effects(&mut self, borrows: &Borrows, site: &mut Site, effects: &mut Effects) {
        for (&kill, &inner) in self.possible(&borrows.kills, &mut site.binding) {
            let spared = self
                .pointer_behind(kill.owner, &site.binding)
                .map(|pointer| self.locals.lineage(pointer))
                .unwrap_or_default();
            for kill in self.translate_kill(kill, site) {
                let event = self.event(self.events[inner].action, kill.owner, site.span, Some(inner));
                effects.kills.push((kill, event, spared.clone()));
            }
        }
        for &name in borrows.replaced.iter().flatten() {
            let bases = self.resolve(self.paths[name].base, &mut site.binding);
            let is_one_place = matches!(bases[..], [only] if self.paths[only].singular);
            let slots = self.resolve(name, &mut site.binding);
            effects.replaced.extend(slots.into_iter().filter(|&slot| is_one_place && self.paths[slot].deep.is_none()));
        }
        self.translate_writes(&borrows.left, site, &mut effects.writes);
        self.translate_writes(&borrows.result, site, &mut effects.result);
    }

    /// The caller's pointer whose target owns the callee's `path`.
    fn pointer_behind(&self, path: Path, binding: &Binding) -> Option<Local> {
        let node = self.paths[path];
        let (Root::Input(position), Some((slot, Step::Target))) = (node.root, self.paths[node.base].parent) else {
            return None;
        };
        let (Passed::Value { pointer, .. } | Passed::Address { pointer, .. }) = binding.passed(position)?;
        pointer.filter(|_| slot == node.top && self.paths[slot].singular)
    }

    fn translate_writes(&mut self, loans: &SlotLoans, site: &mut Site, writes: &mut Writes) {
        self.for_each_slot(loans, site, |_, _, _, slot, loans| writes.extend(loans.iter().map(|&loan| (slot, loan))));
    }

    fn translate_kill(&mut self, kill: Kill, site: &mut Site) -> SmallVec<[Kill; 2]> {
        let guards: SmallVec<[Option<Path>; 2]> = match kill.guard {
            None => smallvec::smallvec![site.guard],
            Some(guard) => {
                let objects = self.resolve(guard, &mut site.binding);
                let is_open = |&object: &Path| matches!(self.paths[object].root, Root::Input(_));
                objects.into_iter().map(|object| Some(object).filter(is_open).or(site.guard)).collect()
            }
        };
        let owners = if guards.is_empty() { PathList::new() } else { self.resolve(kill.owner, &mut site.binding) };
        owners.into_iter().flat_map(|owner| guards.iter().map(move |&guard| Kill { owner, guard, ..kill })).collect()
    }

    /// One of the callee's loans, as the caller's.
    fn translate(&mut self, loan: Loan, site: &mut Site) -> Loans {
        let target = loan.claim.target;
        let Some(inner) = loan.history.killed else {
            let mut loans = self.resolve_loans(target, &mut site.binding);
            let is_new_array = self.paths[target].root == Root::CurrentAllocator;
            for one in loans.iter_mut().filter(|one| is_new_array || one.history.made.is_none()) {
                one.history.made = Some(site.span);
            }
            return loans;
        };
        let action = self.events[inner].action;
        let Status::Suspect(kill) = loan.claim.status else {
            return smallvec::smallvec![loan.dead(self.event(action, Path::NOWHERE, site.span, Some(inner)))];
        };
        let mut verdicts = Loans::new();
        for kill in self.translate_kill(kill, site) {
            for mut one in self.resolve_live(target, &mut site.binding) {
                one.history.made = one.history.made.or(loan.history.made);
                let verdict = self.judge(one, kill, self.events.next_idx());
                if verdict.is_some() {
                    self.event(action, kill.owner, site.span, Some(inner));
                }
                verdicts.extend(verdict);
            }
        }
        verdicts
    }

    fn apply(&mut self, effects: &Effects) {
        for (kill, event, spared) in &effects.kills {
            self.kill(*kill, *event, spared);
        }
        effects.replaced.iter().for_each(|&slot| self.replace(slot));
        effects.writes.iter().for_each(|&(slot, loan)| self.add(slot, loan));
    }
}
