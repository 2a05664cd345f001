//! Places: seeing through references to them, borrowing them, and the rules for reading and writing them.

use co_syntax::{Diagnostic, Span, ast};

use crate::check::Checker;
use crate::check::items::{Meaning, NamedValue};
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind};
use crate::types::{Ownership, Type, TypeKind};

/// A constant up to this size is used by value, and a larger one where it lies.
const INLINE_CONSTANT_LIMIT: u64 = 256;

/// Who has the value that an expression yields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::check) enum Holder {
    Temporary,
    Variable,
    Capture,
    Global,
    Field,
    Element,
    Reference,
}

impl Checker<'_> {
    /// The type behind any number of boxes, and of references that are not views.
    pub(in crate::check) fn peeled(&self, mut ty: Type) -> Type {
        while let TypeKind::Reference { target, .. } | TypeKind::Box(target) = *self.types.kind(ty) {
            ty = target;
        }
        ty
    }

    /// As `peeled`, but a box stays.
    pub(in crate::check) fn behind_references(&self, mut ty: Type) -> Type {
        while let TypeKind::Reference { target, .. } = *self.types.kind(ty) {
            ty = target;
        }
        ty
    }

    /// The element type of an array, a list or a view with one axis.
    pub(in crate::check) fn array_element(&self, ty: Type) -> Option<Type> {
        match *self.types.kind(self.peeled(ty)) {
            TypeKind::Fixed(element, _) | TypeKind::Dynamic(element) | TypeKind::Strided(element) => Some(element),
            TypeKind::View(view) if view.shape.rank() == 1 => Some(view.element),
            TypeKind::Struct(_) => self.list_element(self.peeled(ty)),
            _ => None,
        }
    }

    pub(in crate::check) fn fixed_length(&self, ty: Type) -> Option<u64> {
        if let TypeKind::Fixed(_, length) = *self.types.kind(ty) { Some(length) } else { None }
    }

    /// Follows references and boxes until it reaches a view or something that is neither.
    #[inline]
    pub(in crate::check) fn through(&self, expr: Expr) -> Expr {
        let is_there = !matches!(self.types.kind(expr.ty), TypeKind::Reference { .. } | TypeKind::Box(_))
            && !matches!(expr.kind, ExprKind::Deref(_));
        if is_there { expr } else { self.follow_references(expr) }
    }

    fn follow_references(&self, mut expr: Expr) -> Expr {
        loop {
            expr = match (self.types.kind(expr.ty), expr.kind) {
                (&TypeKind::Reference { target, .. }, kind) => Expr { kind, ..expr }.wrap(ExprKind::Deref, target),
                (&TypeKind::Box(content), kind) => Expr { kind, ..expr }.wrap(ExprKind::Unbox, content),
                (_, ExprKind::Deref(view)) if self.types.view(view.ty).is_some() => return view.at(expr.span),
                (_, kind) => return Expr { kind, ..expr },
            };
        }
    }

    /// The place behind one reference, view or box.
    pub(in crate::check) fn dereference(&self, reference: Expr) -> Expr {
        match self.types.referent(reference.ty) {
            // `&printer.out` lends no address, where only the view there is wanted.
            Some((true, target))
                if matches!(&reference.kind, ExprKind::Borrow(place) if place.ty == target)
                    && self.types.view(target).is_some() =>
            {
                let ExprKind::Borrow(place) = reference.kind else { unreachable!("matched above") };
                *place
            }
            Some((_, target)) => reference.wrap(ExprKind::Deref, target),
            None if let Some(content) = self.types.boxed(reference.ty) => reference.wrap(ExprKind::Unbox, content),
            None => reference,
        }
    }

    /// A reference to a place or a temporary, or a view of it if it is a dynamic array.
    pub(in crate::check) fn borrow(&mut self, place: Expr, mutable: bool) -> Expr {
        if mutable {
            self.note_rebinding(&place);
        }
        let ty = self.reference_type(mutable, place.ty);
        self.borrow_as(place, ty)
    }

    /// Mutable unless the place is read-only.
    pub(in crate::check) fn borrow_fully(&mut self, place: Expr) -> Expr {
        let mutable = self.is_writable(&place);
        self.borrow(place, mutable)
    }

    fn borrow_as(&mut self, place: Expr, ty: Type) -> Expr {
        let Some((mutable, target)) = self.types.referent(ty) else { return Expr::error(place.span) };
        match place.kind {
            ExprKind::Deref(reference) if target == place.ty && self.types.referent(reference.ty).is_some() => {
                self.relabel(reference.at(place.span), ty)
            }
            ExprKind::Constant(constant)
                if !mutable && (!self.types.needs_drop(place.ty) || self.fixed_length(place.ty) == Some(0)) =>
            {
                Constant::Borrowed(constant.into(), place.ty).typed(ty, place.span)
            }
            kind => Expr { kind, ..place }.wrap(ExprKind::Borrow, ty),
        }
    }

    /// Makes a reference or a view read-only, or gives its target another name.
    pub(in crate::check) fn relabel(&self, reference: Expr, ty: Type) -> Expr {
        match reference.kind {
            _ if reference.ty == ty => reference,
            ExprKind::Borrow(_) | ExprKind::Constant(_) => Expr { ty, ..reference },
            _ => self.convert_address(reference, ty),
        }
    }

    /// Only the address is read, so a reference whose type has a `drop` stays where it is.
    pub(super) fn convert_address(&self, mut reference: Expr, ty: Type) -> Expr {
        if self.types.needs_drop(reference.ty) {
            let plain = self.types.base(reference.ty);
            reference = reference.wrap(ExprKind::Retype, plain);
        }
        if reference.ty == ty { reference } else { reference.wrap(ExprKind::Convert, ty) }
    }

    /// A view of all of an array or a view, as a `[T]` view if it had a length.
    pub(in crate::check) fn whole_view(&mut self, array: Expr, mutable: bool) -> Expr {
        let array = self.through(array);
        match *self.types.kind(array.ty) {
            TypeKind::Fixed(element, _) => {
                let ty = self.slice_type(mutable, element);
                self.borrow_as(array, ty)
            }
            TypeKind::View(view) => {
                let ty = self.reference_type(mutable, view.target);
                self.relabel(array, ty)
            }
            _ if self.list_element(array.ty).is_some() && mutable => {
                let elements = self.own_elements(array);
                self.borrow(elements, true)
            }
            _ if self.list_element(array.ty).is_some() => self.list_view(array),
            _ => self.borrow(array, mutable),
        }
    }

    pub(in crate::check) fn is_cheap_to_copy(&self, ty: Type) -> bool {
        !self.types.needs_drop(ty) && self.types.layout(ty).size <= INLINE_CONSTANT_LIMIT
    }

    /// Evaluates an operand now, for a use after later operands. Small plain values are copied and others borrowed.
    pub(in crate::check) fn pin(&mut self, operand: Expr, steps: &mut Vec<Expr>) -> Expr {
        let operand = self.through(operand);
        let pinned = if self.array_element(operand.ty).or(self.tensor_element(operand.ty)).is_some() {
            self.whole_view(operand, false)
        } else if self.is_cheap_to_copy(operand.ty) {
            operand
        } else {
            self.borrow(operand, false)
        };
        self.bind(pinned, steps)
    }

    pub(in crate::check) fn holder(&self, expr: &Expr) -> Holder {
        match &expr.kind {
            &ExprKind::Variable(id) if self.is_captured(id) => Holder::Capture,
            ExprKind::Variable(_) => Holder::Variable,
            ExprKind::Global(_) => Holder::Global,
            ExprKind::Deref(_) => Holder::Reference,
            ExprKind::Index { .. } => Holder::Element,
            ExprKind::Retype(inner) => self.holder(inner),
            ExprKind::Field(whole, _) | ExprKind::Payload { sum: whole, .. } | ExprKind::Unbox(whole) => {
                match self.holder(whole) {
                    Holder::Temporary if self.types.drop_method(whole.ty).is_none() => Holder::Temporary,
                    _ => Holder::Field,
                }
            }
            _ => Holder::Temporary,
        }
    }

    pub(in crate::check) fn can_move(&self, expr: &Expr) -> bool {
        matches!(self.holder(expr), Holder::Temporary | Holder::Variable)
    }

    /// Whether naming a value of this type gives a reference to it instead of a copy.
    pub(in crate::check) fn is_borrowed_when_named(&self, ty: Type) -> bool {
        self.types.ownership(ty) == Ownership::Owner || self.fixed_length(ty).is_some()
    }

    /// Uses an expression as a value: copies, counts or moves it.
    pub(in crate::check) fn consume(&mut self, expr: Expr) -> Expr {
        let holder = self.holder(&expr);
        if holder == Holder::Temporary {
            return expr;
        }
        // The library moves elements of any type about.
        if self.fixed_length(expr.ty).is_some() && !self.sources.in_library(expr.span) {
            let is_result = holder == Holder::Variable && self.frame().inferred_results.contains(&expr.span);
            return if is_result { expr.into_temporary() } else { self.reject_bare_array(&expr, false) };
        }
        match self.types.ownership(expr.ty) {
            Ownership::Plain if holder == Holder::Variable => expr,
            Ownership::Plain => match self.static_value(&expr) {
                Some(constant) if self.types.layout(expr.ty).size <= INLINE_CONSTANT_LIMIT => {
                    constant.typed(expr.ty, expr.span)
                }
                _ => expr,
            },
            Ownership::Counted => self.duplicate(expr),
            Ownership::Owner if holder == Holder::Variable => expr,
            Ownership::Owner => self.move_out(&expr).unwrap_or_else(|| self.reject_move(&expr, holder)),
        }
    }

    pub(super) fn reject_bare_array(&mut self, array: &Expr, wants_reference: bool) -> Expr {
        let text = self.excerpt(array.span);
        let hint = format!(
            "write `&{text}` to refer to it, `{text}.clone()` for a new array, or `copy(b, {text})` to fill one"
        );
        let error =
            Diagnostic::error(array.span, format!("array type {} is not assignable", self.types.name(array.ty)));
        let error = error.label("this would copy the whole array").hint(hint);
        self.fail(match wants_reference {
            true => error.wrapping(array.span, "&", ""),
            false => self.suffixing(error, array.span, ".clone()"),
        })
    }

    pub(super) fn reject_move(&mut self, place: &Expr, holder: Holder) -> Expr {
        let source = match holder {
            Holder::Capture => "a captured variable",
            Holder::Global => "a global",
            Holder::Field if matches!(place.kind, ExprKind::Payload { .. }) => "an optional",
            Holder::Field if matches!(place.kind, ExprKind::Unbox(_)) => "a box",
            Holder::Field => "a field",
            Holder::Element => "an element",
            Holder::Reference | Holder::Temporary | Holder::Variable => "a reference",
        };
        let text = self.excerpt(place.span);
        let copying =
            if self.can_clone(place.ty) { format!(", or copy it with `{text}.clone()`") } else { String::new() };
        let hint = match holder {
            Holder::Reference => format!("copy it with `{}.clone()`", text.trim_start_matches('*')),
            _ if let ExprKind::Payload { sum: optional, checked: true, .. } = &place.kind => format!(
                "move it out with `take(&{})!`, which leaves `nil`, or borrow it with `&{text}`{copying}",
                self.excerpt(optional.span)
            ),
            _ if !self.zero_is_harmless(place.ty) => format!(
                "borrow it with `&{text}`{copying}, exchange it with `swap`, or make it optional so that `take` can leave `nil`"
            ),
            Holder::Element => format!(
                "borrow it with `&{text}`, copy it with `{text}.clone()`, empty it with `take(&{text})`, or exchange it with `swap`"
            ),
            _ => format!("borrow it with `&{text}`, copy it with `{text}.clone()`, or empty it with `take(&{text})`"),
        };
        let error = Diagnostic::error(place.span, format!("can't move {} out of {source}", self.quoted(place.ty)));
        let mut wholes = std::iter::successors(Some(place), |part| match &part.kind {
            ExprKind::Field(whole, _) | ExprKind::Payload { sum: whole, .. } | ExprKind::Unbox(whole) => Some(whole),
            _ => None,
        });
        let label = match wholes.next().and(wholes.find(|whole| self.has_users_drop(whole.ty))) {
            Some(whole) => format!("the `drop` method of {} needs this part", self.quoted(whole.ty)),
            None => "this owns its contents, so using it here would move it".into(),
        };
        let error = error.label(label).hint(hint);
        let end = Span { start: place.span.end, ..place.span };
        let is_raw =
            matches!(&place.kind, ExprKind::Deref(it) if matches!(self.types.kind(it.ty), TypeKind::Pointer(_)));
        self.fail(match self.sources.text(place.span).starts_with('*') {
            _ if copying.is_empty() => error,
            true if is_raw => self.suffixing(error, place.span, ".clone()"),
            true => error.fix("Copy it", [(Span { end: place.span.start + 1, ..place.span }, ""), (end, ".clone()")]),
            false => error.fix("Copy it", [(end, ".clone()")]),
        })
    }

    pub(super) fn can_clone(&self, ty: Type) -> bool {
        !self.types.owns_any(ty, |part| {
            (self.has_users_drop(part) || self.types.is_own_function(part)) && !self.has_method(part, "clone")
        })
    }

    fn has_users_drop(&self, ty: Type) -> bool {
        self.types.drop_method(ty).is_some_and(|method| !self.functions[method].header.in_library)
    }

    /// Whether `take` is sound advice: the type has a zero value, which no `drop` method can mistake for a resource.
    fn zero_is_harmless(&self, ty: Type) -> bool {
        match self.types.kind(ty) {
            _ if self.has_users_drop(ty) || self.shared_list_element(ty).is_some() => false,
            TypeKind::Reference { .. } | TypeKind::Function(_) | TypeKind::Box(_) => false,
            TypeKind::Sum(sum) => sum.payloads_of(0).all(|(_, part)| self.zero_is_harmless(part)),
            _ => self.types.inline_parts(ty).all(|part| self.zero_is_harmless(part)),
        }
    }

    /// Lets a function return its own fixed array.
    pub(super) fn release_local_array(&self, expr: Expr, result: Type) -> Expr {
        let result = self.types.payload(result).unwrap_or(result);
        let is_local_array = self.fixed_length(expr.ty).is_some() && self.holder(&expr) == Holder::Variable;
        if is_local_array && self.fixed_length(result).is_some() { expr.into_temporary() } else { expr }
    }

    /// Evaluates an expression for its effects.
    pub(in crate::check) fn discard(&mut self, expr: Expr) -> Expr {
        let span = expr.span;
        match self.holder(&expr) {
            _ if expr.ty == Type::UNIT || expr.ty == Type::NEVER => expr,
            Holder::Temporary | Holder::Variable => Expr::block(vec![expr], span),
            _ => Expr::block(vec![self.borrow(expr, false)], span),
        }
    }

    /// Whether the place, or for a view its elements, can be written.
    pub(in crate::check) fn allows_writes_to_elements(&self, array: &Expr) -> bool {
        self.types.view(array.ty).map_or_else(|| self.is_writable(array), |view| view.mutable)
    }

    pub(in crate::check) fn is_writable(&self, place: &Expr) -> bool {
        self.read_only_cause(place).is_none()
    }

    /// The constant, the read-only reference or the copy of an element through which a place is reached.
    fn read_only_cause<'e>(&self, place: &'e Expr) -> Option<&'e Expr> {
        match &place.kind {
            &ExprKind::Variable(id) => self.frame().usage[id].constant.then_some(place),
            &ExprKind::Global(id) => self.globals[id].read_only.then_some(place),
            ExprKind::Deref(base) | ExprKind::Index { base, .. } => match *self.types.kind(base.ty) {
                TypeKind::Pointer(_) => None,
                _ => match self.types.referent(base.ty) {
                    Some((mutable, _)) => (!mutable).then_some(base),
                    None => self.read_only_cause(base),
                },
            },
            ExprKind::Field(base, _)
            | ExprKind::Payload { sum: base, .. }
            | ExprKind::Unbox(base)
            | ExprKind::Retype(base) => self.read_only_cause(base),
            ExprKind::Sequence { .. } => self.is_copy_of_element(place).then_some(place),
            _ => None,
        }
    }

    pub(in crate::check) fn require_writable(&mut self, mut place: Expr) -> Expr {
        self.open_for_writing(&mut place);
        let Some(cause) = self.read_only_cause(&place) else { return place };
        let is_whole_place = std::ptr::eq(cause, &place);
        let error = match self.types.referent(cause.ty) {
            Some(_) if !is_whole_place => self.read_only_reference(cause).moved_to(place.span, "this would be changed"),
            _ if matches!(cause.kind, ExprKind::Sequence { .. }) => {
                let text = self.excerpt(cause.span);
                Diagnostic::error(
                    place.span,
                    format!("`{text}` is a copy of the element, so this change would be lost"),
                )
                .hint(format!("change it in a variable, and write that back with `{text} = …`"))
            }
            _ => self.read_only_constant(cause, &place),
        };
        self.fail(error)
    }

    /// A constant that needs no storage is a temporary wherever it is named, but is read-only all the same.
    pub(in crate::check) fn names_constant(&mut self, syntax: &ast::Expr) -> bool {
        matches!(self.known_meaning(syntax), Some(Meaning::Value(NamedValue::Exact(_) | NamedValue::Inline(..))))
    }

    pub(in crate::check) fn reject_change_of_constant(&mut self, span: Span) -> Expr {
        self.fail(Diagnostic::error(span, format!("can't change `{}`, which is a constant", self.excerpt(span))))
    }

    fn read_only_constant(&self, constant: &Expr, place: &Expr) -> Diagnostic {
        let title = format!("can't change `{}`, which is a constant", self.excerpt(constant.span));
        let error =
            Diagnostic::error(place.span, title).label("read-only").hint("declare it with `var` instead of `const`");
        match constant.kind {
            ExprKind::Variable(id) => error.related(self.frame().variables[id].span, "declared here"),
            ExprKind::Global(id) => error.related(self.globals[id].span, "declared here"),
            _ => error,
        }
    }

    pub(super) fn read_only_reference(&self, reference: &Expr) -> Diagnostic {
        let ty = self.quoted(reference.ty);
        let error = Diagnostic::error(reference.span, "can't write through a read-only reference")
            .label(format!("this is {ty}"));
        let ExprKind::Variable(id) = reference.kind else { return error };
        let variable = &self.frame().variables[id];
        let is_parameter =
            self.frame().function.is_some_and(|function| id.index() < self.functions[function].parameter_count);
        let error = error.related(variable.span, "declared here");
        match variable.name {
            Some(name) if name == "this" => {
                error.hint("declare the method with `mut this`").wrapping(variable.span, "mut ", "")
            }
            Some(name) if is_parameter => {
                error.hint(format!("declare it as `{name} mut{}`", self.types.name(reference.ty)))
            }
            Some(_) if self.frame().usage[id].constant => {
                error.hint("a constant, or a name in a guard, can only be read")
            }
            Some(name) => error.hint(format!(
                "make `{name}` from something that can be changed; a loop does so with `for &{name} in`"
            )),
            None => error,
        }
    }
}
