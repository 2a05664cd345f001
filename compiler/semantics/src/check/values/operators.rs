//! Prefix operators and arithmetic.

use co_syntax::ast::{self, BinaryOperator, UnaryOperator};
use co_syntax::{Diagnostic, Span};

use super::Holder;
use super::optionals::Purpose;
use crate::check::{Checker, Want};
use crate::operators::{BinaryOp, Comparison, UnaryOp};
use crate::tree::{Expr, ExprKind};
use crate::types::{Shape, Type, TypeKind};

pub(in crate::check) fn arithmetic_op(operator: BinaryOperator) -> Option<BinaryOp> {
    Some(match operator {
        BinaryOperator::Add => BinaryOp::Add,
        BinaryOperator::Subtract => BinaryOp::Subtract,
        BinaryOperator::Multiply => BinaryOp::Multiply,
        BinaryOperator::Divide => BinaryOp::Divide,
        BinaryOperator::Remainder => BinaryOp::Remainder,
        BinaryOperator::ShiftLeft => BinaryOp::ShiftLeft,
        BinaryOperator::ShiftRight => BinaryOp::ShiftRight,
        BinaryOperator::BitAnd => BinaryOp::BitAnd,
        BinaryOperator::BitOr => BinaryOp::BitOr,
        BinaryOperator::BitXor => BinaryOp::BitXor,
        _ => return None,
    })
}

pub(in crate::check) fn comparison_op(operator: BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Equal => Comparison::Equal,
        BinaryOperator::NotEqual => Comparison::NotEqual,
        BinaryOperator::Less => Comparison::Less,
        BinaryOperator::LessOrEqual => Comparison::LessOrEqual,
        BinaryOperator::Greater => Comparison::Greater,
        BinaryOperator::GreaterOrEqual => Comparison::GreaterOrEqual,
        _ => return None,
    })
}

pub(in crate::check) fn is_shift(op: BinaryOp) -> bool {
    matches!(op, BinaryOp::ShiftLeft | BinaryOp::ShiftRight)
}

