//! Finds the passes of a loop that are away from its borders: those in which `if x >= k { a[x - k] }` makes its access,
//! and `a[min(x + 1, last)]` is not clamped. Their sections do without those tests, and so can run on vectors.
//!
//! Each test compares numbers that move by a fixed step, so the passes in which it has one outcome are a range.
//! Which outcome the interior has is a guess, and a wrong one costs only speed.

use co_mir::types::Type;
use co_mir::{BinaryOp, BlockId, Comparison, Constant, Operand, Rvalue, StatementKind, TerminatorKind};

use super::Plan;
use super::affine::Affine;
use super::versions::Copies;
use crate::effects::Write;
use crate::flow::{Location, LoopId};
use crate::ranges::{Cell, Gaps, Node, Value, negated, parts_of};

/// The most statements in a loop that is looked at.
const SIZE_LIMIT: usize = 200;
const DEPTH_LIMIT: u32 = 6;
/// Numbers within this of zero can be added a few at a time without wrapping.
const MODEST: i128 = 1 << 60;
const STEP_LIMIT: i128 = 1 << 10;

#[derive(Clone, Default)]
pub struct Interior {
    /// What must hold before the loop for the rest to be right.
    pub conditions: Vec<Value>,
    /// It has the passes from the greatest of `starts` up to the least of `ends`.
    pub starts: Vec<Value>,
    pub ends: Vec<Value>,
    /// Further starts, from tests in which the loop's own counter has no part.
    pub rows: Vec<Value>,
    /// A further bound, if all the tests have the other outcome beyond it.
    pub turn: Option<Turn>,
    /// The checks that can't fail in it.
    pub checks: Vec<usize>,
    results: Vec<(Location, Known)>,
}

/// The first pass that is in the interior, or the first that is not.
#[derive(Clone, Copy)]
pub enum Turn {
    Into(Value),
    OutOf(Value),
}

/// The result of a statement in the interior.
#[derive(Clone, Copy)]
enum Known {
    Outcome(bool),
    /// Of a minimum or a maximum, by position.
    Operand(usize),
}

impl Plan<'_, '_> {
    /// For the plan's loop, or for the one inside it.
    pub(super) fn find_interior(&mut self, id: LoopId, gaps: &[Gaps]) -> Option<Interior> {
        let blocks = self.analysis.flow.loops[id].blocks.clone();
        (self.size(&blocks) <= SIZE_LIMIT && self.makes_all_passes(id) && !self.accumulates(id)).then_some(())?;
        let (mut interior, mut guarded) = (Interior::default(), Vec::new());
        for &block in &blocks {
            let Some((outcome, side)) = self.side_with_accesses(id, block) else { continue };
            let known = interior.results.len();
            for (part, outcome) in parts_of(self.analysis.conditions[&block], outcome, &self.analysis.values) {
                for at in self.computations(id, part) {
                    interior.attempt(|interior| self.assume(id, at, part, outcome, interior));
                }
            }
            guarded.extend((interior.results.len() > known).then_some(side));
        }
        let (checks, tests) = (self.analysis.checks_in(id).collect::<Vec<_>>(), interior.results.len());
        for &index in &checks {
            self.unclamp_within(id, self.analysis.checks[index].start, DEPTH_LIMIT, &mut interior);
        }
        // With neither clamps nor loops inside, a border at either end is one that LLVM peels.
        if interior.results.len() == tests && self.analysis.flow.loops[id].children.is_empty() {
            interior.turn = Some(self.only_turn(&mut interior)?);
        } else if interior.starts.is_empty() && interior.ends.is_empty() {
            return None;
        }
        for index in checks.into_iter().filter(|&index| gaps[index].any()) {
            if guarded.iter().any(|&side| self.analysis.flow.dominates(side, self.analysis.checks[index].at.block)) {
                interior.attempt(|interior| self.keep_in_bounds(id, index, interior));
            }
        }
        Some(interior)
    }

    /// Takes the interior's one bound, unless that is a constant.
    fn only_turn(&self, interior: &mut Interior) -> Option<Turn> {
        let (starts, ends) = (std::mem::take(&mut interior.starts), std::mem::take(&mut interior.ends));
        let (turn, pass) = match (&starts[..], &ends[..], &interior.rows[..]) {
            (&[start], [], []) => (Turn::Into(start), start),
            ([], &[end], []) => (Turn::OutOf(end), end),
            _ => return None,
        };
        self.analysis.values.as_constant(pass).is_none().then_some(turn)
    }

