//! Loads, stores and copies.

use co_mir::alias::{Container, Owner};
use co_mir::types::{Type, TypeKind};
use co_mir::{Constant, Operand, Place};
use inkwell::types::BasicTypeEnum;
use inkwell::values::{AsValueRef, BasicValueEnum, IntValue, PointerValue};

use super::Body;
use super::locals::suffixed;
use crate::aliasing::Leaf;
use crate::ffi;
use crate::symbols::Routine;
use crate::{OptimizationLevel, Result};

/// A copy that the MIR has no local for goes to the heap if it is larger than this.
const LARGEST_STACK_TEMPORARY: u64 = 64 << 10;
/// A constant struct that is larger than this is stored field by field, since most of it is likely to be zeros.
const LARGEST_CONSTANT_STRUCT: u64 = 1 << 10;

/// Where a value is in memory.
#[derive(Clone, Copy)]
pub struct Slot<'ctx> {
    pub address: PointerValue<'ctx>,
    pub container: Container,
    pub owner: Option<Owner>,
}

impl<'ctx> Slot<'ctx> {
    pub fn anywhere(address: PointerValue<'ctx>) -> Self {
        Slot { address, container: Container::Unknown, owner: None }
    }
}

/// Room for a large value during one statement.
pub enum Temporary<'ctx> {
    Stack(PointerValue<'ctx>),
    Heap(PointerValue<'ctx>),
}

impl<'ctx> Temporary<'ctx> {
    pub fn address(&self) -> PointerValue<'ctx> {
        let (Temporary::Stack(address) | Temporary::Heap(address)) = *self;
        address
    }
}

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn is_small(&mut self, ty: Type) -> bool {
        self.unit.representations.of(ty).scalars.is_some()
    }

    pub(super) fn member_address(
        &mut self,
        whole: PointerValue<'ctx>,
        ty: Type,
        path: &[u32],
    ) -> Result<PointerValue<'ctx>> {
        self.unit.representations.member_address(&self.builder, whole, ty, path)
    }

    pub(super) fn load_scalar(
        &mut self,
        whole: Slot<'ctx>,
        ty: Type,
        index: usize,
        name: &str,
    ) -> Result<BasicValueEnum<'ctx>> {
        let representation = self.unit.representations.of(ty);
        let scalar = &representation.scalars.as_ref().expect("the value is small")[index];
        let name = suffixed(name, &scalar.suffix);
        if scalar.is_bool() {
            let byte = self.load_member(whole, ty, &scalar.path, self.context.i8_type().into(), "")?;
            return self.bool_from_byte(byte, &name);
        }
        self.load_member(whole, ty, &scalar.path, scalar.in_register, &name)
    }

    pub(super) fn load_member(
        &mut self,
        whole: Slot<'ctx>,
        ty: Type,
        path: &[u32],
        in_memory: BasicTypeEnum<'ctx>,
        name: &str,
    ) -> Result<BasicValueEnum<'ctx>> {
        let address = self.member_address(whole.address, ty, path)?;
        let value = self.builder.build_load(in_memory, address, name)?;
        let leaf = Leaf::at(whole.container, ty, path, self.types);
        self.classify(value, leaf, whole.owner);
        if self.unit.level != OptimizationLevel::O0 {
            self.unit.describe_load(value, leaf);
        }
        Ok(value)
    }

    fn store_member(&mut self, whole: Slot<'ctx>, ty: Type, path: &[u32], value: BasicValueEnum<'ctx>) -> Result {
        let address = self.member_address(whole.address, ty, path)?;
        let store = self.builder.build_store(address, value)?;
        self.classify(store, Leaf::at(whole.container, ty, path, self.types), whole.owner);
        Ok(())
    }

    pub(super) fn classify(&mut self, access: impl AsValueRef + Copy, leaf: Leaf, owner: Option<Owner>) {
        owner.into_iter().for_each(|owner| self.put_in_scope(access, owner));
        if let Some(class) = self.unit.classes.of_leaf(leaf) {
            ffi::set_metadata(self.context, access, "tbaa", class);
        }
    }

    pub(super) fn bool_from_byte(&self, byte: BasicValueEnum<'ctx>, name: &str) -> Result<BasicValueEnum<'ctx>> {
        Ok(self.builder.build_int_truncate(byte.into_int_value(), self.context.bool_type(), name)?.into())
    }

    pub(super) fn store_scalar(
        &mut self,
        whole: Slot<'ctx>,
        ty: Type,
        index: usize,
        mut value: BasicValueEnum<'ctx>,
    ) -> Result {
        let representation = self.unit.representations.of(ty);
        let scalar = &representation.scalars.as_ref().expect("the value is small")[index];
        if scalar.is_bool() {
            value = self.builder.build_int_z_extend(value.into_int_value(), self.context.i8_type(), "")?.into();
        }
        self.store_member(whole, ty, &scalar.path, value)
    }

    pub(super) fn store(&mut self, whole: Slot<'ctx>, ty: Type, values: &[BasicValueEnum<'ctx>]) -> Result {
        values.iter().enumerate().try_for_each(|(index, &value)| self.store_scalar(whole, ty, index, value))
    }

    /// The operand may overlap the destination.
    pub(super) fn store_operand(&mut self, destination: Slot<'ctx>, operand: &Operand) -> Result {
        let ty = self.operand_type(operand);
        if self.is_small(ty) {
            let values = self.scalars(operand)?;
            return self.store(destination, ty, &values);
        }
        match operand {
            Operand::Constant(constant, _) => self.store_large_constant(destination, constant, ty),
            Operand::Copy(place) | Operand::Move(place) => {
                let source = self.address(place)?;
                self.assign_value(destination.address, source, ty)
            }
        }
    }

    fn store_large_constant(&mut self, destination: Slot<'ctx>, constant: &Constant, ty: Type) -> Result {
        let is_array = matches!(self.types.kind(ty), TypeKind::Fixed(..));
        match constant {
            Constant::Zeroed => self.zero_values(destination.address, ty, self.word(1)),
            Constant::Aggregate(parts) if !is_array && self.types.layout(ty).size > LARGEST_CONSTANT_STRUCT => {
                let fields = parts.iter().zip(self.types.fields(ty));
                let parts: Vec<_> = fields.map(|(part, ty)| Operand::Constant(part.clone(), ty)).collect();
                self.store_members(destination, ty, &parts)
            }
            &Constant::Variant(variant, ref payloads) => {
                let types = self.types.sum(ty).expect("only a sum has variants").payloads_of(variant);
                let payloads = payloads.iter().zip(types).map(|(part, (_, ty))| Operand::Constant(part.clone(), ty));
                self.store_variant(destination, ty, variant, &payloads.collect::<Vec<_>>())
            }
            _ => {
                let source = self.unit.read_only(constant, ty)?;
                self.copy_values(destination.address, source, ty, self.word(1))
            }
        }
    }

    pub(super) fn store_members(&mut self, destination: Slot<'ctx>, ty: Type, members: &[Operand]) -> Result {
        for (index, member) in (0..).zip(members) {
            let leaf = Leaf::at(destination.container, ty, &[index], self.types);
            let address = self.member_address(destination.address, ty, &[index])?;
            self.store_operand(Slot { address, container: leaf.container, ..destination }, member)?;
        }
        Ok(())
    }

    pub(super) fn byte_count(&self, ty: Type, count: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        match self.types.layout(ty).size {
            1 => Ok(count),
            size => Ok(self.builder.build_int_nuw_mul(count, self.word(size), "bytes")?),
        }
    }

    fn alignment(&self, ty: Type) -> u32 {
        self.types.layout(ty).align as u32
    }

    /// Two values of one type are the same or apart, unless they are runs of an array's elements.
    fn assign_value(&mut self, to: PointerValue<'ctx>, from: PointerValue<'ctx>, ty: Type) -> Result {
        match self.types.kind(ty) {
            TypeKind::Fixed(..) => self.move_values(to, from, ty, self.word(1)),
            _ => self.copy_values(to, from, ty, self.word(1)),
        }
    }

    /// Between ranges that are the same or apart.
    pub(super) fn copy_values(
        &mut self,
        to: PointerValue<'ctx>,
        from: PointerValue<'ctx>,
        ty: Type,
        count: IntValue<'ctx>,
    ) -> Result {
        self.builder.build_memcpy(to, self.alignment(ty), from, self.alignment(ty), self.byte_count(ty, count)?)?;
        Ok(())
    }

    /// Between ranges that may overlap.
    pub(super) fn move_values(
        &mut self,
        to: PointerValue<'ctx>,
        from: PointerValue<'ctx>,
        ty: Type,
        count: IntValue<'ctx>,
    ) -> Result {
        self.builder.build_memmove(to, self.alignment(ty), from, self.alignment(ty), self.byte_count(ty, count)?)?;
        Ok(())
    }

    pub(super) fn zero_values(&mut self, first: PointerValue<'ctx>, ty: Type, count: IntValue<'ctx>) -> Result {
        self.builder.build_memset(
            first,
            self.alignment(ty),
            self.context.i8_type().const_zero(),
            self.byte_count(ty, count)?,
        )?;
        Ok(())
    }

    pub(super) fn swap(&mut self, first: &Place, second: &Place) -> Result {
        let (first, second) = (self.locate(first)?, self.locate(second)?);
        let ty = first.ty;
        if self.is_small(ty) {
            let (first_value, second_value) = (self.scalars_of(&first)?, self.scalars_of(&second)?);
            self.store(first.slot(), ty, &second_value)?;
            return self.store(second.slot(), ty, &first_value);
        }
        let (saved, one) = (self.temporary(ty, "swapped")?, self.word(1));
        self.copy_values(saved.address(), first.address(), ty, one)?;
        self.assign_value(first.address(), second.address(), ty)?;
        self.copy_values(second.address(), saved.address(), ty, one)?;
        self.release(saved)
    }

    pub(super) fn temporary(&mut self, ty: Type, name: &str) -> Result<Temporary<'ctx>> {
        if self.types.layout(ty).size > LARGEST_STACK_TEMPORARY {
            return self.heap_block(ty).map(Temporary::Heap);
        }
        let slot = self.stack_slot(ty, name)?;
        self.mark_lifetime("llvm.lifetime.start", slot)?;
        Ok(Temporary::Stack(slot))
    }

    pub(super) fn release(&mut self, temporary: Temporary<'ctx>) -> Result {
        match temporary {
            Temporary::Stack(slot) => self.mark_lifetime("llvm.lifetime.end", slot),
            Temporary::Heap(block) => self.free(block),
        }
    }

    pub(super) fn free(&mut self, block: PointerValue<'ctx>) -> Result {
        self.unit.call_routine(&self.builder, Routine::Free, &[block.into()], "").map(drop)
    }
}
