//! The shape of a function's control-flow graph.

use index_vec::{IndexVec, index_vec};

use crate::{BlockId, Function, TerminatorKind};

/// The usual ways to end a block, in few bytes.
enum Successors {
    One(BlockId),
    Two([BlockId; 2]),
    Other,
}

impl Successors {
    fn of(terminator: &TerminatorKind) -> Successors {
        match *terminator {
            TerminatorKind::Jump(target) => Successors::One(target),
            TerminatorKind::Branch { then, otherwise, .. } => Successors::Two([then, otherwise]),
            TerminatorKind::Switch { .. }
            | TerminatorKind::Return
            | TerminatorKind::Panic(_)
            | TerminatorKind::Unreachable => Successors::Other,
        }
    }
}

impl TerminatorKind {
    /// In the order of `successors`.
    #[inline]
    pub fn successors_mut(&mut self) -> impl Iterator<Item = &mut BlockId> {
        let (cases, others): (&mut [(i128, BlockId)], _) = match self {
            TerminatorKind::Jump(target) => (&mut [], [Some(target), None]),
            TerminatorKind::Branch { then, otherwise, .. } => (&mut [], [Some(then), Some(otherwise)]),
            TerminatorKind::Switch { cases, otherwise, .. } => (cases, [Some(otherwise), None]),
            TerminatorKind::Return | TerminatorKind::Panic(_) | TerminatorKind::Unreachable => (&mut [], [None, None]),
        };
        cases.iter_mut().map(|(_, target)| target).chain(others.into_iter().flatten())
    }
}

impl Function {
    /// The blocks that lead to each block, each once.
    pub fn predecessors(&self) -> IndexVec<BlockId, Vec<BlockId>> {
        let mut predecessors = index_vec![Vec::new(); self.blocks.len()];
        for (id, block) in self.blocks.iter_enumerated() {
            for successor in block.terminator.kind.successors() {
                if predecessors[successor].last() != Some(&id) {
                    predecessors[successor].push(id);
                }
            }
        }
        predecessors
    }

    /// The reachable blocks, each before its successors except along back edges. Where that leaves a choice, a block's
    /// first successor comes first, so a loop's body comes before what follows the loop.
    pub fn reverse_postorder(&self) -> Vec<BlockId> {
        enum Step {
            Enter(BlockId),
            Leave(BlockId),
        }
        let mut order = Vec::with_capacity(self.blocks.len());
        // Read in one sweep, as a search through the blocks themselves would wait for memory at each step.
        let mut ways_on: IndexVec<BlockId, Option<Successors>> =
            self.blocks.iter().map(|block| Some(Successors::of(&block.terminator.kind))).collect();
        let mut steps = Vec::with_capacity(2 * self.blocks.len());
        steps.extend(self.blocks.indices().next().map(Step::Enter));
        while let Some(step) = steps.pop() {
            match step {
                Step::Enter(block) => {
                    let Some(successors) = ways_on[block].take() else { continue };
                    steps.push(Step::Leave(block));
                    match successors {
                        Successors::One(only) => steps.push(Step::Enter(only)),
                        Successors::Two(both) => steps.extend(both.map(Step::Enter)),
                        Successors::Other => {
                            steps.extend(self.blocks[block].terminator.kind.successors().map(Step::Enter))
                        }
                    }
                }
                Step::Leave(block) => order.push(block),
            }
        }
        order.reverse();
        order
    }

    /// Removes the blocks that the entry does not lead to, and numbers the others in reverse postorder.
    pub fn remove_unreachable_blocks(&mut self) {
        let order = self.reverse_postorder();
        if order.iter().copied().eq(self.blocks.indices()) {
            return;
        }
        const REMOVED: BlockId = BlockId::from_raw_unchecked(u32::MAX);
        let mut renumbered: IndexVec<BlockId, BlockId> = index_vec![REMOVED; self.blocks.len()];
        for (position, &block) in order.iter().enumerate() {
            renumbered[block] = BlockId::new(position);
        }
        for block in &mut self.blocks {
            block.terminator.kind.successors_mut().for_each(|target| *target = renumbered[*target]);
        }
        // In place, as a large function's blocks are much of the compiler's memory.
        for block in renumbered.indices() {
            while ![block, REMOVED].contains(&renumbered[block]) {
                let target = renumbered[block];
                self.blocks.swap(block, target);
                renumbered.swap(block, target);
            }
        }
        self.blocks.truncate(order.len());
    }
}
