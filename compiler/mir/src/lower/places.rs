//! Locating places, keeping them located, and reading or moving what they hold.

use co_semantics::tree::{Expr, ExprKind};
use co_syntax::Span;

use super::builder::{Builder, copy};
use crate::types::{Sum, Type, TypeKind};
use crate::{Failure, Local, Operand, Place, Projection, Root, Rvalue, StatementKind};

pub fn is_place(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Variable(_)
        | ExprKind::Global(_)
        | ExprKind::Field(..)
        | ExprKind::Payload { .. }
        | ExprKind::Unbox(_)
        | ExprKind::Deref(_)
        | ExprKind::Index { .. } => true,
        ExprKind::Retype(inner) | ExprKind::Sequence { value: inner, .. } => is_place(inner),
        _ => false,
    }
}

impl Builder<'_, '_> {
    /// The result is good until something has side effects.
    pub fn place(&mut self, expr: &Expr) -> Place {
        match &expr.kind {
            ExprKind::Variable(variable) => self.variables[*variable].clone(),
            ExprKind::Global(global) => Place::from(*global),
            ExprKind::Field(base, index) => self.place(base).project(Projection::Field(*index)),
            ExprKind::Payload { sum, payload, checked } => {
                let sum = self.place(sum);
                if *checked {
                    let present = self.compute(Rvalue::IsVariant(sum.clone(), Sum::PRESENT), Type::BOOL, expr.span);
                    self.require(copy(present), Failure::Nil, expr.span);
                }
                sum.project(Projection::Payload(*payload))
            }
            ExprKind::Unbox(owner) => self.place(owner).project(Projection::Unbox),
            ExprKind::Deref(address) => self.base(address).project(Projection::Deref),
            ExprKind::Index { base, positions, checked } => self.element(base, positions, *checked, expr.span),
            ExprKind::Retype(inner) if is_place(inner) => self.place(inner),
            ExprKind::Sequence { steps, value } if is_place(value) => {
                self.steps(steps);
                self.place(value)
            }
            _ => self.owned_temporary(expr.ty, expr.span, |this, local| this.evaluate_into(expr, local)).into(),
        }
    }

    /// As `place`, for what is about to be indexed or dereferenced. That does not borrow a view or an address itself.
    pub fn base(&mut self, expr: &Expr) -> Place {
        if !is_place(expr) && self.points_elsewhere(expr.ty) { self.value(expr).into() } else { self.place(expr) }
    }

    fn points_elsewhere(&self, ty: Type) -> bool {
        matches!(self.types().kind(ty), TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Pointer(_))
    }

    /// A place that is used only after `later` are evaluated.
    pub fn place_before(&mut self, expr: &Expr, later: &[&Expr]) -> Place {
        let place = self.place(expr);
        if later.iter().any(|later| self.has_effects(later)) { self.pin(place, expr.span) } else { place }
    }

    /// As `place_before`, for a `base`.
    pub fn base_before(&mut self, expr: &Expr, later: &[&Expr]) -> Place {
        let place = self.base(expr);
        // A view must keep its value, and an array only its place.
        let is_pointer = self.points_elsewhere(expr.ty) && !self.types().needs_drop(expr.ty);
        let is_steady = match place.as_local() {
            Some(local) if is_pointer => self.facts[local].unchanging || !is_place(expr),
            _ => !is_pointer && self.stays_located(&place),
        };
        if is_steady || !later.iter().any(|later| self.has_effects(later)) {
            place
        } else if is_pointer {
            self.compute(Rvalue::Use(Operand::Copy(place)), expr.ty, expr.span).into()
        } else {
            self.pin(place, expr.span)
        }
    }

    /// The same place, in a form that side effects can't redirect. If they free it, the view checker sees a dead
    /// borrow.
    pub fn pin(&mut self, place: Place, span: Span) -> Place {
        if self.stays_located(&place) {
            return place;
        }
        let ty = self.context.address_type(self.is_writable(&place), self.place_type(&place));
        Place::from(self.compute(Rvalue::Borrow(place), ty, span)).project(Projection::Deref)
    }

