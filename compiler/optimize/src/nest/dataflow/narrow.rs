//! Ranges, and the 32-bit forms of integers that fit. A vector holds twice as many of those, and most processors can't
//! multiply or convert wider ones.

use co_mir::types::{Integer, Type};
use co_mir::{BinaryOp, Comparison, UnaryOp};

use super::{Cause, Graph, Operation, Value};
use crate::analysis::ranges::Interval;
use crate::nest::ir::{Literal, Op};
use crate::nest::sets::Poly;

/// Counters and floats are taken to lie between this and its negative, which leaves room for some arithmetic.
pub const SMALL: i128 = 1 << 30;
/// A counter with a longer step would soon be past that.
const STEP_LIMIT: i128 = 16;
const I32: Integer = Integer { signed: true, bits: 32 };

impl Graph<'_> {
    pub(super) fn range_of(&self, ty: Type, op: &Operation, inputs: &[Value]) -> Interval {
        let Some(integer) = self.types.integer(ty) else { return Interval { low: 0, high: 1 } };
        let (range, small) = (|input: usize| self[inputs[input]].range, Interval { low: -SMALL, high: SMALL });
        match op {
            Operation::Leaf(expr) => match &expr.op {
                &Op::Constant(Literal::Int(value)) => Interval::exactly(value),
                Op::Index(poly) if let Some(value) = poly.as_constant() => Interval::exactly(value),
                _ => Interval::of(integer),
            },
            Operation::Counter(_) | Operation::Truncate => small,
            Operation::Apply(Op::Convert) if !self.types.is_float(self[inputs[0]].ty) => range(0).wrapped(integer),
            &Operation::Apply(Op::Binary(op)) => range(0).binary(op, range(1), integer),
            &Operation::Apply(Op::Unary(op)) => range(0).unary(op, integer),
            Operation::Select => range(1).union(range(2)),
            _ => Interval::of(integer),
        }
    }

    /// An integer as another one and a constant that is added to it.
    pub fn offset(&self, value: Value) -> (Value, i128) {
        let constant = |value: Value| self[value].range.constant();
        match self.applied(value).filter(|_| self.types.integer(self[value].ty).is_some_and(|it| it.signed)) {
            Some((Op::Binary(BinaryOp::Add), &[base, added])) if let Some(added) = constant(added) => (base, added),
            Some((Op::Binary(BinaryOp::Subtract), &[base, taken])) if let Some(taken) = constant(taken) => {
                (base, -taken)
            }
            _ => (value, 0),
        }
    }

    /// The conversion as it is written, but without steps that lose nothing.
    pub(super) fn cast(&mut self, value: Value, ty: Type) -> Value {
        let (is_whole, to) = (!self.types.is_float(self[value].ty), self.types.integer(ty));
        match (self.applied(value), self[value].op.clone()) {
            _ if self[value].ty == ty => value,
            (_, Operation::Leaf(_)) if let (Some(constant), Some(to)) = (self[value].range.constant(), to) => {
                self.constant(ty, Literal::Int(to.wrap(constant)))
            }
            (Some((Op::Convert, &[source])), _)
                if is_whole && !self.types.is_float(self[source].ty) && self[source].range == self[value].range =>
            {
                self.cast(source, ty)
            }
            _ => self.node(ty, Operation::Apply(Op::Convert), &[value]),
        }
    }

    /// A conversion that the lanes of the mask make.
    pub(super) fn conversion(&mut self, value: Value, ty: Type, mask: Value) -> Value {
        let (from, to) = (self[value].ty, self.types.integer(ty).filter(|it| it.signed).map_or(0, |it| it.bits));
        if self.types.is_float(from) && !self[value].is_invariant && (to == 64 || to == 32 && self.gathers) {
            let limit = self.constant(from, Literal::Float((SMALL as f64).to_bits()));
            let magnitude = self.unary(UnaryOp::Abs, value);
            let fits = self.compare(Comparison::Less, magnitude, limit);
            let overflows = self.not(fits);
            let mask = self.and(mask, overflows);
            self.stop(mask, Cause::Misspeculation);
            let narrow = self.node(self.integer_type(true, 32), Operation::Truncate, &[value]);
            return self.cast(narrow, ty);
        }
        let gains = self.size(from) == 8 && (self.types.is_float(ty) || self.size(ty) < 8);
        let source = gains.then(|| self.narrow(value)).flatten().unwrap_or(value);
        self.cast(source, ty)
    }

    /// The same integer as an `i32`, if that is known to hold it.
    pub(super) fn narrow(&mut self, value: Value) -> Option<Value> {
        self.narrow_within(value, 6)
    }

    fn narrow_within(&mut self, value: Value, depth: u32) -> Option<Value> {
        use BinaryOp::{Add, BitAnd, Divide, Max, Min, Multiply, Remainder, Subtract};
        let (node, ty) = (self[value].clone(), self.integer_type(true, 32));
        let integer = self.types.integer(node.ty)?;
        let fits = |range: Interval| range.is_within(Interval::of(I32));
        let operands = |graph: &mut Self, inputs: &[Value]| {
            let depth = depth.checked_sub(1).filter(|_| integer.bits == 64)?;
            Some([graph.narrow_within(inputs[0], depth)?, graph.narrow_within(inputs[1], depth)?])
        };
        let rebuilt = match node.op {
            _ if let Some(poly) = self.slow_counter(value) => Some(self.node(ty, Operation::Counter(poly), &[])),
            Operation::Apply(Op::Binary(
                op @ (Add | Subtract | Multiply | Min | Max | BitAnd | Divide | Remainder),
            )) => {
                // Neither form may wrap.
                let is_exact = |[left, right]: &[Value; 2], graph: &Self| {
                    let exact =
                        graph[*left].range.unwrapped(op, graph[*right].range, Integer { signed: true, bits: 64 });
                    fits(exact) && exact.is_within(Interval::of(integer))
                };
                operands(self, &node.inputs).filter(|it| is_exact(it, self)).map(|it| self.binary(op, it[0], it[1]))
            }
            Operation::Select => operands(self, &node.inputs[1..]).map(|it| self.select(node.inputs[0], it[0], it[1])),
            _ => None,
        };
        rebuilt.or_else(|| fits(node.range).then(|| self.cast(value, ty)))
    }

    /// The value as a polynomial that moves in short steps.
    fn slow_counter(&self, value: Value) -> Option<Poly> {
        let constant = |value| self.polynomial(value)?.as_constant().filter(|it| it.abs() < SMALL / 2).map(Poly::from);
        let poly = match self.applied(value) {
            Some((&Op::Binary(op), &[left, right])) if self[value].ty == Type::INT => {
                let sides = constant(left).and_then(|left| Some([left, self.slow_counter(right)?]));
                match (op, sides.or_else(|| Some([self.slow_counter(left)?, constant(right)?]))?) {
                    (BinaryOp::Add, [left, right]) => left + right,
                    (BinaryOp::Subtract, [left, right]) => left - right,
                    (BinaryOp::Multiply, [left, right]) => left * right,
                    _ => return None,
                }
            }
            _ => self.polynomial(value)?.clone(),
        };
        let step = poly.stride(self.counter)?.as_constant()?;
        (step != 0 && step.abs() <= STEP_LIMIT && self[value].inner.is_none()).then_some(poly)
    }

    /// Of any two integers, or of two other values of one type. `None` if no type holds both.
    pub(super) fn comparison(&mut self, comparison: Comparison, left: Value, right: Value) -> Option<Value> {
        let types = [left, right].map(|side| self[side].ty);
        let is_as_written = types[0] == types[1] && (self.size(types[0]) < 8 || self.types.is_float(types[0]));
        if is_as_written || types.contains(&Type::BOOL) {
            return is_as_written.then(|| self.compare(comparison, left, right));
        }
        let narrow = match [self.narrow(left), self.narrow(right)] {
            _ if self[left].is_invariant && self[right].is_invariant => None,
            [Some(left), Some(right)] => Some([left, right]),
            [Some(left), None] => self.clamped(right, left).map(|right| [left, right]),
            [None, Some(right)] => self.clamped(left, right).map(|left| [left, right]),
            [None, None] => None,
        };
        let holds_both = |&ty: &Type| {
            let all = self.types.integer(ty).map(Interval::of);
            all.is_some_and(|all| self[left].range.union(self[right].range).is_within(all))
        };
        let common = [types[0], types[1], Type::INT].into_iter().find(holds_both);
        let [left, right] = narrow.or_else(|| common.map(|ty| [self.cast(left, ty), self.cast(right, ty)]))?;
        Some(self.compare(comparison, left, right))
    }

    /// An `i32` that compares with `other` as an invariant `int` does.
    fn clamped(&mut self, value: Value, other: Value) -> Option<Value> {
        let inside = Interval { low: I32.min() + 1, high: I32.max() - 1 };
        (self[value].is_invariant && self[value].ty == Type::INT && self[other].range.is_within(inside))
            .then_some(())?;
        let [low, high] = [I32.min(), I32.max()].map(|limit| self.constant(Type::INT, Literal::Int(limit)));
        let raised = self.binary(BinaryOp::Max, value, low);
        let clamped = self.binary(BinaryOp::Min, raised, high);
        Some(self.cast(clamped, self.integer_type(true, 32)))
    }
}
