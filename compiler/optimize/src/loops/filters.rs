//! Turns `if keep { out.append(x) }` into code without a branch on `keep`, which a processor can't predict.
//!
//! While there is room, `x` is always written past the end, and the length grows by 0 or 1. The original stays for when
//! there is none, so the array never takes more memory than it would have. A small loop tests for room once for a batch
//! of passes.

use co_mir::types::{Type, TypeKind};
use co_mir::{
    BinaryOp, Block, BlockId, Check, Comparison, Local, Offset, Operand, Part, Place, Projection, Rvalue, Statement,
    StatementKind, Terminator, TerminatorKind, UnaryOp,
};

use super::Plan;
use super::versions::{Copies, copy};
use crate::flow::Location;

/// The most statements that may be run in vain to work out the element.
const SPECULATION_LIMIT: usize = 12;
/// The largest element, in bytes, that is worth writing in vain.
const ELEMENT_SIZE_LIMIT: u64 = 32;
/// The most statements in a loop of which counting and testing for room are much of the work.
const BATCHED_SIZE_LIMIT: usize = 24;
pub const BATCH_PASSES: i64 = 8;

pub struct Filter {
    /// Goes to `store` if there is room.
    test: BlockId,
    appending: BlockId,
    store: BlockId,
}

/// Passes that share one test for room.
pub struct Batch {
    /// They append no more than this to any of the arrays, and it is no less than `BATCH_PASSES`.
    pub least_room: i64,
    pub arrays: Vec<Place>,
}

impl Plan<'_, '_> {
    /// Adds the new blocks to `blocks`.
    pub(super) fn convert_filters(&mut self, blocks: &mut Vec<BlockId>) {
        for block in blocks.clone() {
            let TerminatorKind::Branch { then, otherwise, .. } = self.function.blocks[block].terminator.kind else {
                continue;
            };
            for (appending, other, appends_if) in [(then, otherwise, true), (otherwise, then, false)] {
                if let Some(array) = self.filtered_array(block, appending, other) {
                    let [store, full] = self.remove_branch(block, appending, array, appends_if);
                    blocks.extend([store, full]);
                    self.filters.push(Filter { test: block, appending, store });
                    break;
                }
            }
        }
    }

    pub(super) fn plan_batch(&mut self) -> Option<Batch> {
        let blocks = &self.analysis.flow.loops[self.id].blocks;
        let size: usize = blocks.iter().map(|&block| self.analysis.function.blocks[block].size()).sum();
        let is_innermost = self.analysis.flow.loops[self.id].children.is_empty();
        (is_innermost && size <= BATCHED_SIZE_LIMIT).then_some(())?;
        let filtered: Vec<_> = self.filters.iter().map(|filter| filter.appending).collect();
        let mut groups = self.appended_arrays(&self.locations(self.id));
        groups.retain(|reserves| reserves.iter().any(|at| filtered.contains(&at.block)));
        let is_covered = |block: &BlockId| groups.iter().flatten().any(|at| at.block == *block);
        filtered.iter().all(is_covered).then_some(())?;
        let mut batch = Batch { least_room: BATCH_PASSES, arrays: Vec::new() };
        for reserves in groups {
            let per_pass = self.most_per_pass(&reserves)?;
            batch.least_room = batch.least_room.max((per_pass * i128::from(BATCH_PASSES)).try_into().ok()?);
            batch.arrays.push(self.place_between_passes(&self.analysis.reserves[&reserves[0]].clone())?);
        }
        Some(batch)
    }

    pub(super) fn store_without_tests(&mut self, batch: &Copies) {
        for filter in &self.filters {
            self.function.blocks[batch[&filter.test]].terminator.kind = TerminatorKind::Jump(batch[&filter.store]);
        }
    }

