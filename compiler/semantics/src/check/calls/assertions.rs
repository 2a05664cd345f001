//! `assert`. In a build of tests, a failure shows which side of an `&&` is false, and the operands of a comparison.
//!
//! That changes nothing until it fails: the operands are evaluated once and in order, are neither moved nor changed,
//! and each comparison is still the condition of a branch, from which the prover learns.

use co_syntax::Span;
use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax};

use super::Argument;
use crate::Tests;
use crate::check::values::{Compared, comparison_op};
use crate::check::{Checker, Want};
use crate::operators::UnaryOp;
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// Each part of a condition has its own copy of the message, so a condition of more parts counts as one.
const PART_LIMIT: usize = 32;

fn without_parentheses(mut syntax: &ast::Expr) -> &ast::Expr {
    while let Syntax::Parenthesized(inner) = &syntax.kind {
        syntax = inner;
    }
    syntax
}

/// The conditions that `&&` joins, in order.
fn parts(condition: &ast::Expr) -> Vec<&ast::Expr> {
    let (mut parts, mut pending) = (Vec::new(), vec![condition]);
    while let Some(part) = pending.pop().map(without_parentheses) {
        match &part.kind {
            Syntax::Binary { operator: BinaryOperator::And, left, right, .. } => pending.extend([&**right, left]),
            _ => parts.push(part),
        }
    }
    if parts.len() > PART_LIMIT { vec![condition] } else { parts }
}

impl Checker<'_> {
    pub(super) fn assertion(&mut self, condition: Argument, message: Option<Argument>, span: Span) -> Expr {
        let written = condition.span();
        let shows_operands = matches!(self.packages.tests, Tests::Run(_)) && !self.sources.in_library(span);
        if let Some(condition) = condition.syntax().filter(|_| shows_operands) {
            return self.revealing_assertion(condition, message.as_ref().and_then(Argument::syntax), span);
        }
        let condition = self.argument_as(condition, Type::BOOL);
        let message = self.failure_message(message, written, span).into();
        let failure = ExprKind::Panic { message, is_written: true }.typed(Type::NEVER, span);
        let failure = Expr::block(vec![failure], span);
        Expr::block(vec![Expr::when(self.unary_op(UnaryOp::Not, condition, span), failure)], span)
    }

    fn failure_message(&mut self, message: Option<Argument>, condition: Span, span: Span) -> Expr {
        match message {
            Some(message) => self.message(message),
            None => Expr::text(format!("assertion failed: {}", self.sources.text(condition)), span),
        }
    }

    /// `if (a || fail()) && (b || fail()) {}`, in which the temporaries last as long as in `a && b`.
    fn revealing_assertion(&mut self, condition: &ast::Expr, message: Option<&ast::Expr>, span: Span) -> Expr {
        let parts = parts(condition);
        let tests = parts.iter().map(|part| {
            let mut compared = Compared::default();
            let holds = self.keeping_operands(part, &mut compared);
            let message = self.failure_message(message.map(Argument::plain), condition.span, span);
            let heading =
                if parts.len() > 1 { format!("\n  false: {}", self.sources.text(part.span)) } else { "".into() };
            let failure = self.panic_with_operands(message, Expr::text(heading, span), compared.operands, span);
            let failure = self.coerce(Expr::block(vec![failure], span), Type::BOOL);
            Expr::sequence(compared.steps, holds.wrap(|holds| ExprKind::Or(holds, failure.into()), Type::BOOL))
        });
        let all = tests.reduce(|left, right| left.wrap(|left| ExprKind::And(left, right.into()), Type::BOOL));
        Expr::block(vec![Expr::when(all.expect("a condition has a part"), Expr::block(Vec::new(), span))], span)
    }

    fn keeping_operands(&mut self, condition: &ast::Expr, compared: &mut Compared) -> Expr {
        if let Syntax::Binary { operator, operator_span, left, right } = &condition.kind
            && let Some(comparison) = comparison_op(*operator)
        {
            return self.comparison(comparison, *operator_span, [left, right], Some(compared)).at(condition.span);
        }
        self.value(condition, Want::Exactly(Type::BOOL))
    }

    fn panic_with_operands(&mut self, message: Expr, heading: Expr, operands: [Option<Expr>; 2], span: Span) -> Expr {
        if operands.iter().all(Option::is_none) {
            return self.call_prelude("fail_with_operands", vec![heading, message], span);
        }
        let [left, right] = operands.map(|operand| match operand {
            // The prover would lose track of a variable that is borrowed.
            Some(operand) => operand.into_temporary(),
            None => {
                let ty = self.compound_type(Type::BOOL, TypeKind::optional);
                self.nil_of(ty, span)
            }
        });
        if message.as_constant().is_some() {
            return self.call_prelude("fail_comparison", vec![heading, left, right, message], span);
        }
        // The operands are shown before the message is evaluated, which may change or move them.
        let shown = self.call_prelude("shown_operands", vec![heading, left, right], span);
        self.call_prelude("fail_with_operands", vec![shown, message], span)
    }
}
