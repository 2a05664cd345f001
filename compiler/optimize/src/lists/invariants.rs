//! What a loop leaves alone, given that the accessors which its guard stands for copy no list.

use co_mir::alias::{AliasFacts, Container};
use co_mir::analysis::{Flow, Location, LoopId};
use co_mir::types::Ownership;
use co_mir::{BlockId, Function, Local, Place, Program, Projection, Rvalue, StatementKind};
use rustc_hash::FxHashMap;

use super::{Accessor, ITEMS};
use crate::analysis::alias::{Class, classes_overlap};
use crate::analysis::effects::{FieldPath, Write, Writes};

pub struct Invariants<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    flow: &'a Flow,
    writes: &'a Writes<'a>,
    id: LoopId,
    /// Each comes after those that lead to it.
    pub accessors: Vec<(Location, Accessor)>,
    written_locals: FxHashMap<Local, Vec<(Location, FieldPath)>>,
    /// `None` stands for any class.
    written_memory: Vec<(Location, Option<Class>)>,
}

/// The reference to a list's storage, if the place has the form of the items there.
fn storage_holding(items: &Place) -> Option<Local> {
    items.root_local().filter(|_| items.projections[..] == [Projection::Deref, Projection::Field(ITEMS)])
}

impl<'a> Invariants<'a> {
    pub fn new(program: &'a Program, function: &'a Function, flow: &'a Flow, writes: &'a Writes, id: LoopId) -> Self {
        let (accessors, written_locals, written_memory) = Default::default();
        let mut found = Invariants { program, function, flow, writes, id, accessors, written_locals, written_memory };
        for at in found.locations() {
            let statement = &at.statement(function).kind;
            let accessor = Accessor::of(program, statement);
            found.accessors.extend(accessor.map(|accessor| (at, accessor)));
            let without_call = accessor.map(|it| StatementKind::Assign(it.result.into(), Rvalue::Uninitialized));
            writes.for_each(without_call.as_ref().unwrap_or(statement), &mut |write| match write {
                Write::Local(local, path) => found.written_locals.entry(local).or_default().push((at, path)),
                // Only hidden places count as steady.
                Write::Outside(_) => {}
                _ => found.written_memory.push((at, write.class())),
            });
        }
        found
    }

    /// Takes an opening off the list of accessors, and counts what it writes when it copies its list.
    pub fn keep_opening(&mut self, position: usize) {
        let ((at, opening), types) = (self.accessors.remove(position), &self.program.types);
        let [list, storage] = [opening.argument, opening.result]
            .map(|reference| types.referent(self.function.locals[reference].ty).expect("it is a reference").1);
        for whole in [list, storage] {
            let class = |(index, ty)| (Container::Field(types.base(whole), index), types.base(ty));
            self.written_memory.extend(types.fields(whole).enumerate().map(|field| (at, Some(class(field)))));
        }
        // Other elements are cloned and dropped by code that may do anything.
        let element = types.field(storage, ITEMS).and_then(|items| types.element(items));
        if element.is_none_or(|element| types.ownership(element) != Ownership::Plain) {
            self.written_memory.push((at, None));
        }
    }

    pub fn blocks(&self) -> &'a [BlockId] {
        &self.flow.loops[self.id].blocks
    }

    pub fn locations(&self) -> impl Iterator<Item = Location> + use<'a> {
        let (function, blocks) = (self.function, self.blocks().iter());
        blocks.flat_map(move |&block| {
            (0..function.blocks[block].statements.len()).map(move |index| Location { block, index })
        })
    }

    /// The loop's only write to a local, if that is what a use reads.
    pub fn definition(&self, local: Local, used_at: Location) -> Option<Location> {
        let [(at, _)] = self.written_locals.get(&local)?[..] else { return None };
        let StatementKind::Assign(place, _) = &at.statement(self.function).kind else { return None };
        let is_hidden = self.function.locals[local].alias == AliasFacts::default();
        (is_hidden && place.as_local() == Some(local) && at != used_at && self.flow.precedes(at, used_at)).then_some(at)
    }

    /// Whether the loop leaves a scalar, a reference or a header as it is. The way to it does not count. `function` has
    /// the guard's locals too.
    pub fn is_steady(&self, function: &Function, place: &Place) -> bool {
        let field = |step: &Projection| if let Projection::Field(index) = *step { Some(index) } else { None };
        let path: Option<FieldPath> = place.projections.iter().map(field).collect();
        let is_private = |&local: &Local| local >= self.function.locals.next_idx() || self.writes.is_private(local);
        let is_left_alone = match place.root_local().filter(is_private).zip(path) {
            Some((local, path)) => {
                let mut written = self.written_locals.get(&local).into_iter().flatten();
                !written.any(|(_, other)| path.iter().zip(other).all(|(own, other)| own == other))
            }
            None => self.writers(function, place).next().is_none(),
        };
        is_left_alone && self.program.alias_facts(function, place.root) == AliasFacts::default()
    }

    /// The statements that may write to a place in memory.
    pub fn writers(&self, function: &Function, place: &Place) -> impl Iterator<Item = Location> + use<'_> {
        let ty = self.program.types.base(self.program.place_type(function, place));
        let class = (self.program.container(function, place), ty);
        let overlaps = move |written: Option<Class>| written.is_none_or(|written| classes_overlap(written, class));
        self.written_memory.iter().filter(move |it| overlaps(it.1)).map(|it| it.0)
    }

    /// If all that a statement does is to resize a list, the opening of that list.
    pub fn resized_by(&self, at: Location) -> Option<(Location, Accessor)> {
        let (StatementKind::Push { array, .. }
        | StatementKind::PushAll { array, .. }
        | StatementKind::Assign(_, Rvalue::Reserve { array, .. })) = &at.statement(self.function).kind
        else {
            return None;
        };
        let opening = self.definition(storage_holding(array)?, at)?;
        Some((opening, Accessor::of(self.program, &opening.statement(self.function).kind)?))
    }
}
