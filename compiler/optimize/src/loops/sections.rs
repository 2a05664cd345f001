//! Runs a loop in sections, for each of which a test shows more than holds for the whole loop.
//!
//! The sections have a copy of the loop, which counts its passes in place of making the loop's own test. They never add
//! up to more passes than that test allows. Each pass that is in no section, and the end, is left to the fast copy.

use co_mir::types::Type;
use co_mir::{
    BinaryOp, BlockId, Comparison, Local, Loop, Offset, Operand, Part, Place, Rvalue, Statement, TerminatorKind,
    Unrolling,
};

use super::filters::{BATCH_PASSES, Batch};
use super::guard::Step;
use super::halves::Halves;
use super::interior::Interior;
use super::pass_counts::Passes;
use super::steady::SteadyElement;
use super::versions::{Copies, copy};
use super::{FEW_PASSES, Plan};
use crate::ranges::Reading;

pub struct Sections {
    kind: Kind,
    passes: Passes,
}

enum Kind {
    Halves(Halves),
    /// With the pass that none of them goes past.
    Repeated(Section, Operand),
}

enum Section {
    /// A fixed number of passes, for which the filtered arrays have room.
    Batch(Batch),
    Stretch(Stretch),
}

/// The passes of the interior, up to the next that stores to a steady element.
struct Stretch {
    start: Option<Operand>,
    steady: Vec<SteadyElement>,
    interior: Option<Interior>,
}

impl Sections {
    pub fn has_interior(&self) -> bool {
        match &self.kind {
            Kind::Halves(_) => true,
            Kind::Repeated(Section::Batch(_), _) => false,
            Kind::Repeated(Section::Stretch(stretch), _) => stretch.interior.is_some(),
        }
    }
}

impl Plan<'_, '_> {
    pub(super) fn plan_sections(&mut self, keeps_checks: bool) -> Option<Sections> {
        let passes = self.passes(self.id).filter(|_| self.strided.is_empty())?;
        let source = self.function.blocks[self.analysis.flow.loops[self.id].header].heads_loop.as_ref()?;
        let is_few = self.analysis.values.as_constant(passes.count).is_some_and(|count| count <= FEW_PASSES);
        (!is_few && !source.is_short && source.unrolling != Unrolling::Unwanted).then_some(())?;
        // Those changes add statements, and a stretch knows its own by their positions.
        let moves_statements = !self.widened.is_empty() || self.recounted.is_some();
        self.attempt(|plan| {
            plan.require(&passes.conditions).then_some(())?;
            let kind = match plan.interior.take() {
                _ if !plan.filters.is_empty() => {
                    Kind::Repeated(Section::Batch(plan.plan_batch()?), plan.compute(passes.count)?)
                }
                _ if keeps_checks || moves_statements || !plan.makes_all_passes(plan.id) => return None,
                Some(interior) if let Some(turn) = interior.turn => {
                    Kind::Halves(plan.plan_halves(interior, turn, &passes)?)
                }
                interior => plan.plan_stretches(interior, &passes)?,
            };
            Some(Sections { kind, passes })
        })
    }

    fn plan_stretches(&mut self, interior: Option<Interior>, passes: &Passes) -> Option<Kind> {
        let steady = self.attempt(|plan| plan.plan_steady_elements(passes)).unwrap_or_default();
        let (mut start, mut end) = (None, passes.count);
        if let Some(interior) = &interior {
            self.require(&interior.conditions).then_some(())?;
            let values = &mut self.analysis.values;
            end = interior.ends.iter().fold(end, |end, &other| values.binary(BinaryOp::Min, end, other));
            let starts = interior.starts.iter().chain(&interior.rows).copied();
            if let Some(latest) = starts.reduce(|start, other| values.binary(BinaryOp::Max, start, other)) {
                start = Some(self.compute(latest)?);
            }
        }
        (interior.is_some() || !steady.is_empty()).then_some(())?;
        Some(Kind::Repeated(Section::Stretch(Stretch { start, steady, interior }), self.compute(end)?))
    }