    /// The first block from here on that does something.
    fn next_work(&self, mut block: BlockId) -> BlockId {
        let is_idle = |block: &Block| {
            block.heads_loop.is_none()
                && block.statements.iter().all(|one| matches!(one.kind, StatementKind::StorageDead(_)))
        };
        while let (TerminatorKind::Jump(next), true) =
            (&self.function.blocks[block].terminator.kind, is_idle(&self.function.blocks[block]))
        {
            block = *next;
        }
        block
    }

    /// The array, if `appending` does nothing but append one plain element to it and `other` does nothing.
    fn filtered_array(&self, test: BlockId, appending: BlockId, other: BlockId) -> Option<Place> {
        let (analysis, block) = (&*self.analysis, &self.function.blocks[appending]);
        let TerminatorKind::Jump(after) = block.terminator.kind else { return None };
        if analysis.flow.predecessors.get(appending)?.len() != 1 || self.next_work(after) != self.next_work(other) {
            return None;
        }
        let (mut pushed, mut computed) = (None, 0);
        for (index, statement) in block.statements.iter().enumerate() {
            match &statement.kind {
                kind if crate::is_erased(kind) => {}
                StatementKind::StorageLive(_)
                | StatementKind::StorageDead(_)
                | StatementKind::Check(Check::Holds(_, co_mir::Failure::OutOfMemory)) => {}
                StatementKind::Assign(_, Rvalue::Reserve { extra: Offset::Constant(1), .. }) => {}
                StatementKind::Push { array, value }
                    if pushed.is_none() && self.is_safe_to_read(value, Location { block: appending, index }, test) =>
                {
                    pushed = Some(array)
                }
                StatementKind::Assign(place, rvalue)
                    if pushed.is_none()
                        && self.is_temporary(place)
                        && self.is_harmless(rvalue, Location { block: appending, index }, test) =>
                {
                    computed += 1
                }
                _ => return None,
            }
        }
        let (array, types) = (pushed.filter(|_| computed <= SPECULATION_LIMIT)?, &analysis.program.types);
        let TypeKind::Dynamic(element) = *types.kind(analysis.program.place_type(self.function, array)) else {
            return None;
        };
        let is_small = !types.needs_drop(element) && types.layout(element).size <= ELEMENT_SIZE_LIMIT;
        let is_always_there =
            array.projections.iter().all(|projection| matches!(projection, Projection::Field(_) | Projection::Deref));
        let is_older = |local| {
            !block
                .statements
                .iter()
                .any(|one| matches!(&one.kind, StatementKind::Assign(place, _) if place.root_local() == Some(local)))
        };
        (is_small && is_always_there && !self.is_raw(array) && array.root_local().is_none_or(is_older))
            .then(|| array.clone())
    }

    fn is_raw(&self, place: &Place) -> bool {
        let program = self.analysis.program;
        let prefixes = (0..place.projections.len())
            .map(|len| Place { root: place.root, projections: place.projections[..len].into() });
        prefixes
            .map(|prefix| program.place_type(self.function, &prefix))
            .any(|ty| matches!(program.types.kind(ty), TypeKind::Pointer(_)))
    }

    /// A local that nothing reads outside the block that writes it.
    fn is_temporary(&self, place: &Place) -> bool {
        place.as_local().is_some_and(|local| self.analysis.writes.is_confined(local))
    }

    fn is_harmless(&self, rvalue: &Rvalue, at: Location, test: BlockId) -> bool {
        let is_pure = match rvalue {
            Rvalue::Binary(BinaryOp::Divide | BinaryOp::Remainder, _, divisor) => divisor.place().is_none(),
            Rvalue::Part(array, _) => self.is_safe_to_read(&Operand::Copy(array.clone()), at, test),
            Rvalue::Use(_)
            | Rvalue::Unary(..)
            | Rvalue::Binary(..)
            | Rvalue::Exact(..)
            | Rvalue::Compare(..)
            | Rvalue::Convert(_)
            | Rvalue::Aggregate(_) => true,
            _ => false,
        };
        is_pure && rvalue.operands().all(|operand| self.is_safe_to_read(operand, at, test))
    }

