//! Calls and drops, by the conventions of `functions`.

use co_mir::types::{Crossing, TypeKind};
use co_mir::{Call, Callee, FunctionId, Linkage, Operand, Place};
use inkwell::values::{BasicValueEnum, CallSiteValue, PointerValue};

use super::memory::{Slot, Temporary};
use super::{Body, Scalars};
use crate::calls::{address, fields, unpack};
use crate::symbols::Routine;
use crate::unit::c_abi::Bridge;
use crate::unit::functions::Variant;
use crate::{Error, Result};

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn call(&mut self, destination: &Place, call: &Call) -> Result {
        let returns_in_memory = !self.is_small(self.place_type(destination));
        let room = if returns_in_memory { Some(self.address(destination)?) } else { None };
        let mut copies = Vec::new();
        let values = match call.callee {
            Callee::Function(id)
                if matches!(self.unit.program.functions[id].header.linkage, Linkage::Extern { .. }) =>
            {
                self.call_c(id, room, &call.arguments, &mut copies)?
            }
            Callee::Function(_) | Callee::Value(_) => self.call_co(call, room, &mut copies)?,
        };
        copies.into_iter().try_for_each(|copy| self.release(copy))?;
        if values.is_empty() { Ok(()) } else { self.write(destination, values) }
    }

    fn call_co(
        &mut self,
        call: &Call,
        room: Option<PointerValue<'ctx>>,
        copies: &mut Vec<Temporary<'ctx>>,
    ) -> Result<Scalars<'ctx>> {
        let mut arguments = Scalars::from_iter(room.map(Into::into));
        for argument in &call.arguments {
            arguments.extend(self.pass(argument, copies)?);
        }
        let site = match &call.callee {
            &Callee::Function(id) => {
                let buffers = self.lend_buffers(call, &mut arguments)?;
                let is_recursive = (id, buffers) == (self.next_variant.id, self.next_variant.buffers);
                let variant = if is_recursive { self.next_variant } else { Variant { id, buffers, depth: 0 } };
                self.unit.call_function(&self.builder, variant, &arguments)?
            }
            Callee::Value(callee) => self.call_value(callee, arguments)?,
        };
        unpack(&self.builder, site)
    }

    fn call_c(
        &mut self,
        id: FunctionId,
        room: Option<PointerValue<'ctx>>,
        operands: &[Operand],
        copies: &mut Vec<Temporary<'ctx>>,
    ) -> Result<Scalars<'ctx>> {
        let types: Vec<_> = operands.iter().map(|operand| self.operand_type(operand)).collect();
        let mut arguments = Vec::new();
        for (operand, &ty) in operands.iter().zip(&types) {
            arguments.push(match self.types.crossing(ty) {
                Ok(Crossing::Callback(_)) => vec![self.callback(operand)?],
                _ => self.pass(operand, copies)?,
            });
        }
        Bridge::new(self.unit, &self.builder, &self.frame).call_extern(id, room, &types, arguments)
    }

    /// A constant function, `nil`, or a function value that calls an `extern fun`, as C's pointer to a function.
    pub(super) fn callback(&mut self, operand: &Operand) -> Result<BasicValueEnum<'ctx>> {
        let Operand::Constant(constant, _) = operand else { return Ok(self.scalars(operand)?[1]) };
        Ok(match constant.as_function() {
            Some(id) => address(self.unit.c_entry(id)?).into(),
            None => self.unit.representations.pointer.const_null().into(),
        })
    }

    fn pass(&mut self, argument: &Operand, copies: &mut Vec<Temporary<'ctx>>) -> Result<Scalars<'ctx>> {
        let ty = self.operand_type(argument);
        let address = match argument {
            _ if self.is_small(ty) => return self.scalars(argument),
            Operand::Move(place) if place.as_local().is_some() => self.address(place)?,
            Operand::Move(_) | Operand::Copy(_) | Operand::Constant(..) => {
                let copy = self.temporary(ty, "argument")?;
                let address = copy.address();
                copies.push(copy);
                self.store_operand(Slot::anywhere(address), argument)?;
                address
            }
        };
        Ok(vec![address.into()])
    }

    fn call_value(&mut self, callee: &Operand, mut arguments: Scalars<'ctx>) -> Result<CallSiteValue<'ctx>> {
        let TypeKind::Function(signature) = self.types.kind(self.operand_type(callee)) else {
            unreachable!("only a function value is called")
        };
        let convention = self.unit.value_convention(signature.parameters.iter().copied(), signature.result);
        let value = self.scalars(callee)?;
        arguments.push(value[1]);
        self.unit.call_code(&self.builder, value[0].into_pointer_value(), &convention, &arguments)
    }

    pub(super) fn unpack(&self, returned: BasicValueEnum<'ctx>) -> Result<Scalars<'ctx>> {
        fields(&self.builder, returned)
    }

    pub(super) fn routine_value(
        &self,
        routine: Routine,
        arguments: &[BasicValueEnum<'ctx>],
        name: &str,
    ) -> Result<BasicValueEnum<'ctx>> {
        Ok(self.unit.call_routine(&self.builder, routine, arguments, name)?.expect("the routine has a result"))
    }

    pub(super) fn drop_value(&mut self, place: &Place) -> Result {
        let ty = self.place_type(place);
        if let Some(&glue) = self.unit.program.drop_glue.get(&ty) {
            let address = self.address(place)?;
            return self.unit.call_function(&self.builder, glue.into(), &[address.into()]).map(drop);
        }
        match *self.types.kind(ty) {
            _ if !self.types.needs_drop(ty) => Ok(()),
            TypeKind::Dynamic(element) if !self.types.needs_drop(element) => self.free_array(place),
            _ => Err(Error::Internal(format!("there is no function to drop `{}`", self.types.name(ty)))),
        }
    }
}