    /// The guard's name for a place of the loop, if that name means the same before each pass.
    pub(super) fn place_between_passes(&mut self, reading: &Reading) -> Option<Place> {
        let (place, _) = self.place_before_loop(reading)?;
        let is_named = |local| place.root_local() == Some(local) || place.indices().any(|index| index == local);
        let is_steady = |local| self.analysis.writes.is_private(local) && !self.analysis.loops[&self.id].changes(local);
        reading.locals.iter().all(|&(local, _)| !is_named(local) || is_steady(local)).then_some(place)
    }

    /// `fast` is the loop's fast copy. Returns the block by which that is now entered.
    pub(super) fn add_sections(&mut self, Sections { kind, passes }: Sections, fast: &Copies) -> BlockId {
        match kind {
            Kind::Halves(halves) => self.add_halves(halves, &passes, fast),
            Kind::Repeated(section, end) => self.repeat_section(section, end, &passes, fast),
        }
    }

    fn repeat_section(&mut self, kind: Section, end: Operand, passes: &Passes, fast: &Copies) -> BlockId {
        let (finished, pass) = (self.new_local(Some("finished"), Type::INT), self.new_local(Some("pass"), Type::INT));
        let (mut choice, mut start, section) = (Vec::new(), Vec::new(), self.copy_again(fast));
        let left = self.work_out(&mut choice, Rvalue::Exact(BinaryOp::Subtract, end, copy(finished)), Type::INT);
        let (length, is_worth, unrolling) = match kind {
            Section::Batch(batch) => {
                self.store_without_tests(&section);
                let most =
                    batch.arrays.into_iter().fold(left, |most, array| self.cut_to_room(&mut choice, most, array));
                let fits = self.at_least(&mut choice, most, Offset::Constant(batch.least_room).into());
                (Offset::Constant(BATCH_PASSES), fits, Unrolling::Whole)
            }
            Section::Stretch(Stretch { start: earliest, steady, interior }) => {
                let skipped = steady.iter().map(|element| element.hit.clone()).collect();
                steady.into_iter().for_each(|element| start.push(self.read_once(element, &section)));
                interior.iter().for_each(|interior| self.drop_border_tests(interior, true, &section));
                let (length, is_worth) = self.next_stretch(&mut choice, [finished, left], earliest, skipped);
                (Offset::Local(length), is_worth, Unrolling::UpToLlvm)
            }
        };
        let zero = Rvalue::Use(Offset::Constant(0).into());
        start.extend([self.advance(finished, length), self.statement(pass, zero.clone())]);
        self.guard.steps.push(Step::Assign(finished, zero));

        let header = fast[&self.analysis.flow.loops[self.id].header];
        let step = vec![self.advance(finished, Offset::Constant(1))];
        let single = self.add_block("section.none", step, TerminatorKind::Jump(header));
        let top = self.add_block("section.choice", choice, TerminatorKind::Unreachable);
        self.move_head(fast, top, Unrolling::Unwanted);
        let head = self.count_out(&section, passes, (pass, length.into()), unrolling, top);
        let then = self.add_block("section.start", start, TerminatorKind::Jump(head));
        self.function.blocks[top].terminator.kind =
            TerminatorKind::Branch { condition: copy(is_worth), then, otherwise: single };
        top
    }

