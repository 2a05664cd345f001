//! `nil`, `x!` and `x ?? fallback`.

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax};
use co_syntax::{Diagnostic, Span};

use super::Holder;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind};
use crate::types::{Sum, Type, TypeKind};

/// An optional that is being taken apart.
struct Opened {
    is_present: Expr,
    /// The payload or a reference to it, for where `is_present` held.
    payload: Expr,
}

/// What becomes of a tuple literal, or of the result of `??`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Purpose {
    Keep,
    Inspect,
}

impl Checker<'_> {
    pub(super) fn nil(&mut self, want: Want, span: Span) -> Expr {
        let Some(ty) = want.hint().map(|ty| self.behind_references(ty)) else {
            let error = Diagnostic::error(span, "the type of this `nil` is not known");
            return self.fail(error.hint("declare it, as in `var x ?int = nil`"));
        };
        match self.types.kind(ty) {
            _ if self.types.payload(ty).is_some() => self.nil_of(ty, span),
            TypeKind::Pointer(_) | TypeKind::Error => Constant::Zeroed.typed(ty, span),
            _ => self.fail(
                Diagnostic::error(span, format!("expected {}, found `nil`", self.quoted(ty)))
                    .hint(format!("only an optional can be `nil`: `?{}`", self.types.name(ty))),
            ),
        }
    }

    pub(in crate::check) fn nil_of(&mut self, optional: Type, span: Span) -> Expr {
        self.variant(Sum::NIL, Vec::new(), optional, span)
    }

    pub(in crate::check) fn present(&mut self, value: Expr, optional: Type) -> Expr {
        let span = value.span;
        self.variant(Sum::PRESENT, vec![(0, value)], optional, span)
    }

    pub(super) fn unwrap(&mut self, syntax: &ast::Expr, span: Span) -> Expr {
        let optional = self.operand(syntax, None);
        match self.types.payload(optional.ty) {
            Some(payload) => ExprKind::Payload { sum: optional.into(), payload: 0, checked: true }.typed(payload, span),
            None => self.reject(&optional, |ty| format!("`!` unwraps an optional, and this is {ty}")),
        }
    }

    /// Takes the payload if it is cheap to copy or `may_move`, and otherwise borrows it.
    fn open_optional(&mut self, optional: Expr, may_move: bool) -> Opened {
        let Some(ty) = self.types.payload(optional.ty) else {
            let error = self.reject(&optional, |ty| format!("`??` needs an optional, and this is {ty}"));
            return Opened { is_present: error.clone(), payload: error };
        };
        let mut steps = Vec::new();
        // An optional with a `drop` of its own stays whole until that runs.
        let stays = self.types.drop_method(optional.ty).is_some() || (self.is_borrowed_when_named(ty) && !may_move);
        let (held, payload) = if stays {
            let reference = self.borrow_fully(optional);
            let reference = self.bind(reference, &mut steps);
            let held = self.dereference(reference);
            let payload = held.clone().unchecked_payload(ty);
            (held, if self.is_borrowed_when_named(ty) { self.borrow_fully(payload) } else { self.consume(payload) })
        } else {
            let value = self.consume(optional);
            let held = self.bind(value, &mut steps);
            let whole = if self.types.needs_drop(held.ty) { held.clone().into_temporary() } else { held.clone() };
            (held, whole.unchecked_payload(ty).into_temporary())
        };
        Opened { is_present: Expr::sequence(steps, held.holds_value()).wrap(ExprKind::Matched, Type::BOOL), payload }
    }

    /// As `expr`, for a value that is only looked at: `x ?? fallback` then leaves `x` its payload.
    pub(in crate::check) fn inspected(&mut self, syntax: &ast::Expr, want: Want) -> Expr {
        match &syntax.kind {
            _ if self.substitutes.contains_key(&syntax.span) => self.expr(syntax, want),
            Syntax::Parenthesized(inner) => self.inspected(inner, want),
            Syntax::Binary { operator: BinaryOperator::Fallback, left, right, .. } => {
                self.fallback(left, right, want, Purpose::Inspect).at(syntax.span)
            }
            _ => self.expr(syntax, want),
        }
    }

    pub(in crate::check) fn inspected_operand(&mut self, syntax: &ast::Expr, hint: Option<Type>) -> Expr {
        let value = self.inspected(syntax, Want::like(hint));
        self.through(value)
    }

    pub(super) fn fallback(
        &mut self,
        optional: &ast::Expr,
        fallback: &ast::Expr,
        want: Want,
        purpose: Purpose,
    ) -> Expr {
        let hint = want.hint().map(|ty| self.types.payload(ty).unwrap_or(ty));
        let hint = hint.map(|ty| self.compound_type(ty, TypeKind::optional));
        let wants_reference =
            purpose == Purpose::Inspect || want.hint().is_some_and(|ty| self.types.referent(ty).is_some());
        let optional = self.operand(optional, hint);
        let may_move = match self.holder(&optional) {
            Holder::Temporary => true,
            Holder::Variable => !wants_reference,
            _ => {
                let wants_owner = !wants_reference && want.required().is_some_and(|ty| self.types.needs_drop(ty));
                wants_owner && self.movable_path(&optional).is_some()
            }
        };
        let Opened { is_present, payload } = self.open_optional(optional, may_move);
        // A borrowed payload is only read, so that the fallback can be borrowed too.
        let borrowed = self.types.referent(payload.ty).filter(|_| matches!(payload.kind, ExprKind::Borrow(_)));
        let payload_type = borrowed.map_or(payload.ty, |(_, target)| self.reference_type(false, target));
        let fallback = self.expr(fallback, Want::Like(self.peeled_if_plain(payload_type)));
        let ty = self.join(payload_type, fallback.ty).unwrap_or(payload_type);
        let (payload, fallback) = (self.coerce(payload, ty), self.coerce(fallback, ty));
        Expr::choose(is_present, payload, fallback, ty)
    }
}
