//! Expressions, polynomials and accesses.

use co_mir::types::{Type, TypeKind};
use co_mir::{
    BinaryOp, BlockId, Call, Callee, Comparison, Offset, Operand, Part, Place, Projection, Rvalue, StatementKind,
    TerminatorKind, UnaryOp, VectorOp,
};

use super::{Lowerer, copy};
use crate::nest::ir::{Access, ArrayId, Expr, Home, Literal, Op, Step};
use crate::nest::sets::{Atom, Operator, Poly};

impl Lowerer<'_, '_> {
    pub(super) fn evaluate_into(&mut self, place: Place, expr: &Expr) {
        let rvalue = self.rvalue(expr);
        self.emit(StatementKind::Assign(place, rvalue));
    }

    pub(super) fn operand(&mut self, expr: &Expr) -> Operand {
        match self.rvalue(expr) {
            Rvalue::Use(operand) => operand,
            rvalue => copy(self.compute(rvalue, expr.ty)),
        }
    }

    pub(super) fn offset(&mut self, expr: &Expr) -> Offset {
        match &expr.op {
            Op::Index(poly) => self.polynomial(poly),
            Op::Variable(variable) => Offset::Local(self.variable(*variable)),
            _ => {
                let rvalue = self.rvalue(expr);
                Offset::Local(self.compute(rvalue, Type::INT))
            }
        }
    }

    fn rvalue(&mut self, expr: &Expr) -> Rvalue {
        match &expr.op {
            Op::And => return self.truth_value(expr),
            Op::Reserve(array) => {
                return Rvalue::Reserve {
                    array: self.place(array),
                    extra: self.offset(&expr.operands[0]),
                    keep: Vec::new(),
                };
            }
            _ => {}
        }
        let mut operands: Vec<_> = expr.operands.iter().map(|operand| self.operand(operand)).collect();
        if self.is_careful && expr.may_trap(self.nest.types) {
            let zero = Operand::Constant(Literal::Int(0).constant(), expr.ty);
            self.fall_back_unless(Rvalue::Compare(Comparison::Greater, operands[1].clone(), zero));
        }
        let mut next = || operands.remove(0);
        match &expr.op {
            Op::Constant(literal) => Rvalue::Use(Operand::Constant(literal.constant(), expr.ty)),
            Op::Variable(variable) => Rvalue::Use(copy(self.variable(*variable))),
            Op::Index(poly) => Rvalue::Use(self.polynomial(poly).into()),
            Op::Load(access) => Rvalue::Use(Operand::Copy(self.place(access))),
            Op::LoadLanes(first) => {
                Rvalue::Vector(VectorOp::Load, [Operand::Copy(self.place(first))].into_iter().chain(operands).collect())
            }
            Op::Part(array, part) => Rvalue::Part(self.place(array), *part),
            Op::Address(access) => Rvalue::Address(self.place(access)),
            Op::Unary(op) => Rvalue::Unary(*op, next()),
            Op::Binary(op) => Rvalue::Binary(*op, next(), next()),
            Op::Exact(op) => Rvalue::Exact(*op, next(), next()),
            Op::Compare(comparison) => Rvalue::Compare(*comparison, next(), next()),
            Op::Convert => Rvalue::Convert(next()),
            Op::Bitcast => Rvalue::Bitcast(next()),
            Op::Call(id, _) if self.nest.types.lane(expr.ty).1 > 1 => Rvalue::Vector(VectorOp::Call(*id), operands),
            Op::Call(id, _) => Rvalue::Call(Call::new(Callee::Function(*id), operands)),
            Op::Vector(op) => Rvalue::Vector(op.clone(), operands),
            Op::And | Op::Reserve(_) => unreachable!("these have returned"),
        }
    }

