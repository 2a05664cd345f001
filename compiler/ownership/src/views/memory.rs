//! Reading, following and writing slots.

use co_mir::types::Type;
use co_mir::{Constant, Local, Operand, Place, Projection};
use co_syntax::Span;
use smallvec::{SmallVec, smallvec};

use super::Checker;
use super::facts::{Action, Event, EventId, Loan, Status, Violation};
use super::paths::{Path, PathList, Root, Step};
use super::shapes::{ALLOCATOR, Pointer};
use super::state::Loans;
use super::summary::note;
use crate::plain::may_hold_function;

/// The memory that a place may be.
pub struct Located {
    pub paths: PathList,
    /// It is certainly all of the one path, so a write replaces what the path held.
    pub exact: bool,
}

/// Loans on their way into slots.
pub type Writes = SmallVec<[(Path, Loan); 2]>;

impl Checker<'_, '_> {
    pub(super) fn event(&mut self, action: Action, path: Path, span: Span, inner: Option<EventId>) -> EventId {
        self.events.push(Event { function: self.id, span, action, path, inner })
    }

    pub(super) fn local_path(&mut self, local: Local) -> Path {
        self.paths.root(Root::Local(local), self.function.locals[local].ty)
    }

    pub(super) fn is_raw(&self, slot: Path) -> bool {
        matches!(self.paths[slot].pointer, Some((Pointer::Raw, _)))
    }

    /// All that a slot may hold.
    pub(super) fn read(&mut self, slot: Path) -> Loans {
        if let Root::FunctionConstant(function) = self.paths[slot].root {
            return smallvec![Loan::live(self.paths.root(Root::Code(function), Type::UNIT), None)];
        }
        let mut loans = self.state.loans(slot);
        if self.paths.is_symbolic(slot)
            && !self.state.is_replaced(slot)
            && let Some(target) = self.paths.child(slot, Step::Target)
        {
            // The first value is older than every kill so far.
            let first = Loan::live(target, None);
            loans.push(first);
            for &(kill, event) in &self.state.kills_near(target, self.paths) {
                if !self.is_raw(slot) && self.is_reached(slot, kill) {
                    loans.extend(self.judge(first, kill, event));
                }
            }
        }
        loans
    }

    /// Uses the pointer in a slot, and adds where it may lead to `targets`.
    fn follow(&mut self, slot: Path, span: Span, targets: &mut PathList) {
        let loans = self.read(slot);
        if !self.is_raw(slot) {
            self.use_loans(&loans, Event { function: self.id, span, action: Action::Use, path: slot, inner: None });
        }
        loans.iter().filter_map(Loan::live_target).for_each(|target| targets.push(target));
    }

    pub(super) fn use_loans(&mut self, loans: &[Loan], event: Event) {
        for loan in loans {
            let (target, made) = (loan.claim.target, loan.history.made);
            let base = self.paths[target].base;
            let mut used = || self.events.push(event);
            match (loan.claim.status, loan.history.killed) {
                (Status::Dead, Some(killed)) => self.violations.push(Violation { made, killed, used: used() }),
                (Status::Suspect(kill), Some(killed)) => {
                    let condition = self.paths.kill_condition(kill).or_else(|| self.paths.condition(target));
                    self.borrows.hazards.under(condition).entry((kill, target)).or_insert_with(|| Violation {
                        made,
                        killed,
                        used: used(),
                    });
                }
                _ if self.paths[base].parent.is_some() && self.paths[base].root != Root::Static => {
                    self.borrows.uses.under(self.paths.condition(base)).entry(base).or_insert_with(used);
                }
                _ => {}
            }
        }
    }

    /// Uses each pointer that a value holds or owns.
    pub(super) fn use_value(&mut self, value: Path, action: Action, span: Span) {
        for &slot in &self.paths.slots(value) {
            if !self.is_raw(slot) {
                let loans = self.read(slot);
                self.use_loans(&loans, Event { function: self.id, span, action, path: slot, inner: None });
            }
        }
    }

    /// Finds a place, and uses the pointers on the way.
    pub(super) fn locate(&mut self, place: &Place, span: Span) -> Located {
        let mut ty = self.program.root_type(self.function, place.root);
        let root = match place.root {
            co_mir::Root::Local(local) => Root::Local(local),
            co_mir::Root::Global(global) => Root::Global(global),
        };
        let mut located = Located { paths: PathList::from_slice(&[self.paths.root(root, ty)]), exact: true };
        for projection in &place.projections {
            located = match *projection {
                Projection::Field(index) => Located { paths: self.step(&located.paths, Step::Field(index)), ..located },
                Projection::Payload(index) => {
                    Located { paths: self.step(&located.paths, Step::Payload(index)), ..located }
                }
                Projection::Deref | Projection::Index(_) | Projection::Unbox => self.pointee(located.paths, ty, span),
            };
            ty = projection.apply(ty, &self.program.types).expect("a projection fits its base");
        }
        located
    }

    /// What a pointer of type `ty` at these paths points at, or the elements of such an array.
    pub(super) fn pointee(&mut self, holders: PathList, ty: Type, span: Span) -> Located {
        let Some((pointer, target)) = self.paths.shapes.pointer(ty) else {
            let paths = if self.paths.shapes.is_array(ty) { holders } else { self.step(&holders, Step::Element) };
            return Located { paths, exact: false };
        };
        let mut paths = PathList::new();
        holders.iter().for_each(|&slot| self.follow(slot, span, &mut paths));
        if paths.len() > 1 {
            paths.sort_unstable();
            paths.dedup();
        }
        let is_one_place = matches!(paths[..], [only] if self.paths[only].singular);
        Located { exact: is_one_place && pointer == Pointer::Single && !self.paths.shapes.is_array(target), paths }
    }

