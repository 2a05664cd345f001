//! Which locals the rest of the function may read.

use co_mir::{Access, BlockId, Local, Place, StatementKind};
use rustc_hash::FxHashSet;

use super::Raiser;
use crate::nest::walk;

/// After this many statements, a local counts as live.
const SEARCH_LIMIT: usize = 2000;

impl Raiser<'_, '_> {
    pub(super) fn find_live_variables(&mut self) {
        let assigned = walk::assigned(&self.nest.body);
        for exit in self.nest.exits.indices() {
            let is_live = |&variable: &_| {
                let info: &crate::nest::ir::VariableInfo = &self.nest.variables[variable];
                info.local.is_some_and(|local| self.is_live_at(local, self.nest.exits[exit].block))
            };
            self.nest.exits[exit].live = assigned.iter().copied().filter(is_live).collect();
        }
    }

    /// For a local that nothing reaches by its address.
    pub(super) fn is_live_at(&self, local: Local, start: BlockId) -> bool {
        if self.analysis.writes.is_confined(local) {
            return false;
        }
        let (mut pending, mut seen, mut budget) = (vec![start], FxHashSet::from_iter([start]), 0..SEARCH_LIMIT);
        'blocks: while let Some(block) = pending.pop() {
            let block = &self.analysis.function.blocks[block];
            for statement in &block.statements {
                let (mut reads, mut replaces) = (false, false);
                statement.kind.for_each_place(|place, access| {
                    let is_replaced = access == Access::Write && place.as_local() == Some(local);
                    (reads, replaces) =
                        (reads || !is_replaced && place.root_local() == Some(local), replaces || is_replaced);
                });
                if reads || budget.next().is_none() {
                    return true;
                }
                if replaces
                    || matches!(statement.kind, StatementKind::StorageLive(it) | StatementKind::StorageDead(it) if it == local)
                {
                    continue 'blocks;
                }
            }
            let mut reads = false;
            block.terminator.kind.for_each_place(|place: &Place, _| reads |= place.root_local() == Some(local));
            if reads {
                return true;
            }
            pending.extend(block.terminator.kind.successors().filter(|&next| seen.insert(next)));
        }
        false
    }
}
