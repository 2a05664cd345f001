//! Appends, with what the rest of the nest does to their arrays.

use co_mir::alias::{Container, Exposure};
use co_mir::analysis::Location;
use co_mir::types::TypeKind;
use co_mir::{Failure, Offset, Operand, Part, Place, Projection, Rvalue, StatementKind};

use super::Raiser;
use crate::analysis::alias::classes_overlap;
use crate::analysis::effects::Write;
use crate::analysis::ranges::{Cell, Environment};
use crate::nest::ir::{Access, Growth, Kind};
use crate::nest::sets::Poly;

/// The most elements that one append may add, so that no total overflows.
const APPEND_LIMIT: i64 = 1 << 10;

impl<'a> Raiser<'_, 'a> {
    /// A `Reserve` of a constant, together with the check that follows it.
    fn checked_reserve(&self, at: Location) -> Option<(&'a Place, i64, Failure)> {
        let [first, second] = self.analysis.function.blocks[at.block].statements.get(at.index..at.index + 2)? else {
            return None;
        };
        let StatementKind::Assign(
            result,
            Rvalue::Reserve { array, extra: Offset::Constant(extra @ 0..APPEND_LIMIT), keep },
        ) = &first.kind
        else {
            return None;
        };
        let StatementKind::Check(co_mir::Check::Holds(condition, failure)) = &second.kind else { return None };
        let is_confined = result.as_local().is_some_and(|local| self.analysis.writes.is_confined(local));
        (keep.is_empty() && is_confined && condition.place() == Some(result)).then_some((array, *extra, *failure))
    }

    pub(super) fn reserve(&mut self, at: Location) -> Option<Kind> {
        let (array, extra, failure) = self.checked_reserve(at)?;
        let access = self.growing_array(&self.analysis.environment(at), array)?;
        let (locations, function) = (self.locations(self.root), self.analysis.function);
        let only_appends = locations.iter().all(|&at| !self.may_resize(at, array, &access));
        // The program may have asked for the capacity that it is yet to outgrow.
        let sees_capacity = |at: &Location| self.analysis.writes.may_see_capacity(&at.statement(function).kind, array);
        // The outside may hold on to the elements for as long as the program does not resize them.
        let is_pinned = self.nest.arrays[access.array].exposure != Exposure::Hidden
            && matches!(self.nest.types.kind(self.nest.type_of(&access)), TypeKind::Dynamic(_));
        let may_grow_early =
            only_appends && !is_pinned && !locations.iter().any(sees_capacity) && !self.replaces_views(&locations);
        Some(Kind::Reserve(Growth { array: access, failure, only_appends, may_grow_early }, extra))
    }

    pub(super) fn push(&mut self, environment: &Environment, array: &Place, value: &Operand) -> Option<Kind> {
        Some(Kind::Push {
            array: self.growing_array(environment, array)?,
            value: self.operand(environment, value)?,
            keep: None,
        })
    }

    /// One that is the same in each iteration, and exists before the first.
    fn growing_array(&mut self, environment: &Environment, array: &Place) -> Option<Access> {
        let access = self.access(environment, array)?;
        let crate::nest::ir::Home::Place(root, _) = self.nest.arrays[access.array].home else { return None };
        let exists = match root {
            co_mir::Root::Local(local) if self.analysis.writes.is_private(local) => {
                self.before.contains(Cell::Local(local))
            }
            co_mir::Root::Local(local) => {
                !self
                    .analysis
                    .writes
                    .first_mention(local)
                    .is_some_and(|block| self.analysis.flow.contains(self.root, block))
                    || local.index() <= self.analysis.function.parameter_count
            }
            co_mir::Root::Global(_) => true,
        };
        let is_invariant = access.subscripts().all(|subscript| subscript.as_index().is_some_and(Poly::is_invariant));
        (exists && is_invariant && !self.is_changing_variable(array)).then_some(access)
    }

    /// Whether a pointer that is older than the nest may be overwritten in it. Otherwise no view can notice an early
    /// move: one that is made before the nest, and used in or after it, is an error already.
    fn replaces_views(&self, locations: &[Location]) -> bool {
        let (analysis, types) = (&*self.analysis, self.nest.types);
        locations.iter().any(|at| {
            let (statement, mut replaces) = (&at.statement(analysis.function).kind, false);
            let is_append =
                matches!(statement, StatementKind::Push { .. } | StatementKind::Assign(_, Rvalue::Reserve { .. }));
            analysis.writes.for_each(statement, &mut |write| {
                replaces |= !is_append
                    && match write {
                        Write::Local(local, _) => {
                            types.holds_borrows(analysis.function.locals[local].ty)
                                && self.before.contains(Cell::Local(local))
                        }
                        Write::Memory((Container::Variable(co_mir::Root::Local(local)), _))
                            if analysis.writes.is_private(local) =>
                        {
                            false
                        }
                        Write::Memory((_, ty)) | Write::Elements(_, ty) => types.holds_borrows(ty),
                        // No pointer there leads into an array that is not pinned.
                        Write::Outside(_) => false,
                        Write::Everything => true,
                    };
            });
            replaces
        })
    }

    /// Whether a statement, other than a plain append to this very array, may change its header or the way to it.
    fn may_resize(&mut self, at: Location, array: &Place, access: &Access) -> bool {
        let statement = &at.statement(self.analysis.function).kind;
        let appended = match statement {
            StatementKind::Push { array, .. } => Some(array),
            // Any other `Reserve` stays opaque, so no total counts it.
            _ => self.checked_reserve(at).map(|(array, ..)| array),
        };
        if appended
            .is_some_and(|other| self.growing_array(&self.analysis.environment(at), other).as_ref() == Some(access))
        {
            return false;
        }
        let (analysis, types, mut conflicts) = (&*self.analysis, self.nest.types, false);
        // A header in a private local is reached by no other name.
        let is_private = array.root_local().is_some_and(|local| analysis.writes.is_private(local))
            && array.projections.iter().all(|step| matches!(step, Projection::Field(_)));
        let mut headers = vec![(
            Container::Variable(array.root),
            types.base(analysis.program.root_type(analysis.function, array.root)),
        )];
        for projection in &array.projections {
            let base = headers[headers.len() - 1].1;
            headers.push((
                Container::selected(projection, base, types),
                types.base(projection.apply(base, types).expect("a projection fits")),
            ));
        }
        analysis.writes.for_each(statement, &mut |write| {
            conflicts |= match write {
                Write::Local(local, path) => {
                    let fields = array
                        .projections
                        .iter()
                        .map_while(|step| if let Projection::Field(index) = step { Some(index) } else { None });
                    let is_pointer =
                        matches!(types.kind(analysis.function.locals[local].ty), TypeKind::Reference { .. });
                    array.root_local() == Some(local)
                        && !is_pointer
                        && path.iter().zip(fields).all(|(one, other)| one == other)
                }
                Write::Memory(class) => !is_private && headers.iter().any(|&header| classes_overlap(class, header)),
                Write::Elements(..) => false,
                Write::Outside(written) => {
                    !is_private && written.meets(analysis.program.exposure(analysis.function, array))
                }
                Write::Everything => !is_private,
            };
        });
        // The capacity would show.
        statement.for_each_place(|place, access| {
            conflicts |= place == array
                && (access == co_mir::Access::Move
                    || matches!(statement, StatementKind::Assign(_, Rvalue::Part(_, Part::Cap))));
        });
        conflicts
    }
}
