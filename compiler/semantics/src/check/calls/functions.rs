//! Calls of declared functions and of function values.

use co_syntax::ast::{self, Linkage};
use co_syntax::{Diagnostic, Span, Symbol};

use super::Call;
use super::arguments::Slot;
use super::inference::{Passed, Unknowns};
use crate::check::items::{Definition, FunctionDefinitionId, GenericArgument, Generics};
use crate::check::values::{Borrowing, SignatureHint};
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::operators::BinaryOp;
use crate::tree::{Callee, Expr, ExprKind, Position};
use crate::types::{Type, TypeKind};

/// `types` has those of the receiver and the parameters, or is empty.
fn slots<'a>(syntax: &'a ast::Function, types: &[Type]) -> Vec<Slot<'a>> {
    let receiver =
        syntax.receiver.map(|_| Slot { name: "this".into(), ty: None, resolved: None, optional: false, rest: false });
    let positions = usize::from(receiver.is_some())..;
    let parameters = syntax.parameters.iter().zip(positions).map(|(parameter, position)| Slot {
        name: parameter.name.symbol,
        ty: parameter.ty.as_ref(),
        resolved: types.get(position).copied().filter(|&ty| ty != Type::ERROR),
        optional: parameter.default.is_some(),
        rest: parameter.rest,
    });
    receiver.into_iter().chain(parameters).collect()
}

