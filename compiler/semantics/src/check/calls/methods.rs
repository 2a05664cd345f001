//! `x.f(a)`: a method of `x`'s type, a field that holds a function, or a function that takes `x` first.

use co_syntax::ast::{self, Name};
use co_syntax::{Diagnostic, Span};

use super::inference::Unknowns;
use super::{Argument, Builtin, Call};
use crate::PackageId;
use crate::check::Checker;
use crate::check::elementwise::Fused;
use crate::check::items::{Definition, FunctionDefinitionId, GenericArgument, Meaning};
use crate::check::report::{naming_array_member, suggesting};
use crate::check::values::Subject;
use crate::tree::Expr;
use crate::types::{Type, TypeKind};

impl Checker<'_> {
    pub(super) fn member_call(&mut self, subject: &ast::Expr, name: Name, call: Call) -> Expr {
        if let Some(kind) = Fused::named(&name.symbol).filter(|_| self.may_be_array_expression(subject)) {
            return self.fused_method(kind, subject, name, call);
        }
        match self.subject(subject, name) {
            Subject::Value(receiver) if self.names_constant(subject) && self.changes_receiver(receiver.ty, name) => {
                self.reject_change_of_constant(subject.span);
                self.abandon(call)
            }
            Subject::Value(receiver) => self.call_on(receiver, name, call),
            Subject::Type(meaning) => self.call_on_type(meaning, subject.span, name, call),
        }
    }

    pub(in crate::check) fn call_method(
        &mut self,
        receiver: Expr,
        name: Name,
        arguments: Vec<Expr>,
        span: Span,
    ) -> Expr {
        self.call_on(receiver, name, Call { name_span: name.span, ..Call::implied(arguments, span) })
    }

    /// Calls a method that the language itself relies on, whether it is `pub` or not.
    pub(in crate::check) fn call_own_method(
        &mut self,
        method: FunctionDefinitionId,
        owner: Type,
        receiver: Expr,
        arguments: Vec<Expr>,
        span: Span,
    ) -> Expr {
        let call = Call::implied(std::iter::once(receiver).chain(arguments), span);
        self.call_function(method, self.owner_generics(method, owner), call)
    }

    pub(in crate::check) fn call_on(&mut self, receiver: Expr, name: Name, mut call: Call) -> Expr {
        if receiver.is_error() {
            return self.abandon(call);
        }
        if name.symbol == "clone"
            && call.arguments.is_empty()
            && let Some(owner) = self.as_box(&receiver)
        {
            self.note_built_in(name);
            return self.duplicate(owner).at(call.span);
        }
        let ty = receiver.ty;
        let method = self.find_named_method(self.method_owner(ty), name);
        let field = self.field_index(self.peeled(ty), name).and_then(|index| self.types.field(self.peeled(ty), index));
        if method.is_none() && field.is_some_and(|field| matches!(self.types.kind(field), TypeKind::Function(_))) {
            let callee = self.field_or_part(receiver, name);
            return self.call_value(callee, call);
        }
        if let Some((method, owner)) = method {
            if name.symbol == "entry"
                && self.is_map(owner)
                && self.find_library_method(owner, name.symbol) == Some((method, owner))
                && call.type_arguments.is_empty()
                && matches!(&call.arguments[..], [key] if key.name.is_none() && !key.spread)
            {
                self.note_function(name, method);
                return self.map_entry(receiver, call.arguments.remove(0), call.span);
            }
            call.arguments.insert(0, Argument::receiver(receiver));
            let known = self.owner_generics(method, owner);
            return if self.may_call(method, name, true) {
                self.call_function(method, known, call)
            } else {
                self.abandon(call)
            };
        }
        let (shared, seen_as) = self.receiver_as_seen(ty, name);
        let Some(meaning) = self.function_for_receiver(seen_as, name) else {
            self.reject_method(ty, name);
            return self.abandon(call);
        };
        self.note_meaning(name, &meaning);
        let changes = self.changes_elements(&meaning);
        let callback = call.arguments.iter().any(|argument| self.may_be_function(argument));
        let finish = |this: &mut Self, receiver| {
            call.arguments.insert(0, Argument::receiver(receiver));
            this.call_meaning(meaning, call)
        };
        match shared.or(self.list_element(self.peeled(ty))) {
            Some(_) => self.call_on_list(receiver, changes, callback, finish),
            None => finish(self, receiver),
        }
    }

    /// A function gets a shared list as a `List`, and then this gives its element type too.
    pub(in crate::check) fn receiver_as_seen(&mut self, ty: Type, name: Name) -> (Option<Type>, Type) {
        let shared = self.shared_list_element(self.peeled(ty)).filter(|_| !self.takes_receiver_as_it_is(name, ty));
        let list = shared.map(|element| self.prelude_type("List", vec![GenericArgument::Type(element)], name.span));
        (shared, list.unwrap_or(ty))
    }

    /// Whether the program has a function of this name for this very type.
    fn takes_receiver_as_it_is(&mut self, name: Name, receiver: Type) -> bool {
        matches!(self.own_definition(name), Some(Definition::Function(id)) if self.accepts(id, receiver))
    }

    fn changes_receiver(&mut self, ty: Type, name: Name) -> bool {
        match self.find_named_method(self.method_owner(ty), name) {
            Some((method, _)) => self.definitions.functions[method].syntax.receiver.is_some_and(|this| this.mutable),
            None => self.function_for_receiver(ty, name).is_some_and(|callee| self.changes_elements(&callee)),
        }
    }

    fn changes_elements(&self, callee: &Meaning) -> bool {
        let Meaning::Function(id) = *callee else {
            return matches!(callee, Meaning::Builtin(Builtin::Append | Builtin::Realloc | Builtin::Copy));
        };
        let first = self.definitions.functions[id].syntax.parameters.first().and_then(|first| first.ty.as_ref());
        first.is_some_and(|ty| matches!(ty.kind, ast::TypeExprKind::Reference { mutable: true, .. }))
    }

    fn may_be_function(&mut self, argument: &Argument) -> bool {
        argument.syntax().is_some_and(|syntax| match self.known_meaning(syntax) {
            Some(Meaning::Variable { frame, id }) => {
                matches!(self.types.kind(self.frames[frame].variables[id].ty), TypeKind::Function(_))
            }
            meaning => {
                matches!(meaning, Some(Meaning::Function(_))) || matches!(syntax.kind, ast::ExprKind::Function(_))
            }
        })
    }

    /// `Type.f(a)`
    fn call_on_type(&mut self, meaning: Meaning, span: Span, name: Name, call: Call) -> Expr {
        let call = match self.call_variant(&meaning, name, call) {
            Ok(variant) => return variant,
            Err(call) => call,
        };
        let variants = match meaning {
            Meaning::TypeDefinition(id) => match &self.definitions.types[id].syntax.definition {
                ast::TypeDefinition::Enum(variants) => &variants[..],
                _ => &[],
            },
            Meaning::Type(Type::ERROR) => return self.abandon(call),
            Meaning::Type(ty) => self.written_variants(ty).map_or(&[][..], |(variants, _)| variants),
            _ => &[],
        };
        let found = match meaning {
            Meaning::TypeDefinition(id) => {
                self.definitions.methods.get(&(id, name.symbol)).map(|&method| (method, Vec::new()))
            }
            Meaning::Type(ty) => {
                self.find_method(ty, name.symbol).map(|(method, owner)| (method, self.owner_generics(method, owner)))
            }
            _ => None,
        };
        match found {
            Some((method, known)) if self.may_call(method, name, false) => {
                return self.call_function(method, known, call);
            }
            Some(_) => {}
            None => {
                let noun = if variants.is_empty() { "function" } else { "variant or function" };
                let title = format!("type `{}` has no {noun} `{}`", self.excerpt(span), name.symbol);
                let names = variants.iter().map(|variant| variant.name.symbol);
                self.report(suggesting(Diagnostic::error(name.span, title), name.symbol, names));
            }
        }
        self.abandon(call)
    }

    fn may_call(&mut self, method: FunctionDefinitionId, name: Name, on_value: bool) -> bool {
        self.note_function(name, method);
        let Some(error) = self.obstacle_to_call(method, name, on_value) else { return true };
        self.report(error);
        false
    }

    pub(in crate::check) fn obstacle_to_call(
        &self,
        method: FunctionDefinitionId,
        name: Name,
        on_value: bool,
    ) -> Option<Diagnostic> {
        let definition = self.definitions.functions[method];
        let (declared, symbol) = (definition.syntax.name.span, name.symbol);
        let is_foreign = self.definitions.package_at(declared) != self.definitions.package_at(name.span);
        Some(if symbol == "drop" {
            Diagnostic::error(name.span, "`drop` can't be called by name")
                .hint("a value is dropped at the end of its block, when it is overwritten, or by `_ = x`")
        } else if is_foreign && !definition.item.public && !self.sources.in_library(name.span) {
            Diagnostic::error(name.span, format!("method `{symbol}` is private"))
                .related(declared, "declared here without `pub`")
        } else if on_value && definition.syntax.receiver.is_none() {
            Diagnostic::error(name.span, format!("`{symbol}` has no `this`, so it is called on its type"))
                .related(declared, "declared here")
        } else {
            return None;
        })
    }

    /// The package that declares a receiver's type.
    pub(in crate::check) fn home_of(&self, receiver: Type) -> Option<PackageId> {
        let nominal = self.nominal(self.method_owner(receiver))?;
        Some(self.definitions.package_at(self.definitions.types[nominal.definition].item.span))
    }

    /// The first function of this name that accepts the receiver, or else the first at all, for its error.
    pub(in crate::check) fn function_for_receiver(&mut self, receiver: Type, name: Name) -> Option<Meaning> {
        let home = self.home_of(receiver).and_then(|package| {
            self.definitions.names[package].get(&name.symbol).filter(|entry| entry.public).map(|entry| entry.definition)
        });
        let definitions = [self.own_definition(name), self.prelude_definition(name), home].into_iter().flatten();
        let functions: Vec<_> =
            definitions.filter_map(|one| if let Definition::Function(id) = one { Some(id) } else { None }).collect();
        let builtin = Builtin::named(name.symbol).map(Meaning::Builtin);
        if let ([only], None) = (&functions[..], &builtin) {
            return Some(Meaning::Function(*only));
        }
        let accepting = functions.iter().copied().find(|&id| self.accepts(id, receiver));
        accepting.map(Meaning::Function).or(builtin).or(functions.first().copied().map(Meaning::Function))
    }

    pub(in crate::check) fn accepts(&mut self, function: FunctionDefinitionId, receiver: Type) -> bool {
        if self.tensor_element(self.peeled(receiver)).is_some()
            && self.reduction(function).is_some_and(Fused::takes_axis)
        {
            return true;
        }
        let syntax = self.definitions.functions[function].syntax;
        let Some(pattern) = syntax.parameters.first().and_then(|first| first.ty.as_ref()) else { return false };
        let mut unknowns = Unknowns::new(Vec::new(), self.generic_parameters(syntax));
        self.unify(&mut unknowns, pattern, receiver);
        let Some(parameter) = self.known_type(&unknowns, pattern) else { return false };
        let parameter =
            self.types.payload(parameter).filter(|_| self.optional_depth(receiver) == 0).unwrap_or(parameter);
        let (have, wanted) = (self.method_owner(receiver), self.method_owner(parameter));
        let is_borrowed = self.types.referent(parameter).is_some();
        self.are_related(have, wanted) || (is_borrowed && self.referent_fits(have, wanted))
    }

    fn reject_method(&mut self, receiver: Type, name: Name) {
        let (symbol, ty) = (name.symbol, self.peeled(receiver));
        let error = Diagnostic::error(name.span, format!("{} has no method `{symbol}`", self.quoted(ty)));
        let members = self.member_names(ty, name.span);
        self.report(if let Some(private) = self.naming_private_field(ty, name) {
            private
        } else if members.contains(&symbol) {
            error.hint(format!("`{symbol}` is a field: leave out the parentheses"))
        } else if self.types.payload(ty).is_some() {
            error.hint("it may be `nil`: unwrap it with `!`, `??` or `if let`")
        } else if matches!(self.types.kind(ty), TypeKind::Pointer(_)) {
            error.hint(format!("a method of its target is called in an `unsafe` block, as `(*pointer).{symbol}(…)`"))
        } else if self.elements_and_rank(ty).is_some() && ["transposed", "as_column"].contains(&symbol.as_str()) {
            Diagnostic::error(name.span, format!("`{symbol}()` stands only in an array expression"))
                .hint(format!("assign it to a slice or reduce it, or copy its elements with `{symbol}().clone()`"))
        } else if self.array_element(ty).is_some() && ["chunks", "windows"].contains(&symbol.as_str()) {
            error.hint(format!("`{symbol}(n)` only stands after the `in` of a `for`"))
        } else if let Some(error) = self.array_element(ty).and(naming_array_member(&error, symbol, true)) {
            error
        } else {
            suggesting(error, symbol, members.into_iter().chain(self.declared_names(name)))
        });
    }
}
