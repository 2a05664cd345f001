//! Carries out a plan: copies the loop, changes the copy, and puts the guard before both.

use co_mir::types::Type;
use co_mir::{
    BinaryOp, Block, BlockId, Comparison, Local, Offset, Operand, Part, Place, Projection, Rvalue, Statement,
    StatementKind, Terminator, TerminatorKind, Version,
};
use rustc_hash::FxHashMap;

use super::Plan;
use super::affine::Affine;
use super::guard::Step;
use crate::flow::{Location, LoopId};

const PEELED_PASSES: usize = 4;
/// The most statements in a loop whose first passes are copied.
const PEELED_SIZE_LIMIT: usize = 12;

/// The blocks of one version of a loop, by those that they were copied from.
pub type Copies = FxHashMap<BlockId, BlockId>;

/// A conversion that is replaced, with its form's first value and steps as operands.
struct Widening {
    at: Location,
    first: Operand,
    steps: Vec<(LoopId, Operand)>,
}

pub fn copy(local: Local) -> Operand {
    Operand::Copy(local.into())
}

impl Plan<'_, '_> {
    pub(super) fn make_versions(&mut self, blocks: &[BlockId]) {
        let natural = &self.analysis.flow.loops[self.id];
        let (header, entry) = (natural.header, natural.entry.expect("a versioned loop has one entry"));
        let widenings = self.prepare_widenings();
        let mut target = header;
        let mut general: Vec<_> = blocks.to_vec();
        if self.differs() {
            let fast = self.copy_blocks(blocks, Version::Fast);
            general = blocks.iter().map(|block| fast[block]).collect();
            self.speed_up(&fast, widenings);
            self.set_version(blocks, Version::Fallback);
            target = self.sections.take().map_or(fast[&header], |sections| self.add_sections(sections, &fast));
        }
        if !self.strided.is_empty() {
            let unit = self.copy_blocks(&general, Version::UnitStride);
            target = self.choose_by_stride(unit[&target], target);
        }
        let steps = std::mem::take(&mut self.guard.steps);
        let start = self.chain(steps, "guard", target, header);
        self.redirect(entry, header, start);
    }

    /// Copies the first passes of a loop over a short array to before it. Jumping back would cost as much as they do.
    pub(super) fn peel_if_short(&mut self, blocks: &[BlockId]) {
        let natural = &self.analysis.flow.loops[self.id];
        let header = natural.header;
        let is_short = self.function.blocks[header].heads_loop.as_ref().is_some_and(|source| source.is_short);
        let pays = is_short && natural.children.is_empty() && self.size(blocks) <= PEELED_SIZE_LIMIT;
        let Some(entry) = natural.entry.filter(|_| pays) else { return };
        let mut next = header;
        for _ in 0..PEELED_PASSES {
            let pass = self.copy_blocks(blocks, Version::Only);
            pass.values().for_each(|&block| self.redirect(block, pass[&header], next));
            next = pass[&header];
            self.function.blocks[next].heads_loop = None;
        }
        self.set_version(blocks, Version::Rest);
        self.redirect(entry, header, next);
    }

    pub(super) fn redirect(&mut self, block: BlockId, from: BlockId, to: BlockId) {
        let successors = self.function.blocks[block].terminator.kind.successors_mut();
        successors.filter(|next| **next == from).for_each(|next| *next = to);
    }

    pub(super) fn copy_blocks(&mut self, blocks: &[BlockId], version: Version) -> Copies {
        let copies: Copies = blocks
            .iter()
            .map(|&block| (block, self.function.blocks.push(self.function.blocks[block].clone())))
            .collect();
        let new: Vec<_> = copies.values().copied().collect();
        for &block in &new {
            self.function.blocks[block]
                .terminator
                .kind
                .successors_mut()
                .for_each(|next| *next = copies.get(next).copied().unwrap_or(*next));
        }
        self.set_version(&new, version);
        copies
    }

