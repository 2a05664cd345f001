//! Which of a function's arrays have the address of their elements exposed, and what might move those elements.

use co_mir::{Part, Place, Projection, Rvalue};

use super::{Collector, Use};

impl Collector<'_> {
    pub(super) fn note_address(&mut self, destination: &Place, value: &Rvalue) {
        let (Rvalue::Borrow(target) | Rvalue::View { first: target, .. } | Rvalue::Part(target, Part::Pointer)) = value
        else {
            return;
        };
        let is_exposed = self.exposure.reaches(self.program, self.id, destination);
        match target.projections.iter().position(|step| matches!(step, Projection::Index(_))) {
            Some(length) if is_exposed => {
                let array = Place { root: target.root, projections: target.projections[..length].into() };
                self.note(&array, Use::Pointed);
            }
            None if matches!(value, Rvalue::Borrow(_)) => {
                let ty = self.program.place_type(self.function, destination);
                let is_read_only = self.program.types.referent(ty).is_some_and(|(mutable, _)| !mutable);
                self.note_reference(target, is_exposed, !is_read_only && self.exposure.may_take(self.id));
            }
            Some(_) | None => {}
        }
    }

    pub(super) fn note_drop_methods(&mut self, value: &Place) {
        if let Some(&glue) = self.program.drop_glue.get(&self.program.place_type(self.function, value)) {
            self.note_reference(
                value,
                self.exposure.reaches_receiver(self.program, glue),
                self.exposure.may_take(glue),
            );
        }
    }

    /// A reference also leads to the arrays that its target is given later, so these notes are not steps.
    fn note_reference(&mut self, target: &Place, is_exposed: bool, may_take: bool) {
        if is_exposed {
            self.steps.exposed.extend(self.memory.slots(target));
        }
        if may_take {
            let span = self.location.span(self.function);
            self.steps.takeable.extend(self.memory.slots(target).map(|slot| (slot, span)));
        }
    }
}
