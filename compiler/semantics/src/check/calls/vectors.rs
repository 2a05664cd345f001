//! The primitives of the package `compiler` that work on a `compiler.Vector<T, N>`.

use co_syntax::ast::{self, ExprKind as Syntax, Name};
use co_syntax::{Diagnostic, Span};

use super::{Argument, Call};
use crate::check::items::NamedValue;
use crate::check::values::Exact;
use crate::check::{Checker, Want};
use crate::operators::{BinaryOp, Comparison, VectorOp};
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

impl Checker<'_> {
    pub(super) fn call_vector_intrinsic(&mut self, name: Name, call: Call) -> Expr {
        let Call { mut arguments, type_arguments, span, .. } = call;
        let name = name.symbol.as_str();
        if ["vector_load", "vector_store"].contains(&name) {
            self.require_unsafe(span, "this primitive");
        }
        let formula = arguments.pop_if(|_| name == "vector_shuffle").as_ref().and_then(Argument::syntax);
        let ty = type_arguments.first().map(|syntax| self.resolve_type(syntax));
        let operands: Vec<_> = arguments.into_iter().map(|argument| self.argument(argument, Want::Anything)).collect();
        if ty == Some(Type::ERROR) || operands.iter().any(Expr::is_error) {
            return Expr::error(span);
        }
        self.vector_operation(name, ty, operands, formula, span).unwrap_or_else(|| {
            self.fail(Diagnostic::error(span, format!("`compiler.{name}` can't be called like this")))
        })
    }

    fn vector_operation(
        &mut self,
        name: &str,
        ty: Option<Type>,
        mut operands: Vec<Expr>,
        formula: Option<&ast::Expr>,
        span: Span,
    ) -> Option<Expr> {
        let first = operands.first()?.ty;
        let (lane, count) = self.types.lane(first);
        let (op, ty) = match (name, operands.len()) {
            ("vector_registers_have", 1) => (VectorOp::HasRegisters(operands.pop()?.as_integer()? as u32), Type::BOOL),
            ("vector_load", 1) => (VectorOp::Load, ty?),
            ("vector_splat", 1) => (VectorOp::Splat, ty?),
            ("vector_lane", 2) => (VectorOp::Lane(operands.pop()?.as_integer()? as u32), lane),
            ("vector_shuffle", 2) => (VectorOp::Shuffle(self.tabulate(formula?, count)?.into()), first),
            ("vector_select", 3) => (VectorOp::Select, operands[1].ty),
            ("vector_bits", 1) => (VectorOp::Bits, Type::UINT),
            ("vector_partition", 2) => (VectorOp::Partition, first),
            ("vector_store", 2) => {
                let (value, place) = (operands.pop()?.into(), operands.pop()?.into());
                return Some(ExprKind::WriteRaw { place, value }.statement(span));
            }
            ("vector_less" | "vector_equal", 2) => {
                let comparison = if name == "vector_less" { Comparison::Less } else { Comparison::Equal };
                let (right, left) = (operands.pop()?.into(), operands.pop()?.into());
                let mask = self.types.intern(TypeKind::Vector(Type::BOOL, count));
                return Some(ExprKind::Compare(comparison, left, right).typed(mask, span));
            }
            ("vector_add" | "vector_multiply", 2) => {
                let op = if name == "vector_add" { BinaryOp::Add } else { BinaryOp::Multiply };
                let (right, left) = (operands.pop()?.into(), operands.pop()?.into());
                return Some(ExprKind::Binary(op, left, right).typed(first, span));
            }
            _ => return None,
        };
        Some(ExprKind::Vector(op, operands.into()).typed(ty, span))
    }

    /// The constant that a formula such as `fun(lane) -> lane ^ 1` gives for each lane.
    fn tabulate(&mut self, formula: &ast::Expr, count: u32) -> Option<Vec<u32>> {
        let Syntax::Function(literal) = &formula.kind else { return None };
        let ([parameter], [statement]) = (&literal.parameters[..], &literal.body.statements[..]) else { return None };
        let ast::StatementKind::Expr(body) = &statement.kind else { return None };
        let source = |lane: u32| {
            self.in_scope(|this| {
                this.declare_constant(parameter.name, NamedValue::Exact(Exact::Integer(lane.into())));
                u32::try_from(this.constant_integer(body)?).ok()
            })
        };
        (0..count).map(source).collect()
    }
}
