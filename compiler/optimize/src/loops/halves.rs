//! Splits a loop at the pass in which a test such as `if c >= weight` turns, so that neither half makes it.

use co_mir::types::Type;
use co_mir::{BinaryOp, BlockId, Comparison, Offset, Operand, Rvalue, TerminatorKind, Unrolling};

use super::Plan;
use super::interior::{Interior, Turn};
use super::pass_counts::Passes;
use super::versions::Copies;

pub struct Halves {
    interior: Interior,
    /// Which of the two the interior is.
    is_interior: [bool; 2],
    lengths: [Operand; 2],
}

impl Plan<'_, '_> {
    pub(super) fn plan_halves(&mut self, interior: Interior, turn: Turn, passes: &Passes) -> Option<Halves> {
        let values = &mut self.analysis.values;
        let (zero, Turn::Into(pass) | Turn::OutOf(pass)) = (values.int(0), turn);
        let not_before = values.binary(BinaryOp::Max, pass, zero);
        let first = values.binary(BinaryOp::Min, not_before, passes.count);
        let second = values.binary(BinaryOp::Subtract, passes.count, first);
        let starts_inside = matches!(turn, Turn::OutOf(_));
        let (start, end) = if starts_inside { (zero, first) } else { (first, passes.count) };
        // What is left of the interior's bounds comes from its checks, which the other half never gets to.
        let earlier = interior.starts.iter().chain(&interior.rows).map(|&earlier| (earlier, start));
        let ordered = earlier.chain(interior.ends.iter().map(|&later| (end, later)));
        let tests: Vec<_> = ordered.map(|(low, high)| values.compare(Comparison::LessOrEqual, low, high)).collect();
        (self.require(&interior.conditions) && self.require(&tests)).then_some(())?;
        let lengths = [self.compute(first)?, self.compute(second)?];
        Some(Halves { interior, is_interior: [starts_inside, !starts_inside], lengths })
    }

    /// The fast copy is left only to end the loop. Returns the block by which that is now entered.
    pub(super) fn add_halves(&mut self, halves: Halves, passes: &Passes, fast: &Copies) -> BlockId {
        let mut next = fast[&self.analysis.flow.loops[self.id].header];
        let end = next;
        for (length, is_interior) in halves.lengths.into_iter().zip(halves.is_interior).rev() {
            let half = self.copy_again(fast);
            self.drop_border_tests(&halves.interior, is_interior, &half);
            let pass = self.emit(Rvalue::Use(Offset::Constant(0).into()), Type::INT);
            next = self.count_out(&half, passes, (pass, length), Unrolling::UpToLlvm, next);
        }
        self.function.blocks[end].heads_loop = None;
        let test = &mut self.function.blocks[fast[&passes.test]].terminator.kind;
        let way_out = test.successors().find(|&side| side != fast[&passes.onward]).expect("the test ends the loop");
        *test = TerminatorKind::Jump(way_out);
        next
    }
}
