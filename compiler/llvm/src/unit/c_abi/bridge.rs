//! Turns values from the form in which Co passes them into C's, and back.
//!
//! Registers are loaded from, and stored to, a slot of whole words that belongs to the bridge. Only a value's own bytes
//! are copied between that slot and other memory, so nothing past the end of a struct is touched.

use co_mir::types::{Shape, Type};
use inkwell::IntPredicate;
use inkwell::attributes::AttributeLoc;
use inkwell::builder::Builder;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValueEnum, FunctionValue, PointerValue};

use super::classify::{Passing, WORD};
use super::signature::{CSignature, Part};
use crate::Result;
use crate::attributes::flag;
use crate::calls::{return_values, unpack};
use crate::ffi::{self, Bounds};
use crate::unit::Unit;

/// In Co's form, a small value's scalars or the address of a large one's copy. In C's, the pieces of a `Part`.
pub type Values<'ctx> = Vec<BasicValueEnum<'ctx>>;

pub struct Bridge<'a, 'unit, 'ctx> {
    pub unit: &'a mut Unit<'unit, 'ctx>,
    builder: &'a Builder<'ctx>,
    /// Is in the function's first block.
    frame: &'a Builder<'ctx>,
    slots: Vec<PointerValue<'ctx>>,
}

impl<'a, 'unit, 'ctx> Bridge<'a, 'unit, 'ctx> {
    pub fn new(unit: &'a mut Unit<'unit, 'ctx>, builder: &'a Builder<'ctx>, frame: &'a Builder<'ctx>) -> Self {
        Bridge { unit, builder, frame, slots: Vec::new() }
    }

