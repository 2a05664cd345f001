//! Indexing through methods: array-like types, maps, deques and lists.
//!
//! An element is first taken for reading. If it then turns out to be written to, the call that reads it is exchanged
//! for the one that gives write access.

use co_syntax::ast::{self, Subscript};
use co_syntax::{Diagnostic, Span};

use super::places::Holder;
use crate::check::calls::Argument;
use crate::check::items::FunctionDefinitionId;
use crate::check::{Checker, Want};
use crate::tree::{Callee, Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// A receiver and its indices or key, each of which can be used more than once after `steps`.
pub(in crate::check) struct Subscripted {
    pub steps: Vec<Expr>,
    pub receiver: Expr,
    pub indices: Vec<Expr>,
}

/// `x[i] = v` as a call.
pub(in crate::check) struct Setter {
    pub target: Subscripted,
    method: (FunctionDefinitionId, Type),
    /// Of the value.
    pub ty: Type,
}

/// A call that reads a list's elements, or one element of an array-like value.
struct AccessorCall<'e> {
    steps: &'e [Expr],
    receiver: Expr,
    indices: &'e [(usize, Expr)],
}

impl Checker<'_> {
    pub(in crate::check) fn has_method(&self, ty: Type, name: &str) -> bool {
        self.find_method(self.method_owner(ty), name.into()).is_some()
    }

    pub(in crate::check) fn has_library_method(&self, ty: Type, name: &str) -> bool {
        self.find_library_method(self.method_owner(ty), name.into()).is_some()
    }

    pub(in crate::check) fn is_array_like(&self, ty: Type) -> bool {
        self.has_method(ty, "len") && self.has_method(ty, "at")
    }

    pub(in crate::check) fn is_map(&self, ty: Type) -> bool {
        self.is_library_type(ty) && self.has_library_method(ty, "cell")
    }

    pub(in crate::check) fn is_deque(&self, ty: Type) -> bool {
        self.is_library_type(ty) && self.has_library_method(ty, "walked_ring")
    }

    /// Calls a method by which the language reaches into a type, whether it is `pub` or not.
    pub(in crate::check) fn call_library_method(&mut self, receiver: Expr, name: &str, arguments: Vec<Expr>) -> Expr {
        let span = receiver.span;
        match self.find_implied_method(self.method_owner(receiver.ty), name.into()) {
            Some((method, owner)) => self.call_own_method(method, owner, receiver, arguments, span),
            None => self.reject(&receiver, |ty| format!("{ty} needs a method `{name}` for this")),
        }
    }

    /// The type of a method's parameter, where `this` is the first.
    fn method_parameter(&mut self, (method, owner): (FunctionDefinitionId, Type), position: usize, span: Span) -> Type {
        let syntax = self.definitions.functions[method].syntax;
        let Some(written) = syntax.parameters.get(position - 1).and_then(|parameter| parameter.ty.as_ref()) else {
            let error = Diagnostic::error(
                span,
                format!("`{}` has too few parameters to be used for indexing", syntax.name.symbol),
            );
            return self.fail(error.related(syntax.name.span, "declared here")).ty;
        };
        let generics = self.owner_generics(method, owner).into_iter().collect();
        self.in_declaration(generics, |this| this.resolve_type(written))
    }

    fn sole_position<'s>(&mut self, base: &Expr, subscripts: &'s [Subscript], span: Span) -> Option<&'s ast::Position> {
        if let [Subscript::At(position)] = subscripts
            && !(position.from_end && self.is_map(base.ty))
        {
            return Some(position);
        }
        let error = Diagnostic::error(span, format!("{} takes one index, and can't be sliced", self.quoted(base.ty)));
        self.report(match self.shared_list_element(base.ty) {
            Some(_) => error.hint(format!("take views of a snapshot: `*{}`", self.excerpt(base.span))),
            None => error,
        });
        None
    }

    /// `m[key]`, as a place.
    pub(super) fn map_cell(&mut self, map: Expr, subscripts: &[Subscript], span: Span) -> Expr {
        let Some(position) = self.sole_position(&map, subscripts, span) else { return Expr::error(span) };
        let method = self.find_library_method(map.ty, "cell".into()).expect("a map has cells");
        let key_type = self.method_parameter(method, 1, span);
        let key = self.expr(&position.offset, Want::Exactly(key_type));
        self.call_own_method(method.0, method.1, map, vec![key], span)
    }

    /// `m.entry(key)`, which takes over a key that is a temporary or that can't be cloned.
    pub(in crate::check) fn map_entry(&mut self, map: Expr, key: Argument, span: Span) -> Expr {
        let owner = self.method_owner(map.ty);
        let [borrowing, taking] =
            ["entry", "entry_taking"].map(|name| self.find_library_method(owner, name.into()).expect("a map has it"));
        let (wanted, owned) = (self.method_parameter(borrowing, 1, span), self.method_parameter(taking, 1, span));
        let key = self.argument(key, Want::Exactly(wanted));
        let is_spare = key.ty == owned && self.types.needs_drop(owned) && self.holder(&key) == Holder::Temporary;
        let (method, owner) = if is_spare || !self.can_clone(owned) { taking } else { borrowing };
        self.call_own_method(method, owner, map, vec![key], span)
    }

    /// `d[i]`, as a place.
    pub(super) fn deque_element(&mut self, deque: Expr, subscripts: &[Subscript], span: Span) -> Expr {
        let Some(position) = self.sole_position(&deque, subscripts, span) else { return Expr::error(span) };
        let offset = self.integer(&position.offset);
        self.forbid_replacement(&deque, &offset);
        self.call_library_method(deque.at(span), "element", vec![offset, Expr::bool(position.from_end, span)])
    }

    /// How many indices the `at` of a type takes, if it has one.
    fn count_of_indices(&self, ty: Type) -> Option<usize> {
        let (method, _) = self.find_method(self.method_owner(ty), "at".into())?;
        Some(self.definitions.functions[method].syntax.parameters.iter().filter(|one| one.default.is_none()).count())
    }

    /// Evaluates an array-like value and its indices. A single one is checked against the length.
    fn subscripted(&mut self, base: Expr, subscripts: &[Subscript], checked: bool, span: Span) -> Option<Subscripted> {
        let positions = match self.count_of_indices(base.ty) {
            Some(count @ 2..) => self.several_positions(&base, subscripts, count, span)?,
            _ => vec![self.sole_position(&base, subscripts, span)?],
        };
        let mut steps = Vec::new();
        let offsets: Vec<_> = positions.iter().map(|position| self.integer(&position.offset)).collect();
        offsets.iter().for_each(|offset| self.forbid_replacement(&base, offset));
        let receiver = self.reusable(base, &mut steps);
        let mut indices: Vec<_> =
            offsets.into_iter().map(|offset| self.bind(self.convert_scalar(offset, Type::INT), &mut steps)).collect();
        if let ([position], [index]) = (&positions[..], &mut indices[..])
            && (checked || position.from_end)
        {
            let len = self.array_like_length(receiver.clone());
            let arguments = vec![index.clone(), Expr::bool(position.from_end, span), len];
            let within = self.call_prelude("checked_index", arguments, span);
            *index = self.bind(within, &mut steps);
        }
        Some(Subscripted { steps, receiver, indices })
    }

    fn several_positions<'s>(
        &mut self,
        base: &Expr,
        subscripts: &'s [Subscript],
        count: usize,
        span: Span,
    ) -> Option<Vec<&'s ast::Position>> {
        let plain = |subscript: &'s Subscript| match subscript {
            Subscript::At(position) if !position.from_end => Some(position),
            _ => None,
        };
        let positions = subscripts.iter().map(plain).collect::<Option<Vec<_>>>().filter(|all| all.len() == count);
        if positions.is_none() {
            let error = Diagnostic::error(span, format!("{} takes {count} indices", self.quoted(base.ty)));
            self.report(error.hint("they go to its `at` as they are, so none can be a slice or count from the end"));
        }
        positions
    }

    /// The same place, in a form that can be evaluated again.
    pub(in crate::check) fn reusable(&mut self, place: Expr, steps: &mut Vec<Expr>) -> Expr {
        if super::members::is_plain_path(&place) && place.as_constant().is_none() {
            return self.with_reference_held(place, steps);
        }
        let reference = if self.types.view(place.ty).is_some() { place } else { self.borrow_fully(place) };
        let reference = self.bind(reference, steps);
        self.through(reference)
    }

    /// A plain path that stays the same place if a reference in it is rebound.
    fn with_reference_held(&mut self, path: Expr, steps: &mut Vec<Expr>) -> Expr {
        let kind = match path.kind {
            ExprKind::Field(base, index) => ExprKind::Field(self.with_reference_held(*base, steps).into(), index),
            ExprKind::Deref(reference) => {
                let reference = self.number_value(*reference);
                ExprKind::Deref(self.bind(reference, steps).into())
            }
            kind => kind,
        };
        Expr { kind, ..path }
    }

    pub(in crate::check) fn array_like_length(&mut self, receiver: Expr) -> Expr {
        let len = self.call_library_method(receiver, "len", Vec::new());
        self.coerce(len, Type::INT)
    }

    /// `x[i]` on an array-like type. If `at` returns a reference, this is the place behind it.
    pub(super) fn array_like_element(
        &mut self,
        base: Expr,
        subscripts: &[Subscript],
        checked: bool,
        span: Span,
    ) -> Expr {
        let Some(Subscripted { steps, receiver, indices }) = self.subscripted(base, subscripts, checked, span) else {
            return Expr::error(span);
        };
        let element = self.call_library_method(receiver.at(span), "at", indices);
        self.note_accessor(&element);
        // A sequence even without steps, which tells it from a call of `at` that the program wrote.
        let ty = element.ty;
        let element = element.wrap(|value| ExprKind::Sequence { steps: steps.into(), value }, ty);
        if matches!(self.types.kind(element.ty), TypeKind::Reference { .. }) {
            self.dereference(element)
        } else {
            element
        }
    }

    /// How to assign to `base[…]`, if that takes a call.
    pub(in crate::check) fn setter(
        &mut self,
        base: Expr,
        subscripts: &[Subscript],
        checked: bool,
        span: Span,
    ) -> Result<Setter, Box<Expr>> {
        let is_map = self.is_map(base.ty);
        let method = self.find_implied_method(self.method_owner(base.ty), if is_map { "set" } else { "set_at" }.into());
        let Some(method) = method.filter(|_| is_map || self.is_indexed_by_methods(base.ty)) else {
            return Err(base.into());
        };
        let changes_receiver =
            self.definitions.functions[method.0].syntax.receiver.is_some_and(|receiver| receiver.mutable);
        let base =
            if changes_receiver && self.types.view(base.ty).is_none() { self.require_writable(base) } else { base };
        let target = if is_map {
            let position = self.sole_position(&base, subscripts, span).ok_or(Expr::error(span))?;
            let key_type = self.method_parameter(method, 1, span);
            let indices = vec![self.value(&position.offset, Want::Exactly(key_type))];
            Subscripted { steps: Vec::new(), receiver: base, indices }
        } else {
            self.subscripted(base, subscripts, checked, span).ok_or(Expr::error(span))?
        };
        let ty = self.method_parameter(method, 1 + target.indices.len(), span);
        Ok(Setter { target, method, ty })
    }

    /// An array's own indexing comes before any methods that a name for it has.
    pub(in crate::check) fn is_indexed_by_methods(&self, ty: Type) -> bool {
        self.array_element(ty).or(self.tensor_element(ty)).is_none()
            && (self.is_array_like(ty) || self.count_of_indices(ty) > Some(1))
    }

    /// `value` has been evaluated.
    pub(in crate::check) fn set(&mut self, setter: Setter, value: Expr, span: Span) -> Expr {
        let Setter { target: Subscripted { mut steps, receiver, mut indices }, method, .. } = setter;
        if self.is_map(receiver.ty) {
            self.note_write_by_key(&receiver, &indices[0], span);
        }
        indices.push(value.into_temporary());
        let call = self.call_own_method(method.0, method.1, receiver, indices, span);
        steps.push(call);
        Expr::block(steps, span)
    }

    pub(super) fn note_accessor(&mut self, call: &Expr) {
        if let ExprKind::Call { callee: Callee::Function(function), .. } = call.kind {
            self.accessors.insert(function);
        }
    }

    /// Gives a place write access, if it is reached through a call that only reads and a writing one exists.
    pub(in crate::check) fn open_for_writing(&mut self, place: &mut Expr) {
        if let Some(opened) = self.writable_accessor(place) {
            *place = opened;
            return;
        }
        self.open_slice(place);
        match &mut place.kind {
            ExprKind::Deref(reference) => self.open_slice(reference),
            ExprKind::Field(base, _)
            | ExprKind::Payload { sum: base, .. }
            | ExprKind::Unbox(base)
            | ExprKind::Retype(base) => {
                self.open_for_writing(base);
            }
            ExprKind::Index { base, .. } => {
                self.open_for_writing(base);
                **base = self.through(std::mem::replace(base, Expr::error(place.span)));
            }
            _ => {}
        }
    }

    /// Makes a slice mutable if it is read-only just because its source has not been opened.
    fn open_slice(&mut self, slice: &mut Expr) {
        let (ExprKind::Slice { .. }, Some((false, target))) = (&slice.kind, self.types.referent(slice.ty)) else {
            return;
        };
        if self.could_open(slice)
            && let ExprKind::Slice { base, .. } = &mut slice.kind
        {
            self.open_for_writing(base);
            **base = self.through(std::mem::replace(base, Expr::error(slice.span)));
            slice.ty = self.reference_type(self.allows_writes_to_elements(base), target);
        }
    }

    /// For a read-only view that `at` gives, what `at_mut` gives, and for a slice of an element, one of the opened
    /// element. Any other value stays as it is.
    pub(in crate::check) fn open_view(&mut self, mut view: Expr) -> Expr {
        match &mut view.kind {
            ExprKind::Deref(reference) => self.open_slice(reference),
            _ => self.open_slice(&mut view),
        }
        let is_element = self.accessor_call(&view).is_some_and(|call| !call.indices.is_empty());
        if is_element && self.types.view(view.ty).is_some_and(|view| !view.mutable) {
            return self.writable_accessor(&view).unwrap_or(view);
        }
        view
    }

    /// Whether this is a copy that `at` has made, and no write to it could reach anything else.
    pub(super) fn is_copy_of_element(&self, value: &Expr) -> bool {
        let leads_elsewhere = |ty| {
            self.types.referent(ty).is_some_and(|(mutable, _)| mutable)
                || matches!(self.types.kind(ty), TypeKind::Pointer(_) | TypeKind::Function(_))
                || self.shared_list_element(ty).is_some()
        };
        self.accessor_call(value).is_some() && !self.types.owns_any(value.ty, leads_elsewhere)
    }

    /// Whether `open_for_writing` would find a receiver that can be written.
    pub(super) fn could_open(&self, place: &Expr) -> bool {
        match (self.accessor_call(place), &place.kind) {
            (Some(call), _) => self.allows_writes_to_elements(&call.receiver) || self.could_open(&call.receiver),
            (
                _,
                ExprKind::Field(base, _)
                | ExprKind::Payload { sum: base, .. }
                | ExprKind::Unbox(base)
                | ExprKind::Retype(base)
                | ExprKind::Index { base, .. },
            ) => self.could_open(base),
            // A slice of a list itself is read-only by the language's rule.
            (_, ExprKind::Slice { base, .. }) => {
                self.accessor_call(base).is_none_or(|call| !call.indices.is_empty()) && self.could_open(base)
            }
            (_, ExprKind::Deref(slice)) => matches!(slice.kind, ExprKind::Slice { .. }) && self.could_open(slice),
            _ => false,
        }
    }

    fn accessor_call<'e>(&self, place: &'e Expr) -> Option<AccessorCall<'e>> {
        let value = if let ExprKind::Deref(reference) = &place.kind { reference } else { place };
        let (steps, call) = match &value.kind {
            ExprKind::Sequence { steps, value } => (&steps[..], &**value),
            _ => (&[][..], value),
        };
        let ExprKind::Call { callee: Callee::Function(function), arguments } = &call.kind else { return None };
        if arguments.len() > 1 && !matches!(value.kind, ExprKind::Sequence { .. }) {
            return None;
        }
        let receiver = self.receiver_place(&arguments.first().filter(|_| self.accessors.contains(function))?.1);
        Some(AccessorCall { steps, receiver, indices: &arguments[1..] })
    }

    /// The place that a method's first argument refers to.
    pub(super) fn receiver_place(&self, argument: &Expr) -> Expr {
        match &argument.kind {
            ExprKind::Borrow(place) => Expr::clone(place),
            ExprKind::Convert(reference) => self.through(Expr::clone(reference)),
            _ => self.through(argument.clone()),
        }
    }

    fn writable_accessor(&mut self, place: &Expr) -> Option<Expr> {
        let AccessorCall { steps, receiver, indices } = self.accessor_call(place)?;
        if indices.is_empty() {
            return Some(self.own_elements(receiver));
        }
        self.has_method(receiver.ty, "at_mut").then(|| {
            let indices = indices.iter().map(|(_, index)| index.clone()).collect();
            let reference = self.call_library_method(receiver, "at_mut", indices);
            self.element_behind(Expr::sequence(steps.to_vec(), reference), place)
        })
    }

    /// What stands for `element` behind the result of `at_mut`. The code around it was checked with its type.
    fn element_behind(&mut self, reference: Expr, element: &Expr) -> Expr {
        if let Some((true, target)) = self.types.referent(reference.ty) {
            if target == element.ty {
                return self.dereference(reference);
            }
            if let Some(view) = self.types.view(element.ty).filter(|view| self.referent_fits(target, view.target)) {
                let ty = self.reference_type(true, view.target);
                return self.coerce(reference, ty);
            }
            // The elements are references themselves, and `element` is what one refers to.
            if self.types.referent(target).is_some_and(|(_, inner)| inner == element.ty) {
                return self.dereference(self.dereference(reference));
            }
        }
        let wanted = self.quoted(element.ty);
        self.reject(&reference.at(element.span), |ty| {
            format!("`at_mut` must return a mutable reference to the {wanted} that `at` gives, not {ty}")
        })
    }
}