    fn truth_value(&mut self, condition: &Expr) -> Rvalue {
        let (result, [then, otherwise, end]) =
            (self.new_local(None, Type::BOOL), ["true", "false", "logic.end"].map(|label| self.new_block(label)));
        self.branch(condition, then, otherwise);
        for (block, holds) in [(then, true), (otherwise, false)] {
            self.block = block;
            self.evaluate_into(result.into(), &Expr::truth(holds));
            self.jump_and_enter(end, end);
        }
        Rvalue::Use(copy(result))
    }

    pub(super) fn branch(&mut self, condition: &Expr, then: BlockId, otherwise: BlockId) {
        match (&condition.op, &condition.operands[..]) {
            (Op::Unary(UnaryOp::Not), [operand]) => self.branch(operand, otherwise, then),
            (Op::And, [left, right]) => {
                let middle = self.new_block("and");
                self.branch(left, middle, otherwise);
                self.block = middle;
                self.branch(right, then, otherwise);
            }
            _ => {
                let condition = self.operand(condition);
                self.terminate(TerminatorKind::Branch { condition, then, otherwise });
            }
        }
    }

    fn fall_back_unless(&mut self, test: Rvalue) {
        let (condition, then) = (copy(self.compute(test, Type::BOOL)), self.new_block("guard"));
        self.terminate(TerminatorKind::Branch { condition, then, otherwise: self.fallback });
        self.block = then;
    }

    pub(super) fn arithmetic(&mut self, op: BinaryOp, left: Offset, right: Offset) -> Offset {
        let is_exact = !self.is_in_guard && matches!(op, BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply);
        let make = if is_exact { Rvalue::Exact } else { Rvalue::Binary };
        match (op, left, right) {
            (BinaryOp::Add, Offset::Constant(0), only) | (BinaryOp::Multiply, Offset::Constant(1), only) => only,
            (BinaryOp::Multiply, only, Offset::Constant(1)) => only,
            _ => Offset::Local(self.compute(make(op, left.into(), right.into()), Type::INT)),
        }
    }

    /// What changes least often comes first, so that it can leave the inner loops. The constant comes last, where it
    /// can become part of an address.
    pub(super) fn polynomial(&mut self, poly: &Poly) -> Offset {
        if let Some(constant) = poly.as_constant() {
            return Offset::Constant(constant as i64);
        }
        let counters: Vec<_> = self.counters.iter().map(|it| it.0).collect();
        let depth = |atom: &Atom| counters.iter().rposition(|&counter| atom.mentions(&|it| it == counter));
        let mut terms = poly.terms().to_vec();
        terms.sort_by_key(|(monomial, coefficient)| {
            (monomial.is_empty(), monomial.iter().map(depth).max(), *coefficient < 0)
        });
        let mut sum = Offset::Constant(0);
        for (mut monomial, coefficient) in terms {
            monomial.sort_by_key(depth);
            let mut product = Offset::Constant(coefficient.abs() as i64);
            for atom in &monomial {
                let factor = self.atom(atom);
                product = self.arithmetic(BinaryOp::Multiply, product, factor);
            }
            sum = self.arithmetic(if coefficient > 0 { BinaryOp::Add } else { BinaryOp::Subtract }, sum, product);
        }
        sum
    }

