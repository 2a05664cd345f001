//! Infers generic arguments by matching the types that a declaration writes against those of a call.

use co_syntax::ast::{self, ExprKind as Syntax, Name, TypeExpr, TypeExprKind};
use co_syntax::{Diagnostic, Symbol};

use super::arguments::Slot;
use super::{Argument, Call};
use crate::check::items::{GenericArgument, Generics, Meaning, array_parameter};
use crate::check::report::counted;
use crate::check::values::{Borrowing, Flexibility, SignatureHint};
use crate::check::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

struct Unknown {
    name: Symbol,
    value: Option<GenericArgument>,
    /// Only whole arguments have given it so far, so it may still widen to suit another.
    open: bool,
}

/// The generic parameters of what is being called.
pub(super) struct Unknowns(Vec<Unknown>);

/// An argument that has been checked but not yet converted to its parameter's type.
pub(super) struct Passed {
    pub position: usize,
    pub value: Expr,
    pub borrowing: Borrowing,
}

impl Unknowns {
    pub fn new(known: Vec<(Symbol, GenericArgument)>, names: impl IntoIterator<Item = Name>) -> Self {
        let known = known.into_iter().map(|(name, value)| Unknown { name, value: Some(value), open: false });
        Unknowns(
            known.chain(names.into_iter().map(|name| Unknown { name: name.symbol, value: None, open: true })).collect(),
        )
    }

    fn known(&self) -> Generics {
        self.0.iter().filter_map(|unknown| Some((unknown.name, unknown.value?))).collect()
    }

    pub fn first_missing(&self) -> Option<Symbol> {
        self.0.iter().find(|unknown| unknown.value.is_none()).map(|unknown| unknown.name)
    }

    fn get_mut(&mut self, name: Symbol) -> Option<&mut Unknown> {
        self.0.iter_mut().find(|unknown| unknown.name == name)
    }

    /// The parameter that a type consists of.
    fn named_by(&mut self, pattern: &TypeExpr) -> Option<&mut Unknown> {
        match &pattern.kind {
            TypeExprKind::Named { package: None, name, arguments } if arguments.is_empty() => self.get_mut(name.symbol),
            _ => None,
        }
    }

    fn any_in(&self, pattern: &TypeExpr, test: impl Fn(&Unknown) -> bool) -> bool {
        mentions(pattern, &|name| self.0.iter().any(|unknown| unknown.name == name && test(unknown)))
    }
}

fn mentions(pattern: &TypeExpr, is_wanted: &impl Fn(Symbol) -> bool) -> bool {
    let in_expr = |expr: &ast::Expr| expr.any(&mut |part| matches!(part.kind, Syntax::Name(name) if is_wanted(name)));
    let in_any = |patterns: &[TypeExpr]| patterns.iter().any(|pattern| mentions(pattern, is_wanted));
    match &pattern.kind {
        TypeExprKind::Error => false,
        TypeExprKind::Named { package, name, arguments } => {
            (package.is_none() && is_wanted(name.symbol))
                || in_any(arguments)
                || (name.symbol == "Array" && is_wanted(array_parameter(pattern.span)))
        }
        TypeExprKind::Constant(value) => in_expr(value),
        TypeExprKind::Tuple(fields) => in_any(fields),
        TypeExprKind::Optional(inner)
        | TypeExprKind::Reference { target: inner, .. }
        | TypeExprKind::Pointer(inner)
        | TypeExprKind::Shared(inner)
        | TypeExprKind::Dynamic(inner) => mentions(inner, is_wanted),
        TypeExprKind::Fixed { element, length } => {
            mentions(element, is_wanted) || length.as_deref().is_some_and(in_expr)
        }
        TypeExprKind::Fallible { value, error } => value.iter().chain([error]).any(|part| mentions(part, is_wanted)),
        TypeExprKind::Function { parameters, result, .. } => {
            in_any(parameters) || result.as_ref().is_some_and(|result| mentions(result, is_wanted))
        }
    }
}

