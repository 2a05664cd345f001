//! What each statement does to the loans.

use std::collections::BTreeSet;

use co_mir::types::{Type, TypeKind};
use co_mir::{
    Access, BlockId, Check, Constant, Local, Operand, Part, Place, Rvalue, Statement, StatementKind, TerminatorKind,
};
use co_syntax::{Packed, Span};
use smallvec::SmallVec;

use super::Checker;
use super::facts::{Action, Event, Loan};
use super::locals::sole_pointer;
use super::memory::{Located, Writes};
use super::paths::{Path, PathList, Root, Step};
use super::summary::note;

impl Checker<'_, '_> {
    pub(super) fn receive_parameters(&mut self) {
        for (position, parameter) in self.function.parameters().enumerate() {
            let declaration = &self.function.locals[parameter];
            if self.paths.shapes.is_tracked(declaration.ty) {
                let (local, input) =
                    (self.local_path(parameter), self.paths.root(Root::Input(position), declaration.ty));
                for (slot, first) in self.paths.slot_pairs(local, input) {
                    let target = self.paths.child(first, Step::Target).expect("a slot has a target");
                    self.add(slot, Loan::live(target, Some(declaration.span)));
                }
            }
        }
    }

    pub(super) fn block(&mut self, id: BlockId) {
        let block = &self.function.blocks[id];
        self.locals.enter(id);
        for (index, statement) in block.statements.iter().enumerate() {
            if !self.exclusive.is_empty() {
                let uses_owner = |access| access != Access::Discard;
                statement.kind.for_each_place(|place, access| {
                    if uses_owner(access) {
                        self.intrude(place, statement.span)
                    }
                });
            }
            if !self.locals.is_at_inert_statement() {
                self.statement(statement, &block.statements[index + 1..]);
            }
            self.locals.advance();
        }
        let span = block.terminator.span;
        match &block.terminator.kind {
            TerminatorKind::Jump(_) | TerminatorKind::Unreachable => {}
            TerminatorKind::Branch { condition: operand, .. }
            | TerminatorKind::Switch { subject: operand, .. }
            | TerminatorKind::Panic(operand) => {
                self.operand(operand, span).into_iter().for_each(|value| self.use_value(value, Action::Use, span));
            }
            TerminatorKind::Return => self.leave_function(),
        }
    }

    fn statement(&mut self, statement: &Statement, following: &[Statement]) {
        let span = statement.span;
        match &statement.kind {
            StatementKind::Assign(place, rvalue) => self.assign(place, rvalue, span, following),
            StatementKind::Check(Check::Holds(condition, _)) => _ = self.operand(condition, span),
            StatementKind::Check(Check::Index { .. } | Check::Slice { .. }) => {}
            StatementKind::StorageLive(_) | StatementKind::MoveToHeap(_) | StatementKind::HandOver { .. } => {}
            StatementKind::StorageDead(local) => self.vacate(*local, Action::EndOfScope, span),
            StatementKind::Forget(local) => self.vacate(*local, Action::Move, span),
            StatementKind::Drop(place) => self.drop(place, span, following),
            StatementKind::Free(owner) => match owner.as_local() {
                Some(local) => self.vacate(local, Action::Drop, span),
                None if self.is_lone_part(owner, &[]) => self.end_part(owner, Action::Drop, span),
                None => _ = self.change(owner, Action::Drop, span, &[]),
            },
            StatementKind::StoreLanes { first, value, .. } => {
                self.operand(value, span);
                self.overwritten(first, span);
            }
            StatementKind::FreeScratch(_) => {
                unreachable!("only the optimizer makes these")
            }
            StatementKind::EndViews(owner, reach) => {
                self.change(
                    owner,
                    if *reach == co_mir::Reach::Mutable { Action::Share } else { Action::Compact },
                    span,
                    &[],
                );
            }
            StatementKind::Swap(first, second) => self.swap(first, second, span),
            StatementKind::Push { array, value } => {
                let sources = self.take(value, span, &[]);
                self.add_elements(array, &sources, span);
                self.finish_moves([value]);
            }
            StatementKind::PushAll { array, source } => {
                let sources = self.viewed(source, span);
                self.add_elements(array, &sources, span);
            }
            StatementKind::SetLen { array, len } => {
                self.operand(len, span);
                let array = self.change(array, Action::Resize, span, &[]);
                if let (Operand::Constant(Constant::Int(Packed(0)), _), true) = (len, array.exact) {
                    self.step(&array.paths, Step::Element).into_iter().for_each(|elements| self.empty(elements));
                }
            }
            StatementKind::CopyElements { destination, source } => {
                let sources = self.viewed(source, span);
                destination.place().into_iter().for_each(|view| self.add_elements(view, &sources, span));
            }
            StatementKind::EnterArena { arena, .. } => self.enter_arena(*arena, span),
            StatementKind::LeaveArena(arena) => self.leave_arena(*arena, span),
        }
    }

