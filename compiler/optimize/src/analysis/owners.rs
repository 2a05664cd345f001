//! Tells apart the arrays that a function indexes, so that a store to one is known to leave the others alone.
//!
//! Two arrays never share storage at one time. An owner's claim holds for the whole call, so an array gets one only if
//! its storage can't pass to another that has one, by a move or by way of a stack buffer that is used again.
//! An array has none if the outside may have made or changed the way to it.

use co_mir::alias::{Container, Exposure, Owner, Owners};
use co_mir::types::{Ownership, Type, TypeKind};
use co_mir::{Access, Function, FunctionId, Local, Place, Program, Projection, Root, Rvalue, StatementKind, Storage};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::alias::Class;
use crate::analysis::effects::Effects;
use crate::calls::count_changes;

/// LLVM is given a list of all the others with each.
const OWNER_LIMIT: usize = 32;

/// Where a reference or a view that is made in one place only leads.
#[derive(Clone)]
enum Origin {
    /// A variable, the target of a parameter, or a field of either.
    At(Place),
    Elements(Owner),
}

#[derive(PartialEq)]
enum Name {
    /// No other route leads to the array.
    Place(Place),
    /// All the arrays in such globals or fields, for several parameters may lead to one of them.
    Class(Class),
}

/// What the function does with the arrays in a local.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Custody {
    Kept,
    Lent,
    PassedOn,
}

struct Finder<'a> {
    program: &'a Program,
    id: FunctionId,
    function: &'a Function,
    effects: &'a Effects,
    custody: IndexVec<Local, Custody>,
    origins: FxHashMap<Local, Origin>,
    names: IndexVec<Owner, Name>,
    owners: Owners,
}

pub fn find(program: &Program, id: FunctionId, effects: &Effects) -> Owners {
    let function = &program.functions[id];
    let has_loops = function.blocks.iter().any(|block| block.heads_loop.is_some());
    if function.header.in_library || !has_loops {
        return Owners::default();
    }
    let flow = co_mir::analysis::Flow::new(function);
    let (custody, changes) = (custody(program, function, &flow), count_changes(function));
    let (origins, names, owners) = Default::default();
    let mut finder = Finder { program, id, function, effects, custody, origins, names, owners };
    function.parameters().filter(|&parameter| changes[parameter] == 0).for_each(|parameter| finder.receive(parameter));
    let mut stores = false;
    for &block in &flow.order {
        for statement in &function.blocks[block].statements {
            statement.kind.for_each_place(|place, access| {
                finder.note_array(place);
                stores |= matches!(access, Access::Write | Access::Modify) && finder.owners.of(place).is_some();
            });
            if let StatementKind::Assign(destination, rvalue) = &statement.kind
                && let Some(pointer) = destination.as_local()
                && changes[pointer] == 1
                && pointer.index() > function.parameter_count
                && program.types.referent(function.locals[pointer].ty).is_some()
                && let Some(origin) = finder.origin(rvalue)
            {
                finder.note_origin(pointer, origin);
            }
        }
    }
    if stores && finder.names.len() > 1 { finder.owners } else { Owners::default() }
}

fn only_fields(projections: &[Projection]) -> bool {
    projections.iter().all(|projection| matches!(projection, Projection::Field(_)))
}

fn custody(program: &Program, function: &Function, flow: &co_mir::analysis::Flow) -> IndexVec<Local, Custody> {
    let mut lent_buffers = FxHashSet::default();
    let shares_buffer = function
        .sites
        .iter()
        .any(|site| matches!(site.storage, Storage::Caller { buffer } if !lent_buffers.insert(buffer)));
    let mut custody = index_vec![if shares_buffer { Custody::PassedOn } else { Custody::Kept }; function.locals.len()];
    custody[Local::RESULT] = Custody::PassedOn;
    for (block, around) in function.blocks.iter().zip(&flow.innermost) {
        for statement in &block.statements {
            statement.kind.for_each_place(|place, access| {
                if let Some(local) = place.root_local().filter(|_| only_fields(&place.projections)) {
                    let ty = program.place_type(function, place);
                    let found = match access {
                        Access::Borrow => Custody::Lent,
                        _ if !program.types.needs_drop(ty) => Custody::Kept,
                        // The next iteration may give the same buffer to another variable.
                        Access::Write if around.is_some() => Custody::PassedOn,
                        Access::Discard if program.types.owns_any(ty, |it| program.types.drop_method(it).is_some()) => {
                            Custody::Lent
                        }
                        _ if passes_on(&statement.kind, place) => Custody::PassedOn,
                        _ => Custody::Kept,
                    };
                    custody[local] = custody[local].max(found);
                }
            });
        }
    }
    custody
}

/// Whether the value at a place goes anywhere but to the caller.
fn passes_on(statement: &StatementKind, place: &Place) -> bool {
    match statement {
        StatementKind::Assign(to, Rvalue::Use(_) | Rvalue::Aggregate(_)) if to.as_local() == Some(Local::RESULT) => {
            false
        }
        StatementKind::Swap(..) => true,
        _ => statement.operands().any(|operand| operand.place() == Some(place)),
    }
}

