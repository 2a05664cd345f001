//! The conversions that happen without being written.

use co_syntax::Diagnostic;

use super::Holder;
use crate::check::Checker;
use crate::constant::Constant;
use crate::operators::Part;
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// How freely a value is borrowed where a reference is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::check) enum Borrowing {
    /// Only for reading, and not a named fixed array.
    ReadOnly,
    /// As a receiver or the argument of a built-in: however it is needed.
    AsNeeded,
}

impl Checker<'_> {
    /// Whether the types are the same, or one is a name for the other.
    pub(in crate::check) fn are_related(&self, first: Type, second: Type) -> bool {
        first == second
            || self.base_chain(first).any(|ty| ty == second)
            || self.base_chain(second).any(|ty| ty == first)
    }

    pub(in crate::check) fn coerce(&mut self, expr: Expr, target: Type) -> Expr {
        self.coerce_borrowing(expr, target, Borrowing::ReadOnly)
    }

    pub(in crate::check) fn coerce_borrowing(&mut self, expr: Expr, target: Type, borrowing: Borrowing) -> Expr {
        if expr.ty == target || expr.ty == Type::NEVER {
            return self.consume(expr);
        }
        if expr.is_error() || target == Type::ERROR {
            return Expr::error(expr.span);
        }
        if self.are_related(expr.ty, target) {
            return self.retype(expr, target);
        }
        let is_literal = matches!(expr.kind, ExprKind::Aggregate(_) | ExprKind::Constant(_));
        match (self.types.kind(expr.ty), self.types.kind(target)) {
            (_, TypeKind::Reference { .. } | TypeKind::View(_)) => self.coerce_to_reference(expr, target, borrowing),
            _ if let Some(payload) = self.types.payload(target)
                && self.optional_depth(expr.ty) < self.optional_depth(target) =>
            {
                let value = self.coerce_borrowing(expr, payload, borrowing);
                self.present(value, target)
            }
            (TypeKind::Reference { .. } | TypeKind::View(_), &TypeKind::Pointer(pointee)) => {
                self.coerce_to_pointer(expr, pointee, target)
            }
            (&TypeKind::Fixed(from, _), &TypeKind::Dynamic(to)) if is_literal && from == to => {
                self.dynamic_from_literal(expr, target)
            }
            (TypeKind::View(_), &TypeKind::Dynamic(Type::U8))
                if matches!(expr.as_constant(), Some(Constant::Text(_))) =>
            {
                self.dynamic_from_literal(expr, target)
            }
            (TypeKind::Fixed(..) | TypeKind::Dynamic(_) | TypeKind::View(_), _)
                if (is_literal || self.types.needs_drop(expr.ty))
                    && self
                        .list_element(target)
                        .is_some_and(|element| self.array_element(expr.ty) == Some(element)) =>
            {
                self.list_from_array(expr, target)
            }
            (TypeKind::Function(have), TypeKind::Function(wanted)) if have.external && !wanted.external => {
                let function = self.calling_c_function(expr);
                self.coerce(function, target)
            }
            (TypeKind::Function(have), TypeKind::Function(_)) if have.external => self.mismatch(&expr, target),
            (TypeKind::Function(_), TypeKind::Function(wanted)) if wanted.external => self.c_function_of(expr, target),
            (TypeKind::Function(_), TypeKind::Function(_)) => self.adapt_function(expr, target),
            (TypeKind::Reference { .. }, _) => self.coerce_borrowing(self.dereference(expr), target, borrowing),
            (TypeKind::Box(_), _) if self.holds_in_box(expr.ty, target) => {
                self.coerce_borrowing(self.dereference(expr), target, borrowing)
            }
            (TypeKind::View(view), _) if self.referent(&expr).is_some() && self.are_related(view.target, target) => {
                self.coerce_borrowing(self.dereference(expr), target, borrowing)
            }
            _ => self.unless_divergent(expr, target, |this, expr| this.mismatch(expr, target)),
        }
    }

    /// Whether a box can stand for a `wanted`, or for the target of one.
    fn holds_in_box(&self, owner: Type, wanted: Type) -> bool {
        self.types.boxed(owner).is_some_and(|content| {
            let content = self.behind_references(content);
            self.referent_fits(content, wanted)
                || self.referent_fits(self.method_owner(content), wanted)
                || self.holds_in_box(content, wanted)
        })
    }

    pub(in crate::check) fn mismatch_unless_reported(&mut self, found: &Expr, wanted: Type) -> Expr {
        if found.is_error() { Expr::error(found.span) } else { self.mismatch(found, wanted) }
    }

    pub(in crate::check) fn optional_depth(&self, ty: Type) -> usize {
        self.types.payload(self.peeled(ty)).map_or(0, |payload| 1 + self.optional_depth(payload))
    }

    pub(in crate::check) fn retype(&mut self, expr: Expr, target: Type) -> Expr {
        if expr.ty == target {
            return self.consume(expr);
        }
        let loses_drop = self.types.drop_method(expr.ty).is_some() && self.types.drop_method(target).is_none();
        if loses_drop && self.types.needs_drop(target) {
            let title =
                format!("{} can't become {}, which would skip its `drop`", self.quoted(expr.ty), self.quoted(target));
            return self.fail(Diagnostic::error(expr.span, title).hint("borrow it instead"));
        }
        if loses_drop {
            let reference = self.borrow(expr, false);
            return self.dereference(reference).wrap(ExprKind::Retype, target).into_temporary();
        }
        let value = self.consume(expr);
        match value.kind {
            _ if value.is_error() => value,
            ExprKind::Constant(_) => Expr { ty: target, ..value },
            _ if self.types.needs_drop(target) => value.into_temporary().wrap(ExprKind::Retype, target),
            _ => value.wrap(ExprKind::Retype, target),
        }
    }

    /// Whether a reference to `from` can become one to `to`.
    pub(in crate::check) fn referent_fits(&self, from: Type, to: Type) -> bool {
        match (self.types.kind(from), self.types.kind(to)) {
            (TypeKind::Fixed(have, _), TypeKind::Dynamic(wanted))
            | (TypeKind::Fixed(have, _) | TypeKind::Dynamic(have), TypeKind::Strided(wanted)) => have == wanted,
            (TypeKind::Struct(_), TypeKind::Dynamic(wanted) | TypeKind::Strided(wanted)) => {
                self.list_element(from) == Some(*wanted)
            }
            _ => self.are_related(from, to),
        }
    }

    fn coerce_to_reference(&mut self, expr: Expr, target: Type, borrowing: Borrowing) -> Expr {
        let (mutable, wanted) = self.types.referent(target).expect("the target is a reference");
        let expr = if mutable { self.open_view(expr) } else { expr };
        if expr.is_error() {
            return expr;
        }
        let referent = self.types.referent(expr.ty);
        if let Some((is_mutable, _)) = referent.filter(|&(_, from)| self.referent_fits(from, wanted)) {
            if mutable && !is_mutable {
                let error = self.read_only_reference(&expr).label(format!("{} is needed here", self.quoted(target)));
                return self.fail(error);
            }
            return self.reshape(expr, target);
        }
        if self.referent_fits(expr.ty, wanted) {
            let reference = self.borrow_implicitly(expr, mutable, borrowing);
            return self.reshape(reference, target);
        }
        match referent {
            None if self.holds_in_box(expr.ty, wanted) => {
                self.coerce_borrowing(self.dereference(expr), target, borrowing)
            }
            Some((is_mutable, from)) if self.holds_in_box(from, wanted) => {
                // The box itself is not lent, so it may still need no cell.
                let owner = match expr.kind {
                    ExprKind::Borrow(owner) if owner.ty == from => *owner,
                    kind => self.dereference(Expr { kind, ..expr }),
                };
                let reference = self.borrow(self.dereference(owner), is_mutable);
                self.coerce_borrowing(reference, target, borrowing)
            }
            Some((_, from)) if self.types.referent(from).is_some() => {
                self.coerce_borrowing(self.dereference(expr), target, borrowing)
            }
            _ if !mutable && self.types.view(target).is_none() => {
                let value = self.coerce_borrowing(expr, wanted, borrowing);
                self.borrow(value, false)
            }
            _ => self.unless_divergent(expr, target, |this, expr| this.mismatch(expr, target)),
        }
    }

    pub(super) fn borrow_implicitly(&mut self, place: Expr, mutable: bool, borrowing: Borrowing) -> Expr {
        if borrowing == Borrowing::ReadOnly && mutable {
            let error =
                Diagnostic::error(place.span, "a mutable reference is needed here, and is never taken implicitly");
            let error = error.label(format!("this is {}", self.quoted(place.ty)));
            let error = error.hint(format!("write `&{}`", self.excerpt(place.span)));
            let is_place = self.holder(&place) != Holder::Temporary;
            return self.fail(if is_place { error.wrapping(place.span, "&", "") } else { error });
        }
        let is_named_array = self.fixed_length(place.ty).is_some() && self.holder(&place) != Holder::Temporary;
        if borrowing == Borrowing::ReadOnly && is_named_array && !self.sources.in_library(place.span) {
            return self.reject_bare_array(&place, true);
        }
        let place = if mutable { self.require_writable(place) } else { place };
        self.borrow(place, mutable)
    }

    /// Turns a reference into one of `target`'s shape.
    fn reshape(&mut self, reference: Expr, target: Type) -> Expr {
        let Some(wanted) = self.types.view(target).filter(|_| !reference.is_error()) else {
            return if reference.is_error() { reference } else { self.relabel(reference, target) };
        };
        let view = match reference.kind {
            ExprKind::Constant(Constant::Borrowed(..)) if self.types.view(reference.ty).is_none() => {
                Expr { ty: self.slice_type(false, wanted.element), ..reference }
            }
            ExprKind::Borrow(place) if self.fixed_length(place.ty).is_some() => {
                self.whole_view(*place, wanted.mutable).at(reference.span)
            }
            kind => self.whole_view(Expr { kind, ..reference }, wanted.mutable),
        };
        if self.types.view(view.ty).is_some_and(|view| view.shape == wanted.shape) {
            return self.relabel(view, target);
        }
        let (mut steps, span) = (Vec::new(), view.span);
        let slice = self.bind(view, &mut steps);
        let first = slice.clone().unchecked_element(Expr::int(0, span), wanted.element).into();
        let words = vec![slice.part(Part::LEN), Expr::int(1, span)];
        Expr::sequence(steps, ExprKind::View { first, words: words.into() }.typed(target, span))
    }

    fn coerce_to_pointer(&mut self, reference: Expr, pointee: Type, target: Type) -> Expr {
        let (_, referent) = self.types.referent(reference.ty).expect("a reference or a view");
        match *self.types.kind(reference.ty) {
            TypeKind::View(view) if self.are_related(view.element, pointee) => {
                reference.wrap(|view| ExprKind::Part(view, Part::Pointer), target)
            }
            TypeKind::Reference { .. } if self.are_related(referent, pointee) => {
                self.convert_address(reference, target)
            }
            TypeKind::Reference { .. } => match *self.types.kind(referent) {
                TypeKind::Fixed(element, _) if self.are_related(element, pointee) => {
                    self.convert_address(reference, target)
                }
                _ => self.coerce(self.dereference(reference), target),
            },
            _ => self.mismatch(&reference, target),
        }
    }
}
