//! Walks over LLVM IR, for the passes that run between and after LLVM's own.

use inkwell::values::{FunctionValue, InstructionValue};

pub fn instructions(function: FunctionValue) -> impl Iterator<Item = InstructionValue> {
    function.get_basic_block_iter().flat_map(|block| block.get_instructions())
}
