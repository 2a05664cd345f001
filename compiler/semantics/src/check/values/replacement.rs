//! Refuses `v[{ v = w; 1 }]`. An indexed value is read after its index, so this would read `w`, against the order of the text.

use co_syntax::{Diagnostic, Span};

use super::lists::is_same_path;
use crate::check::Checker;
use crate::tree::{Expr, ExprKind};

/// The statement in `code` that gives a new value to a place for which `is_indexed` holds.
fn replacement(code: &Expr, is_indexed: &impl Fn(&Expr) -> bool) -> Option<Span> {
    let inside = |part: &Expr| replacement(part, is_indexed);
    match &code.kind {
        ExprKind::Assign { place, .. } | ExprKind::Take { place, .. } => is_indexed(place).then_some(code.span),
        ExprKind::Swap(first, second) => (is_indexed(first) || is_indexed(second)).then_some(code.span),
        ExprKind::Block { statements, value } => statements.iter().chain(value.as_deref()).find_map(inside),
        ExprKind::Sequence { steps, value } => steps.iter().chain([&**value]).find_map(inside),
        ExprKind::If { arms, otherwise } => arms.iter().map(|arm| &arm.1).chain(otherwise.as_deref()).find_map(inside),
        ExprKind::Switch { cases, otherwise, .. } => {
            cases.iter().map(|case| &case.1).chain([&**otherwise]).find_map(inside)
        }
        ExprKind::Call { arguments, .. } => arguments.iter().find_map(|argument| inside(&argument.1)),
        ExprKind::Binary(_, left, right) | ExprKind::Attempt { body: left, handler: right, .. } => {
            inside(left).or_else(|| inside(right))
        }
        ExprKind::Convert(only)
        | ExprKind::Part(only, _)
        | ExprKind::Unary(_, only)
        | ExprKind::Let { value: only, .. } => inside(only),
        _ => None,
    }
}

impl Checker<'_> {
    pub(super) fn forbid_replacement(&mut self, indexed: &Expr, index: &Expr) {
        // A view or a pointer is read before the index, so only its target counts.
        let is_pointer = self.types.referent(indexed.ty).is_some() || self.types.is_scalar(indexed.ty);
        let is_indexed = |place: &Expr| {
            if is_pointer {
                return matches!(&place.kind, ExprKind::Deref(pointer) if is_same_path(pointer, indexed, true));
            }
            let mut wholes = std::iter::successors(Some(indexed), |part| match &part.kind {
                ExprKind::Field(whole, _) | ExprKind::Unbox(whole) => Some(whole),
                _ => None,
            });
            wholes.any(|whole| is_same_path(whole, place, true))
        };
        if let Some(span) = replacement(index, &is_indexed) {
            let title = format!("`{}` is replaced while it is being indexed", self.excerpt(indexed.span));
            self.report(Diagnostic::error(span, title).hint("compute the index on a line of its own first"));
        }
    }
}
