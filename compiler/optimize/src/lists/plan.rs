//! Chooses the accessors whose work the guard does, and takes them out of the loop.

use co_mir::analysis::Location;
use co_mir::types::Type;
use co_mir::{
    Access, Function, Local, LocalDeclaration, Offset, Operand, Part, Place, Projection, Rewriter, Rvalue,
    StatementKind,
};
use rustc_hash::FxHashMap;

use super::guard::{Guard, Step};
use super::invariants::Invariants;
use super::{ITEMS, items_of};

/// A list that the loop writes to.
struct Opened {
    list: Place,
    /// Holds the address of its storage.
    storage: Local,
    /// Of its elements, unless the loop may resize it.
    view: Option<Local>,
    /// Its items: in the storage, or in a local that holds them for as long as the loop runs.
    items: Place,
}

/// What a call of an accessor is replaced by.
#[derive(Clone, Copy)]
enum Replacement {
    /// These two go by the position among the opened lists.
    Storage(usize),
    Elements(usize),
    View(Local),
}

#[derive(Default)]
pub struct Plan {
    opened: Vec<Opened>,
    replacements: FxHashMap<Location, Replacement>,
}

/// Adds the guard's locals to `function`.
pub fn find(invariants: &mut Invariants, function: &mut Function) -> Option<(Plan, Vec<Step>)> {
    loop {
        let (mut guard, mut staying) = (Guard::new(invariants, function), None);
        let plan = guard.attempt(|guard| {
            let mut plan = Plan::default();
            plan.open(invariants, guard).map_err(|opening| staying = Some(opening)).ok()?;
            plan.take_views(invariants, guard);
            plan.take_items(invariants, guard);
            (!plan.replacements.is_empty()).then_some(plan)
        });
        if let Some(plan) = plan {
            return Some((plan, guard.steps));
        }
        invariants.keep_opening(staying?);
    }
}

impl Plan {
    /// An error is the position, among the accessors, of an opening that has to stay in the loop.
    fn open(&mut self, invariants: &Invariants, guard: &mut Guard) -> Result<(), usize> {
        for (position, &(at, accessor)) in invariants.accessors.iter().enumerate().filter(|it| it.1.1.opens) {
            let list = guard.list(accessor, at).ok_or(position)?;
            let known = self.opened.iter().position(|it| it.list == list);
            self.replacements.insert(at, Replacement::Storage(known.unwrap_or(self.opened.len())));
            if known.is_none() {
                let storage = guard.open(&list, accessor).ok_or(position)?;
                let view = guard.attempt(|guard| guard.mutable_view(&list, accessor));
                self.opened.push(Opened { items: items_of(&list), list, storage, view });
            }
        }
        Ok(())
    }

    fn take_views(&mut self, invariants: &Invariants, guard: &mut Guard) {
        for &(at, accessor) in invariants.accessors.iter().filter(|it| !it.1.opens) {
            let replacement = guard.attempt(|guard| {
                let list = guard.list(accessor, at)?;
                match self.opened.iter().position(|it| it.list == list) {
                    Some(position) => Some(Replacement::Elements(position)),
                    None => guard.contents(list, accessor).map(Replacement::View),
                }
            });
            self.replacements.extend(replacement.map(|replacement| (at, replacement)));
        }
    }

    /// Moves the items of each list that grows into a local, whose length can stay in a register.
    fn take_items(&mut self, invariants: &Invariants, guard: &mut Guard) {
        if self.sees_all_uses(invariants) {
            for opened in self.opened.iter_mut().filter(|it| it.view.is_none()) {
                let local = guard.attempt(|guard| guard.items(&opened.list));
                local.into_iter().for_each(|local| opened.items = local.into());
            }
        }
    }

    /// Whether the loop gets at the items of opened lists only by places that `Shortcuts` changes.
    fn sees_all_uses(&self, invariants: &Invariants) -> bool {
        let openings = invariants.accessors.iter().filter(|it| it.1.opens);
        let results: Vec<_> = openings.map(|it| it.1.result).collect();
        let mut is_seen = true;
        let mut note = |at, place: &Place, access| {
            if place.root_local().is_some_and(|root| results.contains(&root)) {
                let lends_items = access == Access::Borrow && place.indices().next().is_none();
                let shortcuts = Shortcuts { plan: self, invariants, at };
                is_seen &= !lends_items && shortcuts.shorten(&mut place.clone(), false).is_some();
            }
        };
        for at in invariants.locations().filter(|at| !self.replacements.contains_key(at)) {
            match &at.statement(invariants.function).kind {
                StatementKind::Assign(_, Rvalue::Call(_)) | StatementKind::Drop(_) => return false,
                statement => statement.for_each_place(|place, access| note(at, place, access)),
            }
        }
        for &block in invariants.blocks() {
            let terminator = &invariants.function.blocks[block].terminator.kind;
            terminator.for_each_place(|place, access| note(Location::end_of(block), place, access));
        }
        is_seen
    }

