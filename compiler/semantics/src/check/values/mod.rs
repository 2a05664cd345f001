//! Expressions other than calls and control flow.

mod accessors;
mod alike;
mod closures;
mod coerce;
mod compare;
mod duplicate;
mod exact;
mod fold;
mod index;
mod lists;
mod literal_data;
mod literals;
mod members;
mod operators;
mod optionals;
mod owning;
mod parts;
mod places;
mod replacement;
mod tensors;
mod text;
mod variants;
mod zero;

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax};
use co_syntax::focus;
use co_syntax::{Diagnostic, Span};

pub(super) use self::accessors::Setter;
pub(super) use self::alike::Flexibility;
pub(super) use self::closures::SignatureHint;
pub(super) use self::coerce::Borrowing;
pub(super) use self::compare::Compared;
pub(super) use self::exact::Exact;
pub(super) use self::members::{Subject, is_plain_path};
pub(super) use self::operators::{arithmetic_op, comparison_op, is_shift};
pub(super) use self::owning::OwnFunctions;
pub(super) use self::parts::Referent;
pub(super) use self::places::Holder;
pub(super) use self::tensors::may_be_cut;
use super::items::Meaning;
use super::noting::known_outcome;
use super::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::Type;

impl Checker<'_> {
    /// Checks an expression and makes it what its context wants: converted, moved, copied or dropped.
    pub(super) fn value(&mut self, syntax: &ast::Expr, want: Want) -> Expr {
        let expr = self.expr(syntax, want);
        self.deliver(expr, want)
    }

    pub(super) fn deliver(&mut self, expr: Expr, want: Want) -> Expr {
        match want {
            Want::Nothing => self.discard(expr),
            Want::Anything | Want::Like(_) => self.consume(expr),
            Want::Exactly(ty) => self.coerce(expr, ty),
            Want::Result(ty) => {
                let expr = self.release_local_array(expr, ty);
                self.coerce(expr, ty)
            }
        }
    }

    /// Checks an expression and sees through references to it. A place stays a place.
    pub(super) fn operand(&mut self, syntax: &ast::Expr, hint: Option<Type>) -> Expr {
        let expr = self.expr(syntax, Want::like(hint));
        self.through(expr)
    }

    pub(super) fn integer(&mut self, syntax: &ast::Expr) -> Expr {
        let operand = self.operand(syntax, None);
        self.require_integer(operand)
    }

    pub(super) fn require_integer(&mut self, operand: Expr) -> Expr {
        let operand = self.through(operand);
        if self.types.integer(operand.ty).is_none() {
            return self.mismatch_unless_reported(&operand, Type::INT);
        }
        self.number_value(operand)
    }

    pub(super) fn require_value(&mut self, expr: Expr) -> Expr {
        if expr.ty != Type::UNIT {
            return expr;
        }
        let error = Diagnostic::error(expr.span, "this yields no value");
        self.fail(match expr.kind {
            ExprKind::If { otherwise: None, .. } => error.hint("an `if` has a value only with an `else`"),
            ExprKind::Call { .. } => error.hint("a function returns something only if it declares a result type"),
            _ => error,
        })
    }

    /// Checks an expression as it stands: a place stays a place, and `want` only guides it.
    pub(super) fn expr(&mut self, syntax: &ast::Expr, want: Want) -> Expr {
        let span = syntax.span;
        focus::set(span);
        if !self.may_go_on(span) {
            return Expr::error(span);
        }
        let expr = self.expr_by_kind(syntax, want);
        let expr = if self.types.outcome(expr.ty).is_some() { self.settle(expr, span) } else { expr };
        self.note_expression(syntax, expr.ty);
        if want == Want::Nothing {
            self.note_unused_value(syntax, expr.ty);
        }
        if self.can_be_spelled(expr.ty, span) && self.require_complete(expr.ty, span) {
            expr
        } else {
            Expr::error(span)
        }
    }

    #[inline]
    fn expr_by_kind(&mut self, syntax: &ast::Expr, want: Want) -> Expr {
        let span = syntax.span;
        if let Some(substitute) = self.substitutes.get(&span) {
            return substitute.clone();
        }
        if let Some(meant) = self.as_try_or_fail(syntax) {
            return self.expr_by_kind(&meant, want);
        }
        let is_arithmetic = matches!(syntax.kind, Syntax::Unary(..) | Syntax::Binary { .. });
        if let Some(exact) = is_arithmetic.then(|| self.exact(syntax)).flatten() {
            return self.exact_value(&exact, want, span);
        }
        match &syntax.kind {
            Syntax::Error => Expr::error(span),
            Syntax::Integer(_) | Syntax::Float(_) => match self.exact(syntax) {
                Some(exact) => self.exact_value(&exact, want, span),
                None => Expr::error(span),
            },
            Syntax::Bool(value) => Expr::bool(*value, span),
            Syntax::Nil => self.nil(want, span),
            Syntax::Text(bytes) => self.text_literal(bytes, want, span),
            Syntax::Interpolation(pieces) => self.interpolation(pieces, span),
            Syntax::Name(_) | Syntax::Member(..) => match (self.resolve_path(syntax), &syntax.kind) {
                (Some(meaning), _) => self.meaning_value(meaning, want, span),
                (None, Syntax::Member(base, name)) => self.member(base, *name, want, span),
                (None, _) => unreachable!("a name is a path"),
            },
            Syntax::Type(_) => self.fail(Diagnostic::error(span, "expected a value, found a type")),
            Syntax::Parenthesized(inner) => self.expr(inner, want),
            Syntax::Tuple(fields) => self.tuple_literal(fields, want, optionals::Purpose::Keep, span),
            Syntax::Array(elements) => self.array_literal(elements, want, span),
            Syntax::Shared(literal) => self.shared_literal(literal, want, span),
            Syntax::Unary(operator, operand) => self.unary(*operator, operand, want, span),
            Syntax::Binary { operator, operator_span, left, right } => {
                let outer = self.typed_start;
                self.note_typed_start(syntax);
                let value = self.binary(*operator, *operator_span, left, right, want).at(span);
                self.typed_start = outer;
                if matches!(operator, BinaryOperator::And | BinaryOperator::Or) && known_outcome(&value).is_some() {
                    right.any(&mut |part| self.note_skipped(part));
                }
                value
            }
            Syntax::Range { .. } => self.fail(
                Diagnostic::error(span, "a range is not a value")
                    .hint(format!("for an array of its numbers, write `[i for i in {}]`", self.excerpt(span))),
            ),
            Syntax::Unwrap(optional) => self.unwrap(optional, span),
            Syntax::Index { base, subscripts, unchecked } => {
                let base = self.inspected_operand(base, None);
                self.index(base, subscripts, !unchecked, span)
            }
            Syntax::Call(call) => self.call(call, want, span),
            Syntax::Function(literal) => {
                let hint = self.signature_hint(want);
                self.function_literal(literal, hint, span)
            }
            Syntax::If(chain) => self.if_chain(chain, want, span),
            Syntax::Switch(switch) => self.switch(switch, want, span),
            Syntax::Try(chain) => self.try_chain(chain, want, span),
            Syntax::Fail(error) => self.fail_with(error, span),
            Syntax::Catch(catch) => self.catch(catch, want, span),
            Syntax::Block(block) => self.block(block, want),
            Syntax::Unsafe(block) => {
                self.unsafe_blocks.extend((!self.sources.in_library(span)).then_some(span));
                let outer = std::mem::replace(&mut self.frame_mut().in_unsafe, true);
                let value = self.block(block, want);
                self.frame_mut().in_unsafe = outer;
                value
            }
        }
    }

    pub(super) fn meaning_value(&mut self, meaning: Meaning, want: Want, span: Span) -> Expr {
        match meaning {
            Meaning::Variable { frame, id } => {
                let id = self.reach_variable(frame, id, true);
                self.variable(id, span)
            }
            Meaning::Value(value) => self.named_value(value, want, span),
            Meaning::Function(id) => {
                let hint = self.signature_hint(want);
                self.function_value(id, hint, span)
            }
            Meaning::Type(_) | Meaning::TypeDefinition(_) | Meaning::Strided | Meaning::AnyArray | Meaning::Box => {
                let name = self.sources.text(span);
                let hint = format!("make a value of it with `{name}(…)`, or declare one with `var x {name}`");
                self.fail(Diagnostic::error(span, format!("`{name}` is a type, not a value")).hint(hint))
            }
            Meaning::Package(_) => {
                self.fail(Diagnostic::error(span, format!("`{}` is a package, not a value", self.sources.text(span))))
            }
            Meaning::Builtin(_) | Meaning::Intrinsic(_) => {
                let name = self.sources.text(span);
                let hint = format!("for a function value, write `fun(x) -> {name}(x)`");
                self.fail(Diagnostic::error(span, format!("`{name}` is built in, and can only be called")).hint(hint))
            }
            Meaning::Error => Expr::error(span),
        }
    }
}
