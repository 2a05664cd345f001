//! Whether a parameter of type `T` takes each element or the whole array. A body is checked only once `T` is known, so
//! this goes by its syntax, and says "each element" only where an array could not have been meant.

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax, Name, Subscript, UnaryOperator};

use super::terms::unparenthesized;
use crate::check::Checker;
use crate::check::calls::is_generic_name;
use crate::check::items::Definition;
use crate::check::values::arithmetic_op;

/// How many calls a parameter is followed through.
const DEEPEST_CALL: u32 = 4;

impl Checker<'_> {
    pub(super) fn stands_for_number(&self, parameter: &ast::Parameter, function: &ast::Function, depth: u32) -> bool {
        if self.sources.in_library(function.name.span) {
            return self.packages.all[self.definitions.package_at(function.name.span)].name == "math";
        }
        let is_it = |expr: &ast::Expr| matches!(unparenthesized(expr).kind, Syntax::Name(name) if name == parameter.name.symbol);
        let mut may_take_arrays = |expr: &ast::Expr| match &expr.kind {
            Syntax::If(chain) => chain.constant,
            Syntax::Index { subscripts, .. } => subscripts.iter().any(|one| matches!(one, Subscript::Range { .. })),
            Syntax::Member(base, _) => base.any(&mut |part| is_it(part)),
            _ => false,
        };
        let mut computes = |expr: &ast::Expr| match &expr.kind {
            Syntax::Unary(UnaryOperator::Negate | UnaryOperator::Complement, operand) => is_it(operand),
            Syntax::Binary { operator, left, right, .. } => {
                let is_number = |expr: &ast::Expr| matches!(expr.kind, Syntax::Integer(_) | Syntax::Float(_));
                (is_it(left) || is_it(right))
                    && (arithmetic_op(*operator).is_some()
                        || (*operator != BinaryOperator::Fallback && (is_number(left) || is_number(right))))
            }
            Syntax::Call(call) => (call.arguments.iter().enumerate()).any(|(position, one)| {
                one.name.is_none() && is_it(&one.value) && self.takes_number(&call.callee, position, depth)
            }),
            _ => false,
        };
        function.body.as_ref().is_some_and(|body| body.any(&mut computes) && !body.any(&mut may_take_arrays))
    }

    fn takes_number(&self, callee: &ast::Expr, position: usize, depth: u32) -> bool {
        let symbol = match &callee.kind {
            &Syntax::Name(symbol) => symbol,
            Syntax::Member(package, _) => return matches!(package.kind, Syntax::Name(name) if name == "math"),
            _ => return false,
        };
        let Some(Definition::Function(id)) = self.own_definition(Name { symbol, span: callee.span }) else {
            return ["min", "max", "abs", "f32", "f64", "int"].contains(&symbol.as_str());
        };
        let function = self.definitions.functions[id].syntax;
        function.parameters.get(position).is_some_and(|parameter| {
            depth < DEEPEST_CALL
                && parameter.ty.as_ref().is_some_and(|ty| is_generic_name(ty, function))
                && self.stands_for_number(parameter, function, depth + 1)
        })
    }
}
