//! Walks over LLVM IR, for the passes that run between and after LLVM's own.

use inkwell::basic_block::BasicBlock;
use inkwell::values::{BasicValueEnum, FunctionValue, InstructionValue};
use rustc_hash::FxHashMap;

use crate::ffi;

pub fn instructions(function: FunctionValue) -> impl Iterator<Item = InstructionValue> {
    function.get_basic_block_iter().flat_map(|block| block.get_instructions())
}

/// The blocks of an innermost loop that no branch within it jumps over. Its body is in reverse postorder.
pub fn in_every_pass<'ctx>(body: &[BasicBlock<'ctx>]) -> Vec<BasicBlock<'ctx>> {
    let ranks: FxHashMap<_, _> = body.iter().copied().zip(0..).collect();
    let (mut furthest, mut certain) = (0, Vec::new());
    for (rank, &block) in body.iter().enumerate() {
        certain.extend((furthest <= rank).then_some(block));
        let targets = ffi::successors(block).filter_map(|next| ranks.get(&next));
        furthest = targets.map(|&next| if next == 0 { body.len() } else { next }).fold(furthest, usize::max);
    }
    certain
}

/// `None` for a block, or past the last operand. Not for a call that may take metadata.
pub fn operand(instruction: InstructionValue, index: u32) -> Option<BasicValueEnum> {
    instruction.get_operand(index)?.value()
}

pub fn replace<'ctx>(old: InstructionValue<'ctx>, new: InstructionValue<'ctx>) {
    old.replace_all_uses_with(&new);
    old.erase_from_basic_block();
}
