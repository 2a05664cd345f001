//! Forward "may" analyses, whose facts are the bits of a table of words and meet by union.
//!
//! The tables of all blocks share what they have in common, so the cost follows the number of statements and not
//! blocks times facts.

mod table;

use co_mir::{BlockId, Function};
use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use table::{Table, Tables};

/// The facts at one point in a block.
pub struct State {
    tables: Tables,
    at_entry: Table,
    /// The words written since the block's entry. Most are put back before its end, and never reach a table.
    written: Vec<Option<u64>>,
    written_keys: Vec<usize>,
}

impl State {
    pub fn get(&self, key: usize) -> u64 {
        self.written[key].unwrap_or_else(|| self.tables.get(self.at_entry, key))
    }

    pub fn set(&mut self, key: usize, word: u64) {
        if self.written[key].replace(word).is_none() {
            self.written_keys.push(key);
        }
    }

    fn enter(&mut self, table: Table) {
        self.written_keys.drain(..).for_each(|key| self.written[key] = None);
        self.at_entry = table;
    }

    fn freeze(&mut self) -> Table {
        if self.written_keys.is_empty() {
            return self.at_entry;
        }
        self.written_keys.sort_unstable();
        let words = self.written_keys.iter().map(|&key| (key, self.get(key)));
        let changes: SmallVec<[_; 4]> =
            words.filter(|&(key, word)| word != self.tables.get(self.at_entry, key)).collect();
        self.tables.with(self.at_entry, &changes)
    }
}

pub struct Dataflow {
    state: State,
    /// `None` for a block that has not been reached.
    entries: IndexVec<BlockId, Option<Table>>,
    stale: IndexVec<BlockId, bool>,
}

impl Dataflow {
    /// `start` sets the facts at the function's entry, among `len` words that are zero.
    pub fn new(function: &Function, len: usize, start: impl FnOnce(&mut State)) -> Self {
        let mut state = State {
            tables: Tables::new(len),
            at_entry: Table::ZERO,
            written: vec![None; len],
            written_keys: Vec::new(),
        };
        start(&mut state);
        let mut entries = index_vec![None; function.blocks.len()];
        let mut stale = index_vec![false; function.blocks.len()];
        entries[BlockId::ENTRY] = Some(state.freeze());
        stale[BlockId::ENTRY] = true;
        Dataflow { state, entries, stale }
    }

    /// Carries the facts once through the blocks, given in reverse postorder, and returns whether they have settled.
    /// If `transfer` only sets and clears bits, that takes two more sweeps than loops nest.
    pub fn sweep(
        &mut self,
        function: &Function,
        order: &[BlockId],
        mut transfer: impl FnMut(BlockId, &mut State),
    ) -> bool {
        for &block in order {
            if !std::mem::take(&mut self.stale[block]) {
                continue;
            }
            transfer(block, self.enter(block));
            let exit = self.state.freeze();
            for successor in function.blocks[block].terminator.kind.successors() {
                let known = self.entries[successor];
                let joined = Some(known.map_or(exit, |known| self.state.tables.union(known, exit)));
                self.stale[successor] |= joined != known;
                self.entries[successor] = joined;
            }
        }
        !self.stale.iter().any(|&stale| stale)
    }

    /// The facts at the start of a block.
    pub fn enter(&mut self, block: BlockId) -> &mut State {
        self.state.enter(self.entries[block].unwrap_or(Table::ZERO));
        &mut self.state
    }
}
