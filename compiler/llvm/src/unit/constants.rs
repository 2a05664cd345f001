//! Constants and globals.

use std::sync::Arc;

use co_mir::types::{Type, TypeKind};
use co_mir::{Constant, GlobalId};
use co_syntax::Packed;
use inkwell::module::Linkage;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValueEnum, GlobalValue, PointerValue, UnnamedAddress};

use crate::abi::{CACHE_LINE, LINED_BYTES};
use crate::calls::address;
use crate::symbols::private_symbol;
use crate::types::Representation;
use crate::unit::Unit;
use crate::{Result, ffi};

/// Tells read-only data apart without reading all of it.
#[derive(PartialEq, Eq, Hash)]
pub enum ConstantKey {
    Text(Arc<[u8]>),
    Aggregate(*const Constant, Type),
}

impl<'ctx> Unit<'_, 'ctx> {
    /// The constant as it lies in memory.
    pub fn constant(&mut self, constant: &Constant, ty: Type) -> Result<BasicValueEnum<'ctx>> {
        let types = &self.program.types;
        let in_memory = self.representations.of(ty).in_memory;
        let pointer = self.representations.pointer;
        let members = match constant {
            Constant::Zeroed => return Ok(in_memory.const_zero()),
            &Constant::Bool(value) => return Ok(self.integer(value.into(), in_memory)),
            &Constant::Int(Packed(value)) => return Ok(self.integer(value, in_memory)),
            &Constant::Float(value) => return Ok(in_memory.into_float_type().const_float(value).into()),
            Constant::Aggregate(parts) => match *types.kind(ty) {
                TypeKind::Fixed(element, _) => return self.constant_array(parts, element),
                _ => parts
                    .iter()
                    .zip(types.fields(ty))
                    .map(|(part, ty)| self.constant(part, ty))
                    .collect::<Result<_>>()?,
            },
            &Constant::Variant(variant, ref payloads) => {
                let (layout, representation) = (types.sum_layout(ty), self.representations.of(ty));
                if payloads.is_empty() {
                    return Ok(self.zeros_but(&representation, layout.tag.offset, layout.tag_of(variant).unwrap_or(0)));
                }
                let parts = payloads.iter().zip(types.payloads(ty)).map(|(part, ty)| self.constant(part, ty));
                let mut members = parts.collect::<Result<Vec<_>>>()?;
                let tag = representation.members.get(payloads.len());
                members.extend(tag.map(|(_, tag)| self.integer(variant as i128, tag.in_memory)));
                members
            }
            Constant::Text(text) => {
                let first = self.text(text);
                return Ok(self.borrowed(first, text.len() as u64, ty));
            }
            Constant::Borrowed(target, target_type) => {
                let length = if let TypeKind::Fixed(_, length) = *types.kind(*target_type) { length } else { 1 };
                let first = self.read_only(target, *target_type)?;
                return Ok(self.borrowed(first, length, ty));
            }
            &Constant::Function(function) if types.is_c_function(ty) => {
                return Ok(address(self.c_entry(function)?).into());
            }
            &Constant::Function(function) => vec![self.code_of(function)?.into(), pointer.const_null().into()],
        };
        Ok(in_memory.into_struct_type().const_named_struct(&members).into())
    }

    /// A value whose bits are zero, except for an integer at an offset.
    fn zeros_but(&self, whole: &Representation<'ctx>, offset: u64, value: u64) -> BasicValueEnum<'ctx> {
        let BasicTypeEnum::StructType(record) = whole.in_memory else {
            return self.integer((value << (8 * offset)).into(), whole.in_memory);
        };
        let members = whole.members.iter().map(|(start, member)| match offset.checked_sub(*start) {
            Some(offset) if offset < member.layout.size && value != 0 => self.zeros_but(member, offset, value),
            _ => member.in_memory.const_zero(),
        });
        record.const_named_struct(&members.collect::<Vec<_>>()).into()
    }

    fn integer(&self, value: i128, ty: BasicTypeEnum<'ctx>) -> BasicValueEnum<'ctx> {
        match ty {
            BasicTypeEnum::PointerType(pointer) => {
                self.representations.word.const_int(value as u64, false).const_to_pointer(pointer).into()
            }
            _ => {
                let integer = ty.into_int_type();
                integer.const_int(value as u64 & (u64::MAX >> (64 - integer.get_bit_width())), false).into()
            }
        }
    }

    fn constant_array(&mut self, parts: &[Constant], element: Type) -> Result<BasicValueEnum<'ctx>> {
        let values = parts.iter().map(|part| self.constant(part, element)).collect::<Result<Vec<_>>>()?;
        Ok(ffi::constant_array(self.representations.of(element).in_memory, &values).into())
    }

    /// A reference to `first`, or a slice view or a dynamic array of `length` elements from there.
    fn borrowed(&mut self, first: PointerValue<'ctx>, length: u64, ty: Type) -> BasicValueEnum<'ctx> {
        let BasicTypeEnum::StructType(header) = self.representations.of(ty).in_memory else { return first.into() };
        let mut words = vec![first.into()];
        words.resize(header.count_fields() as usize, self.representations.word.const_int(length, false).into());
        header.const_named_struct(&words).into()
    }

    /// A zero follows the text, for C.
    fn text(&mut self, text: &Arc<[u8]>) -> PointerValue<'ctx> {
        let key = ConstantKey::Text(text.clone());
        if let Some(&known) = self.constants.get(&key) {
            return known;
        }
        let address = self.add_data("co.text", self.context.const_string(text, true).into(), 1);
        self.constants.insert(key, address);
        address
    }

    /// The address of the constant in read-only memory.
    pub fn read_only(&mut self, constant: &Constant, ty: Type) -> Result<PointerValue<'ctx>> {
        let key = if let Constant::Aggregate(parts) = constant {
            Some(ConstantKey::Aggregate(parts.as_ptr(), ty))
        } else {
            None
        };
        if let Some(&known) = key.as_ref().and_then(|key| self.constants.get(key)) {
            return Ok(known);
        }
        let value = self.constant(constant, ty)?;
        let address = self.add_data("co.constant", value, self.program.types.layout(ty).align);
        self.constants.extend(key.map(|key| (key, address)));
        Ok(address)
    }

    fn add_data(&self, symbol: &str, value: BasicValueEnum<'ctx>, align: u64) -> PointerValue<'ctx> {
        let data = self.add_global(symbol, value, Linkage::Private);
        data.set_constant(true);
        data.set_unnamed_address(UnnamedAddress::Global);
        data.set_alignment(align as u32);
        data.as_pointer_value()
    }

    fn add_global(&self, symbol: &str, value: BasicValueEnum<'ctx>, linkage: Linkage) -> GlobalValue<'ctx> {
        let global = self.module.add_global(value.get_type(), None, symbol);
        global.set_initializer(&value);
        global.set_linkage(linkage);
        global
    }

    /// Its type says nothing of its size, as two declarations may differ.
    fn c_variable(&self, symbol: &str) -> PointerValue<'ctx> {
        let declare = || self.module.add_global(self.context.i8_type().array_type(0), None, symbol);
        self.module.get_global(symbol).unwrap_or_else(declare).as_pointer_value()
    }

    pub fn global(&mut self, id: GlobalId) -> Result<PointerValue<'ctx>> {
        if let Some(&known) = self.globals.get(&id) {
            return Ok(known);
        }
        let global = &self.program.globals[id];
        let value = if global.external {
            self.c_variable(&global.name).into()
        } else {
            self.constant(&global.value, global.ty)?
        };
        let defined = self.add_global(&private_symbol(&global.name), value, Linkage::Internal);
        let layout = self.program.types.layout(global.ty);
        if layout.size >= LINED_BYTES {
            defined.set_alignment(CACHE_LINE as u32);
        }
        // As a constant, a large array of zeros would take its whole size in the file.
        let is_zero_filled = global.value == Constant::Zeroed;
        defined.set_constant(global.external || global.read_only && !is_zero_filled);
        if !global.external {
            self.locations.declare_global(global, &self.program.types, defined);
        }
        self.globals.insert(id, defined.as_pointer_value());
        Ok(defined.as_pointer_value())
    }
}
