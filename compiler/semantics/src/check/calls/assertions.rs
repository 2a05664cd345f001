//! `assert`. In a build of tests, a comparison that fails shows its operands.
//!
//! That changes nothing until it fails: the operands are evaluated once and in order, are neither moved nor changed,
//! and the comparison is still the condition of the branch, from which the prover learns.

use co_syntax::Span;
use co_syntax::ast::{self, ExprKind as Syntax};

use super::Argument;
use crate::Tests;
use crate::check::Checker;
use crate::check::values::{Compared, comparison_op};
use crate::constant::Constant;
use crate::operators::UnaryOp;
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

impl Checker<'_> {
    pub(super) fn assertion(&mut self, condition: Argument, message: Option<Argument>, span: Span) -> Expr {
        let written = self.sources.text(condition.span());
        let shows_operands = matches!(self.packages.tests, Tests::Run(_)) && !self.sources.in_library(span);
        let mut compared = Compared::default();
        let kept = condition.syntax().filter(|_| shows_operands);
        let kept = kept.and_then(|syntax| self.keeping_operands(syntax, &mut compared));
        let condition = kept.unwrap_or_else(|| self.argument_as(condition, Type::BOOL));
        let message = match message {
            Some(message) => self.message(message),
            None => Expr::text(format!("assertion failed: {written}"), span),
        };
        let failure = match compared.operands {
            [None, None] => ExprKind::Panic(message.into()).typed(Type::NEVER, span),
            operands => self.panic_with_operands(message, operands, span),
        };
        let failure = Expr::block(vec![failure], span);
        let test = Expr::when(self.unary_op(UnaryOp::Not, condition, span), failure);
        Expr::block(vec![Expr::sequence(compared.steps, test)], span)
    }

    /// Checks the condition if it is a comparison.
    fn keeping_operands(&mut self, condition: &ast::Expr, compared: &mut Compared) -> Option<Expr> {
        match &condition.kind {
            Syntax::Parenthesized(inner) => self.keeping_operands(inner, compared),
            Syntax::Binary { operator, operator_span, left, right } => {
                let test = self.comparison(comparison_op(*operator)?, *operator_span, [left, right], Some(compared));
                Some(test.at(condition.span))
            }
            _ => None,
        }
    }

    fn panic_with_operands(&mut self, message: Expr, operands: [Option<Expr>; 2], span: Span) -> Expr {
        let [left, right] = operands.map(|operand| match operand {
            // The prover would lose track of a variable that is borrowed.
            Some(operand) => operand.into_temporary(),
            None => Constant::Zeroed.typed(self.compound_type(Type::BOOL, TypeKind::Optional), span),
        });
        if message.as_constant().is_some() {
            return self.call_prelude("fail_comparison", vec![left, right, message], span);
        }
        // The operands are shown before the message is evaluated, which may change or move them.
        let shown = self.call_prelude("shown_operands", vec![left, right], span);
        self.call_prelude("fail_with_operands", vec![shown, message], span)
    }
}