    /// Calls C. A large result goes to `destination`, and a small one is returned. A callback is in C's form already.
    pub(super) fn call(
        mut self,
        code: PointerValue<'ctx>,
        signature: &CSignature<'ctx>,
        destination: Option<PointerValue<'ctx>>,
        arguments: Vec<Values<'ctx>>,
    ) -> Result<Values<'ctx>> {
        let result = &signature.result;
        let room = match (&result.passing, destination) {
            (Passing::Indirect, Some(destination)) => Some(destination),
            (Passing::Indirect, None) => Some(self.slot(result.ty)?),
            _ => None,
        };
        let mut pieces = Values::from_iter(room.map(Into::into));
        for (part, values) in signature.arguments.iter().zip(arguments) {
            pieces.extend(self.export(part, values)?);
        }
        let site = self.unit.call_code(self.builder, code, &signature.convention, &pieces)?;
        site.add_attribute(AttributeLoc::Function, flag(self.unit.context, "nounwind"));
        let returned = room.map_or_else(|| unpack(self.builder, site), |room| Ok(vec![room.into()]))?;
        let mut values = self.import(result, returned)?;
        if let Some(destination) = destination {
            if room.is_none() {
                self.write(destination, result.ty, &values)?;
            }
            values.clear();
        }
        self.slots.iter().try_for_each(|&slot| self.unit.mark_lifetime(self.builder, "llvm.lifetime.end", slot))?;
        Ok(values)
    }

    /// Writes the body of `entry`, which C calls. `call` takes arguments in Co's form, and gives the result's scalars.
    pub(super) fn receive(
        mut self,
        entry: FunctionValue<'ctx>,
        signature: &CSignature<'ctx>,
        call: impl FnOnce(&mut Unit<'unit, 'ctx>, Values<'ctx>) -> Result<Values<'ctx>>,
    ) -> Result {
        let (result, mut incoming) = (&signature.result, entry.get_param_iter());
        let room = if result.passing == Passing::Indirect { incoming.next() } else { None };
        let destination = match room {
            _ if self.unit.representations.of(result.ty).scalars.is_some() => None,
            Some(room) => Some(room),
            None => Some(self.slot(result.ty)?.into()),
        };
        let mut arguments = Values::from_iter(destination);
        for part in &signature.arguments {
            arguments.extend(self.import(part, incoming.by_ref().take(part.pieces.len()).collect())?);
        }
        let scalars = call(self.unit, arguments)?;
        let pieces = match (room, destination) {
            (Some(_), Some(_)) => Vec::new(),
            (Some(room), None) => self.write(room.into_pointer_value(), result.ty, &scalars).map(|()| Vec::new())?,
            (None, Some(slot)) => self.load_pieces(slot.into_pointer_value(), result)?,
            (None, None) => self.export(result, scalars)?,
        };
        return_values(self.builder, &pieces)
    }

    /// From Co's form to C's.
    fn export(&mut self, part: &Part<'ctx>, values: Values<'ctx>) -> Result<Values<'ctx>> {
        match part.passing {
            Passing::Ignored | Passing::Scalar | Passing::Callback => Ok(values),
            Passing::Nullable if values.len() == 1 => Ok(values),
            Passing::Nullable => {
                let null = self.unit.representations.pointer.const_null().into();
                Ok(vec![self.builder.build_select(values[1].into_int_value(), values[0], null, "")?])
            }
            Passing::Stack | Passing::Indirect if self.unit.representations.of(part.ty).scalars.is_none() => Ok(values),
            Passing::Stack | Passing::Indirect => Ok(vec![self.spill(part.ty, &values)?.into()]),
            Passing::Words(_) | Passing::Block(..) => {
                let slot = self.spill(part.ty, &values)?;
                self.load_pieces(slot, part)
            }
        }
    }

    /// From C's form to Co's.
    fn import(&mut self, part: &Part<'ctx>, mut pieces: Values<'ctx>) -> Result<Values<'ctx>> {
        let types = &self.unit.program.types;
        match part.passing {
            Passing::Ignored | Passing::Scalar => Ok(pieces),
            Passing::Nullable | Passing::Callback => {
                let address = pieces[0].into_pointer_value();
                let is_there = self.builder.build_is_not_null(address, "")?;
                if part.passing == Passing::Callback {
                    let code = self.unit.trampoline(types.payload(part.ty).unwrap_or(part.ty))?;
                    pieces.insert(
                        0,
                        match types.payload(part.ty) {
                            Some(_) => self.builder.build_select(is_there, code, address, "")?,
                            None => code.into(),
                        },
                    );
                } else if types.sum_layout(part.ty).host.is_none() {
                    pieces.push(is_there.into());
                }
                Ok(pieces)
            }
            Passing::Stack | Passing::Indirect => self.read(pieces[0].into_pointer_value(), part.ty),
            Passing::Words(_) | Passing::Block(..) => {
                let slot = self.slot(part.ty)?;
                for (index, piece) in (0..).zip(pieces) {
                    self.builder.build_store(self.word_address(slot, index)?, piece)?;
                }
                self.read(slot, part.ty)
            }
        }
    }

    fn slot(&mut self, ty: Type) -> Result<PointerValue<'ctx>> {
        let words = self.unit.program.types.layout(ty).size.div_ceil(WORD);
        let slot = self.frame.build_alloca(ffi::array_type(self.unit.representations.word.into(), words), "c.value")?;
        self.unit.mark_lifetime(self.builder, "llvm.lifetime.start", slot)?;
        self.slots.push(slot);
        Ok(slot)
    }

    fn spill(&mut self, ty: Type, values: &[BasicValueEnum<'ctx>]) -> Result<PointerValue<'ctx>> {
        let slot = self.slot(ty)?;
        self.write(slot, ty, values)?;
        Ok(slot)
    }

    fn word_address(&self, slot: PointerValue<'ctx>, index: u64) -> Result<PointerValue<'ctx>> {
        let word = self.unit.representations.word;
        ffi::element_pointer(self.builder, word.into(), slot, &[word.const_int(index, false)], Bounds::Inside, "")
    }

    fn load_pieces(&self, slot: PointerValue<'ctx>, part: &Part<'ctx>) -> Result<Values<'ctx>> {
        let load = |(index, &piece): (u64, &BasicTypeEnum<'ctx>)| {
            Ok(self.builder.build_load(piece, self.word_address(slot, index)?, "")?)
        };
        (0..).zip(&part.pieces).map(load).collect()
    }

    fn write(&mut self, to: PointerValue<'ctx>, ty: Type, values: &[BasicValueEnum<'ctx>]) -> Result {
        let (representation, builder) = (self.unit.representations.of(ty), self.builder);
        let Some(scalars) = &representation.scalars else {
            let (from, align) = (values[0].into_pointer_value(), representation.layout.align as u32);
            let size = self.unit.representations.word.const_int(representation.layout.size, false);
            return Ok(builder.build_memcpy(to, align, from, align, size).map(drop)?);
        };
        for (scalar, &(mut value)) in scalars.iter().zip(values) {
            if scalar.is_bool() {
                value = builder.build_int_z_extend(value.into_int_value(), self.unit.context.i8_type(), "")?.into();
            }
            builder.build_store(self.unit.representations.member_address(builder, to, ty, &scalar.path)?, value)?;
        }
        Ok(())
    }

    fn read(&mut self, from: PointerValue<'ctx>, ty: Type) -> Result<Values<'ctx>> {
        let (representation, builder, context) = (self.unit.representations.of(ty), self.builder, self.unit.context);
        let Some(scalars) = &representation.scalars else { return Ok(vec![from.into()]) };
        let mut values = Values::new();
        for scalar in scalars {
            let address = self.unit.representations.member_address(builder, from, ty, &scalar.path)?;
            values.push(if scalar.is_bool() {
                let byte = builder.build_load(context.i8_type(), address, "")?.into_int_value();
                builder.build_int_truncate(byte, context.bool_type(), "")?.into()
            } else {
                builder.build_load(scalar.in_register, address, "")?
            });
        }
        if self.unit.program.types.view(ty).is_some_and(|view| view.mutable && view.shape == Shape::Slice) {
            // C code that has no use for a capacity leaves it 0.
            let (len, cap) = (values[1].into_int_value(), values[2].into_int_value());
            values[2] =
                builder.build_select(builder.build_int_compare(IntPredicate::SLT, cap, len, "")?, len, cap, "cap")?;
        }
        Ok(values)
    }
}