impl Checker<'_> {
    /// Binds the parameters that the call names in `<…>`.
    pub(super) fn bind_type_arguments(&mut self, unknowns: &mut Unknowns, call: &Call) {
        if call.type_arguments.is_empty() {
            return;
        }
        let mut unbound: Vec<_> = unknowns.0.iter_mut().filter(|unknown| unknown.value.is_none()).collect();
        if let Some(extra) = call.type_arguments.get(unbound.len()) {
            let title = format!("`{}` takes {}", self.excerpt(call.name_span), counted(unbound.len(), "type argument"));
            self.report(Diagnostic::error(extra.span, title));
        }
        for (unknown, syntax) in unbound.iter_mut().zip(call.type_arguments) {
            (unknown.value, unknown.open) = (Some(self.generic_argument(syntax)), false);
        }
    }

    /// Checks the arguments, those with a type of their own first, and learns from each.
    pub(super) fn infer_from_arguments(
        &mut self,
        unknowns: &mut Unknowns,
        slots: &[Slot],
        arguments: Vec<(usize, Argument)>,
        result: Option<(&TypeExpr, Type)>,
    ) -> Vec<Passed> {
        let mut ranked: Vec<_> = arguments
            .into_iter()
            .enumerate()
            .map(|(order, one)| (self.argument_flexibility(&one.1), order, one))
            .collect();
        ranked.sort_by_key(|&(flexibility, order, _)| (flexibility, order));
        let mut passed = Vec::with_capacity(ranked.len());
        for (flexibility, order, (position, argument)) in ranked {
            // Constants take their type from the result when no other argument gives them one.
            if let Some((pattern, wanted)) = result.filter(|_| flexibility > Flexibility::Rigid) {
                let wanted = self.types.payload(wanted).unwrap_or(wanted);
                if self.types.is_number(wanted) && unknowns.named_by(pattern).is_some_and(|one| one.value.is_none()) {
                    self.unify(unknowns, pattern, wanted);
                }
            }
            let borrowing = argument.borrowing;
            let value = match slots[position] {
                Slot { resolved: Some(ty), .. } => self.argument(argument, Want::Exactly(ty)),
                Slot { ty: Some(pattern), .. } => self.infer_from_argument(unknowns, pattern, argument),
                Slot { ty: None, .. } => self.argument(argument, Want::Anything),
            };
            passed.push((order, Passed { position, value, borrowing }));
        }
        if let Some((pattern, wanted)) = result.filter(|_| unknowns.first_missing().is_some()) {
            unknowns.0.iter_mut().for_each(|unknown| unknown.open = false);
            self.unify(unknowns, pattern, wanted);
        }
        passed.sort_by_key(|&(order, _)| order);
        passed.into_iter().map(|(_, passed)| passed).collect()
    }

    fn infer_from_argument(&mut self, unknowns: &mut Unknowns, pattern: &TypeExpr, argument: Argument) -> Expr {
        let hint = self.known_type(unknowns, pattern);
        let value = match (hint, &pattern.kind, argument.syntax()) {
            (Some(ty), ..) if !unknowns.any_in(pattern, |unknown| unknown.open) => {
                return self.argument(argument, Want::Exactly(ty));
            }
            (None, TypeExprKind::Function { parameters, result, .. }, Some(syntax)) => {
                let parameters = parameters.iter().map(|parameter| self.known_type(unknowns, parameter)).collect();
                let result = result.as_ref().map_or(Some(Type::UNIT), |result| self.known_type(unknowns, result));
                self.function_argument(syntax, SignatureHint { parameters, result })
            }
            (None, TypeExprKind::Reference { mutable, target }, _) => {
                let hint = self.known_elements(unknowns, *mutable, target);
                self.argument(argument, Want::like(hint))
            }
            _ => self.argument(argument, Want::like(hint)),
        };
        let found = self.inferred_whole(pattern, &value);
        match unknowns.named_by(pattern) {
            Some(Unknown { value: Some(GenericArgument::Type(bound)), open: true, .. }) => {
                *bound = self.join(*bound, found).unwrap_or(*bound);
            }
            Some(unknown @ Unknown { value: None, .. }) => unknown.value = Some(GenericArgument::Type(found)),
            _ => self.unify(unknowns, pattern, value.ty),
        }
        value
    }

    /// What a parameter of type `T` makes of an argument. A reference to a number counts as the number, unless the call
    /// itself takes it, or the function could write through it.
    fn inferred_whole(&self, pattern: &TypeExpr, argument: &Expr) -> Type {
        let only_reads = self.types.referent(argument.ty).is_some_and(|(mutable, _)| !mutable)
            || self.sources.in_library(pattern.span);
        let plain = self.behind_references(argument.ty);
        if only_reads && self.types.is_scalar(plain) && !matches!(argument.kind, ExprKind::Borrow(_)) {
            plain
        } else {
            argument.ty
        }
    }

    /// For `[T N]` or `Array<T>` with only `T` known, the hint that gives a literal its elements.
    fn known_elements(&mut self, unknowns: &Unknowns, mutable: bool, pattern: &TypeExpr) -> Option<Type> {
        let element = match &pattern.kind {
            TypeExprKind::Fixed { element, .. } => element,
            TypeExprKind::Named { name, arguments, .. } if name.symbol == "Array" => arguments.first()?,
            _ => return None,
        };
        let element = self.known_type(unknowns, element)?;
        Some(self.slice_type(mutable, element))
    }

    fn function_argument(&mut self, syntax: &ast::Expr, hint: SignatureHint) -> Expr {
        match (&syntax.kind, self.known_meaning(syntax)) {
            (Syntax::Function(literal), _) => self.function_literal(literal, Some(hint), syntax.span),
            (_, Some(Meaning::Function(id))) => self.function_value(id, Some(hint), syntax.span),
            _ => self.operand(syntax, None),
        }
    }

    /// What a written type stands for, once all parameters in it are known.
    pub(super) fn known_type(&mut self, unknowns: &Unknowns, pattern: &TypeExpr) -> Option<Type> {
        let is_known = !unknowns.any_in(pattern, |unknown| unknown.value.is_none());
        is_known.then(|| self.in_declaration(unknowns.known(), |this| this.resolve_type(pattern)))
    }

    /// A type in a function's signature, unless it mentions a generic parameter.
    pub(in crate::check) fn type_without_generics(
        &mut self,
        written: &TypeExpr,
        function: &ast::Function,
    ) -> Option<Type> {
        self.known_type(&Unknowns::new(Vec::new(), self.generic_parameters(function)), written)
    }

    /// Binds what is still unknown in `pattern`. A mismatch is left for the conversion of the argument to report.
    pub(super) fn unify(&mut self, unknowns: &mut Unknowns, pattern: &TypeExpr, ty: Type) {
        if let TypeExprKind::Fallible { value, error } = &pattern.kind {
            let (found, failure) = self.types.outcome(ty).map_or((ty, None), |(found, failure)| (found, Some(failure)));
            let pairs = value.iter().zip([found]).chain(Some(error).zip(failure));
            return pairs.for_each(|(pattern, ty)| self.unify(unknowns, pattern, ty));
        }
        let ty = self.unhandled_type(ty);
        if let Some(unknown) = unknowns.named_by(pattern) {
            (unknown.value, unknown.open) = (unknown.value.or(Some(GenericArgument::Type(ty))), false);
            return;
        }
        let plain = self.peeled(ty);
        match (&pattern.kind, self.types.kind(plain).clone()) {
            (TypeExprKind::Reference { target, .. }, _) => {
                let referent = self.types.referent(ty).map_or(ty, |(_, referent)| referent);
                self.unify(unknowns, target, referent);
            }
            (TypeExprKind::Optional(inner), _) => self.unify(unknowns, inner, self.types.payload(plain).unwrap_or(ty)),
            (TypeExprKind::Pointer(inner), _) => {
                self.unify(unknowns, inner, self.types.element(plain).unwrap_or(plain))
            }
            (TypeExprKind::Shared(list), _) => {
                if let (TypeExprKind::Named { arguments, .. }, Some(element)) =
                    (&list.kind, self.shared_list_element(plain))
                {
                    arguments.iter().for_each(|inner| self.unify(unknowns, inner, element));
                }
            }
            (TypeExprKind::Dynamic(inner), _) => {
                self.array_element(plain).into_iter().for_each(|element| self.unify(unknowns, inner, element));
            }
            (TypeExprKind::Fixed { element, length }, TypeKind::Fixed(found, count)) => {
                self.unify(unknowns, element, found);
                if let Some(&Syntax::Name(name)) = length.as_ref().map(|length| &length.kind)
                    && let Some(unknown) = unknowns.get_mut(name)
                {
                    (unknown.value, unknown.open) =
                        (unknown.value.or(Some(GenericArgument::Constant(count.into()))), false);
                }
            }
            (TypeExprKind::Tuple(patterns), TypeKind::Tuple(fields)) => {
                patterns.iter().zip(fields.iter()).for_each(|(pattern, &field)| self.unify(unknowns, pattern, field));
            }
            (TypeExprKind::Function { parameters, result, .. }, TypeKind::Function(signature)) => {
                let patterns =
                    parameters.iter().zip(&signature.parameters).chain(result.as_deref().zip(Some(&signature.result)));
                patterns.for_each(|(pattern, &ty)| self.unify(unknowns, pattern, ty));
            }
            (TypeExprKind::Named { package, name, arguments }, _) if !arguments.is_empty() => {
                let found = match self.in_declaration(Generics::default(), |this| this.type_meaning(*package, *name)) {
                    Meaning::TypeDefinition(id) => self.arguments_of(self.method_owner(plain), id),
                    Meaning::Box => {
                        self.types.boxed(self.behind_references(ty)).map(GenericArgument::Type).into_iter().collect()
                    }
                    Meaning::Strided => self.types.element(plain).map(GenericArgument::Type).into_iter().collect(),
                    Meaning::AnyArray => {
                        self.choose_array(unknowns, pattern, plain).map(GenericArgument::Type).into_iter().collect()
                    }
                    _ => Vec::new(),
                };
                arguments
                    .iter()
                    .zip(found)
                    .for_each(|(pattern, argument)| self.unify_argument(unknowns, pattern, argument));
            }
            _ => {}
        }
    }

    /// Settles whether an `Array<T>` is strided, and yields the argument's element type. The elements must then convert
    /// to `T`, which another argument may have given.
    fn choose_array(&mut self, unknowns: &mut Unknowns, pattern: &TypeExpr, array: Type) -> Option<Type> {
        let TypeExprKind::Named { arguments, .. } = &pattern.kind else { return None };
        let found = self.array_element(array)?;
        let element = self.known_type(unknowns, arguments.first()?).unwrap_or(found);
        let is_strided = matches!(self.types.kind(self.method_owner(array)), TypeKind::Strided(_));
        let chosen = self.compound_type(element, if is_strided { TypeKind::Strided } else { TypeKind::Dynamic });
        if let Some(unknown) = unknowns.get_mut(array_parameter(pattern.span)) {
            (unknown.value, unknown.open) = (unknown.value.or(Some(GenericArgument::Type(chosen))), false);
        }
        Some(found)
    }

    fn unify_argument(&mut self, unknowns: &mut Unknowns, pattern: &TypeExpr, argument: GenericArgument) {
        match (argument, unknowns.named_by(pattern)) {
            (GenericArgument::Type(ty), _) => self.unify(unknowns, pattern, ty),
            (GenericArgument::Constant(_), Some(unknown)) => {
                (unknown.value, unknown.open) = (unknown.value.or(Some(argument)), false)
            }
            (GenericArgument::Constant(_), None) => {}
        }
    }

    /// The generic arguments, or an error that says which one the call does not give.
    pub(super) fn solved(
        &mut self,
        unknowns: &Unknowns,
        slots: &[Slot],
        passed: &[Passed],
        call: &Call,
    ) -> Option<Generics> {
        if passed.iter().any(|one| one.value.is_error()) {
            return None;
        }
        let Some(missing) = unknowns.first_missing() else { return Some(unknowns.known()) };
        let callee = self.excerpt(call.name_span);
        let is_unsolved = |pattern: &&TypeExpr| unknowns.any_in(pattern, |unknown| unknown.value.is_none());
        let misfit = passed.iter().find_map(|one| Some((slots[one.position].ty.filter(is_unsolved)?, &one.value)));
        self.report(match misfit {
            Some((pattern, value)) => {
                let title = format!("expected `{}`, found {}", self.sources.text(pattern.span), self.quoted(value.ty));
                Diagnostic::error(value.span, title).label(format!("`{callee}` can't take this"))
            }
            None => Diagnostic::error(call.span, format!("nothing in this call says what `{missing}` is"))
                .hint(format!("name it, as in `{callee}<int>(…)`")),
        });
        None
    }
}
