//! LLVM attributes by name.

use co_mir::CpuLevel;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::types::AnyTypeEnum;
use inkwell::values::FunctionValue;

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

pub fn has_flag(function: FunctionValue, name: &str) -> bool {
    function.get_enum_attribute(AttributeLoc::Function, Attribute::get_named_enum_kind_id(name)).is_some()
}

pub fn remove_flag(function: FunctionValue, name: &str) {
    function.remove_enum_attribute(AttributeLoc::Function, Attribute::get_named_enum_kind_id(name));
}

pub fn typed(context: &Context, name: &str, ty: AnyTypeEnum) -> Attribute {
    context.create_type_attribute(Attribute::get_named_enum_kind_id(name), ty)
}

pub fn valued(context: &Context, name: &str, value: u64) -> Attribute {
    context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), value)
}

/// The marks of the functions that have these attributes in the library.
pub const IN_LOOPS: &str = "co-in-loops";
pub const SELDOM: &str = "co-seldom";
/// The mark of a function that was a loop of its only caller.
pub const EXTRACTED: &str = "co-extracted";
/// The mark of a function that runs only a few times.
pub const UNREPEATED: &str = "co-unrepeated";

pub fn add_mark(function: FunctionValue, mark: &str) {
    function.add_attribute(AttributeLoc::Function, function.get_type().get_context().create_string_attribute(mark, ""));
}

pub fn has_mark(function: FunctionValue, mark: &str) -> bool {
    function.get_string_attribute(AttributeLoc::Function, mark).is_some()
}

const TARGET_CPU: &str = "target-cpu";

/// Has a function compiled for these processors, whatever the rest of the module is for.
pub fn set_cpu_level(function: FunctionValue, level: CpuLevel) {
    let context = function.get_type().get_context();
    let width = (8 * level.processor().vector_bytes).to_string();
    for (key, value) in [(TARGET_CPU, level.name()), ("prefer-vector-width", &width)] {
        function.add_attribute(AttributeLoc::Function, context.create_string_attribute(key, value));
    }
}

pub fn cpu_level(function: FunctionValue) -> Option<CpuLevel> {
    let cpu = function.get_string_attribute(AttributeLoc::Function, TARGET_CPU)?;
    CpuLevel::ALL.into_iter().find(|level| level.name().as_bytes() == cpu.get_string_value().to_bytes())
}

pub fn has_cpu_level(function: FunctionValue) -> bool {
    function.get_string_attribute(AttributeLoc::Function, TARGET_CPU).is_some()
}
