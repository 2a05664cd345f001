//! The loop optimizer's own buffers. They never come from an arena, whose room is the program's.

use co_mir::Local;
use co_mir::types::Type;

use super::{Body, Scalars};
use crate::Result;
use crate::symbols::Routine;

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn new_scratch(&mut self, count: u64, view: Type) -> Result<Scalars<'ctx>> {
        let bytes = self.word(count * self.types.layout(self.element_type(view)).size);
        let block = self.routine_value(Routine::Malloc, &[bytes.into()], "scratch")?.into_pointer_value();
        let is_there = self.builder.build_is_not_null(block, "")?;
        Ok(vec![block.into(), self.builder.build_select(is_there, self.word(count), self.word(0), "")?])
    }

    pub(super) fn free_scratch(&mut self, view: Local) -> Result {
        let block = self.read(&view.into())?[0].into_pointer_value();
        self.free(block)
    }
}
