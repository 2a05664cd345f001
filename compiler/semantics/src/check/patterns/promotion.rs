//! A name that borrows, and is moved from later, owns its value from the start if a borrow could not last.
//!
//! That is so if the name is still used after a move out of one of its parts, or after its subject was overwritten, as
//! in `for let node = rest { rest = node.next; node.next = done; done = node }`. As a borrow, it would be an error.

use crate::check::Checker;
use crate::tree::{Expr, ExprKind, FunctionId, VariableId};
use crate::types::Type;
use crate::walk::{for_each_child, for_each_child_mut};

fn whole_of(part: &Expr) -> Option<&Expr> {
    match &part.kind {
        ExprKind::Field(whole, _) | ExprKind::Payload { sum: whole, .. } | ExprKind::Unbox(whole) => Some(whole),
        _ => None,
    }
}

fn is_same_place(one: &Expr, other: &Expr) -> bool {
    let is_same_step = match (&one.kind, &other.kind) {
        (ExprKind::Variable(one), ExprKind::Variable(other)) => return one == other,
        (ExprKind::Field(_, one), ExprKind::Field(_, other))
        | (ExprKind::Payload { payload: one, .. }, ExprKind::Payload { payload: other, .. }) => one == other,
        (ExprKind::Unbox(_), ExprKind::Unbox(_)) => true,
        _ => false,
    };
    is_same_step && whole_of(one).zip(whole_of(other)).is_some_and(|(one, other)| is_same_place(one, other))
}

fn lies_inside(part: &Expr, whole: &Expr) -> bool {
    std::iter::successors(whole_of(part), |it| whole_of(it)).any(|it| is_same_place(it, whole))
}

struct Name {
    variable: VariableId,
    /// It, and the references that patterns have made from it.
    family: Vec<VariableId>,
    /// What it borrows, for each pattern of its case.
    places: Vec<Expr>,
}

impl Name {
    fn is(&self, expr: &Expr) -> bool {
        matches!(expr.kind, ExprKind::Variable(id) if id == self.variable)
    }

    /// `has_ended` says whether the borrow may have ended before `expr`, and then after it.
    fn is_used_after_its_end(&self, expr: &Expr, has_ended: &mut bool) -> bool {
        let is_branch = matches!(expr.kind, ExprKind::If { .. } | ExprKind::Switch { .. });
        let (mut is_used, before) = (self.is(expr) && *has_ended, *has_ended);
        for_each_child(expr, |child| {
            let mut after = if is_branch { before } else { *has_ended };
            is_used |= self.is_used_after_its_end(child, &mut after);
            *has_ended |= after && child.ty != Type::NEVER;
        });
        *has_ended |= self.places.iter().any(|borrowed| match &expr.kind {
            ExprKind::MoveOut(part) => lies_inside(part, borrowed),
            ExprKind::Assign { place, .. } => lies_inside(borrowed, place),
            _ => false,
        });
        is_used
    }

    /// Rewrites the code for a variable that holds a `target`, and no longer refers to one.
    fn make_owner(&self, expr: &mut Expr, target: Type) {
        let owner = ExprKind::Variable(self.variable).typed(target, expr.span);
        match &mut expr.kind {
            &mut ExprKind::Variable(id) if id == self.variable => expr.kind = ExprKind::Borrow(owner.into()),
            ExprKind::Deref(reference) if self.is(reference) => *expr = owner,
            kind => {
                // Any other move along the same path is from the subject, which may have a new value. Unlike a statement
                // of the source, the one that `move_out` puts before a move starts within the move's text.
                if let ExprKind::Block { statements, value: Some(moved) } = kind
                    && let [only] = &statements[..]
                    && only.span.start >= moved.span.start
                    && let Some(reference) = only.used_reference().filter(|it| self.family.contains(it))
                {
                    self.redirect(moved, &owner);
                    if reference == self.variable {
                        *statements = [].into();
                    }
                    return;
                }
                for_each_child_mut(expr, |child| self.make_owner(child, target));
            }
        }
    }

    /// Has a move take its part from the `owner`.
    fn redirect(&self, moved: &mut Expr, owner: &Expr) {
        if self.places.iter().any(|place| is_same_place(moved, place)) {
            *moved = owner.clone().at(moved.span);
            return;
        }
        for_each_child_mut(moved, |child| self.redirect(child, owner));
        if matches!(&moved.kind, ExprKind::MoveOut(part) if self.is(part)) {
            *moved = owner.clone().at(moved.span).into_temporary();
        }
    }

    fn is_captured(&self, expr: &Expr, checker: &Checker) -> bool {
        let captures = |id: FunctionId| checker.functions[id].captures.iter().any(|it| it.outer == self.variable);
        let mut is_captured = matches!(expr.kind, ExprKind::Closure(id) if captures(id));
        for_each_child(expr, |child| is_captured |= self.is_captured(child, checker));
        is_captured
    }
}

fn places_of(path: &Expr, places: &mut Vec<Expr>) {
    match &path.kind {
        ExprKind::If { arms, otherwise } => {
            arms.iter().map(|(_, place)| place).chain(otherwise.as_deref()).for_each(|place| places_of(place, places));
        }
        _ => places.push(path.clone()),
    }
}

impl Checker<'_> {
    /// `declaration` binds a name of a pattern to `place`, for `body`. Says whether the name has become its owner.
    pub(super) fn promote(&mut self, declaration: &mut Expr, place: &Expr, body: &mut Expr) -> bool {
        let ExprKind::Let { variable, value } = &mut declaration.kind else { return false };
        let mut name = Name { variable: *variable, family: Vec::new(), places: Vec::new() };
        let Some(referent) = self.frame().referents.get(variable).filter(|it| it.is_moved) else { return false };
        places_of(&referent.path, &mut name.places);
        if self.types.view(value.ty).is_some()
            || name.places.iter().any(|one| name.places.iter().any(|other| lies_inside(one, other)))
            || !name.is_used_after_its_end(body, &mut false)
            || name.is_captured(body, self)
        {
            return false;
        }
        let Some(moved) = self.move_out(place) else { return false };
        name.family = self.made_from(name.variable);
        name.make_owner(body, place.ty);
        (self.frame_mut().variables[name.variable].ty, **value) = (place.ty, moved);
        true
    }
}
