//! Walks over LLVM IR, for the passes that run between and after LLVM's own.

use std::collections::BTreeSet;

use inkwell::basic_block::BasicBlock;
use inkwell::values::{BasicValueEnum, FunctionValue, InstructionOpcode, InstructionValue};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ffi;

pub fn instructions(function: FunctionValue) -> impl Iterator<Item = InstructionValue> {
    function.get_basic_block_iter().flat_map(|block| block.get_instructions())
}

/// The blocks of an innermost loop that no branch within it jumps over. Its body is in reverse postorder.
pub fn in_every_iteration<'ctx>(body: &[BasicBlock<'ctx>]) -> Vec<BasicBlock<'ctx>> {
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

/// The first instruction before which a use of this one can stand.
pub fn first_use_point(instruction: InstructionValue) -> Option<InstructionValue> {
    let mut following = std::iter::successors(instruction.get_next_instruction(), |one| one.get_next_instruction());
    following.find(|one| one.get_opcode() != InstructionOpcode::Phi)
}

pub fn replace<'ctx>(old: InstructionValue<'ctx>, new: InstructionValue<'ctx>) {
    old.replace_all_uses_with(&new);
    old.erase_from_basic_block();
}

/// The blocks of each loop that holds no other, in reverse postorder.
pub fn innermost_loops(function: FunctionValue) -> Vec<Vec<BasicBlock>> {
    let order = reverse_postorder(function);
    let ranks: FxHashMap<_, _> = order.iter().zip(0_usize..).map(|(&block, rank)| (block, rank)).collect();
    let mut predecessors = vec![Vec::new(); order.len()];
    for (rank, &block) in order.iter().enumerate() {
        ffi::successors(block).for_each(|next| predecessors[ranks[&next]].push(rank));
    }
    let latches = |head: usize| predecessors[head].iter().copied().filter(move |&from| from >= head);
    let body_of = |head: usize| {
        let mut pending: Vec<_> = latches(head).collect();
        if pending.is_empty() {
            return None;
        }
        let mut body = BTreeSet::from([head]);
        while let Some(rank) = pending.pop() {
            if body.insert(rank) {
                if rank < head || latches(rank).next().is_some() {
                    return None;
                }
                pending.extend(&predecessors[rank]);
            }
        }
        Some(body.into_iter().map(|rank| order[rank]).collect())
    };
    (0..order.len()).filter_map(body_of).collect()
}

/// The blocks that lie, in reverse postorder, between a jump back and its target. Every loop's are among them.
pub fn blocks_amid_loops(function: FunctionValue) -> Vec<BasicBlock> {
    let order = reverse_postorder(function);
    let ranks: FxHashMap<_, _> = order.iter().copied().zip(0_usize..).collect();
    let mut earliest = usize::MAX;
    let is_amid = |block: &BasicBlock| {
        earliest = ffi::successors(*block).map(|next| ranks[&next]).fold(earliest, usize::min);
        earliest <= ranks[block]
    };
    order.iter().copied().rev().filter(is_amid).collect()
}

fn reverse_postorder(function: FunctionValue) -> Vec<BasicBlock> {
    let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending = Vec::from_iter(function.get_first_basic_block().map(|entry| (entry, false)));
    while let Some((block, is_finished)) = pending.pop() {
        if is_finished {
            order.push(block);
        } else if seen.insert(block) {
            pending.push((block, true));
            pending.extend(ffi::successors(block).map(|next| (next, false)));
        }
    }
    order.reverse();
    order
}