    /// Whether each pass waits for the one before, in a way that rules out vectors.
    fn accumulates(&self, id: LoopId) -> bool {
        let (analysis, state) = (&*self.analysis, &self.analysis.loops[&id]);
        let is_carried = |write: &Write| match *write {
            Write::Local(local, _) => {
                let ty = self.function.locals[local].ty;
                state.before.contains(Cell::Local(local)) && analysis.program.types.integer(ty).is_none()
            }
            Write::Memory(_) | Write::Elements(..) => false,
            Write::Everything => true,
        };
        let mut targets = self.locations(id).into_iter().filter_map(|at| analysis.stored.get(&at).copied());
        state.writes.iter().any(is_carried) || targets.any(|target| analysis.is_invariant(target, id))
    }

    /// The way out of a branch on which more elements are used, with the outcome that leads there.
    fn side_with_accesses(&self, id: LoopId, block: BlockId) -> Option<(bool, BlockId)> {
        let (analysis, flow) = (&*self.analysis, &self.analysis.flow);
        let TerminatorKind::Branch { then, otherwise, .. } = analysis.function.blocks[block].terminator.kind else {
            return None;
        };
        let innermost = flow.innermost[block]?;
        [then, otherwise].into_iter().all(|side| flow.contains(innermost, side)).then_some(())?;
        let accesses = |side: BlockId| {
            let checks = analysis.checks_in(id).filter(|_| flow.predecessors[side].len() == 1);
            checks.filter(|&index| flow.dominates(side, analysis.checks[index].at.block)).count()
        };
        match accesses(then).cmp(&accesses(otherwise)) {
            std::cmp::Ordering::Greater => Some((true, then)),
            std::cmp::Ordering::Less => Some((false, otherwise)),
            std::cmp::Ordering::Equal => None,
        }
    }

    /// Where the loop works out a comparison, a minimum or a maximum.
    fn computations(&self, id: LoopId, value: Value) -> Vec<Location> {
        let analysis = &*self.analysis;
        let results = analysis.flow.loops[id].blocks.iter().flat_map(|&block| analysis.results_in(block));
        let computes = |at: &Location| {
            matches!(
                at.statement(analysis.function).kind,
                StatementKind::Assign(_, Rvalue::Compare(..) | Rvalue::Binary(BinaryOp::Min | BinaryOp::Max, ..))
            )
        };
        results.filter(|result| result.1 == value).map(|result| result.0).filter(computes).collect()
    }

    fn assume(&mut self, id: LoopId, at: Location, test: Value, outcome: bool, interior: &mut Interior) -> Option<()> {
        let Node::Compare(comparison, left, right) = self.analysis.values[test].node else { return None };
        let (sides, gap) = match if outcome { comparison } else { negated(comparison) } {
            Comparison::Less => ([left, right], 1),
            Comparison::LessOrEqual => ([left, right], 0),
            Comparison::Greater => ([right, left], 1),
            Comparison::GreaterOrEqual => ([right, left], 0),
            Comparison::Equal | Comparison::NotEqual => return None,
        };
        let [low, high] = sides.map(|side| self.true_form(side, at, interior));
        let (low, high) = (low?, high?);
        // LLVM makes a copy of the loop for each outcome of a test that is the same in all passes.
        (!low.steps.is_empty() || !high.steps.is_empty()).then_some(())?;
        interior.results.push((at, Known::Outcome(outcome)));
        self.keep_apart(id, at, [low, high], gap, interior)
    }

    fn unclamp_within(&mut self, id: LoopId, index: Value, depth: u32, interior: &mut Interior) {
        let Some(depth) = depth.checked_sub(1).filter(|_| !self.is_invariant(index)) else { return };
        match self.analysis.values[index].node {
            Node::Binary(BinaryOp::Min | BinaryOp::Max, ..) => {
                interior.attempt(|interior| self.unclamp(id, index, depth, interior).map(drop));
            }
            Node::Binary(_, left, right) => {
                [left, right].into_iter().for_each(|part| self.unclamp_within(id, part, depth, interior));
            }
            _ => {}
        }
    }

    /// The form that a number has where it is between the invariants to which it is clamped.
    fn unclamp(&mut self, id: LoopId, clamp: Value, depth: u32, interior: &mut Interior) -> Option<Affine> {
        let Node::Binary(op, left, right) = self.analysis.values[clamp].node else { return None };
        let position = usize::from(self.is_invariant(left));
        let (moving, limit) = if position == 0 { (left, right) } else { (right, left) };
        let mut form = None;
        for at in self.computations(id, clamp) {
            let inner = match self.analysis.values[moving].node {
                Node::Binary(BinaryOp::Min | BinaryOp::Max, ..) => {
                    self.unclamp(id, moving, depth.checked_sub(1)?, interior)?
                }
                _ => self.true_form(moving, at, interior)?,
            };
            let limit = self.true_form(limit, at, interior)?;
            inner.steps.iter().any(|step| step.0 == id).then_some(())?;
            let sides = if op == BinaryOp::Min { [inner.clone(), limit] } else { [limit, inner.clone()] };
            self.keep_apart(id, at, sides, 0, interior)?;
            interior.results.push((at, Known::Operand(position)));
            form = Some(inner);
        }
        form
    }

