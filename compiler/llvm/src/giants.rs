//! Keeps LLVM's optimizer out of functions that are so long that it would take minutes: jump threading, the
//! elimination of dead stores, block placement and others are quadratic in a function's length.

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::context::Context;
use inkwell::values::FunctionValue;

use crate::attributes::flag;
use crate::walk::instructions;

/// Some thousands of lines of source.
const INSTRUCTION_LIMIT: usize = 40_000;
const BLOCK_LIMIT: u32 = 8000;

pub fn is_exempt(function: FunctionValue) -> bool {
    function.get_enum_attribute(AttributeLoc::Function, Attribute::get_named_enum_kind_id("optnone")).is_some()
}

pub fn exempt_if_giant(context: &Context, function: FunctionValue) {
    if function.count_basic_blocks() > BLOCK_LIMIT || instructions(function).nth(INSTRUCTION_LIMIT).is_some() {
        for contrary in ["alwaysinline", "optsize"] {
            function.remove_enum_attribute(AttributeLoc::Function, Attribute::get_named_enum_kind_id(contrary));
        }
        for name in ["noinline", "optnone"] {
            function.add_attribute(AttributeLoc::Function, flag(context, name));
        }
    }
}