    fn atom(&mut self, atom: &Atom) -> Offset {
        let (operator, left, right) = match atom {
            Atom::Counter(counter) => {
                return Offset::Local(self.counters.iter().find(|it| it.0 == *counter).expect("its loop is open").1);
            }
            Atom::Parameter(parameter) => {
                let name = self.nest.parameters[parameter.id].as_variable().and_then(|it| self.nest.variables[it].name);
                let local =
                    self.parameters.get(&parameter.id).copied().unwrap_or_else(|| self.new_local(name, Type::INT));
                return Offset::Local(*self.parameters.entry(parameter.id).or_insert(local));
            }
            Atom::Operation(operator, left, right) => (operator, self.polynomial(left), self.polynomial(right)),
        };
        // The guard may get here before it has tested the divisor.
        let divisor = match (operator, right) {
            (Operator::Quotient | Operator::Remainder, Offset::Local(_)) if self.is_in_guard => {
                self.arithmetic(BinaryOp::Max, right, Offset::Constant(1))
            }
            _ => right,
        };
        match (operator, divisor) {
            (Operator::Min, _) => self.arithmetic(BinaryOp::Min, left, right),
            (Operator::Max, _) => self.arithmetic(BinaryOp::Max, left, right),
            (Operator::Remainder, _) => {
                Offset::Local(self.compute(Rvalue::Exact(BinaryOp::Remainder, left.into(), divisor.into()), Type::INT))
            }
            (Operator::Quotient, Offset::Constant(power)) if power.count_ones() == 1 => {
                self.arithmetic(BinaryOp::ShiftRight, left, Offset::Constant(power.ilog2().into()))
            }
            // The complement of a negative number is not negative, and rounds the other way.
            (Operator::Quotient, _) => {
                let sign = self.arithmetic(BinaryOp::ShiftRight, left, Offset::Constant(63));
                let natural = self.arithmetic(BinaryOp::BitXor, left, sign);
                let quotient = self.compute(Rvalue::Exact(BinaryOp::Divide, natural.into(), divisor.into()), Type::INT);
                self.arithmetic(BinaryOp::BitXor, Offset::Local(quotient), sign)
            }
        }
    }

    pub(super) fn array(&mut self, array: ArrayId) -> Place {
        let Home::Place(root, path) = &self.nest.arrays[array].home else { return self.view(array).into() };
        let ty = match *root {
            co_mir::Root::Local(local) => self.function.locals[local].ty,
            co_mir::Root::Global(global) => self.nest.globals[global].ty,
        };
        self.follow((*root).into(), ty, path)
    }

    pub(super) fn place(&mut self, access: &Access) -> Place {
        let array = self.array(access.array);
        let Some(buffer) = self.nest.buffer(access.array).filter(|_| !access.steps.is_empty()) else {
            return self.follow(array, self.nest.arrays[access.array].ty, &access.steps);
        };
        let mut axes: Vec<_> =
            access.subscripts().enumerate().map(|(axis, subscript)| (buffer.stride(axis), subscript)).collect();
        axes.sort_by_key(|&(stride, _)| -stride);
        let position = axes.into_iter().fold(Offset::Constant(0), |sum, (stride, subscript)| {
            let subscript = self.offset(subscript);
            let distance = self.arithmetic(BinaryOp::Multiply, subscript, Offset::Constant(stride as i64));
            self.arithmetic(BinaryOp::Add, sum, distance)
        });
        array.project(Projection::element(position))
    }

    fn follow(&mut self, mut place: Place, mut ty: Type, steps: &[Step]) -> Place {
        for step in steps {
            let projection = match step {
                Step::Field(index) => Projection::Field(*index),
                Step::Deref => Projection::Deref,
                Step::Index(subscripts) => Projection::Index(
                    (0..)
                        .zip(subscripts)
                        .map(|(axis, it)| self.subscript(&place, ty, Part::Extent(axis), it))
                        .collect(),
                ),
            };
            (place, ty) = (place.project(projection), step.apply(ty, self.nest.types));
        }
        place
    }

    fn subscript(&mut self, array: &Place, ty: Type, axis: Part, subscript: &Expr) -> Offset {
        let index = self.offset(subscript);
        if self.is_careful {
            let len = match *self.nest.types.kind(ty) {
                TypeKind::Fixed(_, length) => Offset::Constant(length as i64),
                _ => Offset::Local(self.compute(Rvalue::Part(array.clone(), axis), Type::INT)),
            };
            let unsigned = self.compute(Rvalue::Convert(index.into()), Type::UINT);
            self.fall_back_unless(Rvalue::Compare(Comparison::Less, copy(unsigned), len.into()));
        }
        index
    }
}
