//! Vectorization of any loop of a nest: the points of a strip become the lanes of vectors, and the loops inside it run
//! once for all of them. Each lane keeps its own operations in their order.
//!
//! A mask turns off the lanes that are past the loop's bounds, and those that don't take a branch.

mod ranges;
mod widen;

use co_mir::types::{Type, TypeKind};
use co_mir::{BinaryOp, Unrolling, Vectorizing};

use super::strip::Strip;
use crate::nest::dependence::{Oracle, sites};
use crate::nest::ir::{Access, Expr, Kind, Nest, Op, Statement};
use crate::nest::liveness::Liveness;
use crate::nest::sets::Counter;
use crate::nest::strides::{Stride, Varying};
use crate::nest::walk;
use crate::report::Refusal;

/// Whether each statement of a regular loop has a vector form.
pub fn has_vector_form(nest: &Nest, counter: Counter) -> Result<(), Refusal> {
    let counted = nest.get(counter);
    if let Some(&variable) = Liveness::of(nest).partition(counted).1.first() {
        return Err(Refusal::Carried(nest.variables[variable].name));
    }
    let survey = Survey { nest, varying: Varying::new(&counted.body, counter) };
    (counted.step == 1 && survey.statements(&counted.body, false)).then_some(()).ok_or(Refusal::Shape)
}

pub fn may_vectorize(nest: &Nest, oracle: &mut Oracle, counter: Counter, lanes: i128) -> Result<(), Refusal> {
    has_vector_form(nest, counter)?;
    let (counted, around) = (nest.get(counter), nest.domain_around(counter));
    oracle.allows_lockstep(
        nest,
        &around.counters,
        counter,
        Some(lanes),
        &sites(&counted.body, &around.inside(counter, &counted.bounds)),
    )
}

/// The caller has shown that the loop has a vector form, and that this keeps its dependences.
pub fn vectorize(nest: &mut Nest, strip: Strip) -> Result<(), Refusal> {
    ranges::make_uniform(nest, strip.point)?;
    let mut body = widen::widen(nest, strip);
    walk::edit_loops(&mut body, &mut leave_alone);
    nest.replace(strip.point, body);
    nest.edit(strip.start, leave_alone);
    Ok(())
}

fn leave_alone(counted: &mut crate::nest::ir::Loop) {
    (counted.source.vectorizing, counted.source.unrolling) = (Vectorizing::Unwanted, Unrolling::Unwanted);
}

/// The size of the widest element that a loop loads, stores or computes with as a float.
pub fn widest_lane(nest: &Nest, counter: Counter) -> u32 {
    let (body, mut widest) = (&nest.get(counter).body, 1);
    let (varying, mut note) =
        (Varying::new(body, counter), |ty: Type| widest = widest.max(nest.types.layout(ty).size as u32));
    walk::visit(body, &mut |statement| {
        if let Kind::Store { value, .. } = &statement.kind {
            note(value.ty);
        }
    });
    walk::visit_exprs(body, &mut |expr| {
        if (nest.types.is_float(expr.ty) || matches!(expr.op, Op::Load(_) | Op::Variable(_))) && varying.has(expr) {
            note(expr.ty);
        }
    });
    widest
}

struct Survey<'n, 'a> {
    nest: &'n Nest<'a>,
    varying: Varying,
}

impl Survey<'_, '_> {
    /// `is_masked` under a condition that differs between lanes.
    fn statements(&self, body: &[Statement], is_masked: bool) -> bool {
        body.iter().all(|statement| match &statement.kind {
            Kind::Set(variable, value) => {
                self.expr(value, is_masked) && (!self.varying.has_variable(*variable) || self.is_lane(value.ty))
            }
            Kind::Store { target, value, .. } => {
                target.mentions(self.varying.counter) && self.access(target, is_masked) && self.expr(value, is_masked)
            }
            Kind::If(condition, then, otherwise) => {
                let diverges = is_masked || self.varying.has(condition);
                self.expr(condition, is_masked)
                    && self.statements(then, diverges)
                    && self.statements(otherwise, diverges)
            }
            Kind::Loop(counted) => {
                let diverges = counted.bounds.mentions(self.varying.counter);
                (counted.step == 1 || !diverges) && self.statements(&counted.body, is_masked || diverges)
            }
            _ => false,
        })
    }

    fn is_lane(&self, ty: Type) -> bool {
        self.nest.types.is_number(ty) || ty == Type::BOOL
    }

    fn access(&self, access: &Access, is_masked: bool) -> bool {
        let is_whole = matches!(self.nest.stride(access, self.varying.counter), Stride::Unit | Stride::Reverse);
        access.is_affine() && self.nest.types.is_number(self.nest.type_of(access)) && (is_whole || !is_masked)
    }

    fn expr(&self, expr: &Expr, is_masked: bool) -> bool {
        if !self.varying.has(expr) {
            return true;
        }
        let is_float = matches!(self.nest.types.kind(expr.ty), TypeKind::Float { .. });
        let has_form = match &expr.op {
            Op::Load(access) => self.access(access, is_masked),
            Op::Index(poly) => poly.stride(self.varying.counter).is_some(),
            Op::Binary(BinaryOp::MultiplyHigh | BinaryOp::EqualBytes) => false,
            Op::Binary(BinaryOp::Remainder) if is_float => false,
            Op::Binary(_) | Op::Exact(_) => !expr.may_trap(self.nest.types),
            Op::Compare(_) => expr.operands[0].ty == expr.operands[1].ty,
            Op::And => return self.expr(&expr.operands[0], is_masked) && self.expr(&expr.operands[1], true),
            Op::Variable(_) | Op::Unary(_) | Op::Convert | Op::Call(..) => true,
            Op::Bitcast => expr.ty != Type::BOOL && expr.operands[0].ty != Type::BOOL,
            _ => false,
        };
        has_form
            && self.is_lane(expr.ty)
            && expr.operands.iter().all(|operand| self.is_lane(operand.ty) && self.expr(operand, is_masked))
    }
}
