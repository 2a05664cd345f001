//! Checks all the indices of `a[order[i]]` before the loop, in a pass of their own.
//!
//! That pass is cheap, but not free. So it is made only for a loop that then has nothing else to keep it from running
//! on vectors: one that writes no memory, runs to its end, and carries only integers.

use co_mir::types::Type;
use co_mir::{
    BinaryOp, BlockId, Comparison, Constant, Local, Offset, Operand, Place, Projection, Rvalue, TerminatorKind,
};

use super::Plan;
use super::guard::Step;
use super::versions::copy;
use crate::effects::Write;
use crate::ranges::{Cell, Node, Reading, Value};

/// Raises `greatest` to cover the elements of `indices` from `first` through `last`, which it reads as unsigned.
#[derive(Clone)]
pub struct Scan {
    indices: Place,
    first: Operand,
    last: Operand,
    greatest: Local,
}

impl Plan<'_, '_> {
    /// `checks` are all that the fast copy still has. Returns whether it now has none.
    pub(super) fn hoist_gathers(&mut self, checks: &[usize]) -> bool {
        let is_hoisted = self.is_integer_reduction()
            && self.attempt(|plan| checks.iter().try_for_each(|&index| plan.scan_indices(index))).is_some();
        self.erased.extend(checks.iter().filter(|_| is_hoisted).map(|&index| self.analysis.checks[index].at));
        is_hoisted
    }

    fn is_integer_reduction(&mut self) -> bool {
        let state = &self.analysis.loops[&self.id];
        let is_simple = state.writes.iter().all(|write| match *write {
            Write::Local(local, _) => {
                !state.before.contains(Cell::Local(local))
                    || self.analysis.program.types.integer(self.function.locals[local].ty).is_some()
            }
            Write::Memory(_) | Write::Elements(..) | Write::Everything => false,
        });
        is_simple && self.passes(self.id).is_some_and(|passes| self.ends_only_at(&passes))
    }

    fn scan_indices(&mut self, index: usize) -> Option<()> {
        let (check, values) = (self.analysis.checks[index], &self.analysis.values);
        let element = if let Node::Convert(element) = values[check.start].node { element } else { check.start };
        let Node::Load { address, stamps } = values[element].node else { return None };
        let Node::ElementAddress(array, ref positions, _) = values[address].node else { return None };
        let is_steady = stamps.iter().all(|&stamp| self.is_invariant(stamp));
        let is_plain = check.is_index && is_steady && self.analysis.flow.runs_every_pass(self.id, check.at.block);
        let (&[position], true) = (&positions[..], is_plain && values.integer(element).is_some()) else { return None };
        let indices = self.array_before_loop(element, array)?;
        let (count, mut tests) = (self.analysis.values.part(array, 1), Vec::new());
        let form = self.affine(position).filter(|form| form.widenings.is_empty())?;
        let [(_, step)] = form.steps[..] else { return None };
        self.analysis.values.as_constant(step).filter(|step| step.abs() == 1)?;
        let (first, last) = self.extremes(&form, check.at, &mut tests).ok()?;
        let values = &mut self.analysis.values;
        let zero = values.int(0);
        tests.extend(
            [(zero, first), (first, last)].map(|(low, high)| values.compare(Comparison::LessOrEqual, low, high)),
        );
        tests.push(values.compare(Comparison::Less, last, count));
        self.require(&tests).then_some(())?;
        let (first, last, len) = (self.compute(first)?, self.compute(last)?, self.compute(check.len)?);
        // In the elements' own width, of which a vector holds the most. A negative one is then above their maximum.
        let integer = self.analysis.values.integer(element)?;
        let constant = |value| Operand::Constant(Constant::int(value), integer.unsigned_type());
        let greatest = self.emit(Rvalue::Use(constant(0)), integer.unsigned_type());
        self.guard.steps.push(Step::Scan(Scan { indices, first, last, greatest }));
        for (comparison, bound) in [(Comparison::LessOrEqual, constant(integer.max())), (Comparison::Less, len)] {
            let holds = self.emit(Rvalue::Compare(comparison, Operand::Copy(greatest.into()), bound), Type::BOOL);
            self.guard.steps.push(Step::Test(holds));
        }
        Some(())
    }

    /// The guard's name for the view or dynamic array from which the loop reads `element`.
    fn array_before_loop(&mut self, element: Value, array: Value) -> Option<Place> {
        let (flow, readings) = (&self.analysis.flow, self.nearby_readings(element));
        let mut reading: Reading = readings.into_iter().find(|one| {
            flow.contains(self.id, one.at.block) && matches!(one.place.projections.last(), Some(Projection::Index(_)))
        })?;
        if let Some(Projection::Index(Offset::Local(position))) = reading.place.projections.pop() {
            reading.locals.pop().filter(|last| last.0 == position)?;
        }
        let (place, environment) = self.place_before_loop(&reading)?;
        let has_header =
            crate::ranges::header_words(self.analysis.values[array].ty, &self.analysis.program.types).is_some();
        (has_header && self.is_invariant(array) && self.analysis.read(&environment, &reading.place, None) == array)
            .then_some(place)
    }

    /// Ends the block that has `statements`, and adds the scan's loop. The next new block follows it.
    pub(super) fn add_scan(&mut self, scan: Scan, mut statements: Vec<co_mir::Statement>) {
        let (position, goes_on) = (self.new_local(None, Type::INT), self.new_local(None, Type::BOOL));
        statements.push(self.statement(position, Rvalue::Use(scan.first)));
        let element = Operand::Copy(scan.indices.project(Projection::Index(Offset::Local(position))));
        let unsigned = self.new_local(None, self.function.locals[scan.greatest].ty);
        let body = [
            (unsigned, Rvalue::Convert(element)),
            (scan.greatest, Rvalue::Binary(BinaryOp::Max, copy(scan.greatest), copy(unsigned))),
            (position, Rvalue::Exact(BinaryOp::Add, copy(position), Offset::Constant(1).into())),
            (goes_on, Rvalue::Compare(Comparison::LessOrEqual, copy(position), scan.last)),
        ];
        let body = body.map(|(local, rvalue)| self.statement(local, rvalue)).into();
        let header: BlockId = self.function.blocks.next_idx() + 1;
        let repeat = TerminatorKind::Branch { condition: copy(goes_on), then: header, otherwise: header + 1 };
        self.add_block("guard.scan", statements, TerminatorKind::Jump(header));
        self.add_block("guard.scan", body, repeat);
    }
}
