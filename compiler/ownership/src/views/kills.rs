//! What ends loans.

use co_mir::types::TypeKind;
use co_mir::{Local, Place, Reach};
use co_syntax::Span;

use super::Checker;
use super::facts::{Action, Event, EventId, History, Kill, Loan, Status, Violation};
use super::locals::sole_pointer;
use super::paths::{Node, Path, Root, Step};
use super::shapes::ALLOCATOR;

impl Checker<'_, '_> {
    /// What a kill makes of a live loan: a dead one, a suspect one to stand beside it, or nothing.
    pub(super) fn judge(&mut self, loan: Loan, kill: Kill, event: EventId) -> Option<Loan> {
        let target = loan.claim.target;
        if self.paths.exclude_each_other(kill, target) {
            return None;
        }
        let can_defer = self.paths.is_symbolic(target) && self.paths.is_symbolic(kill.owner);
        match self.paths.is_interior(target, kill.owner) {
            true if kill.reach == Reach::Elements && self.paths.is_owned_by_element(target, kill.owner) => None,
            true if kill.guard.is_none() || !can_defer => Some(loan.dead(event)),
            true => Some(loan.suspect(kill, event)),
            false => (can_defer && self.may_be_interior(target, kill.owner)).then(|| loan.suspect(kill, event)),
        }
    }

    /// Whether a caller could make the symbolic `target` part of what a kill of the symbolic `owner` ends.
    fn may_be_interior(&mut self, target: Path, owner: Path) -> bool {
        let (Node { ty, root, .. }, owner_type) = (self.paths[target], self.paths[owner].ty);
        let may_meet = self.paths.may_meet(target, owner) || self.is_ambiguous(target);
        root != Root::Static && may_meet && self.paths.shapes.interior(owner_type).contains(&ty)
    }

    /// Kills what a place owns, though not the pointers by which it was reached.
    pub(super) fn kill_place(&mut self, place: &Place, owners: &[Path], action: Action, span: Span, kept: &[Local]) {
        for &owner in owners {
            if self.paths.shapes.interior(self.paths[owner].ty).is_empty() {
                continue;
            }
            let pointer = sole_pointer(place, self.function, &self.program.types);
            let mut spared = pointer.map(|pointer| self.locals.lineage(pointer)).unwrap_or_default();
            kept.iter().for_each(|&view| spared.push(view));
            let event = self.event(action, owner, span, None);
            self.kill(Kill { owner, reach: action.reach(), guard: None }, event, &spared);
        }
    }

    pub(super) fn kill(&mut self, kill: Kill, event: EventId, spared: &[Local]) {
        if self.paths.is_symbolic(kill.owner) {
            self.borrows.kills.under(self.paths.kill_condition(kill)).entry(kill).or_insert(event);
            self.state.add_kill(kill, event, self.paths);
        }
        for target in self.state.targets_near(kill.owner, self.paths) {
            if let Some(verdict) = self.judge(Loan::live(target, None), kill, event) {
                self.condemn_where(target, verdict, |this, slot| {
                    this.is_reached(slot, kill) && !this.paths.local(slot).is_some_and(|local| spared.contains(&local))
                });
            }
        }
    }

    /// Kills every loan of a local, or of anything in it.
    pub(super) fn end_local(&mut self, local: Local, action: Action, span: Span) {
        if self.locals.is_address_taken(local) {
            let whole = self.local_path(local);
            self.end_path(whole, action, span);
        }
    }

    /// Kills every loan of a part of a local, of anything in that, and of anything that it is in.
    pub(super) fn end_part(&mut self, part: &Place, action: Action, span: Span) {
        let path = self.locate(part, span).paths[0];
        for target in self.state.targets_near(self.paths[path].top, self.paths) {
            if self.paths.may_overlap(target, path) {
                let event = self.event(action, path, span, None);
                self.condemn(target, Loan::live(target, None).dead(event));
            }
        }
    }