    /// Locates a place and kills what it owns.
    fn change(&mut self, place: &Place, action: Action, span: Span, kept: &[Local]) -> Located {
        let located = self.locate(place, span);
        self.kill_place(place, &located.paths, action, span, kept);
        located
    }

    fn vacate(&mut self, local: Local, action: Action, span: Span) {
        self.end_local(local, action, span);
        self.empty_local(local);
    }

    fn empty_local(&mut self, local: Local) {
        if self.paths.shapes.is_tracked(self.function.locals[local].ty) {
            let path = self.local_path(local);
            self.empty(path);
        }
    }

    /// Where an operand's value is. If it is an owner that moves, its loans end.
    pub(super) fn take(&mut self, operand: &Operand, span: Span, following: &[Statement]) -> PathList {
        let value = self.operand(operand, span);
        if let Operand::Move(place) = operand
            && self.program.types.needs_drop(self.program.place_type(self.function, place))
        {
            match place.as_local().filter(|&local| !is_refilled(local, following)) {
                Some(local) => self.end_local(local, Action::Move, span),
                None if self.is_lone_part(place, following) => self.end_part(place, Action::Move, span),
                None => {
                    let action = if is_overwriting(following) { Action::Overwrite } else { Action::Move };
                    self.change(place, action, span, &[]);
                }
            }
        }
        value
    }

    /// Whether a place is a part that its local goes on without.
    fn is_lone_part(&self, place: &Place, following: &[Statement]) -> bool {
        let is_refilled =
            matches!(following.first(), Some(Statement { kind: StatementKind::Assign(next, _), .. }) if next == place);
        !place.projections.is_empty() && self.function.dismantled_owner(place).is_some() && !is_refilled
    }

