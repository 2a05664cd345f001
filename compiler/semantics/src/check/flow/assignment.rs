//! Declarations, assignments and updates.

use std::ops::Range;

use co_syntax::ast::{self, BinaryOperator, Declaration, ExprKind as Syntax, Name};
use co_syntax::{Diagnostic, Span};

use crate::check::items::{Definition, NamedValue};
use crate::check::report::counted;
use crate::check::scope::{Local, Usage};
use crate::check::values::{Exact, Holder, Setter, arithmetic_op, is_plain_path, is_shift};
use crate::check::{Checker, Want};
use crate::operators::UnaryOp;
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// What stands on the left of `=`.
pub(super) enum Target {
    Discard,
    New {
        name: Name,
        ty: Option<Type>,
        constant: bool,
    },
    Existing(Expr),
    /// With whether it is a cut.
    Slice(Expr, bool),
    Setter(Setter),
    /// `*shared`
    SharedList(Expr),
}

impl Target {
    fn want(&self) -> Want {
        match self {
            Target::Discard => Want::Nothing,
            Target::New { ty, .. } => ty.map_or(Want::Anything, Want::Exactly),
            Target::Existing(place) => Want::Exactly(place.ty),
            Target::Setter(setter) => Want::Exactly(setter.ty),
            Target::Slice(..) | Target::SharedList(_) => Want::Anything,
        }
    }
}

