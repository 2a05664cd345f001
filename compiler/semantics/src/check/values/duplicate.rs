//! Deep copies.

use co_syntax::Diagnostic;

use crate::check::Checker;
use crate::check::items::{FunctionDefinitionId, GenericArgument};
use crate::tree::{Expr, ExprKind};
use crate::types::{Ownership, Type, TypeKind};

impl Checker<'_> {
    /// `x.clone()` on a type with no such method: a view gives a dynamic array, and anything else its own type.
    pub(in crate::check) fn clone_value(&mut self, operand: Expr, hint: Option<Type>) -> Expr {
        // In generic code, a `T` that is a view should stay a `T`.
        let is_parameter = self.generics.arguments().any(|argument| argument == GenericArgument::Type(operand.ty));
        if is_parameter && hint == Some(operand.ty) && !self.types.needs_drop(operand.ty) {
            return operand.into_temporary();
        }
        if let Some(owner) = self.as_box(&operand) {
            return self.duplicate(owner);
        }
        // A view with a length gives a fixed array only where one is wanted.
        let has_length =
            self.types.referent(operand.ty).is_some() && self.fixed_length(self.peeled(operand.ty)).is_some();
        let wants_length = hint.is_some_and(|ty| self.fixed_length(ty).is_some());
        let operand = self.through(operand);
        if self.types.view(operand.ty).is_some() || (has_length && !wants_length) {
            return self.clone_elements(operand);
        }
        let operand = self.require_value(operand);
        self.duplicate(operand)
    }

    /// The box that a value is, or refers to.
    pub(in crate::check) fn as_box(&self, value: &Expr) -> Option<Expr> {
        self.types.boxed(self.behind_references(value.ty))?;
        std::iter::successors(Some(value.clone()), |it| Some(self.dereference(it.clone())))
            .find(|it| self.types.boxed(it.ty).is_some())
    }

    pub(in crate::check) fn clone_elements(&mut self, array: Expr) -> Expr {
        let span = array.span;
        let view = self.whole_view(array, false);
        self.call_prelude("clone_elements", vec![view], span)
    }

    /// A new value of the place's type.
    pub(in crate::check) fn duplicate(&mut self, place: Expr) -> Expr {
        let (ty, span) = (place.ty, place.span);
        if !self.types.needs_drop(ty) {
            return place.into_temporary();
        }
        if let Some((method, owner)) = self.cloning_method(ty) {
            let copy = self.call_own_method(method, owner, place, Vec::new(), span);
            return self.coerce(copy, ty);
        }
        if self.types.is_own_function(ty) {
            let error = Diagnostic::error(span, format!("{} can't be copied", self.quoted(ty)));
            return self.fail(error.hint("make a second closure as the first was made, or lend this one with `&`"));
        }
        if self.types.drop_method(ty).is_some() {
            let name = self.types.name(ty);
            let error =
                Diagnostic::error(span, format!("`{name}` has a `drop` method, so only a `clone` method can copy it"));
            return self.fail(error.hint(format!("define `fun {name}.clone(this) {name}`")));
        }
        if let TypeKind::Dynamic(_) = self.types.kind(ty) {
            let copy = self.clone_elements(place);
            return self.coerce(copy, ty);
        }
        let mut steps = Vec::new();
        let reference = self.borrow(place, false);
        // A function, because the content may hold more boxes of its kind.
        if self.types.boxed(ty).is_some() {
            let copy = self.call_prelude("clone_box", vec![reference], span);
            return self.coerce(copy, ty);
        }
        let reference = self.bind(reference, &mut steps);
        let copy = self.duplicate_parts(self.dereference(reference));
        Expr::sequence(steps, copy)
    }

    /// A copy of a counted value only raises counts, and a `clone` knows nothing of a `drop` that a name for its type
    /// adds.
    fn cloning_method(&self, ty: Type) -> Option<(FunctionDefinitionId, Type)> {
        if self.types.ownership(ty) == Ownership::Counted {
            return self.find_library_method(ty, "clone".into());
        }
        self.find_method(ty, "clone".into())
            .filter(|&(_, owner)| self.types.drop_method(owner) == self.types.drop_method(ty))
    }

    fn duplicate_parts(&mut self, whole: Expr) -> Expr {
        let (ty, span) = (whole.ty, whole.span);
        match *self.types.kind(ty) {
            TypeKind::Sum(ref sum) => {
                let (sum, mut cases) = (sum.clone(), Vec::new());
                for variant in 0..sum.variants.len() {
                    let mut steps = Vec::new();
                    let mut parts: Vec<_> =
                        sum.payloads_of(variant).map(|(at, part)| whole.clone().payload(at, part)).collect();
                    // The `clone` of one payload could change the variant, which ends these borrows.
                    for part in parts.iter_mut().skip(1) {
                        let reference = self.borrow(part.clone(), false);
                        let reference = self.bind(reference, &mut steps);
                        *part = self.dereference(reference);
                    }
                    let parts = parts.into_iter().map(|part| self.duplicate(part)).enumerate().collect();
                    cases.push((vec![variant as i128], Expr::sequence(steps, self.variant(variant, parts, ty, span))));
                }
                let (otherwise, subject) = (cases.remove(0).1.into(), whole.wrap(ExprKind::Tag, Type::INT).into());
                ExprKind::Switch { subject, cases: cases.into(), otherwise }.typed(ty, span)
            }
            TypeKind::Fixed(element, _) => {
                let index = self.add_variable(Type::INT, span);
                let element = self.duplicate(whole.unchecked_element(self.variable(index, span), element));
                ExprKind::Generate { index, element: element.into() }.typed(ty, span)
            }
            _ => {
                let fields: Vec<_> = self.types.fields(ty).enumerate().collect();
                let parts =
                    fields.into_iter().map(|(index, field)| (index, self.duplicate(whole.clone().field(index, field))));
                let parts = parts.collect();
                self.aggregate(parts, ty, span)
            }
        }
    }
}
