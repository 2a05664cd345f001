//! Walks over LLVM IR, for the passes that run between and after LLVM's own.

use std::collections::BTreeSet;
use std::hash::Hash;

use inkwell::basic_block::BasicBlock;
use inkwell::module::Module;
use inkwell::values::{BasicValueEnum, FunctionValue, InstructionOpcode, InstructionValue};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::ffi;

pub fn definitions<'ctx>(module: &Module<'ctx>) -> impl Iterator<Item = FunctionValue<'ctx>> {
    module.get_functions().filter(|function| function.get_first_basic_block().is_some())
}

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

/// A function's control flow, with each block known by its rank in reverse postorder.
struct Ranked<'ctx> {
    blocks: Vec<BasicBlock<'ctx>>,
    predecessors: Vec<Vec<usize>>,
}

impl<'ctx> Ranked<'ctx> {
    fn new(function: FunctionValue<'ctx>) -> Self {
        let mut blocks = postorder(function.get_first_basic_block(), ffi::successors);
        blocks.reverse();
        let ranks: FxHashMap<_, _> = blocks.iter().zip(0_usize..).map(|(&block, rank)| (block, rank)).collect();
        let mut predecessors = vec![Vec::new(); blocks.len()];
        for (rank, &block) in blocks.iter().enumerate() {
            ffi::successors(block).for_each(|next| predecessors[ranks[&next]].push(rank));
        }
        Ranked { blocks, predecessors }
    }

    fn latches(&self, head: usize) -> impl Iterator<Item = usize> {
        self.predecessors[head].iter().copied().filter(move |&from| from >= head)
    }

    fn is_header(&self, rank: usize) -> bool {
        self.latches(rank).next().is_some()
    }

    /// `None` if `head` heads no loop, if the loop has another way in, or if it has a block that is not `allowed`.
    fn body(&self, head: usize, allowed: impl Fn(usize) -> bool) -> Option<BTreeSet<usize>> {
        let (mut pending, mut body) = (Vec::from_iter(self.latches(head)), BTreeSet::from([head]));
        while let Some(rank) = pending.pop() {
            if body.insert(rank) {
                if rank < head || !allowed(rank) {
                    return None;
                }
                pending.extend(&self.predecessors[rank]);
            }
        }
        self.is_header(head).then_some(body)
    }

    fn blocks_at(&self, ranks: BTreeSet<usize>) -> Vec<BasicBlock<'ctx>> {
        ranks.into_iter().map(|rank| self.blocks[rank]).collect()
    }
}

/// The blocks of each loop that holds no other, in reverse postorder.
pub fn innermost_loops(function: FunctionValue) -> Vec<Vec<BasicBlock>> {
    let ranked = Ranked::new(function);
    let bodies = (0..ranked.blocks.len()).filter_map(|head| ranked.body(head, |rank| !ranked.is_header(rank)));
    bodies.map(|body| ranked.blocks_at(body)).collect()
}

/// The blocks of each loop that no other holds, in reverse postorder. The first `skipped` loops don't count.
pub fn outermost_loops(function: FunctionValue, skipped: usize) -> Vec<Vec<BasicBlock>> {
    let (ranked, mut taken, mut loops) = (Ranked::new(function), FxHashSet::default(), Vec::new());
    for head in (0..ranked.blocks.len()).filter(|&rank| ranked.is_header(rank)).skip(skipped) {
        if let Some(body) = (!taken.contains(&head)).then(|| ranked.body(head, |_| true)).flatten() {
            taken.extend(body.iter().copied());
            loops.push(ranked.blocks_at(body));
        }
    }
    loops
}

pub fn blocks_in_loops(function: FunctionValue) -> impl Iterator<Item = BasicBlock> {
    outermost_loops(function, 0).into_iter().flatten()
}

pub fn loop_headers(function: FunctionValue) -> FxHashSet<BasicBlock> {
    let ranked = Ranked::new(function);
    (0..ranked.blocks.len()).filter(|&rank| ranked.is_header(rank)).map(|rank| ranked.blocks[rank]).collect()
}

/// All that the `roots` reach, each after its successors unless they lead back to it.
pub fn postorder<Node: Copy + Eq + Hash, Next: IntoIterator<Item = Node>>(
    roots: impl IntoIterator<Item = Node>,
    successors: impl Fn(Node) -> Next,
) -> Vec<Node> {
    let (mut order, mut seen) = (Vec::new(), FxHashSet::default());
    let mut pending: Vec<_> = roots.into_iter().map(|root| (root, false)).collect();
    pending.reverse();
    while let Some((node, is_finished)) = pending.pop() {
        if is_finished {
            order.push(node);
        } else if seen.insert(node) {
            pending.push((node, true));
            pending.extend(successors(node).into_iter().map(|next| (next, false)));
        }
    }
    order
}
