//! Dropping what a closure owns: the one field of its [`Role::Cell`](crate::types::Role) that the tag names.

use co_syntax::Span;

use super::builder::{Builder, copy, integer};
use super::glue::Dropper;
use crate::types::Type;
use crate::{Comparison, Offset, Operand, Part, Place, Projection, Rvalue, TerminatorKind};

impl Builder<'_, '_> {
    /// The elements after the first are only room for it.
    pub fn cell_count(&mut self, array: &Place, span: Span) -> Offset {
        let len = self.extent(array, self.place_type(array), Part::LEN, span);
        let has_cell = self.compare(Comparison::NotEqual, len.into(), integer(0, Type::INT), span);
        Offset::Local(self.compute(Rvalue::Convert(has_cell), Type::INT, span))
    }

    pub fn drop_cell(&mut self, cell: Place, dropper: &mut impl Dropper, span: Span) {
        let field = |index| cell.clone().project(Projection::Field(index));
        let fields = self.types().fields(self.place_type(&cell)).enumerate();
        let owners: Vec<_> = fields.filter(|&(_, ty)| self.types().needs_drop(ty)).map(|(index, _)| index).collect();
        let cases: Vec<_> = owners.iter().map(|&index| (index as i128, self.new_block("captures"))).collect();
        let after = self.new_block("captures.end");
        let subject = copy(self.compute(Rvalue::Use(Operand::Copy(field(0))), Type::INT, span));
        self.terminate(TerminatorKind::Switch { subject, cases: cases.clone(), otherwise: after }, span);
        for (index, block) in cases {
            self.enter(block);
            dropper.part(self, field(index as usize), span);
            self.jump(after, span);
        }
        self.enter(after);
    }
}
