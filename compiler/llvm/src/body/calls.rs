//! Calls and drops, by the conventions of `functions`.

use co_mir::types::TypeKind;
use co_mir::{Call, Callee, Operand, Place};
use inkwell::values::{BasicValueEnum, CallSiteValue};

use super::memory::{Slot, Temporary};
use super::{Body, Scalars};
use crate::functions::Variant;
use crate::runtime::Routine;
use crate::{Error, Result};

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn call(&mut self, destination: &Place, call: &Call) -> Result {
        let returns_in_memory = !self.is_small(self.place_type(destination));
        let mut arguments = if returns_in_memory { vec![self.address(destination)?.into()] } else { Vec::new() };
        let declared_count = match call.callee {
            Callee::Function(function) => self.unit.program.functions[function].parameter_count,
            Callee::Value(_) => call.arguments.len(),
        };
        let (declared, variadic) = call.arguments.split_at(declared_count);
        let mut copies = Vec::new();
        for argument in declared {
            arguments.extend(self.pass(argument, &mut copies)?);
        }
        for argument in variadic {
            arguments.push(self.promote(argument)?);
        }
        let site = match &call.callee {
            &Callee::Function(id) => {
                let buffers = self.lend_buffers(call, &mut arguments)?;
                self.unit.call_function(&self.builder, Variant { id, buffers }, &arguments)?
            }
            Callee::Value(callee) => self.call_value(callee, arguments)?,
        };
        copies.into_iter().try_for_each(|copy| self.release(copy))?;
        let Some(result) = site.try_as_basic_value().basic() else { return Ok(()) };
        let values = self.unpack(result)?;
        self.write(destination, values)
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

    /// C's default promotions, for an argument that `...` takes.
    fn promote(&mut self, argument: &Operand) -> Result<BasicValueEnum<'ctx>> {
        let value = self.scalar(argument)?;
        let promoted = match value {
            BasicValueEnum::FloatValue(_) => self.context.f64_type().into(),
            BasicValueEnum::IntValue(int) if int.get_type().get_bit_width() < 32 => self.context.i32_type().into(),
            _ => value.get_type(),
        };
        self.cast(value, self.is_signed(argument), promoted, true)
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
        let BasicValueEnum::StructValue(several) = returned else { return Ok(vec![returned]) };
        (0..several.get_type().count_fields())
            .map(|index| Ok(self.builder.build_extract_value(several, index, "")?))
            .collect()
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
