//! Calling a type: building a struct, or converting a value.

use co_syntax::Diagnostic;
use co_syntax::ast::{self, ExprKind as Syntax, TypeDefinition, UnaryOperator};

use super::arguments::Slot;
use super::inference::{Passed, Unknowns};
use super::{Argument, Call};
use crate::check::items::{GenericArgument, Meaning, TypeDefinitionId};
use crate::check::values::{Flexibility, Holder};
use crate::check::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

fn slots(fields: &[ast::Field]) -> Vec<Slot<'_>> {
    fields
        .iter()
        .map(|field| Slot { name: field.name.symbol, ty: Some(&field.ty), resolved: None, optional: true, rest: false })
        .collect()
}

impl Checker<'_> {
    pub(in crate::check) fn looks_like_type(&mut self, syntax: &ast::Expr) -> bool {
        match &syntax.kind {
            Syntax::Type(_) => true,
            Syntax::Parenthesized(inner) | Syntax::Unary(UnaryOperator::Borrow | UnaryOperator::Dereference, inner) => {
                self.looks_like_type(inner)
            }
            Syntax::Array(elements) => elements.len() == 1 && self.looks_like_type(&elements[0].value),
            Syntax::Tuple(fields) => fields.first().is_some_and(|first| self.looks_like_type(first)),
            _ => matches!(self.known_meaning(syntax), Some(Meaning::Type(_) | Meaning::TypeDefinition(_))),
        }
    }

    /// The type that a callee such as `(*T)` spells.
    pub(super) fn written_type(&mut self, syntax: &ast::Expr) -> Option<Type> {
        self.looks_like_type(syntax).then(|| self.type_from_expr(syntax))
    }

    /// The generic arguments of `ty`, if it is an instance of `definition` or a name for one.
    pub(super) fn arguments_of(&self, ty: Type, definition: TypeDefinitionId) -> Vec<GenericArgument> {
        if let Some(arguments) = self.arguments_of_tensor(ty, definition) {
            return arguments;
        }
        let nominal =
            self.base_chain(ty).filter_map(|ty| self.nominal(ty)).find(|nominal| nominal.definition == definition);
        nominal.map_or(Vec::new(), |nominal| nominal.generics.arguments().collect())
    }

    /// `Name(…)` without type arguments, which then come from the context or from the fields.
    pub(super) fn construct_inferring(&mut self, id: TypeDefinitionId, mut call: Call) -> Expr {
        let syntax = self.definitions.types[id].syntax;
        let wanted = self.literal_hint(call.want).map_or(Vec::new(), |ty| self.arguments_of(ty, id));
        let fields = match &syntax.definition {
            _ if wanted.len() == syntax.generics.len() => {
                let ty = self.nominal_type(id, wanted, call.name_span);
                return self.construct(ty, call);
            }
            TypeDefinition::Struct(fields) if !self.are_sealed(fields, call.span) => fields,
            _ => {
                self.apply_type(Meaning::TypeDefinition(id), &[], call.name_span);
                return self.abandon(call);
            }
        };
        let slots = slots(fields);
        let Some(arguments) = self.match_arguments(&mut call, &slots, syntax.name) else { return self.abandon(call) };
        let mut unknowns = Unknowns::new(Vec::new(), syntax.generics.iter().copied());
        let passed = self.infer_from_arguments(&mut unknowns, &slots, arguments, None);
        let Some(generics) = self.solved(&unknowns, &slots, &passed, &call) else { return Expr::error(call.span) };
        let ty = self.nominal_type(id, generics.arguments().collect(), call.name_span);
        self.build_struct(ty, passed, &call)
    }

    pub(super) fn construct(&mut self, ty: Type, mut call: Call) -> Expr {
        if ty == Type::ERROR || !self.require_complete(ty, call.span) {
            return self.abandon(call);
        }
        if call.arguments.is_empty() && self.written_fields(ty).is_none() {
            return self.zero(ty, call.span);
        }
        if self.types.boxed(ty).is_some() && self.types.base(ty) == ty {
            return self.new_box(Some(ty), call);
        }
        let Some((fields, _)) = self.written_fields(ty) else {
            if !self.require_positional(&call, 1..=1) {
                return self.abandon(call);
            }
            return self.conversion(call.arguments.remove(0), ty).at(call.span);
        };
        // The library too builds a tensor from its extents, unless it names the fields.
        let names_cells =
            call.arguments.first().and_then(|first| first.name).is_some_and(|name| name.symbol == "cells");
        if self.are_sealed(fields, call.span) || (self.types.tensor(ty).is_some() && !names_cells) {
            return self.construct_library_type(ty, call);
        }
        let definition = self.nominal(ty).expect("a struct is declared").definition;
        let declared = self.definitions.types[definition].syntax.name;
        let may_convert = matches!(call.arguments[..], [Argument { name: None, .. }]);
        let Some(arguments) = self.match_arguments(&mut call, &slots(fields), declared) else {
            return self.abandon(call);
        };
        let passed = arguments.into_iter().map(|(position, argument)| {
            let (borrowing, field) = (argument.borrowing, self.types.field(ty, position).unwrap_or(Type::ERROR));
            Passed { position, value: self.argument(argument, Want::Exactly(field)), borrowing }
        });
        let mut passed: Vec<_> = passed.collect();
        if let Some(only) = passed.pop_if(|only| may_convert && self.renames(only.value.ty, ty)) {
            return self.coerce(only.value, ty).into_temporary();
        }
        self.build_struct(ty, passed, &call)
    }

    /// Whether a struct's only argument is that struct under another name, and so not meant for its first field.
    fn renames(&self, argument: Type, ty: Type) -> bool {
        let (argument, field) =
            (self.behind_references(argument), self.literal_hint(Want::like(self.types.field(ty, 0))));
        argument != ty
            && self.are_related(argument, ty)
            && !field.is_some_and(|field| self.are_related(field, argument))
    }

    /// A library's struct with private fields is built by its function `new`, or else only as its zero.
    fn construct_library_type(&mut self, ty: Type, call: Call) -> Expr {
        let (rank, count) = (self.types.tensor(ty).map(|(_, rank)| usize::from(rank)), call.arguments.len());
        if let Some(rank) = rank.filter(|&rank| count > 1 && count != rank) {
            self.report(Diagnostic::error(call.span, format!("{} takes {rank} extents, not {count}", self.quoted(ty))));
            return self.abandon(call);
        }
        let name = if rank == Some(2) && count == 2 { "new_table" } else { "new" };
        let new = self.find_method(self.types.base(ty), name.into());
        if let Some((function, owner)) = new.filter(|_| !call.arguments.is_empty()) {
            let call = Call { type_arguments: &[], ..call };
            let value = self.call_function(function, self.owner_generics(function, owner), call);
            return self.coerce(value, ty);
        }
        if self.require_positional(&call, 0..=0) { self.zero(ty, call.span) } else { self.abandon(call) }
    }

    fn build_struct(&mut self, ty: Type, passed: Vec<Passed>, call: &Call) -> Expr {
        let TypeKind::Struct(fields) = self.types.kind(ty).clone() else { return Expr::error(call.span) };
        if let Some((field, given)) =
            passed.iter().find_map(|one| Some((self.hidden_field(ty, one.position, call.span)?, one.value.span)))
        {
            return self.fail(self.private_field(ty, field, given));
        }
        self.require_right_to_make(ty, call.span);
        let mut is_given = vec![false; fields.len()];
        let mut parts = Vec::new();
        for Passed { position, value, borrowing } in passed {
            is_given[position] = true;
            parts.push((position, self.coerce_borrowing(value, fields[position].ty, borrowing)));
        }
        for (position, field) in fields.iter().enumerate().filter(|&(position, _)| !is_given[position]) {
            let value = self.try_field_default(ty, position, call.span).unwrap_or_else(|_| {
                let title = format!(
                    "field `{}` needs a value, because {} has no zero value",
                    field.name,
                    self.quoted(field.ty)
                );
                self.fail(Diagnostic::error(call.span, title).hint(format!("initialise it with `{} = …`", field.name)))
            });
            parts.push((position, value));
        }
        self.aggregate(parts, ty, call.span)
    }

    fn conversion(&mut self, argument: Argument, ty: Type) -> Expr {
        if !self.types.is_scalar(ty) {
            let value = self.argument_as(argument, ty);
            return if self.holder(&value) == Holder::Temporary { value } else { value.into_temporary() };
        }
        let plain = self.types.base(ty);
        if let Some(exact) =
            argument.syntax().filter(|_| self.types.is_number(ty)).and_then(|syntax| self.exact(syntax))
            && (exact.is_finite() || self.types.is_float(ty))
        {
            let exact = exact.converted(self.types.is_float(ty));
            let value = self.exact_value(&exact, Want::Exactly(ty), argument.span());
            return self.coerce(value, ty);
        }
        let is_pointer = matches!(self.types.kind(ty), TypeKind::Pointer(_));
        let is_nil = argument.syntax().is_some_and(|syntax| matches!(syntax.kind, ast::ExprKind::Nil));
        let takes_type = self.argument_flexibility(&argument) == Flexibility::Integers && !self.types.is_float(ty);
        let value = self.argument(argument, Want::like((takes_type || (is_pointer && is_nil)).then_some(plain)));
        if is_pointer && matches!(self.types.kind(value.ty), TypeKind::Function(_)) {
            return self.address_for_c(value, ty);
        }
        let is_address = is_pointer && self.types.referent(value.ty).is_some();
        let value = if is_address { self.address_in(value) } else { self.through(value) };
        if !self.types.is_scalar(value.ty) {
            return self.reject_conversion(&value, ty);
        }
        let value = self.number_value(value);
        let converted = match (self.types.kind(value.ty), self.types.kind(ty)) {
            _ if self.types.base(value.ty) == plain => self.retype(value, plain),
            (TypeKind::Int(_) | TypeKind::Float { .. }, TypeKind::Int(_) | TypeKind::Float { .. })
            | (TypeKind::Bool | TypeKind::Enum(_), TypeKind::Int(_)) => self.convert_scalar(value, plain),
            (TypeKind::Pointer(_), TypeKind::Pointer(_) | TypeKind::Int(_))
            | (TypeKind::Int(_), TypeKind::Pointer(_)) => {
                self.require_unsafe(value.span, "casting a raw pointer");
                value.wrap(ExprKind::Convert, plain)
            }
            (TypeKind::Int(_), TypeKind::Enum(_)) => self.enum_from_number(value, plain),
            _ => return self.reject_conversion(&value, ty),
        };
        if converted.is_error() { converted } else { self.retype(converted, ty).into_temporary() }
    }

    /// A reference or a view as a raw pointer.
    pub(super) fn address_in(&mut self, reference: Expr) -> Expr {
        let pointee =
            self.types.view(reference.ty).map_or_else(|| self.dereference(reference.clone()).ty, |view| view.element);
        let ty = self.compound_type(pointee, TypeKind::Pointer);
        self.coerce(reference, ty)
    }

    fn reject_conversion(&mut self, value: &Expr, ty: Type) -> Expr {
        if value.is_error() {
            return Expr::error(value.span);
        }
        let error =
            Diagnostic::error(value.span, format!("can't convert {} to {}", self.quoted(value.ty), self.quoted(ty)));
        let text = self.excerpt(value.span);
        self.fail(if self.array_element(value.ty) == Some(Type::U8) {
            error.hint(format!("read a number from text with `{text}.parse_int()` or `{text}.parse_float()`"))
        } else if ty == Type::BOOL {
            error.hint(format!("compare it: `{text} != 0`"))
        } else {
            error
        })
    }
}
