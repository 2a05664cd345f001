//! Blocks, declarations, and the ways of writing to a place.

use co_semantics::tree::{Expr, ExprKind, VariableId};
use co_semantics::types::TypeKind;
use co_syntax::{Span, focus};

use super::builder::Builder;
use super::scopes::Survivors;
use crate::{BinaryOp, Local, Offset, Operand, Part, Place, Projection, Rvalue, StatementKind};

/// Whether locating the place takes no code, so that it does not matter when that happens.
fn is_bare_path(place: &Expr) -> bool {
    match &place.kind {
        ExprKind::Variable(_) | ExprKind::Global(_) => true,
        ExprKind::Field(base, _) => is_bare_path(base),
        _ => false,
    }
}

/// Whether the value is written in one step, after all that it depends on has been read.
fn tolerates_overlap(value: &Expr) -> bool {
    matches!(
        value.kind,
        ExprKind::Unary(..) | ExprKind::Binary(..) | ExprKind::Compare(..) | ExprKind::Convert(_) | ExprKind::Part(..)
    )
}

impl Builder<'_, '_> {
    /// `survivors` is about the temporaries of `value`.
    pub fn block(
        &mut self,
        statements: &[Expr],
        value: Option<&Expr>,
        destination: Option<&Place>,
        survivors: Survivors,
        span: Span,
    ) {
        self.open_scope(span);
        for statement in statements {
            match statement.kind {
                ExprKind::Let { .. } | ExprKind::Unpack { .. } => self.evaluate(statement, None),
                _ => self.statement(statement),
            }
        }
        let survivors = value.map(|value| {
            self.open_scope(value.span);
            self.evaluate(value, destination);
            self.close_scope_and_take(survivors)
        });
        self.close_scope(Survivors::None);
        self.adopt(survivors.into_iter().flatten());
    }

    /// Evaluates an expression for its effects, and drops its value and its temporaries.
    pub fn statement(&mut self, expr: &Expr) {
        focus::set(expr.span);
        self.open_scope(expr.span);
        self.evaluate(expr, None);
        self.close_scope(Survivors::None);
    }

    /// Steps are parts of one expression, so what they make is dropped with its other temporaries.
    pub fn steps(&mut self, steps: &[Expr]) {
        for step in steps {
            match &step.kind {
                ExprKind::Let { variable, value } => self.declare(*variable, value, Survivors::Observable),
                _ => self.evaluate(step, None),
            }
        }
    }

    pub fn variable_local(&self, variable: VariableId) -> Local {
        self.variables[variable].as_local().expect("a function declares none of its captures")
    }

    /// Declares a variable with a value that is ready.
    pub fn bind(&mut self, variable: VariableId, value: Rvalue) {
        let local = self.variable_local(variable);
        self.begin_storage(local);
        let span = self.function.locals[local].span;
        self.assign(local, value, span);
        self.own_variable(local, span);
    }

    /// The surviving temporaries of `value` join the scope before the variables, and so are dropped after them.
    fn declare_all(
        &mut self,
        locals: &[Local],
        value: &Expr,
        survivors: Survivors,
        initialize: impl FnOnce(&mut Self),
    ) {
        locals.iter().for_each(|&local| self.begin_storage(local));
        self.open_scope(value.span);
        initialize(self);
        self.close_scope(survivors);
        locals.iter().for_each(|&local| self.own_variable(local, value.span));
    }

    pub fn declare(&mut self, variable: VariableId, value: &Expr, survivors: Survivors) {
        let local = self.variable_local(variable);
        self.declare_all(&[local], value, survivors, |this| this.evaluate_into(value, local));
    }

    pub fn unpack(&mut self, variables: &[VariableId], tuple: &Expr) {
        let locals: Vec<Local> = variables.iter().map(|&variable| self.variable_local(variable)).collect();
        self.declare_all(&locals, tuple, Survivors::Borrowed, |this| {
            if let ExprKind::Aggregate(parts) = &tuple.kind {
                for (&local, part) in locals.iter().zip(this.positioned_operands(parts)) {
                    this.assign(local, Rvalue::Use(part), tuple.span);
                }
                return;
            }
            let whole = this.value(tuple);
            for (index, &local) in locals.iter().enumerate() {
                let field = Place::from(whole).project(Projection::Field(index));
                this.assign(local, Rvalue::Use(this.consume(field, this.function.locals[local].ty)), tuple.span);
            }
            if this.types().needs_drop(tuple.ty) {
                this.emit(StatementKind::Forget(whole), tuple.span);
            }
        });
    }

    /// Evaluates `value`, and then locates `place`.
    fn value_then_place(&mut self, value: &Expr, place: &Expr) -> (Operand, Place) {
        let value = if self.locating_has_effects(place) { self.lasting_operand(value) } else { self.operand(value) };
        (value, self.place(place))
    }

    pub fn assignment(&mut self, place: &Expr, value: &Expr, span: Span) {
        if is_bare_path(place) && tolerates_overlap(value) {
            let target = self.place(place);
            if !self.types().needs_drop(self.place_type(&target)) {
                return self.evaluate(value, Some(&target));
            }
        }
        let (value, place) = self.value_then_place(value, place);
        self.overwrite(place, value, span);
    }

    pub fn update(&mut self, op: BinaryOp, place: &Expr, value: &Expr, span: Span) {
        let (value, target) = self.value_then_place(value, place);
        let updated = self.arithmetic(op, Operand::Copy(target.clone()), value, place.ty, span);
        self.assign(target, updated, span);
    }

    pub fn write_raw(&mut self, place: &Expr, value: &Expr, span: Span) {
        let has_lanes = self.types().lane(value.ty).1 > self.types().lane(place.ty).1;
        let (value, place) = self.value_then_place(value, place);
        match has_lanes {
            true => self.emit(StatementKind::StoreLanes { first: place, value, mask: None }, span),
            false => self.assign(place, Rvalue::Use(value), span),
        }
    }

    pub fn take(&mut self, place: &Expr, replacement: &Expr, destination: Option<&Place>, whole: &Expr) {
        let (replacement, source) = self.value_then_place(replacement, place);
        self.deliver(whole, destination, |this, destination| {
            this.assign(destination.clone(), Rvalue::Use(this.consume(source.clone(), place.ty)), whole.span);
            this.assign(source, Rvalue::Use(replacement), whole.span);
        });
    }

    pub fn swap(&mut self, first: &Expr, second: &Expr, span: Span) {
        let mut first_place = self.place(first);
        if self.locating_has_effects(second) {
            first_place = self.pin(first_place, first.span);
        }
        let second_place = self.place(second);
        if !matches!(self.types().kind(first.ty), TypeKind::Fixed(..)) || !self.types().needs_drop(first.ty) {
            return self.emit(StatementKind::Swap(first_place, second_place), span);
        }
        // Two runs of one array may overlap in part. Exchanged whole, they would leave an owner in two places.
        let arrays = [self.pin(first_place, first.span), self.pin(second_place, second.span)];
        let len = self.extent(&arrays[0], first.ty, Part::LEN, span);
        self.for_each_index(len, span, |this, index| {
            let [one, other] = arrays.map(|array| array.project(Projection::element(Offset::Local(index))));
            this.emit(StatementKind::Swap(one, other), span);
        });
    }

    pub fn forget(&mut self, value: &Expr, span: Span) {
        let local = self.value(value);
        if self.types().needs_drop(value.ty) {
            self.emit(StatementKind::Forget(local), span);
        }
    }
}
