//! Dominators and natural loops. Co has no `goto`, so each loop is entered only at its header.

use index_vec::{IndexVec, index_vec};

use crate::{BlockId, Function, Statement};

index_vec::define_index_type! { pub struct LoopId = u32; }

/// The point before a statement, or before the terminator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Location {
    pub block: BlockId,
    pub index: usize,
}

impl Location {
    pub fn start_of(block: BlockId) -> Location {
        Location { block, index: 0 }
    }

    pub fn end_of(block: BlockId) -> Location {
        Location { block, index: usize::MAX }
    }

    pub fn statement(self, function: &Function) -> &Statement {
        &function.blocks[self.block].statements[self.index]
    }
}

pub struct NaturalLoop {
    pub header: BlockId,
    /// The one block outside that leads to the header, if there is only one.
    pub entry: Option<BlockId>,
    /// The blocks that jump back to the header.
    pub latches: Vec<BlockId>,
    /// In reverse postorder, with those of inner loops.
    pub blocks: Vec<BlockId>,
    pub parent: Option<LoopId>,
    pub children: Vec<LoopId>,
}

pub struct Flow {
    /// Reverse postorder. A block's position in it is its rank.
    pub order: Vec<BlockId>,
    pub ranks: IndexVec<BlockId, u32>,
    /// The reachable ones, by rank.
    pub predecessors: IndexVec<BlockId, Vec<BlockId>>,
    dominators: IndexVec<BlockId, BlockId>,
    /// The numbers that a walk of the dominator tree gives to each block and to those below it.
    subtrees: IndexVec<BlockId, std::ops::Range<u32>>,
    /// Inner loops come before outer ones.
    pub loops: IndexVec<LoopId, NaturalLoop>,
    pub innermost: IndexVec<BlockId, Option<LoopId>>,
}

impl Flow {
    pub fn new(function: &Function) -> Flow {
        let order = function.reverse_postorder();
        let mut ranks = index_vec![u32::MAX; function.blocks.len()];
        (0..).zip(&order).for_each(|(rank, &block)| ranks[block] = rank);
        let mut predecessors = function.predecessors();
        for list in &mut predecessors {
            list.retain(|&block| ranks[block] != u32::MAX);
            list.sort_by_key(|&block| ranks[block]);
        }
        let (subtrees, innermost) = (index_vec![0..0; ranks.len()], index_vec![None; ranks.len()]);
        let mut flow = Flow {
            order,
            ranks,
            predecessors,
            dominators: IndexVec::new(),
            subtrees,
            loops: IndexVec::new(),
            innermost,
        };
        flow.find_dominators();
        flow.find_loops();
        flow
    }

    /// The predecessors that come before a block, and those that loop back to it.
    pub fn split_predecessors(&self, block: BlockId) -> (&[BlockId], &[BlockId]) {
        let all = &self.predecessors[block];
        all.split_at(all.partition_point(|&other| self.ranks[other] < self.ranks[block]))
    }

    fn find_dominators(&mut self) {
        let mut parents = index_vec![BlockId::ENTRY; self.ranks.len()];
        for &block in &self.order[1..] {
            // From the last one back, so that a block with many predecessors climbs the tree only once.
            let common = self.split_predecessors(block).0.iter().rev().copied().reduce(|mut one, mut other| {
                while one != other {
                    if self.ranks[one] > self.ranks[other] { one = parents[one] } else { other = parents[other] }
                }
                one
            });
            parents[block] = common.expect("a reachable block has a predecessor");
        }
        let mut sizes: IndexVec<BlockId, u32> = index_vec![1; self.ranks.len()];
        self.order[1..].iter().rev().for_each(|&block| sizes[parents[block]] += sizes[block]);
        let mut next_free: IndexVec<BlockId, u32> = index_vec![1; self.ranks.len()];
        self.subtrees[BlockId::ENTRY] = 0..sizes[BlockId::ENTRY];
        for &block in &self.order[1..] {
            let start = next_free[parents[block]];
            next_free[parents[block]] += sizes[block];
            (self.subtrees[block], next_free[block]) = (start..start + sizes[block], start + 1);
        }
        self.dominators = parents;
    }

    fn find_loops(&mut self) {
        for header in self.order.clone().into_iter().rev() {
            let (entries, latches) = self.split_predecessors(header);
            if latches.is_empty() {
                continue;
            }
            let (entry, latches) = (if let [only] = *entries { Some(only) } else { None }, latches.to_vec());
            let (mut blocks, mut children, mut pending) = (vec![header], Vec::new(), latches.clone());
            let id = self.loops.next_idx();
            self.innermost[header] = Some(id);
            while let Some(block) = pending.pop() {
                match self.loops_around(block).last() {
                    Some(outermost) if outermost == id => {}
                    Some(child) => {
                        self.loops[child].parent = Some(id);
                        children.push(child);
                        blocks.extend(&self.loops[child].blocks);
                        pending.extend(self.split_predecessors(self.loops[child].header).0);
                    }
                    None => {
                        self.innermost[block] = Some(id);
                        blocks.push(block);
                        pending.extend(&self.predecessors[block]);
                    }
                }
            }
            blocks.sort_by_key(|&block| self.ranks[block]);
            self.loops.push(NaturalLoop { header, entry, latches, blocks, parent: None, children });
        }
    }

    /// From the innermost out.
    pub fn loops_around(&self, block: BlockId) -> impl Iterator<Item = LoopId> + '_ {
        std::iter::successors(self.innermost[block], |&id| self.loops.get(id)?.parent)
    }

    /// From the innermost out.
    pub fn headers_around(&self, block: BlockId) -> impl Iterator<Item = BlockId> + '_ {
        self.loops_around(block).map(|id| self.loops[id].header)
    }

    /// `None` for the entry.
    pub fn immediate_dominator(&self, block: BlockId) -> Option<BlockId> {
        (block != BlockId::ENTRY).then(|| self.dominators[block])
    }

    pub fn loop_headed_by(&self, block: BlockId) -> Option<LoopId> {
        self.innermost[block].filter(|&id| self.loops[id].header == block)
    }

    pub fn contains(&self, id: LoopId, block: BlockId) -> bool {
        self.loops_around(block).any(|around| around == id)
    }

    pub fn dominates(&self, above: BlockId, below: BlockId) -> bool {
        self.subtrees[above].contains(&self.subtrees[below].start)
    }

    /// A key by which the points that one point dominates come right after it.
    pub fn tree_order(&self, at: Location) -> (u32, usize) {
        (self.subtrees[at.block].start, at.index)
    }

    /// Whether every path to `later` goes through `earlier`.
    pub fn precedes(&self, earlier: Location, later: Location) -> bool {
        if earlier.block == later.block {
            earlier.index <= later.index
        } else {
            self.dominates(earlier.block, later.block)
        }
    }

    /// Whether a block runs in every iteration that the loop completes.
    pub fn runs_every_iteration(&self, id: LoopId, block: BlockId) -> bool {
        self.loops[id].latches.iter().all(|&latch| self.dominates(block, latch))
    }
}
