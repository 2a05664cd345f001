//! Follows integers in memory, such as `this.position`, through joins and around loops as if they were locals.
//!
//! Where paths join, a memory version that differs is replaced by a fresh one. No load has been made under that version
//! yet, so the load of a field can be defined there: as the phi of what the same address holds at the end of each way
//! in. Those are ordinary loads, so whatever else may have written to the field on the way counts.

use co_mir::{BlockId, Place, Projection};
use index_vec::IndexVec;

use super::Analysis;
use super::cells::{Cell, Environment};
use super::environment::Located;
use super::phis::{Carried, Home};
use co_mir::analysis::LoopId;

/// How many fields are followed through one join, or around one loop.
const FIELD_LIMIT: usize = 8;
/// How many of a loop's places are looked at to find them.
const PLACE_LIMIT: usize = 32;

impl Analysis<'_> {
    /// Whether this is an integer that no index leads to, outside the private locals.
    fn is_field(&self, place: &Place) -> bool {
        let is_in_memory = place.projections.contains(&Projection::Deref)
            || place.root_local().is_none_or(|local| !self.writes.is_private(local));
        is_in_memory
            && place.projections.iter().all(|projection| matches!(projection, Projection::Field(_) | Projection::Deref))
            && self.program.types.integer(self.program.place_type(self.function, place)).is_some()
    }

    pub(super) fn note_store(&mut self, place: &Place, located: Located) {
        if self.is_field(place) {
            self.stored_fields.retain(|&other| other != located);
            self.stored_fields.insert(0, located);
            self.stored_fields.truncate(FIELD_LIMIT);
        }
    }

    /// `joined` is the environment at the start of `block`.
    pub(super) fn join_fields(
        &mut self,
        block: BlockId,
        predecessors: &[BlockId],
        ends: &IndexVec<BlockId, Environment>,
        joined: &Environment,
    ) {
        for field in self.stored_fields.clone() {
            let Some(load) = self.fresh_load(&field, &ends[predecessors[0]], joined) else { continue };
            let inputs = predecessors.iter().map(|&from| (from, self.load(&ends[from], &field))).collect();
            let phi = self.joined(block, inputs, field.class.1);
            self.values.equate(load, field.class.1, phi);
        }
    }

    /// Gives a phi to each field that the loop names and may change. `inside` is the environment at its header.
    pub(super) fn carry_fields(&mut self, id: LoopId, before: &Environment, inside: &Environment) -> Vec<Carried> {
        let (header, mut carried) = (self.flow.loops[id].header, Vec::<Carried>::new());
        let Some(entry) = self.flow.loops[id].entry else { return carried };
        for place in self.fields_named_in(id, before) {
            let field = self.locate(before, &place);
            let is_new = carried.len() < FIELD_LIMIT && carried.iter().all(|one| one.home != Home::Memory(field));
            if !is_new || self.locate(inside, &place) != field {
                continue;
            }
            let Some(load) = self.fresh_load(&field, before, inside) else { continue };
            let first = self.load(before, &field);
            let phi = self.phi_of(header, &[(entry, first)], field.class.1, None);
            self.values.equate(load, field.class.1, phi);
            carried.push(Carried { phi, home: Home::Memory(field) });
        }
        carried
    }

    fn fields_named_in(&self, id: LoopId, before: &Environment) -> Vec<Place> {
        let is_in_sight = |local| !self.writes.is_private(local) || before.contains(Cell::Local(local));
        let mut places = Vec::new();
        for statement in self.flow.loops[id].blocks.iter().flat_map(|&block| &self.function.blocks[block].statements) {
            statement.kind.for_each_place(|place, _| {
                let is_wanted = places.len() < PLACE_LIMIT && self.is_field(place) && !places.contains(place);
                if is_wanted && place.root_local().is_none_or(is_in_sight) {
                    places.push(place.clone());
                }
            });
        }
        places
    }

    /// The load of a field in `later`, if it may have changed since `earlier`.
    fn fresh_load(&mut self, field: &Located, earlier: &Environment, later: &Environment) -> Option<super::Node> {
        let load = self.load_node(later, field)?;
        (self.load_node(earlier, field)? != load).then_some(load)
    }
}