    /// An element's check may have been removed thanks to the very condition, so it must have been read before that
    /// too.
    fn is_safe_to_read(&self, operand: &Operand, at: Location, test: BlockId) -> bool {
        let Some(place) = operand.place() else { return true };
        if place.projections.iter().all(|projection| matches!(projection, Projection::Field(_) | Projection::Deref)) {
            return !self.is_raw(place);
        }
        let (analysis, flow) = (&*self.analysis, &self.analysis.flow);
        let readings = analysis.loaded.get(&at).into_iter().flatten().filter(|(read, _)| read == place);
        readings.flat_map(|&(_, value)| analysis.readings.of(value).iter().rev().take(SPECULATION_LIMIT)).any(
            |earlier| {
                earlier.place.projections.len() == place.projections.len()
                    && flow.innermost[earlier.at.block] == flow.innermost[test]
                    && flow.dominates(earlier.at.block, test)
            },
        )
    }

    fn remove_branch(&mut self, test: BlockId, appending: BlockId, array: Place, appends_if: bool) -> [BlockId; 2] {
        let original = self.function.blocks[test].terminator.clone();
        let TerminatorKind::Branch { condition, .. } = original.kind.clone() else {
            unreachable!("a filter starts with a branch")
        };
        let span = original.span;
        let assign = |plan: &mut Self, statements: &mut Vec<Statement>, rvalue, ty| -> Local {
            let local = plan.new_local(None, ty);
            statements.push(Statement { kind: StatementKind::Assign(local.into(), rvalue), span });
            local
        };
        let (mut before, mut body) = (Vec::new(), Vec::new());
        let len = assign(self, &mut before, Rvalue::Part(array.clone(), Part::Len), Type::INT);
        let capacity = assign(self, &mut before, Rvalue::Part(array.clone(), Part::Cap), Type::INT);
        let has_room =
            assign(self, &mut before, Rvalue::Compare(Comparison::Less, copy(len), copy(capacity)), Type::BOOL);
        let keeps = assign(
            self,
            &mut body,
            if appends_if { Rvalue::Use(condition) } else { Rvalue::Unary(UnaryOp::Not, condition) },
            Type::BOOL,
        );
        for statement in self.function.blocks[appending].statements.clone() {
            let kind = match statement.kind {
                StatementKind::Check(_) | StatementKind::Assign(_, Rvalue::Reserve { .. }) => continue,
                StatementKind::Push { value, .. } => StatementKind::Assign(
                    array.clone().project(Projection::Index(Offset::Local(len))),
                    Rvalue::Use(value),
                ),
                // What the condition proved no longer holds.
                StatementKind::Assign(place, Rvalue::Exact(op, left, right)) => {
                    StatementKind::Assign(place, Rvalue::Binary(op, left, right))
                }
                kind => kind,
            };
            body.push(Statement { kind, ..statement });
        }
        let added = assign(self, &mut body, Rvalue::Convert(copy(keeps)), Type::INT);
        let len = assign(self, &mut body, Rvalue::Exact(BinaryOp::Add, copy(len), copy(added)), Type::INT);
        body.push(Statement { kind: StatementKind::SetLen { array, len: copy(len) }, span });
        let terminator = self.function.blocks[appending].terminator.clone();
        let then = self.function.blocks.push(Block {
            label: "filter.store",
            heads_loop: None,
            inlined: self.function.blocks[appending].inlined,
            statements: body,
            terminator,
        });
        let otherwise = self.function.blocks.push(Block {
            label: Block::FILTER_FULL,
            heads_loop: None,
            inlined: self.function.blocks[test].inlined,
            statements: Vec::new(),
            terminator: original,
        });
        self.function.blocks[test].statements.extend(before);
        self.function.blocks[test].terminator =
            Terminator { kind: TerminatorKind::Branch { condition: copy(has_room), then, otherwise }, span };
        [then, otherwise]
    }
}