    fn set_version(&mut self, blocks: &[BlockId], version: Version) {
        blocks.iter().for_each(|&block| {
            self.function.blocks[block].heads_loop.iter_mut().for_each(|source| source.version = version)
        });
    }

    fn speed_up(&mut self, fast: &Copies, widenings: Vec<Widening>) {
        let copied = |at: &Location| Location { block: fast[&at.block], ..*at };
        self.erased.iter().for_each(|at| crate::erase(self.function, copied(at)));
        self.exact.iter().for_each(|at| crate::mark_exact(self.function, copied(at)));
        for at in self.reserved.iter().map(copied) {
            if let StatementKind::Assign(_, rvalue) = &mut self.function.blocks[at.block].statements[at.index].kind {
                *rvalue = Rvalue::Use(crate::always());
            }
        }
        let mut counters = FxHashMap::default();
        // From the last one back, because each adds statements.
        for widening in widenings.into_iter().rev() {
            self.widen(Widening { at: copied(&widening.at), ..widening }, &mut counters);
        }
        if let Some((test, count)) = self.recounted.take() {
            let counter = *counters.entry(self.id).or_insert_with(|| self.new_local(Some("pass"), Type::INT));
            self.test_counter(test, counter, count, fast);
        }
        let mut counters: Vec<_> = counters.into_iter().collect();
        counters.sort_unstable();
        counters.into_iter().for_each(|(id, counter)| self.count_passes_in(id, counter, fast));
    }

    /// Has the fast copy go on at `test` for as long as it has finished fewer than `count` passes.
    fn test_counter(&mut self, test: BlockId, counter: Local, count: Operand, fast: &Copies) {
        let TerminatorKind::Branch { then, otherwise, .. } = self.function.blocks[test].terminator.kind else { return };
        let (stay, leave) = if fast.contains_key(&then) { (then, otherwise) } else { (otherwise, then) };
        let goes_on = self.new_local(None, Type::BOOL);
        let comparison = self.statement(goes_on, Rvalue::Compare(Comparison::Less, copy(counter), count));
        let block = &mut self.function.blocks[fast[&test]];
        block.statements.push(comparison);
        block.terminator.kind =
            TerminatorKind::Branch { condition: copy(goes_on), then: fast[&stay], otherwise: leave };
    }

    /// The guard has shown each form to be right only where a check used it, so others are left alone.
    fn prepare_widenings(&mut self) -> Vec<Widening> {
        let (analysis, mut found) = (&*self.analysis, Vec::new());
        for &(at, value) in analysis.flow.loops[self.id].blocks.iter().flat_map(|&block| analysis.results_in(block)) {
            let is_conversion =
                matches!(at.statement(analysis.function).kind, StatementKind::Assign(_, Rvalue::Convert(_)));
            let form =
                self.widened.iter().find(|(conversion, used_at, _)| *conversion == value && used_at.block == at.block);
            found.extend(form.filter(|_| is_conversion).map(|(.., form)| (at, form.clone())));
        }
        let prepare = |(at, Affine { first, steps, .. })| {
            self.attempt(|plan| {
                let steps = steps.iter().map(|&(id, step)| Some((id, plan.compute(step)?))).collect::<Option<_>>()?;
                Some(Widening { at, first: plan.compute(first)?, steps })
            })
        };
        found.into_iter().filter_map(prepare).collect()
    }

    pub(super) fn statement(&self, place: impl Into<Place>, rvalue: Rvalue) -> Statement {
        Statement { kind: StatementKind::Assign(place.into(), rvalue), span: self.span }
    }