    pub(super) fn step(&mut self, paths: &[Path], step: Step) -> PathList {
        let mut children = PathList::new();
        paths.iter().filter_map(|&path| self.paths.child(path, step)).for_each(|child| children.push(child));
        children
    }

    /// Where an operand's value is. A constant is nowhere unless it holds a function.
    pub(super) fn operand(&mut self, operand: &Operand, span: Span) -> PathList {
        match operand {
            Operand::Copy(place) | Operand::Move(place) => {
                let is_inert = place.projections.is_empty()
                    && !self.paths.shapes.is_tracked(self.program.root_type(self.function, place.root));
                if is_inert { PathList::new() } else { self.locate(place, span).paths }
            }
            &Operand::Constant(Constant::Function(function), ty) => {
                smallvec![self.paths.root(Root::FunctionConstant(function), ty)]
            }
            Operand::Constant(constant, ty)
                if may_hold_function(*ty, &self.program.types) && holds_function(constant) =>
            {
                smallvec![self.paths.root(Root::Static, *ty)]
            }
            Operand::Constant(..) => PathList::new(),
        }
    }

    /// Adds the writes that copy the value at any of `sources` to any of `destinations`.
    pub(super) fn copy(&mut self, destinations: &[Path], sources: &[Path], writes: &mut Writes) {
        for (&destination, &source) in destinations.iter().flat_map(|one| sources.iter().map(move |other| (one, other)))
        {
            for (to, from) in self.paths.slot_pairs(destination, source) {
                self.read(from).iter().for_each(|&loan| writes.push((to, loan)));
            }
        }
    }

    /// Writes a new value to a place.
    pub(super) fn store(&mut self, destination: &Located, writes: &[(Path, Loan)]) {
        if let (&[only], true) = (&destination.paths[..], destination.exact) {
            self.empty(only);
        }
        writes.iter().for_each(|&(slot, loan)| self.add(slot, loan));
    }

    /// Forgets all that the value at a path held.
    pub(super) fn empty(&mut self, value: Path) {
        // A deep slot may stand for places outside the value too.
        if self.paths[value].deep.is_some() {
            return;
        }
        for &slot in &self.paths.slots(value) {
            if self.paths.is_within(slot, value) {
                self.replace(slot);
            }
        }
    }

    /// Whether a pointer on the way to a symbolic path may have been rebound under another name. The path then stands
    /// for what that pointer led to before, and for what it leads to since.
    pub(super) fn is_ambiguous(&self, path: Path) -> bool {
        let paths = &*self.paths;
        let is_parameter =
            |slot: Path| paths[slot].base == paths[slot].top && matches!(paths[slot].root, Root::Input(_));
        paths.steps(path).filter(|&(slot, step)| step == Step::Target && !is_parameter(slot)).any(|(slot, _)| {
            let mut written = self.written.get(&paths[slot].ty).into_iter().flatten();
            written.any(|&other| other != slot && paths.may_meet(other, slot))
        })
    }

    pub(super) fn replace(&mut self, slot: Path) {
        if self.paths.is_symbolic(slot) && self.is_ambiguous(slot) {
            return;
        }
        self.state.clear(slot, self.paths);
        if self.paths.is_symbolic(slot) {
            self.state.set_replaced(slot, true);
            if !self.replaced.contains(&slot) {
                self.replaced.push(slot);
            }
        }
    }

    pub(super) fn add(&mut self, slot: Path, loan: Loan) {
        if self.is_raw(slot) && loan.claim.status != Status::Live {
            return;
        }
        self.state.add(slot, loan, self.paths);
        if self.paths.is_symbolic(slot) && slot != Path::CURRENT_ALLOCATOR {
            self.note_stored(slot, loan);
        }
    }

    /// Another symbolic slot may be this one under another name. Its first value then stands for this loan too,
    /// because callers add the stored loans to it. Says whether a read may give more than it did.
    pub(super) fn note_stored(&mut self, slot: Path, loan: Loan) -> bool {
        if let Some(outliving) = self.beyond_function(slot, loan) {
            note(&mut self.borrows.stored, slot, outliving);
        }
        let written = self.written.entry(self.paths[slot].ty).or_default();
        if !written.contains(&slot) {
            written.push(slot);
            self.written_count += 1;
        }
        let mut has_changed =
            std::mem::replace(&mut self.state.written_count, self.written_count) != self.written_count;
        for &other in &self.replaced {
            let paths = &*self.paths;
            let may_be_slot = other != slot && paths[other].ty == paths[slot].ty && paths.may_meet(other, slot);
            if may_be_slot || self.is_ambiguous(other) {
                has_changed |= self.state.is_replaced(other);
                self.state.set_replaced(other, false);
            }
        }
        has_changed
    }

    /// A loan as callers see it: one of a local is dead by then.
    pub(super) fn beyond_function(&mut self, slot: Path, loan: Loan) -> Option<Loan> {
        let Some(local) = self.paths.local(loan.claim.target) else { return Some(loan) };
        let (action, path) = match self.paths[slot].pointer {
            Some((Pointer::Raw, ALLOCATOR)) => (Action::EndOfArena, slot),
            Some((Pointer::Raw, _)) => return None,
            _ => (Action::EndOfFunction, loan.claim.target),
        };
        Some(loan.dead(self.event(action, path, self.function.locals[local].span, None)))
    }
}

fn holds_function(constant: &Constant) -> bool {
    match constant {
        Constant::Function(_) => true,
        Constant::Aggregate(parts) | Constant::Variant(_, parts) => parts.iter().any(holds_function),
        Constant::Borrowed(inner, _) => holds_function(inner),
        Constant::Zeroed | Constant::Bool(_) | Constant::Int(_) | Constant::Float(_) | Constant::Text(_) => false,
    }
}
