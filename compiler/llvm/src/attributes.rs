//! LLVM attributes by name.

use inkwell::attributes::Attribute;
use inkwell::context::Context;
use inkwell::types::AnyTypeEnum;

/// What a function may touch, in the encoding of the `memory` attribute.
pub mod memory {
    pub const NONE: u64 = 0;
    pub const READS_ARGUMENTS: u64 = 0b01;
    pub const CHANGES_ARGUMENTS: u64 = 0b11;
    /// State that the program can't name, such as the allocator's.
    pub const CHANGES_HIDDEN_STATE: u64 = 0b11 << 2;
    /// Before LLVM 21 these bits stand for all other memory, which covers `errno` too.
    pub const WRITES_ERRNO: u64 = 0b10 << 4;
}

/// The `uwtable` value for tables that are right at every instruction, as profilers need.
pub const ASYNCHRONOUS_UNWIND_TABLES: u64 = 2;

pub fn flag(context: &Context, name: &str) -> Attribute {
    valued(context, name, 0)
}

pub fn typed(context: &Context, name: &str, ty: AnyTypeEnum) -> Attribute {
    context.create_type_attribute(Attribute::get_named_enum_kind_id(name), ty)
}

pub fn valued(context: &Context, name: &str, value: u64) -> Attribute {
    context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), value)
}
