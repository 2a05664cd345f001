//! Making a variant of a sum, and finding out which one a value is.

use co_mir::alias::Container;
use co_mir::types::{Sum, Type};
use co_mir::{Constant, Operand, Place};
use inkwell::IntPredicate::{EQ, NE, UGE, ULT};
use inkwell::values::{BasicValueEnum, IntValue, PointerValue};

use super::Body;
use super::memory::Slot;
use super::places::Located;
use crate::Result;
use crate::aliasing::Leaf;
use crate::ffi::{self, Bounds};

impl<'ctx> Body<'_, '_, 'ctx> {
    fn sum_of(&self, ty: Type) -> &Sum {
        self.types.sum(ty).expect("only a sum has variants")
    }

    fn byte_address(&self, whole: PointerValue<'ctx>, offset: u64) -> Result<PointerValue<'ctx>> {
        if offset == 0 {
            return Ok(whole);
        }
        let byte = self.context.i8_type().into();
        ffi::element_pointer(&self.builder, byte, whole, &[self.word(offset)], Bounds::Inside, "")
    }

    pub(super) fn payload_address(&self, sum: &Located<'ctx>, payload: usize) -> Result<PointerValue<'ctx>> {
        self.byte_address(sum.address(), self.types.sum_layout(sum.ty).offsets[payload])
    }

    pub(super) fn assign_variant(&mut self, place: &Place, variant: usize, payloads: &[Operand]) -> Result {
        let whole = self.locate(place)?;
        self.store_variant(whole.slot(), whole.ty, variant, payloads)
    }

    pub(super) fn store_variant(
        &mut self,
        whole: Slot<'ctx>,
        ty: Type,
        variant: usize,
        payloads: &[Operand],
    ) -> Result {
        let types = self.types;
        let (sum, layout) = (types.sum(ty).expect("only a sum has variants"), types.sum_layout(ty));
        if (sum.overlaps() || payloads.is_empty()) && self.is_small(ty) {
            // It travels as words, none of which should be half written.
            let blank = self.scalars(&Operand::Constant(Constant::Variant(variant, [].into()), ty))?;
            self.store(whole, ty, &blank)?;
        } else if let Some(tag) = layout.tag_of(variant) {
            let value = match layout.tag.is_address() {
                true => BasicValueEnum::from(self.unit.representations.pointer.const_null()),
                false => self.unit.representations.integer_type(layout.tag.size).const_int(tag, false).into(),
            };
            let store = self.builder.build_store(self.byte_address(whole.address, layout.tag.offset)?, value)?;
            let leaf = self.tag_leaf(whole, ty);
            self.classify(store, leaf, whole.owner);
        }
        for (payload, operand) in sum.variants[variant].payloads.clone().zip(payloads) {
            let container = match sum.overlaps() {
                true => Container::Raw,
                false => Leaf::at(whole.container, ty, &[payload as u32], types).container,
            };
            let address = self.byte_address(whole.address, layout.offsets[payload])?;
            self.store_operand(Slot { address, container, ..whole }, operand)?;
        }
        Ok(())
    }

    fn tag_leaf(&mut self, sum: Slot<'ctx>, ty: Type) -> Leaf {
        let path = self.unit.representations.of(ty).path_to(self.types.sum_layout(ty).tag.offset);
        Leaf::at(sum.container, ty, &path, self.types)
    }

    /// The tag, less that of the first tagged variant. An address counts as 1 unless it is null.
    fn relative_tag(&mut self, sum: &Located<'ctx>) -> Result<IntValue<'ctx>> {
        let (layout, leaf) = (self.types.sum_layout(sum.ty), self.tag_leaf(sum.slot(), sum.ty));
        let (address, integer) = (self.byte_address(sum.address(), layout.tag.offset)?, layout.tag.size);
        let (integer, pointer) = (self.unit.representations.integer_type(integer), self.unit.representations.pointer);
        let tag = match layout.tag.is_address() {
            true => self.builder.build_load(pointer, address, "tag")?,
            false => self.builder.build_load(integer, address, "tag")?,
        };
        self.classify(tag, leaf, sum.slot().owner);
        if layout.tag.is_address() {
            let is_there = self.builder.build_is_not_null(tag.into_pointer_value(), "")?;
            return Ok(self.builder.build_int_z_extend(is_there, self.context.i8_type(), "")?);
        }
        if layout.host.is_none() && self.sum_of(sum.ty).variants.len() < 1 << integer.get_bit_width() {
            self.unit.describe_range(tag, layout.tag_count());
        }
        Ok(match layout.tag.first {
            0 => tag.into_int_value(),
            first => self.builder.build_int_sub(tag.into_int_value(), integer.const_int(first, false), "")?,
        })
    }

    pub(super) fn is_variant(&mut self, place: &Place, variant: usize) -> Result<IntValue<'ctx>> {
        let sum = self.locate(place)?;
        let (layout, tag) = (self.types.sum_layout(sum.ty), self.relative_tag(&sum)?);
        let number = |value| tag.get_type().const_int(value, false);
        let name = format!("is_{}", self.sum_of(sum.ty).variants[variant].name);
        let (predicate, bound) = match layout.tag_of(variant) {
            Some(own) => (EQ, own - layout.tag.first),
            None if layout.tag_count() == 1 => (NE, 0),
            None => (UGE, layout.tag_count()),
        };
        Ok(self.builder.build_int_compare(predicate, tag, number(bound), &name)?)
    }

    /// The number of the variant.
    pub(super) fn variant_number(&mut self, place: &Place) -> Result<IntValue<'ctx>> {
        let sum = self.locate(place)?;
        let (layout, tag) = (self.types.sum_layout(sum.ty), self.relative_tag(&sum)?);
        let wide = self.builder.build_int_z_extend_or_bit_cast(tag, self.unit.representations.word, "variant")?;
        let Some(host) = layout.host else { return Ok(wide) };
        let is_guest = self.builder.build_int_compare(ULT, wide, self.word(layout.tag_count()), "")?;
        let guest = self.builder.build_int_add(wide, self.word(*layout.tagged.start() as u64), "")?;
        Ok(self.builder.build_select(is_guest, guest, self.word(host as u64), "variant")?.into_int_value())
    }
}
