//! The next form of a function, made while the analysis still reads the present one.
//!
//! Only the statements of loops are copied. The others move over at the end, and changes to them wait until then.

use co_mir::{Block, BlockId, Function};
use index_vec::{Idx, IndexVec};

use crate::flow::Location;

const LARGE_TABLE: usize = 1000;

type Change = fn(&mut Function, Location);

pub struct Draft {
    /// A block that is not copied has its terminator, but no statements yet.
    pub function: Function,
    is_copied: IndexVec<BlockId, bool>,
    waiting: Vec<(Location, Change)>,
}

impl Draft {
    pub fn new(original: &Function, is_copied: IndexVec<BlockId, bool>) -> Draft {
        let blocks = original.blocks.iter().zip(&is_copied).map(|(block, &is_copied)| Block {
            heads_loop: block.heads_loop.clone(),
            statements: if is_copied { block.statements.clone() } else { Vec::new() },
            terminator: block.terminator.clone(),
            ..*block
        });
        let function = Function {
            header: original.header.clone(),
            locals: with_room(original.locals.iter().cloned()),
            targets: original.targets.clone(),
            owners: original.owners.clone(),
            blocks: with_room(blocks),
            sites: original.sites.clone(),
            inlined: original.inlined.clone(),
            variables: original.variables.clone(),
            notes: None,
            ..*original
        };
        Draft { function, is_copied, waiting: Vec::new() }
    }

    pub fn change(&mut self, at: Location, change: Change) {
        if self.is_copied[at.block] { change(&mut self.function, at) } else { self.waiting.push((at, change)) }
    }

    pub fn replace(self, original: &mut Function) {
        let old_blocks = std::mem::replace(original, self.function).blocks;
        for ((block, old), is_copied) in original.blocks.iter_mut().zip(old_blocks).zip(self.is_copied) {
            if !is_copied {
                debug_assert!(block.statements.is_empty(), "only copied blocks get new statements");
                block.statements = old.statements;
            }
        }
        self.waiting.into_iter().for_each(|(at, change)| change(original, at));
        for block in &mut original.blocks {
            block.statements.retain(|statement| !crate::is_erased(&statement.kind));
        }
        original.remove_unreachable_blocks();
    }
}

/// Room that is never used costs nothing, whereas growing a large function's table leaves the old one behind.
fn with_room<I: Idx, T>(items: impl ExactSizeIterator<Item = T>) -> IndexVec<I, T> {
    let mut table = IndexVec::with_capacity(if items.len() > LARGE_TABLE { 4 * items.len() } else { items.len() });
    table.extend(items);
    table
}