impl Finder<'_> {
    fn receive(&mut self, parameter: Local) {
        let origin = match *self.program.types.kind(self.function.locals[parameter].ty) {
            TypeKind::Reference { .. } => Some(Origin::At(Place::from(parameter).project(Projection::Deref))),
            TypeKind::View(view) if self.function.target(parameter).is_unaliased && self.is_plain(view.element) => {
                self.owner(Name::Place(parameter.into())).map(Origin::Elements)
            }
            _ => None,
        };
        origin.into_iter().for_each(|origin| self.note_origin(parameter, origin));
    }

    fn note_origin(&mut self, pointer: Local, origin: Origin) {
        if self.function.locals[pointer].alias.exposure == Exposure::Forged {
            return;
        }
        if let Origin::Elements(owner) = origin {
            self.owners.insert(pointer.into(), owner);
        }
        self.origins.insert(pointer, origin);
    }

    fn origin(&self, rvalue: &Rvalue) -> Option<Origin> {
        match rvalue {
            Rvalue::Use(pointer) | Rvalue::Convert(pointer) => self.origins.get(&pointer.place()?.as_local()?).cloned(),
            Rvalue::View { first, .. } => self.owners.of(first).map(Origin::Elements),
            Rvalue::Borrow(place) => {
                self.owners.of(place).map(Origin::Elements).or_else(|| self.direct(place).map(Origin::At))
            }
            _ => None,
        }
    }

    /// The same place without any reference but a parameter.
    fn direct(&self, place: &Place) -> Option<Place> {
        let [Projection::Deref, rest @ ..] = &place.projections[..] else {
            return only_fields(&place.projections).then(|| place.clone());
        };
        let Origin::At(target) = self.origins.get(&place.root_local()?)? else { return None };
        only_fields(rest).then(|| rest.iter().cloned().fold(target.clone(), Place::project))
    }

    fn note_array(&mut self, place: &Place) {
        let Some(length) = place.projections.iter().position(|step| matches!(step, Projection::Index(_))) else {
            return;
        };
        if self.owners.of(place).is_none() {
            let array = Place { root: place.root, projections: place.projections[..length].into() };
            if let Some(owner) =
                self.direct(&array).and_then(|array| self.name(array)).and_then(|name| self.owner(name))
            {
                self.owners.insert(array, owner);
            }
        }
    }

    fn name(&self, array: Place) -> Option<Name> {
        let (program, function) = (self.program, self.function);
        let ty = program.place_type(function, &array);
        let (is_dynamic, element) = match *program.types.kind(ty) {
            TypeKind::Dynamic(element) => (true, element),
            TypeKind::Fixed(element, _) => (false, element),
            _ => return None,
        };
        let is_forged = program.alias_facts(function, array.root).exposure == Exposure::Forged;
        if is_forged || !self.is_plain(element) || self.is_inside_library(&array) {
            return None;
        }
        let class = (program.container(function, &array), program.types.base(ty));
        let is_steady = !is_dynamic || !self.effects.may_write(self.id, class);
        let is_named = match class.0 {
            Container::Field(whole, _) => matches!(program.types.kind(whole), TypeKind::Struct(_)),
            container => matches!(container, Container::Variable(_)),
        };
        let by_class = (is_steady && is_named).then_some(Name::Class(class));
        let Root::Local(local) = array.root else { return by_class };
        match (array.projections.first(), self.custody[local]) {
            (Some(Projection::Deref), _) if function.target(local).is_unaliased => {
                is_steady.then_some(Name::Place(array))
            }
            // Inside an element, the array would be a part of one of another class.
            (Some(Projection::Deref), _) => by_class.filter(|_| function.target(local).is_outside_arrays),
            (_, Custody::Kept) => Some(Name::Place(array)),
            (_, Custody::Lent) => is_steady.then_some(Name::Place(array)),
            (_, Custody::PassedOn) => None,
        }
    }

    /// All that an index leads to then lies in the array itself.
    fn is_plain(&self, element: Type) -> bool {
        self.program.types.ownership(element) == Ownership::Plain && !self.program.types.holds_borrows(element)
    }

    /// The library's containers share and move their arrays unseen. A table does not.
    fn is_inside_library(&self, array: &Place) -> bool {
        let types = &self.program.types;
        let mut ty = self.program.root_type(self.function, array.root);
        array.projections.iter().any(|projection| {
            let whole = ty;
            ty = projection.apply(whole, types).expect("a projection fits its base");
            types.declared(types.base(whole)).is_some_and(|it| it.in_library && it.tensor.is_none())
        })
    }

    fn owner(&mut self, name: Name) -> Option<Owner> {
        let known = self.names.position(|known| *known == name);
        known.or_else(|| (self.names.len() < OWNER_LIMIT).then(|| self.names.push(name)))
    }
}
