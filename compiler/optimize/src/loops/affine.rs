//! Values that move by a fixed step in each pass.
//!
//! The forms here hold modulo the value's width, where wrapping does no harm. It is the guard that then shows a form's
//! true values to be in range, and so to be the machine's.

use co_mir::types::Type;
use co_mir::{BinaryOp, BlockId, UnaryOp};
use smallvec::SmallVec;

use super::Plan;
use crate::flow::{Location, LoopId};
use crate::ranges::{Node, Value};

/// How deep an index expression is followed.
const DEPTH_LIMIT: u32 = 16;

/// `first`, plus each step times the number of passes that its loop has finished. All are invariant `int`s.
#[derive(Clone)]
pub struct Affine {
    pub first: Value,
    pub steps: SmallVec<[(LoopId, Value); 2]>,
    /// The widening conversions on the way, each with its operand's form, which must stay within the operand's type.
    pub widenings: Vec<(Value, Affine)>,
}

impl Plan<'_, '_> {
    pub(super) fn affine(&mut self, value: Value) -> Option<Affine> {
        self.affine_within(value, DEPTH_LIMIT)
    }

    fn affine_within(&mut self, value: Value, depth: u32) -> Option<Affine> {
        let integer = self.analysis.values.integer(value)?;
        if self.is_invariant(value) {
            return Some(Affine { first: self.as_int(value), steps: SmallVec::new(), widenings: Vec::new() });
        }
        let depth = depth.checked_sub(1)?;
        match self.analysis.values[value].node.clone() {
            Node::Merge { block, inputs } => {
                let id = self.analysis.flow.loop_headed_by(block)?;
                let (&(_, first), nexts) =
                    inputs.split_first().filter(|_| self.analysis.loops[&id].merges.contains(&value))?;
                let step = self
                    .step_from(value, nexts.first()?.1, depth)
                    .filter(|_| nexts.iter().all(|next| next.1 == nexts[0].1))?;
                let mut form = self.affine_within(first, depth)?;
                form.steps.push((id, step));
                Some(form)
            }
            Node::Convert(operand) => {
                let form = self.affine_within(operand, depth)?;
                if self.analysis.values.integer(operand)?.bits >= integer.bits {
                    return Some(form);
                }
                let mut form = self.normalized(form, operand);
                if !self.counts_without_wrapping(operand, &form) {
                    let narrow = Affine { widenings: Vec::new(), ..form.clone() };
                    form.widenings.push((value, narrow));
                }
                Some(form)
            }
            Node::Unary(UnaryOp::Negate, operand) => {
                let (form, factor) = (self.affine_within(operand, depth)?, self.analysis.values.int(-1));
                Some(self.scaled(form, factor))
            }
            Node::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), left, right) => {
                let (left, right) = (self.affine_within(left, depth)?, self.affine_within(right, depth)?);
                Some(self.combined(op, left, right))
            }
            Node::Binary(BinaryOp::Multiply, left, right) => {
                let (moving, factor) = if self.is_invariant(right) { (left, right) } else { (right, left) };
                let form = self.affine_within(moving, depth).filter(|_| self.is_invariant(factor))?;
                let factor = self.as_int(factor);
                Some(self.scaled(form, factor))
            }
            Node::Binary(BinaryOp::ShiftLeft, left, shift) => {
                let shift = self
                    .analysis
                    .values
                    .as_constant(shift)
                    .filter(|shift| (0..integer.bits.min(63).into()).contains(shift))?;
                let (form, factor) = (self.affine_within(left, depth)?, self.analysis.values.int(1 << shift));
                Some(self.scaled(form, factor))
            }
            _ => None,
        }
    }

    /// Whether a value with this form starts out invariant, and takes one true step in each pass of its one loop.
    fn counts_without_wrapping(&self, counter: Value, form: &Affine) -> bool {
        let values = &self.analysis.values;
        let Node::Merge { inputs, .. } = &values[counter].node else { return false };
        let is_true_step = |&(latch, next): &(BlockId, Value)| {
            matches!(values[next].node, Node::Binary(_, left, right) if left == counter && self.is_invariant(right))
                && self.analysis.never_wraps(next, Location::end_of(latch))
        };
        form.steps.len() == 1 && self.is_invariant(inputs[0].1) && inputs[1..].iter().all(is_true_step)
    }

    /// `next - merge`, if that is invariant.
    fn step_from(&mut self, merge: Value, next: Value, depth: u32) -> Option<Value> {
        if next == merge {
            return Some(self.analysis.values.int(0));
        }
        let (op, moving, amount) = match self.analysis.values[next].node {
            Node::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), left, right) if self.is_invariant(right) => {
                (op, left, right)
            }
            Node::Binary(BinaryOp::Add, left, right) if self.is_invariant(left) => (BinaryOp::Add, right, left),
            _ => return None,
        };
        let (before, amount) = (self.step_from(merge, moving, depth.checked_sub(1)?)?, self.as_int(amount));
        Some(self.analysis.values.binary(op, before, amount))
    }

    /// The same form with the first value that `like` really has.
    pub(super) fn normalized(&mut self, form: Affine, like: Value) -> Affine {
        let first = self.analysis.values.convert(form.first, self.analysis.values[like].ty);
        Affine { first: self.as_int(first), ..form }
    }

    fn scaled(&mut self, mut form: Affine, factor: Value) -> Affine {
        for part in form.steps.iter_mut().map(|(_, step)| step).chain([&mut form.first]) {
            *part = self.analysis.values.binary(BinaryOp::Multiply, *part, factor);
        }
        form
    }

    pub(super) fn combined(&mut self, op: BinaryOp, mut left: Affine, right: Affine) -> Affine {
        let values = &mut self.analysis.values;
        left.first = values.binary(op, left.first, right.first);
        for (id, step) in right.steps {
            let position = left.steps.iter().position(|&(other, _)| other == id).unwrap_or_else(|| {
                left.steps.push((id, values.int(0)));
                left.steps.len() - 1
            });
            left.steps[position].1 = values.binary(op, left.steps[position].1, step);
        }
        left.steps.retain(|&mut (_, step)| values.as_constant(step) != Some(0));
        left.widenings.extend(right.widenings);
        left
    }

    pub(super) fn is_invariant(&self, value: Value) -> bool {
        self.analysis.is_invariant(value, self.id)
    }

    pub(super) fn as_int(&mut self, value: Value) -> Value {
        self.analysis.values.convert(value, Type::INT)
    }
}