    /// An arena can end once no local holds one of its arrays, so a local that has been moved must hold nothing.
    pub(super) fn finish_moves<'o>(&mut self, operands: impl IntoIterator<Item = &'o Operand>) {
        for operand in operands {
            if let Operand::Move(place) = operand {
                place.as_local().into_iter().for_each(|local| self.empty_local(local));
            }
        }
    }

    fn viewed(&mut self, view: &Operand, span: Span) -> PathList {
        let holders = self.operand(view, span);
        self.pointee(holders, self.program.operand_type(self.function, view), span).paths
    }

    /// Writes elements into an array, or through a view, where they may replace others.
    fn add_elements(&mut self, array: &Place, sources: &[Path], span: Span) {
        let (holders, ty) = (self.locate(array, span).paths, self.program.place_type(self.function, array));
        let elements = self.pointee(holders, ty, span);
        if self.program.types.view(ty).is_some() {
            self.kill_place(array, &elements.paths, Action::Overwrite, span, array.as_local().as_slice());
        }
        let mut writes = Writes::new();
        self.copy(&elements.paths, sources, &mut writes);
        self.store(&elements, &writes);
    }

    fn swap(&mut self, first: &Place, second: &Place, span: Span) {
        let (one, other) = (self.locate(first, span), self.locate(second, span));
        self.forbid_nesting(&one.paths, &other.paths, span);
        self.forbid_nesting(&other.paths, &one.paths, span);
        self.kill_place(first, &one.paths, Action::Swap, span, &[]);
        self.kill_place(second, &other.paths, Action::Swap, span, &[]);
        let mut writes = Writes::new();
        self.copy(&one.paths, &other.paths, &mut writes);
        self.copy(&other.paths, &one.paths, &mut writes);
        self.store(&one, &[]);
        self.store(&other, &writes);
    }

    fn drop(&mut self, place: &Place, span: Span, following: &[Statement]) {
        let ty = self.program.place_type(self.function, place);
        let glue = self.program.drop_glue.get(&ty).filter(|_| self.paths.shapes.runs_drop_method(ty));
        let is_part = self.is_lone_part(place, &[]);
        let is_overwritten = place.as_local().is_some_and(|local| is_refilled(local, following))
            || is_part && !self.is_lone_part(place, following);
        let action = if is_overwritten { Action::Overwrite } else { Action::Drop };
        // A `drop` method must find no other way to the value that is coming apart, so those ways end first.
        match place.as_local().filter(|_| glue.is_some() || !is_overwritten) {
            Some(local) => self.end_local(local, action, span),
            None if is_part && (glue.is_some() || self.is_lone_part(place, following)) => {
                self.end_part(place, action, span)
            }
            None => _ = self.change(place, action, span, &[]),
        }
        if let Some(&glue) = glue {
            self.call_drop_glue(glue, place, span);
            if is_part {
                self.end_part(place, action, span);
            }
        }
        place.as_local().into_iter().for_each(|local| self.vacate_after_drop(local, glue.is_some(), span));
    }

    /// A `drop` method may have stored a reference to its value.
    fn vacate_after_drop(&mut self, local: Local, ran_method: bool, span: Span) {
        if ran_method {
            let whole = self.local_path(local);
            self.end_path(whole, Action::Drop, span);
        }
        self.empty_local(local);
    }

    fn assign(&mut self, place: &Place, rvalue: &Rvalue, span: Span, following: &[Statement]) {
        let types = &self.program.types;
        let ty = self.program.place_type(self.function, place);
        if let Rvalue::Call(call) = rvalue {
            self.call(call, place, span);
        } else if place.projections.is_empty() && types.is_scalar(ty) && !types.holds_borrows(ty) {
            rvalue.operands().for_each(|operand| _ = self.take(operand, span, following));
            self.borrowed_by(rvalue, span);
            return;
        } else {
            let mut sources = SmallVec::<[_; 2]>::new();
            rvalue.operands().for_each(|operand| sources.push(self.take(operand, span, following)));
            let targets = self.borrowed_by(rvalue, span);
            let destination = self.overwritten(place, span);
            let writes = self.contents(rvalue, ty, &destination.paths, &sources, &targets, span);
            self.finish_moves(rvalue.operands());
            self.store(&destination, &writes);
            if let &Rvalue::Closure { function, .. } = rvalue {
                self.claim_captures(function, targets[0]);
            }
        }
        if place.root_local() == Some(Local::RESULT) {
            self.note_return(span);
        }
        if let Some(local) = place.as_local() {
            let source = match rvalue {
                Rvalue::Use(operand) | Rvalue::Convert(operand) => operand.place().and_then(Place::as_local),
                Rvalue::Borrow(place) | Rvalue::View { first: place, .. } => sole_pointer(place, self.function, types),
                _ => None,
            };
            self.locals.note_assignment(local, source.filter(|_| types.referent(ty).is_some()));
        }
    }

    /// Locates a place that gets a new value. Its old owner has left by now, but a plain payload has not.
    pub(super) fn overwritten(&mut self, place: &Place, span: Span) -> Located {
        let ty = self.program.place_type(self.function, place);
        if self.paths.is_environment(ty) {
            let environment = self.locate(place, span);
            self.retire_closures(environment.paths[0]);
            return environment;
        }
        let is_unborrowed = place.as_local().is_some_and(|local| !self.locals.is_address_taken(local));
        if is_unborrowed { self.locate(place, span) } else { self.change(place, Action::Overwrite, span, &[]) }
    }

    /// Evaluates the places in an rvalue, and yields what the new value points at.
    fn borrowed_by(&mut self, rvalue: &Rvalue, span: Span) -> PathList {
        match rvalue {
            Rvalue::Address(_) | Rvalue::Scratch(_) | Rvalue::CpuLevel => {
                unreachable!("only the optimizer makes these")
            }
            Rvalue::Borrow(place) | Rvalue::View { first: place, .. } => return self.locate(place, span).paths,
            &Rvalue::Closure { environment, .. } => return smallvec::smallvec![self.local_path(environment)],
            Rvalue::Part(array, part) => {
                let (holders, ty) = (self.locate(array, span).paths, self.program.place_type(self.function, array));
                let elements = self.pointee(holders, ty, span).paths;
                return if *part == Part::Pointer { elements } else { PathList::new() };
            }
            Rvalue::IsVariant(sum, _) | Rvalue::Tag(sum) => _ = self.locate(sum, span),
            Rvalue::Reserve { array, .. }
                if self.program.types.view(self.program.place_type(self.function, array)).is_some() =>
            {
                self.locate(array, span).paths.into_iter().for_each(|slice| self.use_value(slice, Action::Use, span));
            }
            Rvalue::Reserve { array, keep, .. } => _ = self.change(array, Action::Resize, span, keep),
            Rvalue::SetCapacity { array, .. } => _ = self.change(array, Action::Resize, span, &[]),
            Rvalue::Use(_)
            | Rvalue::Uninitialized
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Exact(..)
            | Rvalue::Environment(_)
            | Rvalue::Compare(..)
            | Rvalue::Convert(_)
            | Rvalue::Bitcast(_)
            | Rvalue::Vector(..)
            | Rvalue::Aggregate(_)
            | Rvalue::Variant(..)
            | Rvalue::Box(_)
            | Rvalue::Call(_)
            | Rvalue::NewArray { .. } => {}
        }
        PathList::new()
    }

    /// The loans of a new value of type `ty`. `sources` holds each operand's paths.
    fn contents(
        &mut self,
        rvalue: &Rvalue,
        ty: Type,
        destinations: &[Path],
        sources: &[PathList],
        targets: &[Path],
        span: Span,
    ) -> Writes {
        let mut writes = Writes::new();
        if !self.paths.shapes.is_tracked(ty) {
            return writes;
        }
        for &slot in destinations {
            writes.extend(targets.iter().map(|&target| (slot, Loan::live(target, Some(span)))));
        }
        if let Rvalue::NewArray { .. } | Rvalue::Box(_) = rvalue {
            let allocators = self.read(Path::CURRENT_ALLOCATOR);
            for slot in
                self.step(destinations, Step::Allocator).into_iter().filter(|_| self.paths.shapes.tracks_allocators)
            {
                writes
                    .extend(allocators.iter().map(|allocator| (slot, Loan::live(allocator.claim.target, Some(span)))));
            }
        }
        for (index, source) in sources.iter().enumerate().filter(|(_, source)| !source.is_empty()) {
            let parts = match (rvalue, self.program.types.kind(ty)) {
                (Rvalue::Aggregate(_), TypeKind::Struct(_) | TypeKind::Tuple(_)) => {
                    self.step(destinations, Step::Field(index))
                }
                (&Rvalue::Variant(variant, _), TypeKind::Sum(sum)) => {
                    self.step(destinations, Step::Payload(sum.variants[variant].payloads.start + index))
                }
                (Rvalue::Box(_), _) => self.step(destinations, Step::Element),
                _ => destinations.into(),
            };
            self.copy(&parts, source, &mut writes);
        }
        writes
    }

    fn note_return(&mut self, span: Span) {
        let result = self.local_path(Local::RESULT);
        for loan in self.paths.slots(result).into_iter().flat_map(|slot| self.state.loans(slot)) {
            self.returns.entry(loan.history.made).or_insert(span);
        }
    }

    fn leave_function(&mut self) {
        let result = self.local_path(Local::RESULT);
        for slot in self.paths.slots(result) {
            for loan in self.state.loans(slot) {
                let Some(loan) = self.beyond_function(slot, loan) else { continue };
                if !self.is_raw(slot) {
                    let span = self.returns.get(&loan.history.made).copied().unwrap_or(self.function.header.span);
                    self.use_loans(
                        &[loan],
                        Event { function: self.id, span, action: Action::Return, path: slot, inner: None },
                    );
                }
                if loan.live_target().is_some() {
                    note(&mut self.borrows.result, slot, loan);
                }
            }
        }
        let is_shared = |&slot: &Path| self.paths.is_symbolic(slot) && slot != Path::CURRENT_ALLOCATOR;
        let replaced: BTreeSet<_> = self.state.replaced().into_iter().filter(is_shared).collect();
        let left = self.state.loans_where(|slot| is_shared(&slot));
        self.borrows.replace_at_most(replaced);
        for (slot, loan) in left {
            if let Some(loan) = self.beyond_function(slot, loan) {
                note(&mut self.borrows.left, slot, loan);
            }
        }
    }
}

/// Whether the next statement gives a local a new value, so that it is never seen empty.
fn is_refilled(local: Local, following: &[Statement]) -> bool {
    matches!(following.first(), Some(Statement { kind: StatementKind::Assign(place, Rvalue::Use(_)), .. }) if place.as_local() == Some(local))
}

/// Whether a value is moved out of its place only to be dropped once the place has its new value.
fn is_overwriting(following: &[Statement]) -> bool {
    matches!(
        following,
        [Statement { kind: StatementKind::Assign(..), .. }, Statement { kind: StatementKind::Drop(_), .. }, ..]
    )
}