    /// Has a copy make passes until the counter reaches the length, and then go to `next`. Returns its new head.
    pub(super) fn count_out(
        &mut self,
        section: &Copies,
        passes: &Passes,
        (counter, length): (Local, Operand),
        unrolling: Unrolling,
        next: BlockId,
    ) -> BlockId {
        self.function.blocks[section[&passes.test]].terminator.kind = TerminatorKind::Jump(section[&passes.onward]);
        let (first, mut test) = (section[&self.analysis.flow.loops[self.id].header], Vec::new());
        let goes_on = self.work_out(&mut test, Rvalue::Compare(Comparison::Less, copy(counter), length), Type::BOOL);
        let step = vec![self.advance(counter, Offset::Constant(1))];
        let then = self.add_block("section.body", step, TerminatorKind::Jump(first));
        let otherwise = self.add_block("section.end", Vec::new(), TerminatorKind::Jump(next));
        let head =
            self.add_block("section.head", test, TerminatorKind::Branch { condition: copy(goes_on), then, otherwise });
        self.move_head(section, head, unrolling);
        head
    }

    /// Has a copy's passes begin at `head`.
    fn move_head(&mut self, copies: &Copies, head: BlockId, unrolling: Unrolling) {
        let old = copies[&self.analysis.flow.loops[self.id].header];
        copies.values().for_each(|&block| self.redirect(block, old, head));
        let source = self.function.blocks[old].heads_loop.take();
        self.function.blocks[head].heads_loop = source.map(|source| Loop { unrolling, ..source });
    }

    /// By the original's blocks.
    pub(super) fn copy_again(&mut self, fast: &Copies) -> Copies {
        let mut blocks: Vec<_> = fast.values().copied().collect();
        blocks.sort_unstable();
        let again = self.copy_blocks(&blocks, co_mir::Version::Fast);
        fast.iter().map(|(&original, block)| (original, again[block])).collect()
    }

    fn cut_to_room(&mut self, statements: &mut Vec<Statement>, most: Local, array: Place) -> Local {
        let [capacity, len] =
            [Part::Cap, Part::Len].map(|part| self.work_out(statements, Rvalue::Part(array.clone(), part), Type::INT));
        let room = self.work_out(statements, Rvalue::Exact(BinaryOp::Subtract, copy(capacity), copy(len)), Type::INT);
        self.work_out(statements, Rvalue::Binary(BinaryOp::Min, copy(most), copy(room)), Type::INT)
    }

    /// Its length, and whether there is one.
    fn next_stretch(
        &mut self,
        statements: &mut Vec<Statement>,
        [finished, left]: [Local; 2],
        start: Option<Operand>,
        skipped: Vec<Operand>,
    ) -> (Local, Local) {
        let mut length = left;
        for pass in skipped {
            // Without its sign bit, the distance to a pass that is over is longer than any loop.
            let ahead = self.work_out(statements, Rvalue::Binary(BinaryOp::Subtract, pass, copy(finished)), Type::INT);
            let ahead = Rvalue::Binary(BinaryOp::BitAnd, copy(ahead), Offset::Constant(i64::MAX).into());
            let ahead = self.work_out(statements, ahead, Type::INT);
            length = self.work_out(statements, Rvalue::Binary(BinaryOp::Min, copy(length), copy(ahead)), Type::INT);
        }
        let is_any = self.at_least(statements, length, Offset::Constant(1).into());
        let Some(has_begun) = start.map(|start| self.at_least(statements, finished, start)) else {
            return (length, is_any);
        };
        (length, self.work_out(statements, Rvalue::Binary(BinaryOp::BitAnd, copy(is_any), copy(has_begun)), Type::BOOL))
    }

    fn at_least(&mut self, statements: &mut Vec<Statement>, value: Local, least: Operand) -> Local {
        self.work_out(statements, Rvalue::Compare(Comparison::GreaterOrEqual, copy(value), least), Type::BOOL)
    }

    pub(super) fn advance(&self, counter: Local, by: Offset) -> Statement {
        self.statement(counter, Rvalue::Exact(BinaryOp::Add, copy(counter), by.into()))
    }

    fn work_out(&mut self, statements: &mut Vec<Statement>, rvalue: Rvalue, ty: Type) -> Local {
        let local = self.new_local(None, ty);
        statements.push(self.statement(local, rvalue));
        local
    }
}