impl Checker<'_> {
    pub(super) fn declaration(&mut self, declaration: &Declaration, span: Span, out: &mut Vec<Expr>) {
        let &Declaration { constant, ref names, ref ty, ref values, .. } = declaration;
        self.require_distinct(names.iter().copied());
        if let ([name], [value], None, true) = (&names[..], &values[..], ty, constant)
            && let Some(exact) = self.exact(value)
        {
            return self.declare_constant(*name, NamedValue::Exact(exact));
        }
        let ty = ty.as_ref().map(|ty| self.resolve_declared_type(ty, values.first()));
        let targets = names.iter().map(|&name| Target::New { name, ty, constant }).collect();
        if !values.is_empty() {
            return self.assign_all(targets, values, span, out);
        }
        let zeros = names.iter().map(|&name| self.initial_value(name, ty, None)).collect();
        self.store_all(targets, zeros, span, out);
    }

    pub(super) fn assignment(&mut self, targets: &[ast::Expr], values: &[ast::Expr], span: Span, out: &mut Vec<Expr>) {
        let syntax = targets;
        let mut targets: Vec<_> = syntax.iter().map(|target| self.target(target)).collect();
        match (&targets[..], values) {
            ([Target::Slice(slice, is_cut)], [value]) => {
                return out.push(self.assign_elements(slice.clone(), *is_cut, None, Some(value), span));
            }
            ([Target::SharedList(shared)], [value]) => {
                return out.push(self.replace_shared_list(shared.clone(), value));
            }
            _ => {}
        }
        self.require_distinct(
            targets.iter().filter_map(|one| if let Target::New { name, .. } = one { Some(*name) } else { None }),
        );
        let watched = self.watch_overwrites(syntax, &mut targets, values);
        self.assign_all(targets, values, span, out);
        self.reject_overwrites(watched);
    }

    fn target(&mut self, syntax: &ast::Expr) -> Target {
        if let Syntax::Name(symbol) = syntax.kind {
            let name = Name { symbol, span: syntax.span };
            if symbol == "_" {
                return Target::Discard;
            }
            if self.scopes.get(symbol).is_none() && !matches!(self.own_definition(name), Some(Definition::Global(_))) {
                return Target::New { name, ty: None, constant: false };
            }
        }
        if let Syntax::Tuple(fields) = &syntax.kind {
            return self.reject_nested_targets(fields, syntax.span);
        }
        match self.written_target(syntax, true) {
            Target::Existing(place) => Target::Existing(self.require_assignable(place)),
            other => other,
        }
    }

    /// What is written to. `replaced` says that its old value is not needed.
    fn written_target(&mut self, syntax: &ast::Expr, replaced: bool) -> Target {
        let span = syntax.span;
        match &syntax.kind {
            Syntax::Index { base, subscripts, unchecked } => {
                let mut base = self.inspected_operand(base, None);
                if replaced || !(self.is_map(base.ty) || self.has_method(base.ty, "at_mut")) {
                    base = match self.setter(base, subscripts, !unchecked, span) {
                        Ok(setter) => return Target::Setter(setter),
                        Err(base) => *base,
                    };
                }
                // A slice is mutable only if its source is, so a list is opened first.
                self.open_for_writing(&mut base);
                let base = self.through(base);
                let base = if self.list_element(base.ty).is_some() { self.own_elements(base) } else { base };
                if self.is_cut(base.ty, subscripts) {
                    return Target::Slice(self.cut(base, subscripts, !unchecked, span), true);
                }
                let place = self.index(base, subscripts, !unchecked, span);
                if let ExprKind::Slice { .. } = place.kind {
                    Target::Slice(place, false)
                } else {
                    Target::Existing(place)
                }
            }
            Syntax::Unary(ast::UnaryOperator::Dereference, operand) => {
                let operand = self.expr(operand, Want::Anything);
                match self.shared_list_element(operand.ty) {
                    Some(_) if replaced => Target::SharedList(operand),
                    Some(_) => Target::Existing(operand),
                    None => Target::Existing(self.dereference_operand(operand, span)),
                }
            }
            _ => Target::Existing(self.written_expr(syntax)),
        }
    }

    /// Declares the names all the same, so that their uses are not reported too.
    fn reject_nested_targets(&mut self, fields: &[ast::Expr], span: Span) -> Target {
        for field in fields {
            if let Target::New { name, .. } = self.target(field) {
                self.declare_variable(name, Type::ERROR, Usage { read: true, constant: false });
            }
        }
        let error = Diagnostic::error(span, "an assignment takes apart only one level of a tuple");
        Target::Existing(self.fail(error.hint("give the inner tuple a name, and take it apart on the next line")))
    }

    /// As `expr`, but naming a variable does not count as reading it.
    fn written_expr(&mut self, syntax: &ast::Expr) -> Expr {
        if let Syntax::Name(symbol) = syntax.kind
            && let Some(&Local::Variable { frame, id }) = self.scopes.get(symbol)
        {
            self.note_written_local(Name { symbol, span: syntax.span });
            let is_reference = self.types.referent(self.frames[frame].variables[id].ty).is_some();
            let id = self.reach_variable(frame, id, is_reference);
            return self.variable(id, syntax.span);
        }
        self.expr(syntax, Want::Anything)
    }

    pub(in crate::check) fn require_assignable(&mut self, mut place: Expr) -> Expr {
        self.open_for_writing(&mut place);
        self.note_rebinding(&place);
        if place.is_error() || self.holder(&place) != Holder::Temporary {
            return self.require_writable(place);
        }
        if place.as_constant().is_some() {
            return self.reject_change_of_constant(place.span);
        }
        let text = self.excerpt(place.span);
        self.fail(match place.kind {
            ExprKind::Part(..) => Diagnostic::error(place.span, format!("`{text}` is read-only"))
                .hint("an array changes its length through `append`, `pop`, `resize` and the like"),
            _ if matches!(self.types.referent(place.ty), Some((true, _))) && self.types.view(place.ty).is_none() => {
                Diagnostic::error(place.span, "this reference is not a variable, so it can't be rebound")
                    .hint(format!("write `*{text} = …` to change what it refers to"))
            }
            _ => Diagnostic::error(place.span, "only a variable, a field, an element or `*reference` can be assigned"),
        })
    }

    pub(super) fn assign_all(&mut self, targets: Vec<Target>, syntax: &[ast::Expr], span: Span, out: &mut Vec<Expr>) {
        let values = match syntax {
            _ if syntax.len() == targets.len() => {
                targets.iter().zip(syntax).map(|(target, value)| self.assigned_value(target, value)).collect()
            }
            [tuple] => self.take_apart(tuple, &targets, out),
            _ => {
                let title = format!("{} can't take {}", counted(targets.len(), "name"), counted(syntax.len(), "value"));
                vec![self.fail(Diagnostic::error(span, title)); targets.len()]
            }
        };
        self.store_all(targets, values, span, out);
    }

    fn assigned_value(&mut self, target: &Target, syntax: &ast::Expr) -> Expr {
        let value = self.expr(syntax, target.want());
        if let Target::Existing(place) = target
            && let TypeKind::Reference { mutable: true, target: pointee } = *self.types.kind(place.ty)
            && self.are_related(value.ty, pointee)
        {
            let (name, text) = (self.excerpt(place.span), self.excerpt(value.span));
            let error = Diagnostic::error(
                value.span,
                format!("`{name}` is a reference, and this is {}", self.quoted(value.ty)),
            );
            let error = error.hint(format!("write `*{name} = {text}` to change what it refers to"));
            return self.fail(error.wrapping(place.span, "*", ""));
        }
        if let Target::Existing(place) = target
            && self.types.boxed(place.ty).is_some_and(|content| self.are_related(value.ty, content))
        {
            let (name, text) = (self.excerpt(place.span), self.excerpt(value.span));
            let error =
                Diagnostic::error(value.span, format!("`{name}` is a box, and this is {}", self.quoted(value.ty)));
            return self.fail(
                error.hint(format!("write `*{name} = {text}` to change its content, or `Box({text})` for a new one")),
            );
        }
        if let Target::Existing(place @ Expr { kind: ExprKind::Variable(_), .. }) = target
            && let Some((true, pointee)) = self.types.referent(place.ty)
            && self.types.referent(value.ty) == Some((false, pointee))
        {
            let name = self.excerpt(place.span);
            let title = format!("`{name}` is {}, and this reference is read-only", self.quoted(place.ty));
            let hint =
                format!("if nothing is written through it, declare it as `var {name} {}`", self.types.name(value.ty));
            return self.fail(Diagnostic::error(value.span, title).hint(hint));
        }
        self.deliver(value, target.want())
    }

    /// One value for each target from a tuple. What can't be moved out of it is borrowed.
    fn take_apart(&mut self, syntax: &ast::Expr, targets: &[Target], out: &mut Vec<Expr>) -> Vec<Expr> {
        let tuple = self.operand(syntax, None);
        let (span, fields): (_, Vec<_>) = (tuple.span, self.types.fields(tuple.ty).collect());
        if !matches!(self.types.kind(tuple.ty), TypeKind::Tuple(_)) || fields.len() != targets.len() {
            let error = self.reject(&tuple, |ty| format!("expected a tuple of {} values, found {ty}", targets.len()));
            return vec![error; targets.len()];
        }
        let parts: Vec<_> = if self.is_borrowed_when_named(tuple.ty) && !self.can_move(&tuple) {
            let reference = self.borrow_fully(tuple);
            let reference = self.bind(reference, out);
            let places =
                fields.iter().enumerate().map(|(index, &ty)| self.dereference(reference.clone()).field(index, ty));
            let places: Vec<_> = places.collect();
            places
                .into_iter()
                .map(|place| if self.is_borrowed_when_named(place.ty) { self.borrow_fully(place) } else { place })
                .collect()
        } else {
            let variables: Vec<_> = fields.iter().map(|&ty| self.add_variable(ty, span)).collect();
            let parts = variables.iter().map(|&id| self.variable(id, span).into_temporary()).collect();
            let tuple = self.retype(tuple.clone(), self.types.base(tuple.ty));
            out.push(ExprKind::Unpack { variables: variables.into(), tuple: tuple.into() }.statement(span));
            parts
        };
        parts.into_iter().zip(targets).map(|(part, target)| self.deliver(part, target.want())).collect()
    }

    /// Evaluates all values, and only then writes to the targets that exist.
    fn store_all(&mut self, targets: Vec<Target>, values: Vec<Expr>, span: Span, out: &mut Vec<Expr>) {
        let is_single = targets.len() == 1;
        let mut writes = Vec::new();
        for (target, value) in targets.into_iter().zip(values) {
            match target {
                Target::Discard => {
                    self.note_discard(value.span);
                    out.push(value);
                }
                Target::New { name, ty, constant } => self.declare(name, ty, constant, value, span, out),
                Target::Setter(setter) => {
                    let mut steps = Vec::new();
                    let value = self.bind(value, if is_single { &mut steps } else { out });
                    steps.push(self.set(setter, value, span));
                    writes.push(Expr::block(steps, span));
                }
                Target::Slice(target, _) | Target::SharedList(target) => {
                    self.report(Diagnostic::error(target.span, "this needs an assignment of its own"));
                }
                Target::Existing(place) => {
                    let (value, list) =
                        if is_single { (value, &mut *out) } else { (self.bind(value, out), &mut writes) };
                    list.push(ExprKind::Assign { place: place.into(), value: value.into() }.statement(span));
                }
            }
        }
        out.extend(writes);
    }

    fn declare(
        &mut self,
        name: Name,
        declared: Option<Type>,
        constant: bool,
        value: Expr,
        span: Span,
        out: &mut Vec<Expr>,
    ) {
        let mut value = self.require_value(value);
        if let Some(known) = self.static_value(&value).filter(|_| constant && !self.types.needs_drop(value.ty)) {
            let named = self.named_constant(name, known, value.ty);
            return self.declare_constant(name, named);
        }
        if declared.is_none() {
            value = self.without_length_if_reassigned(name, span.end..self.scopes.block_end, value);
        }
        let variable = self.declare_variable(name, declared.unwrap_or(value.ty), Usage { read: false, constant });
        out.push(Expr::declare(variable, value).at(span));
    }

    /// A variable that starts as a view with a length drops that length if it is assigned again within `reach`.
    pub(in crate::check) fn without_length_if_reassigned(
        &mut self,
        name: Name,
        reach: Range<u32>,
        value: Expr,
    ) -> Expr {
        let TypeKind::Reference { mutable, target } = *self.types.kind(value.ty) else { return value };
        let TypeKind::Fixed(element, _) = *self.types.kind(target) else { return value };
        let offsets =
            self.definitions.files[&name.span.file].1.assignments.get(&name.symbol).map_or(&[][..], |found| found);
        let later = &offsets[offsets.partition_point(|&offset| offset < reach.start)..];
        if !later.iter().find(|&&offset| offset != name.span.start).is_some_and(|offset| reach.contains(offset)) {
            return value;
        }
        let ty = self.slice_type(mutable, element);
        self.coerce(value, ty)
    }

    pub(super) fn update(
        &mut self,
        target: &ast::Expr,
        operator: BinaryOperator,
        value: Option<&ast::Expr>,
        span: Span,
    ) -> Expr {
        match self.written_target(target, false) {
            Target::Slice(slice, is_cut) => self.assign_elements(slice, is_cut, Some(operator), value, span),
            Target::Setter(setter) => self.update_by_setter(setter, operator, value, span),
            Target::Existing(place) | Target::SharedList(place) => self.update_place(place, operator, value, span),
            Target::Discard | Target::New { .. } => unreachable!("only an assignment declares or discards"),
        }
    }

    /// Reads the element, updates a copy and writes that back.
    fn update_by_setter(
        &mut self,
        mut setter: Setter,
        operator: BinaryOperator,
        value: Option<&ast::Expr>,
        span: Span,
    ) -> Expr {
        let current = self.call_library_method(setter.target.receiver.clone(), "at", setter.target.indices.clone());
        let (current, variable) = (self.coerce(current, setter.ty), self.add_variable(setter.ty, span));
        let (copy, mut steps) = (self.variable(variable, span), Vec::new());
        let mut update = match (operator, value) {
            (BinaryOperator::Concatenate, Some(items)) => {
                self.append_in_place(self.through(copy), items, Some(&mut steps), &setter.target.steps, span)
            }
            _ => self.update_place(copy, operator, value, span),
        };
        match &mut update.kind {
            ExprKind::Update { value, .. } => {
                **value = self.bind(std::mem::replace(value, Expr::error(span)), &mut steps);
            }
            ExprKind::Sequence { steps: operand, .. } if arithmetic_op(operator).is_some() => {
                steps.extend(std::mem::take(operand));
            }
            _ => {}
        }
        setter.target.steps.extend([Expr::declare(variable, current), update]);
        steps.push(self.set(setter, self.variable(variable, span), span));
        Expr::block(steps, span)
    }

    pub(in crate::check) fn update_place(
        &mut self,
        place: Expr,
        operator: BinaryOperator,
        value: Option<&ast::Expr>,
        span: Span,
    ) -> Expr {
        let place = self.through(place);
        match (operator, value) {
            (BinaryOperator::Concatenate, Some(value)) => {
                let mut steps = Vec::new();
                let before = (!is_plain_path(&place)).then_some(&mut steps);
                let append = self.append_in_place(place, value, before, &[], span);
                return Expr::sequence(steps, append);
            }
            (BinaryOperator::Fallback, Some(value)) => return self.assign_if_nil(place, value, span),
            (BinaryOperator::And | BinaryOperator::Or, Some(value)) => {
                return self.assign_if_undecided(place, operator, value, span);
            }
            _ => {}
        }
        let Some(op) = arithmetic_op(operator) else {
            return self.fail(Diagnostic::error(span, format!("`{}=` is not an operator", operator.spelling())));
        };
        let sign = operator.spelling();
        let is_declared = !(self.types.is_scalar(place.ty) && self.sources.in_library(span))
            && self.takes_operator(sign, place.ty, true);
        let is_built_in = place.is_error() || self.applies_to(op, place.ty);
        if !is_built_in && !is_declared {
            return self.reject_operand(sign, span, &place);
        }
        let ty = if self.types.needs_drop(place.ty) { self.types.base(place.ty) } else { place.ty };
        let value = match value {
            Some(value) if is_declared => {
                let hint = self.partner_hint(sign, place.ty, true, value);
                self.operand(value, hint.or(Some(ty)))
            }
            Some(count) if is_shift(op) => self.operand(count, None),
            Some(value) => self.expr(value, Want::Exactly(ty)),
            None => {
                let hint = is_declared.then(|| self.number_partner(sign, place.ty, true, true)).flatten();
                self.exact_value(&Exact::Integer(1), Want::Like(hint.unwrap_or(ty)), span)
            }
        };
        if let Some(id) = self.operator_at(sign, &[place.ty, self.peeled(value.ty)], span) {
            return self.update_by_operator(id, place, value, span);
        }
        if !is_built_in {
            let error = self.no_such_operator(sign, span, [&place, &value]).filter(|_| !value.is_error());
            return error.map_or(Expr::error(span), |error| self.fail(error));
        }
        let place = self.require_assignable(place);
        let place = if ty == place.ty { place } else { place.wrap(ExprKind::Retype, ty) };
        let value = if is_shift(op) { self.require_integer(value) } else { self.coerce(value, ty) };
        ExprKind::Update { op, place: place.into(), value: value.into() }.statement(span)
    }

    fn assign_if_nil(&mut self, place: Expr, value: &ast::Expr, span: Span) -> Expr {
        if self.types.payload(place.ty).is_none() {
            return self.reject(&place, |ty| format!("`??=` needs an optional, and this is {ty}"));
        }
        self.assign_if(place, value, span, |this, place| this.unary_op(UnaryOp::Not, place.holds_value(), span))
    }

    /// `&&=` and `||=`, which skip their right side as `&&` and `||` do.
    fn assign_if_undecided(&mut self, place: Expr, operator: BinaryOperator, value: &ast::Expr, span: Span) -> Expr {
        if self.types.base(place.ty) != Type::BOOL {
            return self.reject(&place, |ty| format!("`{}=` needs a `bool`, and this is {ty}", operator.spelling()));
        }
        self.assign_if(place, value, span, |this, place| {
            let held = this.coerce(place, Type::BOOL);
            if operator == BinaryOperator::And { held } else { this.unary_op(UnaryOp::Not, held, span) }
        })
    }

    /// Locates `place` once, and evaluates and assigns `value` only if `test` holds of it.
    fn assign_if(
        &mut self,
        place: Expr,
        value: &ast::Expr,
        span: Span,
        test: impl FnOnce(&mut Self, Expr) -> Expr,
    ) -> Expr {
        let (place, mut steps) = (self.require_assignable(place), Vec::new());
        let value = self.value(value, Want::Exactly(place.ty));
        let reference = self.borrow(place, true);
        let reference = self.bind(reference, &mut steps);
        let place = self.dereference(reference);
        let holds = test(self, place.clone());
        steps.push(Expr::when(holds, ExprKind::Assign { place: place.into(), value: value.into() }.statement(span)));
        Expr::block(steps, span)
    }
}
