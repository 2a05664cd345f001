//! What can change between the evaluation of an operand and its use. When in doubt, the answer is that it can.

use co_semantics::tree::{Expr, ExprKind, VariableId};

use super::builder::Builder;
use super::walk::{for_each_child, whole_variable};
use crate::types::TypeKind;

impl Builder<'_, '_> {
    /// Whether evaluating the expression may write to, move or drop something that existed before.
    pub fn has_effects(&mut self, expr: &Expr) -> bool {
        self.types().needs_drop(expr.ty) || self.locating_has_effects(expr)
    }

    /// As `has_effects`, for an expression that is used as a place and so is not moved.
    pub fn locating_has_effects(&mut self, expr: &Expr) -> bool {
        let place = match &expr.kind {
            ExprKind::Variable(_) | ExprKind::Global(_) | ExprKind::Constant(_) | ExprKind::Closure(_) => return false,
            ExprKind::Field(place, _)
            | ExprKind::Payload { sum: place, .. }
            | ExprKind::Unbox(place)
            | ExprKind::Deref(place)
            | ExprKind::Retype(place)
            | ExprKind::Borrow(place)
            | ExprKind::Part(place, _)
            | ExprKind::IsVariant(place, _)
            | ExprKind::Tag(place) => return self.locating_has_effects(place),
            ExprKind::Index { base, .. } | ExprKind::Slice { base, .. } | ExprKind::View { first: base, .. } => {
                Some(&**base)
            }
            ExprKind::Aggregate(_)
            | ExprKind::Variant(..)
            | ExprKind::Unary(..)
            | ExprKind::Binary(..)
            | ExprKind::Compare(..)
            | ExprKind::And(..)
            | ExprKind::Or(..)
            | ExprKind::Convert(_)
            | ExprKind::Bitcast(_)
            | ExprKind::Vector(..) => None,
            _ => return true,
        };
        if let Some(&known) = self.effects.get(&std::ptr::from_ref(expr)) {
            return known;
        }
        let mut found = false;
        for_each_child(expr, |child| {
            let is_located = place.is_some_and(|place| std::ptr::eq(place, child));
            found = found || if is_located { self.locating_has_effects(child) } else { self.has_effects(child) };
        });
        self.effects.insert(expr, found);
        found
    }

    /// How many of the expressions, which are evaluated in turn, have one with effects after them.
    pub fn count_before_last_effect(&mut self, exprs: &[&Expr]) -> usize {
        exprs.iter().rposition(|expr| self.has_effects(expr)).unwrap_or(0)
    }

    /// Marks the variables that hold a scalar, a reference or a view, and that only their declaration writes to,
    /// and those that parts are moved out of.
    pub fn find_unchanging_variables(&mut self, body: &Expr) {
        let types = &self.context.types;
        for (declaration, facts) in self.function.locals.iter().zip(&mut self.facts) {
            let is_whole = types.is_scalar(declaration.ty)
                || matches!(types.kind(declaration.ty), TypeKind::Reference { .. } | TypeKind::View(_));
            facts.unchanging = is_whole && !types.needs_drop(declaration.ty);
        }
        self.note_changes(body);
    }

    fn note_changes(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Variable(_) | ExprKind::Constant(_) => return,
            ExprKind::Borrow(place)
            | ExprKind::View { first: place, .. }
            | ExprKind::Append { array: place, .. }
            | ExprKind::Reserve { array: place, .. }
            | ExprKind::Take { place, .. }
            | ExprKind::WriteRaw { place, .. }
            | ExprKind::Assign { place, .. }
            | ExprKind::Update { place, .. } => self.note_change(whole_variable(place)),
            ExprKind::Swap(first, second) => {
                [first, second].into_iter().for_each(|place| self.note_change(whole_variable(place)))
            }
            ExprKind::MoveOut(part) => {
                let mut whole = &**part;
                while let ExprKind::Field(base, _) | ExprKind::Payload { sum: base, .. } | ExprKind::Unbox(base) =
                    &whole.kind
                {
                    whole = base;
                }
                let local = whole_variable(whole).and_then(|variable| self.variables[variable].as_local());
                self.function.locals[local.expect("parts are moved out of variables")].is_dismantled = true;
            }
            ExprKind::Closure(function) => {
                let captures = self.context.environments.get(function).map(|environment| environment.captures.clone());
                captures.into_iter().flatten().for_each(|capture| self.note_change(Some(capture.outer)));
            }
            _ => {}
        }
        for_each_child(expr, |child| self.note_changes(child));
    }

    fn note_change(&mut self, variable: Option<VariableId>) {
        if let Some(local) = variable.and_then(|variable| self.variables[variable].as_local()) {
            self.facts[local].unchanging = false;
        }
    }
}