    fn keep_in_bounds(&mut self, id: LoopId, index: usize, interior: &mut Interior) -> Option<()> {
        let check = Some(self.analysis.checks[index]).filter(|check| check.is_index)?;
        let zero = self.analysis.values.int(0);
        let [zero, form, len] = [zero, check.start, check.len].map(|value| self.true_form(value, check.at, interior));
        self.keep_apart(id, check.at, [zero?, form.clone()?], 0, interior)?;
        self.keep_apart(id, check.at, [form?, len?], 1, interior)?;
        interior.checks.push(index);
        Some(())
    }

    /// The form of an `int` that the conditions keep from wrapping.
    fn true_form(&mut self, value: Value, at: Location, interior: &mut Interior) -> Option<Affine> {
        let is_int = self.analysis.values[value].ty == Type::INT;
        let form = self.affine(value).filter(|form| is_int && form.widenings.is_empty())?;
        let (lowest, highest) = self.extremes(&form, at, &mut interior.conditions).ok()?;
        let values = &mut self.analysis.values;
        let ordered = [values.int(-MODEST), lowest, highest, values.int(MODEST)];
        let tests = ordered.windows(2).map(|pair| values.compare(Comparison::LessOrEqual, pair[0], pair[1]));
        interior.conditions.extend(tests);
        Some(form)
    }

    /// Leaves the passes in which `low + gap <= high`, whatever pass the loops inside are in.
    fn keep_apart(
        &mut self,
        id: LoopId,
        at: Location,
        [low, high]: [Affine; 2],
        gap: i128,
        interior: &mut Interior,
    ) -> Option<()> {
        let mut margin = self.combined(BinaryOp::Subtract, high, low);
        let own = margin.steps.iter().position(|step| step.0 == id).map(|own| margin.steps.remove(own).1);
        let step = own.map_or(Some(0), |step| self.analysis.values.as_constant(step))?;
        let (least, _) =
            self.extremes(&margin, at, &mut interior.conditions).ok().filter(|_| step.abs() <= STEP_LIMIT)?;
        let values = &mut self.analysis.values;
        let mut with = |op, value, constant| {
            let constant = values.int(constant);
            values.binary(op, value, constant)
        };
        let least = with(BinaryOp::Subtract, least, gap);
        let (list, bound) = match step {
            // Division rounds toward zero, which matters only where the bound is before the first pass anyway.
            1.. => {
                let lacking = with(BinaryOp::Multiply, least, -1);
                let rounded = with(BinaryOp::Add, lacking, step - 1);
                (&mut interior.starts, with(BinaryOp::Divide, rounded, step))
            }
            ..0 => {
                let rounded = with(BinaryOp::Add, least, -step);
                (&mut interior.ends, with(BinaryOp::Divide, rounded, -step))
            }
            // No pass, or all of them.
            0 => {
                let sign = with(BinaryOp::ShiftRight, least, 63);
                (&mut interior.rows, with(BinaryOp::Multiply, sign, -MODEST))
            }
        };
        list.extend((!list.contains(&bound)).then_some(bound));
        Some(())
    }

    /// For a section that `is_inside` the interior, or else beyond its turn.
    pub(super) fn drop_border_tests(&mut self, interior: &Interior, is_inside: bool, section: &Copies) {
        let copied = |at: Location| Location { block: section[&at.block], ..at };
        for &index in &interior.checks {
            crate::erase(self.function, copied(self.analysis.checks[index].at));
        }
        for (at, known) in interior.results.iter().map(|&(at, known)| (copied(at), known)) {
            let StatementKind::Assign(_, rvalue) = &mut self.function.blocks[at.block].statements[at.index].kind else {
                unreachable!("a result is assigned")
            };
            *rvalue = match (known, &*rvalue) {
                (Known::Outcome(outcome), _) => {
                    Rvalue::Use(Operand::Constant(Constant::Bool(outcome == is_inside), Type::BOOL))
                }
                (Known::Operand(position), Rvalue::Binary(_, left, right)) => {
                    Rvalue::Use([left, right][position].clone())
                }
                // Another index has the same clamp.
                (Known::Operand(_), _) => continue,
            };
        }
    }
}

impl Interior {
    /// Keeps what `extend` adds only if it succeeds.
    fn attempt(&mut self, extend: impl FnOnce(&mut Interior) -> Option<()>) {
        let mut extended = self.clone();
        if extend(&mut extended).is_some() {
            *self = extended;
        }
    }
}