impl Checker<'_> {
    pub(in crate::check) fn prelude_item(&self, name: &str) -> Definition {
        self.definitions.names[self.packages.prelude]
            .get(&name.into())
            .expect("the prelude defines what the checker uses")
            .definition
    }

    pub(in crate::check) fn call_prelude(&mut self, name: &str, arguments: Vec<Expr>, span: Span) -> Expr {
        let Definition::Function(id) = self.prelude_item(name) else { unreachable!("`{name}` is a function") };
        self.call_function(id, Vec::new(), Call::implied(arguments, span))
    }

    /// Calls a function whose generic parameters are the `T` and the `N` of a tensor.
    pub(in crate::check) fn call_prelude_for(&mut self, name: &str, element: Type, rank: u8, call: Call) -> Expr {
        let Definition::Function(id) = self.prelude_item(name) else { unreachable!("`{name}` is a function") };
        let known =
            vec![("T".into(), GenericArgument::Type(element)), ("N".into(), GenericArgument::Constant(rank.into()))];
        self.call_function(id, known, call)
    }

    pub(in crate::check) fn prelude_type(&mut self, name: &str, arguments: Vec<GenericArgument>, span: Span) -> Type {
        let Definition::Type(id) = self.prelude_item(name) else { unreachable!("`{name}` is a type") };
        self.nominal_type(id, arguments, span)
    }

    /// `known` holds the generic arguments of a method's type, unless the call is to infer them.
    pub(in crate::check) fn call_function(
        &mut self,
        id: FunctionDefinitionId,
        known: Vec<(Symbol, GenericArgument)>,
        mut call: Call,
    ) -> Expr {
        let syntax = self.definitions.functions[id].syntax;
        let plain = self.instances.without_arguments(id).filter(|_| known.is_empty());
        let slots = slots(syntax, plain.map_or(&[], |signature| &signature.parameters));
        if syntax.linkage == Linkage::Extern {
            self.require_unsafe(call.span, "calling a C function");
        } else if self.definitions.functions[id].needs_unsafe() {
            self.require_unsafe(call.span, &format!("calling `{}`", syntax.name.symbol));
        }
        let extra =
            if syntax.variadic { call.arguments.split_off(slots.len().min(call.arguments.len())) } else { Vec::new() };
        let Some(arguments) = self.match_arguments(&mut call, &slots, syntax.name) else { return self.abandon(call) };
        let arguments = self.with_shape_collected(arguments, &slots);
        let own = self.generic_parameters(syntax);
        let inferred = syntax.owner.iter().flat_map(|owner| &owner.generics).chain(&own).skip(known.len());
        let mut unknowns = Unknowns::new(known, inferred.copied());
        self.bind_type_arguments(&mut unknowns, &call);
        let wanted = if self.definitions.functions[id].prefers_floats() {
            let hint = call.want.hint().map(|ty| self.types.payload(ty).unwrap_or(ty));
            hint.filter(|&ty| self.types.is_float(ty)).or(Some(Type::F64))
        } else {
            call.want.required()
        };
        let result = syntax.result.as_ref().map(|result| self.unwidened(result)).zip(wanted);
        let mut passed = self.infer_from_arguments(&mut unknowns, &slots, arguments, result);
        if self.definitions.functions[id].prefers_floats()
            && let Some(array) = passed.iter().find(|one| self.holds_numbers(one.value.ty))
        {
            return self.reject_array_of_numbers(&array.value, &call);
        }
        let Some(mut generics) = self.solved(&unknowns, &slots, &passed, &call) else { return Expr::error(call.span) };
        self.note_generic_arguments(call.name_span, &generics);
        if self.definitions.functions[id].knows_defaults() {
            let omitted = (0..slots.len()).filter(|&position| passed.iter().all(|one| one.position != position));
            generics = generics.with_defaults(omitted.map(|position| slots[position].name));
        }
        let Some(function) = self.instance(id, generics.clone(), call.span) else { return Expr::error(call.span) };
        let signature = self.instances.signature(function);
        let in_library = self.functions[function].header.in_library && syntax.linkage != Linkage::Extern;
        let stays_mutable = self.definitions.functions[id].keeps_mutability() && self.lend_mutably(&mut passed);
        let holds_view = stays_mutable && passed.iter().any(|one| one.position > 0 && !self.is_inert(&one.value));
        let (mut arguments, mut steps, mut lent) = (Vec::with_capacity(passed.len()), Vec::new(), None);
        for mut one in passed {
            if holds_view && one.position == 0 {
                one.value = self.bind(one.value, &mut steps);
                lent = Some(one.value.clone());
            }
            let (position, value) = (one.position, self.pass(signature.parameters[one.position], one, in_library));
            let precedes_view = holds_view && lent.is_none();
            arguments.push((position, if precedes_view { self.bind(value, &mut steps) } else { value }));
        }
        self.add_defaults(syntax, &signature.parameters, &generics, call.span, &mut arguments);
        if syntax.linkage == Linkage::Extern {
            arguments = arguments.into_iter().map(|(at, value)| (at, self.c_argument(value))).collect();
        }
        for argument in extra {
            arguments.push((arguments.len(), self.variadic_argument(argument)));
        }
        if in_library
            && self.functions[function].header.name.starts_with("math.pow<")
            && let [(0, base), (1, exponent)] = &arguments[..]
            && exponent.as_constant() == Some(&Constant::Float(2.0))
        {
            // The function gives the same, but the loop optimizer would not see that.
            let base = self.bind(base.clone(), &mut steps);
            return Expr::sequence(steps, self.binary_op(BinaryOp::Multiply, base.clone(), base, signature.result));
        }
        let result = ExprKind::Call { callee: Callee::Function(function), arguments: arguments.into() }
            .typed(signature.result, call.span);
        if self.definitions.functions[id].never_returns() {
            return Expr::block(vec![result, Expr::panic("unreachable", call.span)], call.span);
        }
        let result = if stays_mutable { self.made_mutable(result, lent, steps) } else { result };
        if self.definitions.functions[id].gives_place() { self.only_element(result) } else { result }
    }

    /// A reference to a dynamic array is a view, which can't stand for the array as this element can.
    fn only_element(&mut self, view: Expr) -> Expr {
        let (span, view) = (view.span, self.through(view));
        self.types.element(view.ty).map_or(Expr::error(span), |ty| view.unchecked_element(Expr::int(0, span), ty))
    }

    /// Text counts as no array of numbers.
    fn holds_numbers(&self, ty: Type) -> bool {
        let element = self.array_element(ty).or_else(|| self.tensor_element(self.peeled(ty)));
        element.is_some_and(|element| element != Type::U8 && self.types.is_number(element))
    }

    fn reject_array_of_numbers(&mut self, array: &Expr, call: &Call) -> Expr {
        let (callee, text) = (self.excerpt(call.name_span), self.excerpt(array.span));
        let title =
            format!("`{callee}` takes single numbers, and applies element by element only in an array expression");
        let error = Diagnostic::error(array.span, title).label(format!("this is {}", self.quoted(array.ty)));
        self.fail(error.hint(format!(
            "assign it to a slice, as in `y[:] = {callee}({text})`, or make a new array with `{callee}({text}).clone()`"
        )))
    }

    /// The `T` of the library's `compiler.Widened<T>`, which constants take from the context as for a plain `T`.
    fn unwidened<'t>(&self, result: &'t ast::TypeExpr) -> &'t ast::TypeExpr {
        match &result.kind {
            ast::TypeExprKind::Named { package: Some(_), name, arguments }
                if name.symbol == "Widened" && self.sources.in_library(name.span) =>
            {
                arguments.first().unwrap_or(result)
            }
            _ => result,
        }
    }

    /// Borrows the first argument mutably, if it can be written and is no list.
    fn lend_mutably(&mut self, passed: &mut [Passed]) -> bool {
        let Some(first) = passed.iter_mut().find(|one| one.position == 0) else { return false };
        let value = self.through(first.value.clone());
        let is_writable = self.list_element(value.ty).is_none() && self.allows_writes_to_elements(&value);
        if is_writable {
            first.value = self.whole_view(value, true);
        }
        is_writable
    }

    /// Whether passing the value certainly runs no code.
    fn is_inert(&self, value: &Expr) -> bool {
        matches!(value.kind, ExprKind::Constant(_) | ExprKind::Variable(_)) && !self.types.needs_drop(value.ty)
    }

    /// The function got a read-only view, which survives if a later argument copies a list that it lies in. So the
    /// mutable view `lent`, which `steps` declare and which does not survive that, is used again after the call.
    fn made_mutable(&mut self, reference: Expr, lent: Option<Expr>, mut steps: Vec<Expr>) -> Expr {
        if let Some(payload) = self.types.payload(reference.ty) {
            let optional = self.bind(reference, &mut steps);
            let mutable = self.made_mutable(optional.clone().unchecked_payload(payload), lent, Vec::new());
            let ty = self.compound_type(mutable.ty, TypeKind::optional);
            let (absent, present) = (self.nil_of(ty, mutable.span), self.present(mutable, ty));
            return Expr::sequence(steps, Expr::choose(optional.holds_value(), present, absent, ty));
        }
        let Some((_, target)) = self.types.referent(reference.ty) else { return Expr::sequence(steps, reference) };
        let (ty, span) = (self.reference_type(true, target), reference.span);
        let source = self.bind(reference, &mut steps);
        steps.extend(lent.map(|lent| self.use_of_pointer(lent.at(span))));
        let Some(view) = self.types.view(ty) else {
            return Expr::sequence(steps, self.dereference(source).wrap(ExprKind::Borrow, ty));
        };
        let origin = Position { offset: Expr::int(0, span), from_end: false };
        let positions = vec![origin; view.shape.rank().into()];
        let first = ExprKind::Index { base: source.clone().into(), positions: positions.into(), checked: false }
            .typed(view.element, span)
            .into();
        let words = view.words().iter().map(|&part| source.clone().part(part)).collect();
        Expr::sequence(steps, ExprKind::View { first, words }.typed(ty, span))
    }

    /// Follows a reference or a view, to no other effect.
    pub(in crate::check) fn use_of_pointer(&self, pointer: Expr) -> Expr {
        let ty = pointer.ty;
        match self.types.view(ty) {
            Some(view) => pointer.part(view.words()[0]),
            None => self.dereference(pointer).wrap(ExprKind::Borrow, ty),
        }
    }

    /// The library is as lenient as the built-ins: it reads a named fixed array without an `&`, and counts in any
    /// integer type.
    fn pass(&mut self, ty: Type, passed: Passed, in_library: bool) -> Expr {
        let Passed { value, borrowing, position } = passed;
        if !in_library {
            return self.coerce_borrowing(value, ty, borrowing);
        }
        let referent = self.types.referent(ty);
        let value = match referent {
            None if self.types.payload(ty).unwrap_or(ty) == Type::INT
                && self.types.integer(self.peeled(value.ty)).is_some() =>
            {
                let count = self.require_integer(value);
                self.convert_scalar(count, Type::INT)
            }
            // The function may change the array that this is an element of.
            Some((false, target))
                if position > 0
                    && self.types.view(ty).is_none()
                    && self.peeled(value.ty) == target
                    && self.is_cheap_to_copy(target) =>
            {
                self.through(value).into_temporary()
            }
            _ => value,
        };
        let borrowing = if matches!(referent, Some((false, _))) { Borrowing::AsNeeded } else { borrowing };
        self.coerce_borrowing(value, ty, borrowing)
    }

    fn add_defaults(
        &mut self,
        syntax: &ast::Function,
        types: &[Type],
        generics: &Generics,
        call: Span,
        arguments: &mut Vec<(usize, Expr)>,
    ) {
        for (position, parameter) in (usize::from(syntax.receiver.is_some())..).zip(&syntax.parameters) {
            if let Some(default) =
                parameter.default.as_ref().filter(|_| arguments.iter().all(|&(given, _)| given != position))
            {
                let value = self.default_value(default, types[position], generics.clone());
                if let Some(&Constant::Function(function)) =
                    value.as_constant().filter(|_| self.sources.in_library(default.span))
                {
                    self.instances.move_request(function, default.span, call);
                }
                arguments.push((position, value));
            }
        }
    }

    pub(super) fn call_value(&mut self, callee: Expr, call: Call) -> Expr {
        let TypeKind::Function(signature) = self.types.kind(callee.ty).clone() else {
            self.reject_callee(&callee);
            return self.abandon(call);
        };
        let count = signature.parameters.len();
        if !self.require_positional(&call, count..=count) {
            return self.abandon(call);
        }
        let arguments = call.arguments.into_iter().zip(&signature.parameters).map(|(argument, &ty)| {
            let value = self.argument(argument, Want::Exactly(ty));
            self.coerce(value, ty)
        });
        let arguments: Vec<_> = arguments.enumerate().collect();
        if self.types.is_own_function(callee.ty) {
            return self.call_own_function(callee, arguments, call.span);
        }
        let callee =
            if signature.external { self.calling_c_function(callee) } else { self.number_value(callee) }.into();
        ExprKind::Call { callee: Callee::Value(callee), arguments: arguments.into() }.typed(signature.result, call.span)
    }

    fn reject_callee(&mut self, callee: &Expr) {
        if callee.is_error() {
            return;
        }
        let error = Diagnostic::error(callee.span, format!("{} is not a function", self.quoted(callee.ty)));
        let name = ast::Name { symbol: self.excerpt(callee.span).into(), span: callee.span };
        let hides_function = matches!(callee.kind, ExprKind::Variable(_)) && self.lookup_beyond_locals(name).is_some();
        self.report(if hides_function {
            error.hint(format!("the variable `{}` hides the function", name.symbol))
        } else {
            error
        });
    }

    /// A declared function as a value. A generic one takes its arguments from the function type that is wanted.
    pub(in crate::check) fn function_value(
        &mut self,
        id: FunctionDefinitionId,
        hint: Option<SignatureHint>,
        span: Span,
    ) -> Expr {
        let syntax = self.definitions.functions[id].syntax;
        if syntax.linkage == Linkage::Extern || self.definitions.functions[id].needs_unsafe() {
            let kind = if syntax.linkage == Linkage::Extern { "a C function" } else { "this function" };
            let error = Diagnostic::error(span, format!("{kind} can only be called, inside `unsafe`"));
            return self.fail(error.hint("wrap the call in a function literal"));
        }
        let mut unknowns = Unknowns::new(Vec::new(), self.generic_parameters(syntax));
        if let Some(SignatureHint { parameters, result }) = hint {
            let patterns = syntax.parameters.iter().map(|parameter| parameter.ty.as_ref()).zip(parameters);
            for (pattern, ty) in patterns.chain([(syntax.result.as_ref(), result)]).filter_map(|(one, ty)| one.zip(ty))
            {
                let by_value = !matches!(pattern.kind, ast::TypeExprKind::Reference { .. });
                self.unify(&mut unknowns, pattern, if by_value { self.peeled_if_plain(ty) } else { ty });
            }
        }
        let generics = self.solved(&unknowns, &[], &[], &Call::implied([], span));
        match generics.and_then(|generics| self.instance(id, generics, span)) {
            Some(function) => self.function_constant(function, span),
            None => Expr::error(span),
        }
    }
}