    pub(super) fn end_path(&mut self, whole: Path, action: Action, span: Span) {
        for target in self.state.targets_near(whole, self.paths) {
            let event = self.event(action, whole, span, None);
            self.condemn(target, Loan::live(target, None).dead(event));
        }
    }

    /// Drop glue calls only `drop` methods. The value comes apart next, so a reference to it that a method has kept
    /// ends here. One into the arrays of a struct ends when those are dropped.
    pub(super) fn end_kept_receiver(&mut self, span: Span) {
        let Some(receiver) = self.function.parameters().next().filter(|_| self.function.header.in_library) else {
            return;
        };
        let address = self.function.locals[receiver].ty;
        if self.program.types.referent(address).and_then(|(_, ty)| self.program.drop_glue.get(&ty)) != Some(&self.id) {
            return;
        }
        let input = self.paths.root(Root::Input(0), address);
        let value = self.paths.child(input, Step::Target).expect("a slot has a target");
        let has_fields = matches!(self.program.types.kind(self.paths[value].ty), TypeKind::Struct(_));
        for target in self.state.targets_near(value, self.paths) {
            if self.paths[target].base == value && !(has_fields && self.paths.is_interior(target, value)) {
                let dead = Loan::live(target, None).dead(self.event(Action::Drop, value, span, None));
                self.condemn_where(target, dead, |this, slot| this.paths.is_symbolic(slot));
            }
        }
    }

    /// Gives each live loan of `target` the verdict's status.
    pub(super) fn condemn(&mut self, target: Path, verdict: Loan) {
        self.condemn_where(target, verdict, |_, _| true);
    }

    pub(super) fn is_reached(&self, slot: Path, kill: Kill) -> bool {
        kill.reach != Reach::Mutable
            || self.program.types.referent(self.paths[slot].ty).is_some_and(|(mutable, _)| mutable)
    }

    fn condemn_where(&mut self, target: Path, verdict: Loan, is_affected: impl Fn(&Self, Path) -> bool) {
        for slot in self.state.holders_of(target, self.paths) {
            let loan = self.state.live_loan(slot, target);
            if !self.still_matters(slot) {
                self.state.remove(slot, loan.claim, self.paths);
            } else if !self.is_raw(slot) && is_affected(self, slot) {
                if verdict.claim.status == Status::Dead {
                    self.state.remove(slot, loan.claim, self.paths);
                }
                let history = History { made: loan.history.made, ..verdict.history };
                self.add(slot, Loan { history, ..verdict });
            }
        }
    }

    /// Exchanging a value with a part of itself would leave that part owning itself.
    pub(super) fn forbid_nesting(&mut self, outer: &[Path], inner: &[Path], span: Span) {
        let (owner, target) = match (outer, inner) {
            (&[owner], &[target]) if self.paths[owner].deep.is_none() || self.paths[target].deep.is_none() => {
                (owner, target)
            }
            _ => return self.leave_nesting_to_run_time(outer, inner, span),
        };
        let killed = self.event(Action::Nest, owner, span, None);
        if let Some(verdict) =
            self.judge(Loan::live(target, Some(span)), Kill { owner, reach: Reach::All, guard: None }, killed)
        {
            self.use_loans(&[verdict], self.events[killed]);
        }
    }

    /// An error here would refuse swaps of siblings too.
    fn leave_nesting_to_run_time(&mut self, outer: &[Path], inner: &[Path], span: Span) {
        for (&owner, &target) in outer.iter().flat_map(|owner| inner.iter().map(move |target| (owner, target))) {
            let is_outside = self.paths.is_symbolic(target) && self.paths.is_symbolic(owner);
            if self.paths.is_interior(target, owner) || is_outside && self.may_be_interior(target, owner) {
                self.unclear_swaps.insert((self.id, span));
            }
        }
    }