impl Checker<'_> {
    pub(in crate::check) fn number_hint(&self, want: Want) -> Option<Type> {
        self.literal_hint(want).filter(|&ty| self.types.is_number(ty))
    }

    pub(super) fn unary(&mut self, operator: UnaryOperator, syntax: &ast::Expr, want: Want, span: Span) -> Expr {
        match operator {
            UnaryOperator::Borrow => self.address_of(syntax, want).at(span),
            UnaryOperator::Dereference => self.explicit_dereference(syntax, span),
            UnaryOperator::Not => {
                let operand = self.value(syntax, Want::Exactly(Type::BOOL));
                self.unary_op(UnaryOp::Not, operand, span)
            }
            UnaryOperator::Negate | UnaryOperator::Complement => {
                let operand = self.operand(syntax, self.number_hint(want));
                self.signed_operation(operator, operand, span)
            }
        }
    }

    /// `-x` or `~x`
    pub(in crate::check) fn signed_operation(&mut self, operator: UnaryOperator, operand: Expr, span: Span) -> Expr {
        let (op, sign, fits) = match operator {
            UnaryOperator::Negate => (UnaryOp::Negate, "-", self.types.is_number(operand.ty)),
            _ => (UnaryOp::Not, "~", self.types.integer(operand.ty).is_some()),
        };
        if let Some(id) = self.operator_at(sign, &[operand.ty], Span { end: span.start + 1, ..span }) {
            return self.call_operator(id, vec![operand], span);
        }
        if !fits {
            return self.reject(&operand, |ty| format!("`{sign}` does not apply to {ty}"));
        }
        let operand = self.number_value(operand);
        self.unary_op(op, operand, span)
    }

    /// Reads a scalar, also out of a named type that has a `drop`.
    pub(in crate::check) fn number_value(&mut self, operand: Expr) -> Expr {
        let ty = if self.types.needs_drop(operand.ty) { self.types.base(operand.ty) } else { operand.ty };
        self.retype(operand, ty)
    }

    fn address_of(&mut self, syntax: &ast::Expr, want: Want) -> Expr {
        let wanted = want.hint().map(|ty| self.types.payload(ty).unwrap_or(ty)).and_then(|ty| self.types.referent(ty));
        // A literal under `&` is a fixed array, so it is hinted with the view.
        let hint = wanted.map(|(_, target)| self.reference_type(false, target));
        let place = self.expr(syntax, Want::like(hint));
        let names_reference =
            matches!(self.holder(&place), Holder::Variable | Holder::Capture | Holder::Global | Holder::Temporary);
        let wants_its_address = wanted.is_some_and(|(_, target)| target == place.ty);
        if self.types.referent(place.ty).is_some() && names_reference && !wants_its_address {
            return place;
        }
        let place = self.require_value(place);
        let is_constant = place.as_constant().is_some() && self.names_constant(syntax);
        match wanted {
            Some((true, _)) if is_constant && want.required().is_some() => self.reject_change_of_constant(place.span),
            _ if is_constant => self.borrow(place, false),
            Some((false, _)) => self.borrow(place, false),
            Some((true, _)) if want.required().is_some() => {
                let place = self.require_writable(place);
                self.borrow(place, true)
            }
            _ => {
                let mut place = place;
                if self.could_open(&place) {
                    self.open_for_writing(&mut place);
                }
                self.borrow_fully(place)
            }
        }
    }

    fn explicit_dereference(&mut self, syntax: &ast::Expr, span: Span) -> Expr {
        let operand = self.expr(syntax, Want::Anything);
        self.dereference_operand(operand, span)
    }

    pub(in crate::check) fn dereference_operand(&mut self, operand: Expr, span: Span) -> Expr {
        match *self.types.kind(operand.ty) {
            _ if self.shared_list_element(operand.ty).is_some() => self.unshared(operand).at(span),
            TypeKind::Pointer(target) => {
                self.require_unsafe(span, "reading through a raw pointer");
                operand.wrap(ExprKind::Deref, target).at(span)
            }
            TypeKind::View(view) if view.shape == Shape::Strided => operand.at(span),
            TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Box(_) => self.dereference(operand).at(span),
            _ => self.reject(&operand, |ty| format!("`*` needs a reference, and this is {ty}")),
        }
    }

    pub(super) fn binary(
        &mut self,
        operator: BinaryOperator,
        at: Span,
        left: &ast::Expr,
        right: &ast::Expr,
        want: Want,
    ) -> Expr {
        if let Some(comparison) = comparison_op(operator) {
            return self.comparison(comparison, at, [left, right], None);
        }
        match operator {
            BinaryOperator::And | BinaryOperator::Or => self.logical(operator, left, right),
            BinaryOperator::Fallback => self.fallback(left, right, want, Purpose::Keep),
            BinaryOperator::Concatenate => self.concatenation(left, right, want),
            _ => {
                let op = arithmetic_op(operator).expect("the other operators are arithmetic");
                let operands = self.operands_with_float_constant(operator, [left, right], want);
                let (left, right) =
                    operands.unwrap_or_else(|| self.arithmetic_operands(op, operator.spelling(), [left, right], want));
                self.arithmetic(op, operator.spelling(), at, left, right)
            }
        }
    }

    fn logical(&mut self, operator: BinaryOperator, left: &ast::Expr, right: &ast::Expr) -> Expr {
        let left = self.value(left, Want::Exactly(Type::BOOL));
        let right = self.value(right, Want::Exactly(Type::BOOL));
        match (operator == BinaryOperator::And, left.as_bool()) {
            (true, Some(true)) | (false, Some(false)) if right.as_bool().is_some() => right,
            (true, Some(false)) | (false, Some(true)) => left,
            (true, _) => left.wrap(|left| ExprKind::And(left, right.into()), Type::BOOL),
            (false, _) => left.wrap(|left| ExprKind::Or(left, right.into()), Type::BOOL),
        }
    }

    pub(in crate::check) fn arithmetic_operands(
        &mut self,
        op: BinaryOp,
        sign: &str,
        [left, right]: [&ast::Expr; 2],
        want: Want,
    ) -> (Expr, Expr) {
        let hint = self.operand_hint(op, want);
        if is_shift(op) {
            let left = self.operand(left, hint);
            let hint = self.partner_hint(sign, left.ty, true, right);
            return (left, self.operand(right, hint));
        }
        self.operand_pair([left, right], hint, |this, ty, other| {
            this.partner_hint(sign, ty, std::ptr::eq(other, right), other).or(Some(ty))
        })
    }

    pub(super) fn operand_hint(&self, op: BinaryOp, want: Want) -> Option<Type> {
        let takes_floats =
            matches!(op, BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply | BinaryOp::Min | BinaryOp::Max);
        self.number_hint(want).filter(|&ty| takes_floats || op == BinaryOp::Divide || !self.types.is_float(ty))
    }

    pub(in crate::check) fn applies_to(&self, op: BinaryOp, ty: Type) -> bool {
        match self.types.kind(ty) {
            TypeKind::Int(_) => true,
            TypeKind::Bool => matches!(op, BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor),
            TypeKind::Float { .. } => {
                !is_shift(op) && !matches!(op, BinaryOp::BitAnd | BinaryOp::BitOr | BinaryOp::BitXor)
            }
            _ => false,
        }
    }

    pub(in crate::check) fn arithmetic(
        &mut self,
        op: BinaryOp,
        spelling: &str,
        at: Span,
        left: Expr,
        right: Expr,
    ) -> Expr {
        if left.is_error() || right.is_error() {
            return Expr::error(at);
        }
        if let Some(id) = self.operator_at(spelling, &[left.ty, right.ty], at) {
            return self.call_operator(id, vec![left, right], at);
        }
        if matches!(op, BinaryOp::Min | BinaryOp::Max) && self.operator_at("<", &[left.ty, right.ty], at).is_some() {
            return self.call_prelude(
                if op == BinaryOp::Min { "lesser_of" } else { "greater_of" },
                vec![left, right],
                at,
            );
        }
        if let Some(misfit) = [&left, &right].into_iter().find(|operand| !self.applies_to(op, operand.ty)) {
            if let Some(error) = self.no_such_operator(spelling, at, [&left, &right]) {
                return self.fail(error);
            }
            return self.reject_operand(spelling, at, misfit);
        }
        let (left, right) = (self.number_value(left), self.number_value(right));
        if is_shift(op) {
            let ty = left.ty;
            return self.binary_op(op, left, right, ty);
        }
        if !self.are_related(left.ty, right.ty) {
            return self.reject_mixed_types(spelling, at, &left, &right);
        }
        let ty = if self.types.declared(left.ty).is_some() { left.ty } else { right.ty };
        let (left, right) = (self.retype(left, ty), self.retype(right, ty));
        self.binary_op(op, left, right, ty)
    }

    pub(in crate::check) fn reject_operand(&mut self, spelling: &str, at: Span, operand: &Expr) -> Expr {
        let ty = self.quoted(operand.ty);
        let error = Diagnostic::error(at, format!("`{spelling}` does not apply to {ty}"))
            .related(operand.span, format!("this is {ty}"));
        let text = self.excerpt(operand.span);
        self.fail(if self.array_element(operand.ty).is_some() && matches!(spelling, "min" | "max") {
            error.hint("arrays are ordered by `<`, so write `if a < b { a } else { b }`")
        } else if self.array_element(operand.ty) == Some(Type::U8) && spelling == "+" {
            error.hint("`a ++ b` joins texts and `a ++= b` adds to one; `c[:] = a + b` works element by element")
        } else if matches!(self.types.kind(operand.ty), TypeKind::Tuple(fields) if !fields.is_empty()) {
            error.hint(format!("take it apart with `a, b = {text}`; in `for i, x in xs` the first name is the index"))
        } else if self.array_element(operand.ty).is_some() {
            error.hint("`a ++ b` joins arrays; `c[:] = a + b` and `(a + b).clone()` work element by element")
        } else if self.tensor_element(operand.ty).is_some() {
            error.hint(
                "`c[:] = a + b` and `(a + b).clone()` work element by element; `matmul(a, b)` is the matrix product",
            )
        } else if matches!(self.types.kind(operand.ty), TypeKind::Pointer(_)) {
            error.hint(format!(
                "in an `unsafe` block, `&{text}[i]` is the address of element `i`, and `uint({text})` a number"
            ))
        } else if self.types.payload(operand.ty).is_some() {
            let whole = self.postfix_operand(operand.span);
            let hint = format!("it may be `nil`: write `{whole}!`, `({text} ?? fallback)` or `if let`");
            self.suffixing(error.hint(hint), operand.span, "!")
        } else if self.home_of(operand.ty) == Some(self.definitions.package_at(at)) && !self.sources.in_library(at) {
            let (sign, result) = if matches!(spelling, "min" | "max") {
                ("<", "bool".into())
            } else {
                (spelling, self.types.name(operand.ty))
            };
            error.hint(format!("declare it: `fun {sign}(a, b {}) {result}`", self.types.name(operand.ty)))
        } else {
            error
        })
    }

    pub(super) fn reject_mixed_types(&mut self, spelling: &str, at: Span, left: &Expr, right: &Expr) -> Expr {
        let [left_type, right_type] = self.quoted_apart([left.ty, right.ty]);
        let error = Diagnostic::error(
            at,
            format!("`{spelling}` needs one type on both sides, not {left_type} and {right_type}"),
        )
        .related(left.span, format!("this is {left_type}"))
        .related(right.span, format!("this is {right_type}"));
        if !self.types.is_number(left.ty) || !self.types.is_number(right.ty) {
            return self.fail(error);
        }
        let reach = |ty| (self.types.is_float(ty), self.types.layout(ty).size);
        let (narrow, wide) = if reach(left.ty) < reach(right.ty) { (left, right) } else { (right, left) };
        let mut hint = format!("convert one side: `{}({})`", self.types.name(wide.ty), self.excerpt(narrow.span));
        if let Some((_, declaration)) = self.declaration_as_float(narrow, wide.ty) {
            hint += &format!(", or declare it as a float: `{declaration}`");
        }
        let conversion = format!("{}(", self.types.name(wide.ty));
        // Another instance of generic code may have other types here.
        let (error, is_generic) = (error.hint(hint), self.generics.arguments().next().is_some());
        self.fail(if is_generic { error } else { error.wrapping(narrow.span, &conversion, ")") })
    }

    fn concatenation(&mut self, left: &ast::Expr, right: &ast::Expr, want: Want) -> Expr {
        let hint = self.literal_hint(want).and_then(|ty| self.elements_hint(ty));
        let (left, right) = self.operand_pair([left, right], hint, |this, ty, _| this.elements_hint(ty));
        let span = left.span.to(right.span);
        for (operand, other) in [(&left, &right), (&right, &left)] {
            if self.array_element(operand.ty).is_none() {
                if !operand.is_error() && self.array_element(other.ty) == Some(operand.ty) {
                    let title = format!("`++` joins arrays, and this is {}", self.quoted(operand.ty));
                    let hint = format!("make an array of it: `[{}]`", self.excerpt(operand.span));
                    return self.fail(Diagnostic::error(operand.span, title).hint(hint).wrapping(
                        operand.span,
                        "[",
                        "]",
                    ));
                }
                return self.reject(operand, |ty| format!("`++` joins arrays, and this is {ty}"));
            }
        }
        if self.array_element(left.ty) != self.array_element(right.ty) {
            return self.reject_mixed_types("++", span, &left, &right);
        }
        let arrays = vec![self.whole_view(left, false), self.whole_view(right, false)];
        self.call_prelude("concatenate", arrays, span)
    }

    /// A hint that gives a literal the same elements as the array `ty`, and leaves it a fixed array.
    pub(in crate::check) fn elements_hint(&mut self, ty: Type) -> Option<Type> {
        let element = if ty == Type::ERROR { ty } else { self.array_element(ty)? };
        Some(self.slice_type(false, element))
    }
}