    /// Whether the place is a path of fields from a variable, or from a reference that is never rebound.
    fn stays_located(&self, place: &Place) -> bool {
        let environment = self.function.takes_environment.then(|| Local::new(self.function.parameter_count));
        let path = match (place.root_local(), &place.projections[..]) {
            (Some(root), [Projection::Deref, _, Projection::Deref, path @ ..]) if Some(root) == environment => path,
            (Some(root), [Projection::Deref, path @ ..]) if self.facts[root].unchanging => path,
            (_, path) => path,
        };
        path.iter().all(|projection| matches!(projection, Projection::Field(_)))
    }

    fn is_writable(&self, place: &Place) -> bool {
        let mut writable = !matches!(place.root, Root::Global(global) if self.context.globals[global].read_only);
        let mut ty = self.root_type(place.root);
        for projection in &place.projections {
            if self.points_elsewhere(ty) {
                writable = self.types().referent(ty).is_none_or(|(mutable, _)| mutable);
            }
            ty = projection.apply(ty, self.types()).expect("a projection fits its base");
        }
        writable
    }

    /// Notes that the source takes the address of a place, which may prolong the life of a temporary.
    pub fn lend(&mut self, place: &Place) {
        if let Some(local) = place.root_local() {
            self.facts[local].borrowed = true;
        }
    }

    /// Reads a place's bits, and takes them away if they need a drop.
    pub fn consume(&self, place: Place, ty: Type) -> Operand {
        if self.types().needs_drop(ty) { Operand::Move(place) } else { Operand::Copy(place) }
    }

    /// Moves a whole variable, or a part of a temporary. The temporary's other parts are dropped.
    pub fn move_out(&mut self, source: Place, destination: &Place, span: Span) {
        self.assign(destination.clone(), Rvalue::Use(Operand::Move(source.clone())), span);
        let root = source.root_local().expect("nothing is moved out of a global");
        let (mut whole, mut emptied) = (Place::from(root), Vec::new());
        for moved in &source.projections {
            let (types, ty) = (self.types(), self.place_type(&whole));
            let variant_of = |step: &Projection| match *step {
                Projection::Payload(payload) => types.sum(ty).map(|sum| sum.variant_of(payload)),
                _ => None,
            };
            let others = Projection::parts(ty, types).filter(|(step, part)| {
                step != moved && variant_of(step) == variant_of(moved) && types.needs_drop(*part)
            });
            for (step, _) in others.collect::<Vec<_>>() {
                self.drop_part(whole.clone().project(step), span);
            }
            emptied.extend((*moved == Projection::Unbox).then(|| whole.clone()));
            whole.projections.push(moved.clone());
        }
        // Freeing a whole local ends it.
        let is_left = !source.projections.is_empty() && source.projections[0] != Projection::Unbox;
        emptied.into_iter().rev().for_each(|owner| self.emit(StatementKind::Free(owner), span));
        if is_left {
            self.emit(StatementKind::Forget(root), span);
        }
    }

    pub fn drop_part(&mut self, part: Place, span: Span) {
        self.context.request_glue(self.place_type(&part), span);
        self.emit(StatementKind::Drop(part), span);
    }

    /// Writes to a place and drops what was there. A `drop` method that can reach the place finds the new value.
    pub fn overwrite(&mut self, place: Place, value: Operand, span: Span) {
        let ty = self.place_type(&place);
        if !self.types().needs_drop(ty) {
            self.assign(place, Rvalue::Use(value), span);
        } else if place.as_local().or(self.function.dismantled_owner(&place)).is_some() {
            self.emit(StatementKind::Drop(place.clone()), span);
            self.assign(place, Rvalue::Use(value), span);
        } else {
            let old = self.local(None, ty, span);
            self.begin_storage(old);
            self.assign(old, Rvalue::Use(Operand::Move(place.clone())), span);
            self.assign(place, Rvalue::Use(value), span);
            self.emit(StatementKind::Drop(old.into()), span);
            self.emit(StatementKind::StorageDead(old), span);
        }
    }
}