    fn widen(&mut self, Widening { at, first, steps }: Widening, counters: &mut FxHashMap<LoopId, Local>) {
        let (mut sum, mut statements) = (first, Vec::new());
        for (id, step) in steps {
            let counter = *counters.entry(id).or_insert_with(|| self.new_local(Some("pass"), Type::INT));
            let (travel, next) = (self.new_local(None, Type::INT), self.new_local(None, Type::INT));
            statements.push(self.statement(travel, Rvalue::Exact(BinaryOp::Multiply, copy(counter), step)));
            statements.push(self.statement(next, Rvalue::Exact(BinaryOp::Add, sum, copy(travel))));
            sum = copy(next);
        }
        let block = &mut self.function.blocks[at.block];
        if let StatementKind::Assign(_, rvalue) = &mut block.statements[at.index].kind {
            *rvalue = Rvalue::Convert(sum);
        }
        block.statements.splice(at.index..at.index, statements);
    }

    /// Has `counter` hold the number of passes that a loop has finished. Its header counts, starting from -1.
    fn count_passes_in(&mut self, id: LoopId, counter: Local, fast: &Copies) {
        let natural = &self.analysis.flow.loops[id];
        let start = Rvalue::Use(Offset::Constant(-1).into());
        let step = self.advance(counter, Offset::Constant(1));
        self.function.blocks[fast[&natural.header]].statements.insert(0, step);
        match natural.entry.and_then(|entry| fast.get(&entry)) {
            Some(&entry) => {
                let start = self.statement(counter, start);
                self.function.blocks[entry].statements.push(start);
            }
            None => self.guard.steps.push(Step::Assign(counter, start)),
        }
    }

    /// In the unit version each view is made again with a constant stride, which is all that LLVM needs.
    fn choose_by_stride(&mut self, unit: BlockId, general: BlockId) -> BlockId {
        let (mut tests, mut rebuilds) = (Vec::new(), Vec::new());
        for view in self.strided.clone() {
            let (stride, is_unit, len) =
                (self.new_local(None, Type::INT), self.new_local(None, Type::BOOL), self.new_local(None, Type::INT));
            let one = Offset::Constant(1);
            tests.push(Step::Assign(stride, Rvalue::Part(view.into(), Part::Stride)));
            tests.extend([
                Step::Assign(is_unit, Rvalue::Compare(Comparison::Equal, copy(stride), one.into())),
                Step::Test(is_unit),
            ]);
            let first = Place::from(view).project(Projection::Index(Offset::Constant(0)));
            rebuilds.push(Step::Assign(len, Rvalue::Part(view.into(), Part::Len)));
            rebuilds.push(Step::Assign(view, Rvalue::View { first, extent: vec![Offset::Local(len), one] }));
        }
        tests.extend(rebuilds);
        self.chain(tests, "unit_stride", unit, general)
    }

    /// Blocks that run the steps and go to `passed`, or to `failed` at the first test that is false.
    fn chain(&mut self, steps: Vec<Step>, label: &'static str, passed: BlockId, failed: BlockId) -> BlockId {
        let (start, mut statements) = (self.function.blocks.next_idx(), Vec::new());
        for step in steps.into_iter().map(Some).chain([None]) {
            let kind = match step {
                Some(Step::Assign(local, rvalue)) => {
                    statements.push(self.statement(local, rvalue));
                    continue;
                }
                Some(Step::Scan(scan)) => {
                    self.add_scan(scan, std::mem::take(&mut statements));
                    continue;
                }
                Some(Step::Test(holds)) => TerminatorKind::Branch {
                    condition: copy(holds),
                    then: self.function.blocks.next_idx() + 1,
                    otherwise: failed,
                },
                None => TerminatorKind::Jump(passed),
            };
            self.add_block(label, std::mem::take(&mut statements), kind);
        }
        start
    }

    pub(super) fn add_block(
        &mut self,
        label: &'static str,
        statements: Vec<Statement>,
        kind: TerminatorKind,
    ) -> BlockId {
        let terminator = Terminator { kind, span: self.span };
        self.function.blocks.push(Block { label, heads_loop: None, inlined: None, statements, terminator })
    }
}
