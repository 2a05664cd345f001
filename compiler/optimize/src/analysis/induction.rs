//! The tests that end a loop, and its induction variables.

use co_mir::analysis::LoopId;
use co_mir::{BinaryOp, BlockId, Comparison, TerminatorKind, UnaryOp};

use super::ranges::{Analysis, Node, Value, negated};

/// How many additions one step may be made of.
const STEP_LIMIT: usize = 16;

/// A branch that each iteration has to get through. It goes `onward` if a comparison holds, and else leaves the loop.
pub struct ExitTest {
    pub block: BlockId,
    pub onward: BlockId,
    pub exit: BlockId,
    pub stays_if: Comparison,
    pub left: Value,
    pub right: Value,
}

/// A phi at a loop's header to which each iteration adds the same values, modulo its width.
pub struct Induction {
    pub id: LoopId,
    pub first: Value,
    /// With their signs. None changes in the loop.
    pub steps: Vec<(Value, i128)>,
}

impl Analysis<'_> {
    /// In the order in which an iteration meets them.
    pub fn exit_tests(&self, id: LoopId) -> Vec<ExitTest> {
        let blocks = self.flow.loops[id].blocks.iter().copied();
        let certain =
            blocks.filter(|&block| self.flow.innermost[block] == Some(id) && self.flow.runs_every_iteration(id, block));
        certain.filter_map(|block| self.exit_test(id, block)).collect()
    }

    fn exit_test(&self, id: LoopId, block: BlockId) -> Option<ExitTest> {
        let TerminatorKind::Branch { then, otherwise, .. } = self.function.blocks[block].terminator.kind else {
            return None;
        };
        let (onward, exit, mut stays_if) = match (self.flow.contains(id, then), self.flow.contains(id, otherwise)) {
            (true, false) => (then, otherwise, true),
            (false, true) => (otherwise, then, false),
            _ => return None,
        };
        let mut condition = self.conditions[&block];
        while let Node::Unary(UnaryOp::Not, operand) = self.values[condition].node {
            (condition, stays_if) = (operand, !stays_if);
        }
        let Node::Compare(comparison, left, right) = self.values[condition].node else { return None };
        let stays_if = if stays_if { comparison } else { negated(comparison) };
        self.values.integer(left).map(|_| ExitTest { block, onward, exit, stays_if, left, right })
    }

    /// The blocks from which a loop may be left, other than to panic.
    pub fn exits(&self, id: LoopId) -> impl Iterator<Item = BlockId> {
        let stays = move |block: BlockId| {
            self.function.blocks[block]
                .terminator
                .kind
                .successors()
                .all(|next| self.flow.contains(id, next) || self.only_panics(next))
        };
        self.flow.loops[id].blocks.iter().copied().filter(move |&block| !stays(block))
    }

    pub fn only_panics(&self, block: BlockId) -> bool {
        matches!(self.function.blocks[block].terminator.kind, TerminatorKind::Panic(_) | TerminatorKind::Unreachable)
    }

    /// The loop at whose header this is a phi, with the value that all its latches give it.
    pub fn recurrence(&self, phi: Value) -> Option<(LoopId, Value)> {
        let Node::Phi { block, ref inputs } = self.values[phi].node else { return None };
        let id = self.flow.loop_headed_by(block).filter(|id| self.loops[id].phis.contains(&phi))?;
        let (&(_, next), others) = inputs.get(1..)?.split_first()?;
        others.iter().all(|other| other.1 == next).then_some((id, next))
    }

    pub fn induction(&self, phi: Value) -> Option<Induction> {
        let ((id, mut next), mut steps) = (self.recurrence(phi)?, Vec::new());
        while next != phi {
            let (rest, step) = match self.values[next].node {
                _ if steps.len() == STEP_LIMIT => return None,
                Node::Binary(BinaryOp::Add, left, right) if self.is_invariant(right, id) => (left, (right, 1)),
                Node::Binary(BinaryOp::Add, left, right) if self.is_invariant(left, id) => (right, (left, 1)),
                Node::Binary(BinaryOp::Subtract, left, right) if self.is_invariant(right, id) => (left, (right, -1)),
                _ => return None,
            };
            steps.push(step);
            next = rest;
        }
        Some(Induction { id, first: self.first_value(phi), steps })
    }

    /// The most iterations that get past a test which ends the loop at zero, if each divides the number by a constant.
    pub fn most_divisions(&self, test: &ExitTest, id: LoopId) -> Option<i128> {
        let bound = self.values.as_constant(test.right)?;
        self.loops[&id].phis.iter().find_map(|&phi| {
            let (_, next) = self.recurrence(phi).filter(|&(_, next)| [phi, next].contains(&test.left))?;
            let Node::Binary(op, dividend, amount) = self.values[next].node else { return None };
            let (integer, amount) =
                (self.values.integer(phi).filter(|_| dividend == phi)?, self.values.as_constant(amount)?);
            // A shift leaves a negative number at -1.
            let (base, ends): (i128, &[i128]) = match op {
                BinaryOp::Divide if amount >= 2 => (amount, &[0]),
                BinaryOp::ShiftRight if (1..integer.bits.into()).contains(&amount) => {
                    (1 << amount, if integer.signed { &[0, -1] } else { &[0] })
                }
                _ => return None,
            };
            let digits = i128::from(integer.max().max(-integer.min()).ilog(base)) + 1;
            let ends_loop = ends.iter().all(|end| !test.stays_if.holds(end.partial_cmp(&bound)));
            ends_loop.then_some(digits - i128::from(test.left == next))
        })
    }
}
