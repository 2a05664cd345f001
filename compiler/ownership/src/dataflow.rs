//! Forward "may" analyses, whose facts are the bits of a table of words and meet by union.
//!
//! The states of one sweep share what they have in common, so the cost follows the number of statements and not blocks
//! times facts. States of different sweeps share little, so they are never compared: each sweep starts afresh, and
//! keeps of the last only the facts that came over back edges.

use co_mir::persistent::{Key, PersistentMap};
use co_mir::{BlockId, Function};
use index_vec::{IndexVec, index_vec};

/// The facts at one point in a block. A word that is zero is absent.
#[derive(Clone, Default)]
pub struct State(PersistentMap<u64>);

impl State {
    pub fn get(&self, key: usize) -> u64 {
        self.0.get(key as Key).copied().unwrap_or(0)
    }

    pub fn set(&mut self, key: usize, word: u64) {
        self.0.set(key as Key, (word != 0).then_some(word));
    }

    /// Returns whether any of the bits is new.
    fn add(&mut self, key: usize, bits: u64) -> bool {
        let known = self.get(key);
        self.set(key, known | bits);
        bits & !known != 0
    }
}

pub struct Dataflow {
    start: State,
    entries: IndexVec<BlockId, State>,
    /// The bits that back edges have added at the start of each block, with their keys.
    carried: IndexVec<BlockId, Vec<(usize, u64)>>,
}

impl Dataflow {
    /// `start` has the facts at the function's entry.
    pub fn new(function: &Function, start: State) -> Self {
        let count = function.blocks.len();
        Dataflow { start, entries: index_vec![State::default(); count], carried: index_vec![Vec::new(); count] }
    }

    /// Carries the facts once through the blocks, given in reverse postorder, and returns whether they have settled.
    /// If `transfer` only sets and clears bits, that takes two more sweeps than loops nest.
    pub fn sweep(
        &mut self,
        function: &Function,
        order: &[BlockId],
        mut transfer: impl FnMut(BlockId, &mut State),
    ) -> bool {
        // The state that last came to each block. Neighbours in the order differ little, however many there are.
        let mut arrivals: IndexVec<BlockId, Option<State>> = index_vec![None; function.blocks.len()];
        let (mut is_visited, mut has_settled) = (index_vec![false; function.blocks.len()], true);
        self.entries[BlockId::ENTRY] = self.start.clone();
        arrivals[BlockId::ENTRY] = Some(self.start.clone());
        for &block in order {
            self.carried[block].iter().for_each(|&(key, bits)| _ = self.entries[block].add(key, bits));
            is_visited[block] = true;
            let mut state = self.at_start_of(block);
            transfer(block, &mut state);
            for successor in function.blocks[block].terminator.kind.successors() {
                let entry = &mut self.entries[successor];
                let Some(previous) = arrivals[successor].replace(state.clone()) else {
                    *entry = state.clone();
                    continue;
                };
                state.0.for_each_difference(&previous.0, |key, [bits, _]| {
                    if let Some(&bits) = bits
                        && entry.add(key as usize, bits)
                        && is_visited[successor]
                    {
                        self.carried[successor].push((key as usize, bits));
                        has_settled = false;
                    }
                });
            }
        }
        has_settled
    }

    pub fn at_start_of(&self, block: BlockId) -> State {
        self.entries[block].clone()
    }
}