    /// What has to be done on leaving the loop.
    pub fn closing(&self) -> Vec<StatementKind> {
        let moved = self.opened.iter().filter(|it| it.items.as_local().is_some());
        moved
            .map(|it| StatementKind::Assign(items_of(&it.list), Rvalue::Use(Operand::Move(it.items.clone()))))
            .collect()
    }

    pub fn apply(&self, invariants: &Invariants, function: &mut Function) {
        for &block in invariants.blocks() {
            let mut shortcuts = Shortcuts { plan: self, invariants, at: Location::end_of(block) };
            function.blocks[block].terminator.kind.rewrite(&mut shortcuts);
        }
        // From the back, as a replacement may add a statement.
        for at in invariants.locations().collect::<Vec<_>>().into_iter().rev() {
            let mut shortcuts = Shortcuts { plan: self, invariants, at };
            let statement = &mut function.blocks[at.block].statements[at.index].kind;
            if let StatementKind::Assign(_, Rvalue::Part(array, Part::LEN)) = statement {
                shortcuts.shorten(array, true);
            }
            statement.rewrite(&mut shortcuts);
            self.replacements.get(&at).into_iter().for_each(|&replacement| self.replace(function, at, replacement));
        }
    }

    fn replace(&self, function: &mut Function, at: Location, replacement: Replacement) {
        let (copy, mut call) = (|local: Local| Operand::Copy(local.into()), at.statement(function).clone());
        let mut statements = Vec::new();
        let value = match replacement {
            Replacement::View(view) => Rvalue::Use(copy(view)),
            Replacement::Storage(position) => Rvalue::Use(copy(self.opened[position].storage)),
            Replacement::Elements(position) => match &self.opened[position] {
                &Opened { view: Some(view), .. } => Rvalue::Convert(copy(view)),
                resized => {
                    let len = function.locals.push(LocalDeclaration::new(None, call.span, Type::INT));
                    let kind = StatementKind::Assign(len.into(), Rvalue::Part(resized.items.clone(), Part::LEN));
                    statements.push(co_mir::Statement { kind, span: call.span });
                    let first = resized.items.clone().project(Projection::element(Offset::Constant(0)));
                    Rvalue::View { first, words: vec![Offset::Local(len)] }
                }
            },
        };
        let StatementKind::Assign(result, _) = call.kind else { unreachable!("a call is an assignment") };
        call.kind = StatementKind::Assign(result, value);
        statements.push(call);
        function.blocks[at.block].statements.splice(at.index..=at.index, statements);
    }
}

/// Has one statement reach elements by the guard's locals, so that an array has one name throughout the loop.
struct Shortcuts<'s> {
    plan: &'s Plan,
    invariants: &'s Invariants<'s>,
    at: Location,
}

impl Shortcuts<'_> {
    /// A view stands for its array only where an element or the length is wanted.
    fn shorten(&self, place: &mut Place, wants_length: bool) -> Option<()> {
        let call = self.invariants.definition(place.root_local()?, self.at)?;
        let opened = &self.plan.opened;
        let (array, view, rest) = match (*self.plan.replacements.get(&call)?, &place.projections[..]) {
            (Replacement::Storage(list), [Projection::Deref, Projection::Field(ITEMS), rest @ ..]) => {
                (Some(opened[list].items.clone()), opened[list].view, rest)
            }
            (Replacement::Storage(_), _) => return None,
            (Replacement::Elements(list), all) => (None, opened[list].view, all),
            (Replacement::View(view), all) => (None, Some(view), all),
        };
        let start = view.filter(|_| wants_length || !rest.is_empty()).map(Place::from).or(array)?;
        *place = rest.iter().cloned().fold(start, Place::project);
        Some(())
    }
}

impl Rewriter for Shortcuts<'_> {
    fn local(&mut self, _: &mut Local) {}

    fn place(&mut self, place: &mut Place) {
        self.shorten(place, false);
    }
}
