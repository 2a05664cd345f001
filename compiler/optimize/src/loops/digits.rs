//! Bounds the passes of a loop that takes a number apart: each pass divides it by a constant, and zero ends the loop.

use co_mir::{BinaryOp, BlockId};

use super::Plan;
use crate::ranges::{Node, Value};

/// A number that a loop carries, and what each pass makes of it.
struct Dwindling {
    current: Value,
    next: Value,
    /// After this many passes it has one of the `ends`, whatever it was at first.
    digits: i128,
    /// A shift leaves a negative number at -1.
    ends: &'static [i128],
}

impl Plan<'_, '_> {
    /// The most times that any of `blocks` runs, in a loop with no other inside it.
    pub(super) fn most_runs_by_digits(&self, blocks: &[BlockId]) -> Option<i128> {
        let flow = &self.analysis.flow;
        let tests: Vec<_> = self.tests_in(self.id).filter_map(|block| self.exit_test(self.id, block)).collect();
        let numbers = self.analysis.loops[&self.id].merges.iter().filter_map(|&merge| self.dwindling(merge));
        numbers.into_iter().find_map(|number| {
            tests.iter().find_map(|test| {
                let bound = self.analysis.values.as_constant(test.right)?;
                if number.ends.iter().any(|end| test.stays_if.holds(end.partial_cmp(&bound))) {
                    return None;
                }
                // A test of the number as the pass found it ends the loop one pass later, partway.
                let run_before_test = blocks.iter().any(|&block| !flow.dominates(test.onward, block));
                let extra = (test.left == number.current).then_some(run_before_test);
                Some(number.digits + i128::from(extra.or((test.left == number.next).then_some(false))?))
            })
        })
    }

    fn dwindling(&self, current: Value) -> Option<Dwindling> {
        let values = &self.analysis.values;
        let (&(_, next), others) = self.analysis.inputs(current).get(1..)?.split_first()?;
        let Node::Binary(op, left, right) = values[next].node else { return None };
        if left != current || others.iter().any(|&(_, other)| other != next) {
            return None;
        }
        let (integer, amount) = (values.integer(current)?, values.as_constant(right)?);
        let (base, ends): (i128, &[i128]) = match op {
            BinaryOp::Divide if amount >= 2 => (amount, &[0]),
            BinaryOp::ShiftRight if (1..integer.bits.into()).contains(&amount) => {
                (1 << amount, if integer.signed { &[0, -1] } else { &[0] })
            }
            _ => return None,
        };
        let digits = i128::from(integer.max().max(-integer.min()).ilog(base)) + 1;
        Some(Dwindling { current, next, digits, ends })
    }
}
