//! Where each local lives, from the function's entry to its exit.

use co_mir::types::{Type, TypeKind};
use co_mir::{Access, BlockId, Failure, Local, Place, Projection, Rvalue, StatementKind};
use index_vec::{IndexVec, index_vec};
use inkwell::values::{BasicValueEnum, PointerValue};

use super::memory::Slot;
use super::{Body, Scalars};
use crate::Result;
use crate::calls::return_values;
use crate::symbols::Routine;

#[derive(Clone)]
pub enum Home<'ctx> {
    /// A temporary that is written once, and read only later in the same block. Empty until then.
    Registers(Scalars<'ctx>),
    /// If `scoped`, LLVM is told when the storage begins and ends, so that it can share the space.
    Memory { address: PointerValue<'ctx>, scoped: bool },
    /// `slot` holds the address of a heap block, or null outside the local's scope.
    Heap { slot: PointerValue<'ctx>, scoped: bool },
}

#[derive(Clone, Default)]
struct Usage {
    mentioned: bool,
    borrowed: bool,
    scoped: bool,
    written_in: Option<BlockId>,
    needs_memory: bool,
}

impl Usage {
    fn record(&mut self, place: &Place, access: Access, block: BlockId) {
        // Only scalars, references and views can do without memory, and their projections lead out of the local.
        let inside = !matches!(place.projections.first(), Some(Projection::Deref));
        self.mentioned = true;
        self.borrowed |= inside && matches!(access, Access::Borrow | Access::Discard);
        if !place.projections.is_empty() || matches!(access, Access::Read | Access::Move) {
            self.needs_memory |= self.written_in != Some(block);
        } else {
            self.needs_memory |= access != Access::Write || self.written_in.replace(block).is_some();
        }
    }
}

impl<'ctx> Body<'_, '_, 'ctx> {
    fn usages(&self) -> IndexVec<Local, Usage> {
        let mut usages = index_vec![Usage::default(); self.function.locals.len()];
        for (id, block) in self.function.blocks.iter_enumerated() {
            for statement in &block.statements {
                match &statement.kind {
                    StatementKind::StorageLive(local) => usages[*local].scoped = true,
                    StatementKind::Assign(place, Rvalue::Uninitialized) => {
                        place.as_local().into_iter().for_each(|local| usages[local].needs_memory = true);
                    }
                    _ => {}
                }
                statement.kind.for_each_place(|place, access| record(&mut usages, place, access, id));
            }
            block.terminator.kind.for_each_place(|place, access| record(&mut usages, place, access, id));
        }
        usages
    }

    pub(super) fn set_up_locals(&mut self) -> Result {
        let mut incoming = self.code.get_param_iter();
        let usages = self.usages();
        for (local, usage) in usages.iter_enumerated() {
            let home = if local.index() <= self.function.parameter_count {
                self.receive(local, &mut incoming)?
            } else {
                self.choose_home(local, usage)?
            };
            self.homes.push(home);
            if let Home::Heap { slot, scoped } = self.homes[local] {
                self.builder.build_store(slot, self.unit.representations.pointer.const_null())?;
                if !scoped {
                    self.begin_storage(local)?;
                }
            }
        }
        Ok(())
    }

    /// Gives a home to the result or to a parameter.
    fn receive(
        &mut self,
        local: Local,
        incoming: &mut impl Iterator<Item = BasicValueEnum<'ctx>>,
    ) -> Result<Home<'ctx>> {
        let (ty, name) = (self.function.locals[local].ty, self.local_name(local));
        let mut next = |suffix: &str| {
            let value = incoming.next().expect("the convention has a value for each parameter");
            value.set_name(&suffixed(name, suffix));
            value
        };
        let address = match &self.unit.representations.of(ty).scalars {
            None => next("").into_pointer_value(),
            Some(_) if local == Local::RESULT => self.stack_slot(ty, name)?,
            Some(scalars) => {
                let values: Scalars = scalars.iter().map(|scalar| next(&scalar.suffix)).collect();
                let address = self.stack_slot(ty, name)?;
                self.store(Slot::anywhere(address), ty, &values)?;
                address
            }
        };
        Ok(Home::Memory { address, scoped: false })
    }

    fn choose_home(&mut self, local: Local, usage: &Usage) -> Result<Home<'ctx>> {
        let declaration = &self.function.locals[local];
        let (ty, name) = (declaration.ty, self.local_name(local));
        let is_atomic = self.types.is_scalar(ty)
            || matches!(self.types.kind(ty), TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Vector(..));
        if !usage.mentioned || (is_atomic && declaration.name.is_none() && !usage.needs_memory) {
            return Ok(Home::Registers(Vec::new()));
        }
        if declaration.boxed {
            let slot = self.frame.build_alloca(self.unit.representations.pointer, &suffixed(name, ".box"))?;
            return Ok(Home::Heap { slot, scoped: usage.scoped });
        }
        // Any other local will end up in registers.
        let stays_in_memory = usage.borrowed || self.unit.representations.of(ty).scalars.is_none();
        let scoped = usage.scoped && stays_in_memory && self.types.layout(ty).size > 0;
        Ok(Home::Memory { address: self.stack_slot(ty, name)?, scoped })
    }

    pub(super) fn local_name(&self, local: Local) -> &'static str {
        match self.function.locals[local].name {
            Some(name) => name.as_str(),
            None if local == Local::RESULT => "result",
            None => "",
        }
    }

    /// A value without a size gets an aligned address that is not null, and no slot.
    pub(super) fn stack_slot(&mut self, ty: Type, name: &str) -> Result<PointerValue<'ctx>> {
        let representation = self.unit.representations.of(ty);
        if representation.layout.size == 0 {
            return Ok(self.word(representation.layout.align).const_to_pointer(self.unit.representations.pointer));
        }
        Ok(self.frame.build_alloca(representation.in_memory, &suffixed(name, ".slot"))?)
    }

    pub(super) fn begin_storage(&mut self, local: Local) -> Result {
        match self.homes[local] {
            Home::Memory { address, scoped: true } => self.mark_lifetime("llvm.lifetime.start", address),
            Home::Memory { .. } | Home::Registers(_) => Ok(()),
            Home::Heap { slot, .. } => {
                // A loop may come here again without having passed the end of the storage.
                self.free_box(slot)?;
                let block = self.heap_block(self.function.locals[local].ty)?;
                self.builder.build_store(slot, block)?;
                Ok(())
            }
        }
    }

    pub(super) fn end_storage(&mut self, local: Local) -> Result {
        match self.homes[local] {
            Home::Memory { address, scoped: true } => self.mark_lifetime("llvm.lifetime.end", address),
            Home::Heap { slot, scoped: true } => self.free_box(slot),
            Home::Memory { .. } | Home::Heap { .. } | Home::Registers(_) => Ok(()),
        }
    }

    pub(super) fn mark_lifetime(&mut self, intrinsic: &str, slot: PointerValue<'ctx>) -> Result {
        self.unit.mark_lifetime(&self.builder, intrinsic, slot)
    }

    /// Room for one value that is too large for the stack.
    pub(super) fn heap_block(&mut self, ty: Type) -> Result<PointerValue<'ctx>> {
        let size = self.word(self.types.layout(ty).size);
        let block = self.routine_value(Routine::Malloc, &[size.into()], "box")?.into_pointer_value();
        self.require(self.builder.build_is_not_null(block, "")?, Failure::OutOfMemory)?;
        Ok(block)
    }

    fn free_box(&mut self, slot: PointerValue<'ctx>) -> Result {
        let pointer = self.unit.representations.pointer;
        self.free(self.builder.build_load(pointer, slot, "box")?.into_pointer_value())?;
        self.builder.build_store(slot, pointer.const_null())?;
        Ok(())
    }

    pub(super) fn leave(&mut self) -> Result {
        for local in self.homes.indices() {
            if let Home::Heap { slot, .. } = self.homes[local] {
                self.free_box(slot)?;
            }
        }
        let is_small = self.is_small(self.function.result());
        let values = if is_small { self.read(&Local::RESULT.into())? } else { Vec::new() };
        return_values(&self.builder, &values)
    }
}

fn record(usages: &mut IndexVec<Local, Usage>, place: &Place, access: Access, block: BlockId) {
    if let Some(local) = place.root_local() {
        usages[local].record(place, access, block);
    }
}

/// The name of a part of something. What has no name has no named parts.
pub fn suffixed(name: &str, suffix: &str) -> String {
    if name.is_empty() { String::new() } else { [name, suffix].concat() }
}
