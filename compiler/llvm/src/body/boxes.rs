//! The cells of boxes. They come straight from `malloc`, so LLVM can do without one that never leaves its function.

use co_mir::alias::Container;
use co_mir::{Failure, Operand, Place};
use inkwell::values::PointerValue;

use super::Body;
use super::memory::Slot;
use crate::Result;
use crate::aliasing::trusted;
use crate::symbols::Routine;

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn new_box(&mut self, place: &Place, content: &Operand) -> Result<PointerValue<'ctx>> {
        let ty = self.operand_type(content);
        let size = self.types.layout(ty).size;
        if size == 0 {
            return self.stack_slot(ty, "");
        }
        let routine = if self.unit.has_arenas { Routine::AllocateBox } else { Routine::Malloc };
        let address = self.routine_value(routine, &[self.word(size).into()], "box")?.into_pointer_value();
        self.require(self.builder.build_is_not_null(address, "")?, Failure::OutOfMemory)?;
        let container = trusted(Container::Element, self.unit.program.exposure_of_elements(self.function, place));
        self.store_operand(Slot { address, container, owner: None }, content)?;
        Ok(address)
    }

    /// Of a box or a dynamic array.
    pub(super) fn free_storage(&mut self, owner: &Place) -> Result {
        let Some(content) = self.types.boxed(self.place_type(owner)) else { return self.free_array(owner) };
        let (size, cell) = (self.types.layout(content).size, self.read(owner)?[0]);
        match size {
            0 => Ok(()),
            _ if self.unit.has_arenas => self.run_routine(Routine::ReleaseBox, &[cell, self.word(size).into()]),
            _ => self.free(cell.into_pointer_value()),
        }
    }
}
