//! Loops over ranges. A counter only ever moves by one, towards a limit that it has not reached, so it never wraps.
//! A loop with a step counts its iterations, and works its variable out from that count.

use co_semantics::tree::CountedLoop;
use co_syntax::Span;

use super::builder::{Builder, copy, integer, known_integer};
use super::scopes::Survivors;
use crate::types::Type;
use crate::{BinaryOp, BlockId, Comparison, Local, Loop, Offset, Operand, Parallel, Rvalue};

/// Consecutive integers, between bounds that do not change.
struct Range {
    ty: Type,
    start: Operand,
    end: Operand,
    inclusive: bool,
    reverse: bool,
    parallel: bool,
}

impl Builder<'_, '_> {
    pub fn counted_loop(&mut self, counted: &CountedLoop, span: Span) {
        let ty = self.place_type(&self.variables[counted.variable]);
        let (start, end) = (self.lasting_operand(&counted.start), self.lasting_operand(&counted.end));
        let step = counted.step.as_ref().map(|step| self.lasting_operand(step));
        let CountedLoop { inclusive, reverse, parallel, .. } = *counted;
        let mut range = Range { ty, start: start.clone(), end, inclusive, reverse, parallel };
        let needs_numbers = parallel && (inclusive || ty != Type::INT);
        let step = step.filter(|step| known_integer(step) != Some(1)).or(needs_numbers.then(|| integer(1, Type::INT)));
        let after = self.new_block("for.end");
        if let Some(step) = &step {
            range = self.iterations(range, step.clone(), after, span);
            if parallel {
                range = self.as_ints(range, span);
            }
        }
        let around = self.parallel_loop;
        if parallel {
            (self.parallel_loop, self.context.has_parallel_loops) = (Some((span, self.loops.len())), true);
        }
        self.count(range, after, span, |this, mut value| {
            if let Some(step) = step {
                let step = this.convert(step, Type::UINT, span);
                let number = if parallel { this.convert(copy(value), Type::UINT, span) } else { copy(value) };
                let distance = this.binary(BinaryOp::Multiply, number, step, Type::UINT, span);
                let distance = this.convert(distance, ty, span);
                value = this.compute(Rvalue::Binary(BinaryOp::Add, start, distance), ty, span);
            }
            this.open_scope(counted.body.span);
            this.bind(counted.variable, Rvalue::Use(copy(value)));
            this.evaluate(&counted.body, None);
            this.close_scope(Survivors::None);
        });
        self.parallel_loop = around;
    }

    /// Lowers `body` for each `int` from 0 up to `len`.
    pub fn for_each_index(&mut self, len: Offset, span: Span, body: impl FnOnce(&mut Self, Local)) {
        let start = integer(0, Type::INT);
        let after = self.new_block("for.end");
        self.count(
            Range { ty: Type::INT, start, end: len.into(), inclusive: false, reverse: false, parallel: false },
            after,
            span,
            body,
        );
    }

    fn convert(&mut self, operand: Operand, ty: Type, span: Span) -> Operand {
        match (known_integer(&operand), self.types().integer(ty)) {
            (Some(value), Some(target)) => integer(target.wrap(value), ty),
            _ => copy(self.compute(Rvalue::Convert(operand), ty, span)),
        }
    }

    fn skip_if_empty(&mut self, range: &Range, after: BlockId, span: Span) {
        let comparison = if range.inclusive { Comparison::LessOrEqual } else { Comparison::Less };
        let has_values = self.compare(comparison, range.start.clone(), range.end.clone(), span);
        self.continue_if(has_values, "for.enter", after, span);
    }

    /// The numbers, from 0, of the iterations that a step makes over a range. Any range's width fits a `uint`.
    fn iterations(&mut self, range: Range, step: Operand, after: BlockId, span: Span) -> Range {
        self.skip_if_empty(&range, after, span);
        let ty = Type::UINT;
        let [start, end, step] = [range.start, range.end, step].map(|operand| self.convert(operand, ty, span));
        let mut width = self.binary(BinaryOp::Subtract, end, start, ty, span);
        if !range.inclusive {
            width = self.binary(BinaryOp::Subtract, width, integer(1, ty), ty, span);
        }
        let last = self.arithmetic(BinaryOp::Divide, width, step, ty, span);
        let mut end = copy(self.compute(last, ty, span));
        if !range.inclusive {
            end = self.binary(BinaryOp::Add, end, integer(1, ty), ty, span);
        }
        Range { ty, start: integer(0, ty), end, ..range }
    }

    /// The same numbers of iterations as an exclusive range of `int`s. No program gets to those that this leaves out.
    fn as_ints(&mut self, range: Range, span: Span) -> Range {
        let last = i128::from(range.inclusive);
        let most = integer(i128::from(i64::MAX) - last, Type::UINT);
        let end = self.binary(BinaryOp::Min, range.end, most, Type::UINT, span);
        let end = self.convert(end, Type::INT, span);
        let end = self.binary(BinaryOp::Add, end, integer(last, Type::INT), Type::INT, span);
        Range { ty: Type::INT, start: integer(0, Type::INT), end, inclusive: false, ..range }
    }

    /// Lowers `body` for each value of the range, and goes on in `after`.
    fn count(&mut self, mut range: Range, after: BlockId, span: Span, body: impl FnOnce(&mut Self, Local)) {
        let ty = range.ty;
        let past_end = known_integer(&range.end).map(|last| last + 1);
        let past_end = past_end.filter(|&end| self.types().integer(ty).is_some_and(|integer| integer.holds(end)));
        if let (true, Some(end)) = (range.inclusive, past_end) {
            range = Range { end: integer(end, ty), inclusive: false, ..range };
        }
        if range.inclusive {
            self.skip_if_empty(&range, after, span);
        }
        let counter = self.local(None, ty, span);
        let (start, end) = (range.start.clone(), range.end.clone());
        let kept = crate::Range { counter, start, end, inclusive: range.inclusive, reverse: range.reverse };
        let (first, limit, direction, before_limit) = if range.reverse {
            (range.end, range.start, BinaryOp::Subtract, Comparison::Greater)
        } else {
            (range.start, range.end, BinaryOp::Add, Comparison::Less)
        };
        let advanced = Rvalue::Binary(direction, copy(counter), integer(1, ty));
        self.assign(counter, Rvalue::Use(first), span);
        let head = self.begin_loop(
            if range.inclusive { "for.body" } else { "for.head" },
            Loop {
                range: Some(Box::new(kept)),
                parallel: range.parallel.then_some(Parallel::Unproven),
                ..Loop::new(span)
            },
        );
        let mut value = counter;
        if !range.inclusive {
            let goes_on = self.compare(before_limit, copy(counter), limit.clone(), span);
            self.continue_if(goes_on, "for.body", after, span);
            if range.reverse {
                value = self.compute(advanced.clone(), ty, span);
            }
        }
        let latch = self.new_block(if range.inclusive { "for.test" } else { "for.step" });
        self.inside_loop(after, latch, |this| body(this, value));
        self.fall_into(latch, span);
        if range.inclusive {
            let goes_on = self.compare(before_limit, copy(counter), limit, span);
            self.continue_if(goes_on, "for.step", after, span);
        }
        self.assign(counter, advanced, span);
        self.jump(head, span);
        self.enter(after);
    }
}
