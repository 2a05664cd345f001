//! Tells a debugger where the variables are.

use co_mir::{BlockId, InlinedId, Local};
use inkwell::values::BasicValue;
use rustc_hash::FxHashMap;

use super::Body;
use super::locals::Home;
use crate::debug::{Frame, Storage};
use crate::{Result, ffi};

impl<'ctx> Body<'_, '_, 'ctx> {
    /// Of the function itself, or of one that is inlined in it.
    pub(super) fn describe_variables(&mut self, inlined: Option<InlinedId>) -> Result {
        let (function, first_local) = match inlined.map(|id| self.function.inlined[id]) {
            Some(inlined) => (&self.unit.program.functions[inlined.function], inlined.first_local),
            None => (self.function, Local::RESULT),
        };
        if self.unit.locations.debug.is_none() || function.header.in_library {
            return Ok(());
        }
        let locals = function.parameters().chain(function.variables.iter().map(|variable| variable.local));
        let storages = locals.map(|local| Ok((local, self.storage(first_local + local.index())?)));
        let storages = storages.collect::<Result<FxHashMap<_, _>>>()?;
        let block = self.frame.get_insert_block().expect("the builder is in a block");
        let frame = Frame { function, types: self.types, storage: &|local| storages[&local], block };
        let scope = inlined.map_or(&mut self.scope, |id| &mut self.inlined_scopes[id]);
        self.unit.locations.declare_variables(scope, &frame);
        Ok(())
    }

    fn storage(&self, local: Local) -> Result<Option<Storage<'ctx>>> {
        Ok(match self.homes[local] {
            Home::Registers(_) => None,
            Home::Heap { slot, .. } => Some(Storage { address: slot, is_indirect: true }),
            // The address of a large argument would not outlast its register.
            Home::Memory { address, .. }
                if self.unit.locations.is_for_stepping() && address.as_instruction_value().is_none() =>
            {
                let slot = self.frame.build_alloca(address.get_type(), "address")?;
                self.frame.build_store(slot, address)?;
                Some(Storage { address: slot, is_indirect: true })
            }
            Home::Memory { address, .. } => (!address.is_const()).then_some(Storage { address, is_indirect: false }),
        })
    }

    /// A breakpoint on a function goes to the first instruction that has a position. The parameters have to be in their
    /// slots by then.
    pub(super) fn end_prologue(&self) {
        if self.unit.locations.is_for_stepping() {
            let cannot_panic = |&next: &_| ffi::callee_name(next).is_none_or(|callee| callee.starts_with(b"llvm."));
            for instruction in self.block(BlockId::ENTRY).get_instructions().take_while(cannot_panic) {
                ffi::debug::set_position(instruction, None);
            }
        }
    }
}
