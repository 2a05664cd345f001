//! Operands and assignments.

use co_mir::types::{Type, TypeKind};
use co_mir::{Constant, Operand, Part, Place, Rvalue};
use inkwell::values::{BasicValueEnum, IntValue};

use super::{Body, Scalars};
use crate::Result;
use crate::ffi::Bounds;
use crate::symbols::Routine;

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn assign(&mut self, place: &Place, rvalue: &Rvalue) -> Result {
        let ty = self.place_type(place);
        if let Some(vector) = self.lanewise(rvalue, ty)? {
            return self.write(place, vec![vector]);
        }
        let values = match rvalue {
            Rvalue::Uninitialized => return Ok(()),
            Rvalue::Use(operand) if !self.is_small(ty) => {
                let destination = self.locate(place)?.slot();
                return self.store_operand(destination, operand);
            }
            Rvalue::Use(operand) => self.scalars(operand)?,
            Rvalue::Aggregate(members) => return self.assign_members(place, members),
            Rvalue::Variant(variant, payloads) => return self.assign_variant(place, *variant, payloads),
            Rvalue::Box(content) => vec![self.new_box(place, content)?.into()],
            Rvalue::Call(call) => return self.call(place, call),
            Rvalue::Unary(op, operand) => vec![self.unary(*op, operand)?],
            Rvalue::Binary(op, left, right) => vec![self.binary(*op, left, right)?],
            Rvalue::Exact(op, left, right) => vec![self.exact(*op, left, right)?.into()],
            Rvalue::Compare(comparison, left, right) => vec![self.compare(*comparison, left, right)?.into()],
            Rvalue::Convert(function @ Operand::Constant(Constant::Function(_), _)) if self.types.is_scalar(ty) => {
                vec![self.callback(function)?]
            }
            Rvalue::Convert(pointer) if matches!(self.types.kind(ty), TypeKind::Function(_)) => {
                vec![self.unit.trampoline(ty)?.into(), self.scalar(pointer)?]
            }
            Rvalue::Convert(operand) => self.convert(operand, ty)?,
            Rvalue::Bitcast(operand) => vec![self.bitcast(operand, ty)?],
            // What has no size may have no storage, but a reference is never null.
            Rvalue::Borrow(_)
                if let TypeKind::Reference { target, .. } = *self.types.kind(ty)
                    && self.types.layout(target).size == 0 =>
            {
                vec![self.stack_slot(target, "")?.into()]
            }
            Rvalue::Borrow(borrowed) => vec![self.address(borrowed)?.into()],
            Rvalue::Address(place) => {
                let address = self.locate_within(place, Bounds::Unknown)?.address();
                vec![self.builder.build_ptr_to_int(address, self.unit.representations.word, "")?.into()]
            }
            Rvalue::CpuLevel => vec![self.routine_value(Routine::CpuLevel, &[], "level")?],
            Rvalue::Scratch(count) => self.new_scratch(*count, ty)?,
            Rvalue::Vector(op, operands) => vec![self.vector_operation(op, operands, ty)?],
            Rvalue::View { first, words } => {
                let mut header = vec![self.locate_within(first, Bounds::Unknown)?.address().into()];
                for &word in words {
                    header.push(self.offset(word)?.into());
                }
                header
            }
            Rvalue::Part(array, part) => vec![self.part(array, *part)?],
            Rvalue::IsVariant(sum, variant) => vec![self.is_variant(sum, *variant)?.into()],
            Rvalue::Tag(sum) => vec![self.variant_number(sum)?.into()],
            Rvalue::Closure { function, environment } => {
                vec![self.unit.code_of(*function)?.into(), self.address(&(*environment).into())?.into()]
            }
            Rvalue::Environment(closure) => self.scalars(closure)?.split_off(1),
            Rvalue::NewArray { site, room } => return self.new_array(place, *site, room),
            Rvalue::Reserve { array, extra, keep } => vec![self.reserve(array, *extra, keep)?.into()],
            Rvalue::SetCapacity { array, capacity } => vec![self.set_capacity(array, *capacity)?.into()],
        };
        self.write(place, values)
    }

    fn assign_members(&mut self, place: &Place, members: &[Operand]) -> Result {
        let ty = self.place_type(place);
        if !self.is_small(ty) {
            let destination = self.locate(place)?.slot();
            return self.store_members(destination, ty, members);
        }
        let mut values = Vec::new();
        for member in members {
            values.extend(self.scalars(member)?);
        }
        self.write(place, values)
    }

    fn part(&mut self, array: &Place, part: Part) -> Result<BasicValueEnum<'ctx>> {
        let array = self.locate(array)?;
        Ok(if part == Part::Pointer { self.first_element(&array)?.into() } else { self.count(&array, part)?.into() })
    }

    /// Of an operand that is small.
    pub(super) fn scalars(&mut self, operand: &Operand) -> Result<Scalars<'ctx>> {
        match operand {
            Operand::Copy(place) | Operand::Move(place) => self.read(place),
            Operand::Constant(constant, ty) => self.constant_scalars(constant, *ty),
        }
    }

    /// Of an operand that is one scalar.
    pub(super) fn scalar(&mut self, operand: &Operand) -> Result<BasicValueEnum<'ctx>> {
        Ok(self.scalars(operand)?[0])
    }

    pub(super) fn integer(&mut self, operand: &Operand) -> Result<IntValue<'ctx>> {
        Ok(self.scalar(operand)?.into_int_value())
    }

    /// The builder folds all that this asks of it, and emits nothing.
    fn constant_scalars(&mut self, constant: &Constant, ty: Type) -> Result<Scalars<'ctx>> {
        let representation = self.unit.representations.of(ty);
        let whole = self.unit.constant(constant, ty)?;
        let scalars = representation.scalars.as_ref().expect("the value is small").iter().map(|scalar| {
            let value = scalar.path.iter().try_fold(whole, |value, &index| match value {
                BasicValueEnum::ArrayValue(array) => self.builder.build_extract_value(array, index, ""),
                _ => self.builder.build_extract_value(value.into_struct_value(), index, ""),
            })?;
            if scalar.is_bool() { self.bool_from_byte(value, "") } else { Ok(value) }
        });
        scalars.collect()
    }
}