    /// A closure that resizes or overwrites an owner that it captures has it to itself.
    pub(super) fn claim_captures(&mut self, function: co_mir::FunctionId, environment: Path) {
        let position = self.program.functions[function].parameter_count - 1;
        let summaries = self.summaries;
        for kill in summaries[function].borrows.kills.keys() {
            let pointers = self
                .paths
                .steps(kill.owner)
                .filter(|(_, step)| matches!(step, Step::Target | Step::Deep { .. }))
                .count();
            let is_captured = self.paths[kill.owner].root == Root::Input(position) && pointers == 2;
            if !is_captured || kill.reach != Reach::All || !self.program.types.needs_drop(self.paths[kill.owner].ty) {
                continue;
            }
            for owner in self.resolve_in_environment(kill.owner, environment) {
                let Some(local) = self.paths.local(owner) else { continue };
                let claims = self.exclusive.entry(local).or_default();
                if !claims.contains(&(owner, environment)) {
                    claims.push((owner, environment));
                }
            }
        }
    }

    /// Ends the closures that had this place to themselves.
    pub(super) fn intrude(&mut self, place: &Place, span: Span) {
        let Some(claims) = place.root_local().and_then(|local| self.exclusive.get(&local)).cloned() else { return };
        let fields =
            place.projections.iter().take_while(|projection| matches!(projection, co_mir::Projection::Field(_)));
        let used = self.locate(&Place { root: place.root, projections: fields.cloned().collect() }, span).paths[0];
        for (owner, environment) in claims {
            if self.paths.is_within(owner, used) || self.paths.is_within(used, owner) {
                let event = self.event(Action::Intrude, owner, span, None);
                self.condemn(environment, Loan::live(environment, None).dead(event));
            }
        }
    }

    /// A closure's environment is filled again each time its literal runs. The closures of earlier runs must not come
    /// back to life with it.
    pub(super) fn retire_closures(&mut self, environment: Path) {
        let slots = self.paths.slots(environment);
        let dead =
            slots.into_iter().flat_map(|slot| self.state.loans(slot)).find(|loan| loan.claim.status == Status::Dead);
        if let Some(dead) = dead {
            self.condemn(environment, dead);
        }
    }

    pub(super) fn enter_arena(&mut self, arena: Local, span: Span) {
        let arena = self.local_path(arena);
        let outer = self.paths.child(arena, Step::Allocator).expect("any path has this step");
        self.move_slot(Path::CURRENT_ALLOCATOR, outer);
        self.add(Path::CURRENT_ALLOCATOR, Loan::live(arena, Some(span)));
    }

    /// Any array that is still held somewhere would outlive its memory.
    pub(super) fn leave_arena(&mut self, arena: Local, span: Span) {
        let arena = self.local_path(arena);
        let outer = self.paths.child(arena, Step::Allocator).expect("any path has this step");
        self.move_slot(outer, Path::CURRENT_ALLOCATOR);
        for slot in self.state.holders_of(arena, self.paths) {
            let loan = self.state.live_loan(slot, arena);
            self.state.remove(slot, loan.claim, self.paths);
            if self.still_matters(slot) {
                let killed = self.event(Action::EndOfArena, slot, span, None);
                self.violations.push(Violation { made: loan.history.made, killed, used: killed });
            }
        }
        self.use_outside_allocators(span);
    }

    /// An array from outside may be one of the arena's, stored under another name. Only a caller can tell.
    fn use_outside_allocators(&mut self, span: Span) {
        for allocator in self.state.targets_near(Path::NOWHERE, self.paths) {
            if self.paths[allocator].ty != ALLOCATOR {
                continue;
            }
            let holders = self.state.holders_of(allocator, self.paths);
            if let Some(path) = holders.into_iter().find(|&slot| self.still_matters(slot)) {
                let event = Event { function: self.id, span, action: Action::Use, path, inner: None };
                self.use_loans(&[Loan::live(allocator, None)], event);
            }
        }
    }

    fn still_matters(&self, slot: Path) -> bool {
        self.paths.local(slot).is_none_or(|local| self.locals.matters_at(local, self.locals.position))
    }

    fn move_slot(&mut self, from: Path, to: Path) {
        let loans = self.read(from);
        self.replace(from);
        self.replace(to);
        loans.into_iter().for_each(|loan| self.add(to, loan));
    }
}
