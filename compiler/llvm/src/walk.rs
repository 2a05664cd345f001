//! Walks over LLVM IR, for the passes that run between and after LLVM's own.

use inkwell::basic_block::BasicBlock;
use inkwell::values::{FunctionValue, InstructionValue};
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
