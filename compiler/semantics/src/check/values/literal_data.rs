//! A literal with many arrays in it becomes read-only data and a deep copy of that, in place of code for each array.
//!
//! Only here does a constant have a dynamic array with elements. It lies behind a read-only reference, which nothing
//! but the copy sees.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::check::Checker;
use crate::constant::Constant;
use crate::tree::{AppendItem, Expr, ExprKind};
use crate::types::{Ownership, Type, TypeKind};
use crate::walk::for_each_child_mut;

/// With fewer, the code is about as short as the loops of a copy.
const FEWEST_ARRAYS: usize = 32;

/// What `dynamic_from_literal` has made an array of.
fn items_of_literal(array: &Expr) -> Option<&[AppendItem]> {
    let ExprKind::Sequence { steps, value } = &array.kind else { return None };
    let [
        Expr { kind: ExprKind::Let { variable, value: new }, .. },
        Expr { kind: ExprKind::Append { array, items, .. }, .. },
    ] = &steps[..]
    else {
        return None;
    };
    let is_it = |expr: &Expr| matches!(expr.kind, ExprKind::Variable(id) if id == *variable);
    (matches!(new.kind, ExprKind::NewArray(_)) && is_it(array) && is_it(value)).then_some(items)
}

impl Checker<'_> {
    /// For a function's body that has just been checked.
    pub(in crate::check) fn turn_literals_into_data(&mut self, expr: &mut Expr) {
        if self.frame().array_literals < FEWEST_ARRAYS {
            return;
        }
        let (ty, span, mut arrays) = (expr.ty, expr.span, 0);
        match self.types.needs_drop(ty).then(|| self.as_data(expr, &mut arrays)).flatten() {
            Some(data) if arrays >= FEWEST_ARRAYS && self.has_default_clone(ty, &mut FxHashSet::default()) => {
                let (data, target) = match data {
                    Constant::Borrowed(elements, fixed) => (elements, fixed),
                    whole => (Arc::new(whole), ty),
                };
                let reference = Constant::Borrowed(data, target).typed(self.reference_type(false, target), span);
                let data = self.dereference(reference);
                *expr = if target == ty { self.duplicate(data) } else { self.clone_elements(data) };
            }
            _ => for_each_child_mut(expr, |child| self.turn_literals_into_data(child)),
        }
    }

    /// Whether a copy runs none of the program's code, and has no view in it that the checker would have to follow.
    fn has_default_clone(&mut self, ty: Type, seen: &mut FxHashSet<Type>) -> bool {
        if !self.types.needs_drop(ty) {
            return ty == Type::STR || !self.types.holds_borrows(ty);
        }
        if !seen.insert(ty) {
            return true;
        }
        let parts: Vec<_> = match *self.types.kind(ty) {
            TypeKind::Dynamic(element) if self.types.declared(ty).is_none() => vec![element],
            TypeKind::Fixed(..) | TypeKind::Struct(_) | TypeKind::Tuple(_) | TypeKind::Sum(_) => {
                self.types.inline_parts(ty).collect()
            }
            _ => return false,
        };
        self.types.ownership(ty) == Ownership::Owner
            && self.types.drop_method(ty).is_none()
            && self.find_method(ty, "clone".into()).is_none()
            && parts.into_iter().all(|part| self.has_default_clone(part, seen))
    }

    /// Counts the `arrays` that have elements.
    fn as_data(&mut self, expr: &Expr, arrays: &mut usize) -> Option<Constant> {
        let mut in_order = |this: &mut Self, parts: &[(usize, Expr)]| {
            let mut values = vec![Constant::Zeroed; parts.len()];
            for (position, part) in parts {
                values[*position] = this.as_data(part, arrays)?;
            }
            Some(values.into())
        };
        match &expr.kind {
            _ if !self.types.needs_drop(expr.ty) => self.static_value(expr),
            ExprKind::Aggregate(parts) => in_order(self, parts).map(Constant::Aggregate),
            &ExprKind::Variant(variant, ref parts) if !self.types.sum(expr.ty)?.overlaps() => {
                Some(Constant::Variant(variant, in_order(self, parts)?))
            }
            ExprKind::Block { statements, value: Some(value) } if statements.is_empty() => self.as_data(value, arrays),
            ExprKind::Constant(_) | ExprKind::NewArray(_) => self.static_value(expr),
            _ => {
                let items = items_of_literal(expr)?;
                *arrays += 1;
                if let [AppendItem::Copies(view)] = items {
                    return view.as_constant().cloned();
                }
                let elements = items.iter().map(|item| match item {
                    AppendItem::One(element) => self.as_data(element, arrays),
                    _ => None,
                });
                let elements = Constant::Aggregate(elements.collect::<Option<_>>()?);
                let fixed = self.fixed_type(self.types.element(expr.ty)?, items.len() as u64, expr.span);
                Some(Constant::Borrowed(elements.into(), fixed))
            }
        }
    }
}
