//! Moves out of the parts of a local: its fields, payloads and boxes, also through the names that patterns bind.
//!
//! A *path* is a place that reaches the part without a reference. For a name that several patterns bind, it is an `If`
//! over such places.

use co_syntax::Diagnostic;

use crate::check::Checker;
use crate::tree::{Expr, ExprKind, VariableId};

/// What a name of a pattern borrows.
pub(in crate::check) struct Referent {
    pub path: Expr,
    /// It, or a part of it, is moved somewhere.
    pub is_moved: bool,
    /// The reference that it was made from, if any.
    source: Option<Expr>,
}

fn map_places(path: Expr, change: &impl Fn(Expr) -> Expr) -> Expr {
    let ExprKind::If { arms, otherwise: Some(last) } = path.kind else { return change(path) };
    let arms = arms.into_iter().map(|(test, place)| (test, map_places(place, change))).collect();
    let last = map_places(*last, change);
    let (ty, span) = (last.ty, last.span);
    ExprKind::If { arms, otherwise: Some(last.into()) }.typed(ty, span)
}

/// The variable or the dereference that a part lies in.
fn root(place: &Expr) -> &Expr {
    match &place.kind {
        ExprKind::Field(whole, _) | ExprKind::Payload { sum: whole, .. } | ExprKind::Unbox(whole) => root(whole),
        _ => place,
    }
}

impl Checker<'_> {
    /// Nothing if the place is not the function's own, or if a `drop` method needs it.
    pub(in crate::check) fn movable_path(&self, place: &Expr) -> Option<Expr> {
        let within = |whole: &Expr, part: &dyn Fn(Box<Expr>) -> ExprKind| {
            let path = self.movable_path(whole).filter(|_| self.types.drop_method(whole.ty).is_none())?;
            Some(map_places(path, &|whole| part(whole.into()).typed(place.ty, place.span)))
        };
        match place.kind {
            ExprKind::Variable(id) => (!self.is_captured(id)).then(|| place.clone()),
            ExprKind::Field(ref whole, index) => within(whole, &|whole| ExprKind::Field(whole, index)),
            ExprKind::Payload { ref sum, payload, checked } => {
                within(sum, &|sum| ExprKind::Payload { sum, payload, checked })
            }
            ExprKind::Unbox(ref whole) => within(whole, &ExprKind::Unbox),
            ExprKind::Deref(ref reference) => Some(self.referent(reference)?.path.clone()),
            _ => None,
        }
    }

    pub(in crate::check) fn referent(&self, reference: &Expr) -> Option<&Referent> {
        if let ExprKind::Variable(id) = reference.kind { self.frame().referents.get(&id) } else { None }
    }

    /// The references that are `origin`, or that patterns have made from it.
    pub(in crate::check) fn made_from(&self, origin: VariableId) -> Vec<VariableId> {
        let referents = &self.frame().referents;
        let source = |id: &VariableId| match referents.get(id)?.source.as_ref()?.kind {
            ExprKind::Variable(source) => Some(source),
            _ => None,
        };
        let leads_there = |&id: &VariableId| std::iter::successors(Some(id), source).any(|it| it == origin);
        referents.keys().copied().filter(leads_there).collect()
    }

    /// `path` is that of `place`, which `reference` borrows.
    pub(in crate::check) fn note_referent(&mut self, reference: &Expr, place: &Expr, path: Option<Expr>) {
        if let (&ExprKind::Variable(id), Some(path)) = (&reference.kind, path) {
            let source = if let ExprKind::Deref(source) = &root(place).kind { Some((**source).clone()) } else { None };
            self.frame_mut().referents.insert(id, Referent { path, is_moved: false, source });
        }
    }

    pub(in crate::check) fn lies_in_temporary(&self, path: &Expr) -> bool {
        match &root(path).kind {
            ExprKind::If { arms, otherwise } => {
                arms.iter().map(|(_, place)| place).chain(otherwise.as_deref()).all(|it| self.lies_in_temporary(it))
            }
            &ExprKind::Variable(id) => self.frame().variables[id].name.is_none(),
            _ => false,
        }
    }

    pub(in crate::check) fn move_out(&mut self, place: &Expr) -> Option<Expr> {
        let span = place.span;
        let moved = map_places(self.movable_path(place)?, &|part| match part.kind {
            ExprKind::Variable(_) => part.at(span).into_temporary(),
            _ => part.at(span).wrap(ExprKind::MoveOut, place.ty),
        });
        let ExprKind::Deref(name) = &root(place).kind else { return Some(moved) };
        let mut reference = Some(&**name).cloned();
        while let Some(ExprKind::Variable(id)) = reference.map(|it| it.kind) {
            let Some(referent) = self.frame_mut().referents.get_mut(&id) else { break };
            (referent.is_moved, reference) = (true, referent.source.clone());
        }
        // The path is right for as long as the borrow is.
        let statements = [self.use_of_pointer((**name).clone())].into();
        Some(ExprKind::Block { statements, value: Some(moved.into()) }.typed(place.ty, span))
    }

    /// A name that may be given another target no longer says where its part lies.
    pub(in crate::check) fn note_rebinding(&mut self, place: &Expr) {
        let ExprKind::Variable(id) = place.kind else { return };
        let (frame, id) = self.declaration_of(self.frames.len() - 1, id);
        if self.frames[frame].referents.remove(&id).is_some_and(|referent| referent.is_moved) {
            let name = self.excerpt(place.span);
            let error =
                Diagnostic::error(place.span, format!("`{name}` can't be rebound, because its part is moved out"));
            self.report(error.hint("declare another variable"));
        }
    }

    fn declaration_of(&self, frame: usize, id: VariableId) -> (usize, VariableId) {
        match self.frames[frame].captures.iter().find(|capture| capture.inner == id) {
            Some(capture) if !self.frames[frame].owns_captures => self.declaration_of(frame - 1, capture.outer),
            _ => (frame, id),
        }
    }
}
