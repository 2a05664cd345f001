//! Structs, enums and named types, made once for each set of arguments.
//!
//! A type gets its id at once and its parts only when the outermost type expression has been read, so that types may
//! mention each other in any order.

use std::collections::VecDeque;

use co_syntax::ast::{self, TypeDefinition as Syntax};
use co_syntax::{Diagnostic, Span, Symbol};
use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::has_attribute;
use super::{FunctionDefinitionId, GenericArgument, Generics, TypeDefinitionId};
use crate::check::Checker;
use crate::tree::FunctionId;
use crate::types::{Declared, Field, Type, TypeKind};

/// The largest size of a type, in bytes.
const SIZE_LIMIT: u64 = 1 << 40;
/// Of the fields in a type, with those of its fields. Many passes visit each.
const FIELD_LIMIT: u32 = 100_000;
/// The longest name of a generic instance. Only arguments that grow without end get here.
pub(super) const NAME_LIMIT: usize = 16_384;

#[derive(Clone)]
pub(in crate::check) struct Nominal {
    pub definition: TypeDefinitionId,
    pub generics: Generics,
}

#[derive(Default)]
pub(in crate::check) struct Nominals {
    /// `None` while the base of a named type is being read.
    by_arguments: FxHashMap<(TypeDefinitionId, Generics), Option<Type>>,
    by_type: FxHashMap<Type, Nominal>,
    queue: VecDeque<Type>,
    incomplete: FxHashSet<Type>,
    /// The names for each type that was still being read when their turn came.
    waiting: FxHashMap<Type, Vec<Type>>,
    reading_type: bool,
    /// Types whose size is checked at the end, when all are complete.
    pub to_measure: FxHashMap<Type, Span>,
}

impl Checker<'_> {
    pub(super) fn completing_types<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let nested = std::mem::replace(&mut self.nominals.reading_type, true);
        let result = read(self);
        if !nested {
            while let Some(ty) = self.nominals.queue.pop_front() {
                self.complete_type(ty);
            }
        }
        self.nominals.reading_type = nested;
        result
    }

    /// Checks an expression inside a type, which needs the types that it uses to be complete.
    pub(in crate::check) fn between_types<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        let reading_type = std::mem::take(&mut self.nominals.reading_type);
        let result = check(self);
        self.nominals.reading_type = reading_type;
        result
    }

    pub(in crate::check) fn nominal_type(
        &mut self,
        id: TypeDefinitionId,
        arguments: Vec<GenericArgument>,
        span: Span,
    ) -> Type {
        let syntax = self.definitions.types[id].syntax;
        let item = self.definitions.types[id].item;
        let generics: Generics = syntax.generics.iter().map(|name| name.symbol).zip(arguments).collect();
        let is_tensor = has_attribute(item, "tensor");
        if is_tensor && let Some(other) = self.tensor_that_is_no_struct(&generics, span) {
            return other;
        }
        if let (true, Syntax::Named(base)) = (has_attribute(item, "alias"), &syntax.definition) {
            return self.in_declaration(generics, |this| this.resolve_type(base));
        }
        let key = (id, generics.clone());
        match self.nominals.by_arguments.get(&key) {
            Some(&Some(ty)) => return self.completing_types(|_| ty),
            Some(None) => {
                let error = Diagnostic::error(span, format!("type `{}` is defined by itself", syntax.name.symbol));
                return self.type_error(error.hint("declare it as a struct, whose fields may mention it"));
            }
            None if generics.has_error() => return Type::ERROR,
            None => {}
        }
        let is_shared_list = syntax.name.symbol == "SharedList" && self.sources.in_library(syntax.name.span);
        let name = if is_tensor && generics.arguments().last() == Some(GenericArgument::Constant(2)) {
            self.instance_name("Table".into(), generics.arguments().take(1))
        } else {
            self.instance_name(if is_shared_list { "@List".into() } else { syntax.name.symbol }, generics.arguments())
        };
        if name.len() > NAME_LIMIT {
            let title = format!("the arguments of `{}` grow without end", syntax.name.symbol);
            let hint = format!("the name of an instance may take at most {NAME_LIMIT} bytes");
            self.give_up(Diagnostic::error(span, title).hint(hint));
        }
        if !syntax.generics.is_empty() && !self.may_instantiate(span) {
            return Type::ERROR;
        }
        self.nominals.by_arguments.insert(key.clone(), None);
        let ty = self.completing_types(|this| {
            let ty = this.declare_type(Nominal { definition: id, generics }, name, span);
            this.nominals.by_arguments.insert(key, Some(ty));
            ty
        });
        self.nominals.to_measure.entry(ty).or_insert(span);
        ty
    }

    fn declare_type(&mut self, nominal: Nominal, name: String, span: Span) -> Type {
        let definition = self.definitions.types[nominal.definition];
        let (in_library, counted) =
            (self.sources.in_library(definition.item.span), has_attribute(definition.item, "counted"));
        let is_error = has_attribute(definition.item, "error");
        let mut declared = Declared { name, in_library, counted, is_error, ..Declared::default() };
        let mut kind = TypeKind::Error;
        if let Syntax::Named(base) = &definition.syntax.definition {
            if self.expands_too_deep(span) {
                return Type::ERROR;
            }
            let base = self.in_declaration(nominal.generics.clone(), |this| this.sized_type(base));
            if base == Type::ERROR {
                return base;
            }
            declared.base = Some(base);
            if let Some(of_base) = self.types.declared(base) {
                declared.tensor = of_base.tensor;
            }
            kind = self.types.kind(base).clone();
        } else if has_attribute(definition.item, "tensor")
            && let [GenericArgument::Type(element), GenericArgument::Constant(rank)] =
                nominal.generics.arguments().collect::<Vec<_>>()[..]
        {
            declared.tensor = Some((element, rank as u8));
        }
        let ty = self.types.declare(kind, declared);
        self.nominals.by_type.insert(ty, nominal);
        self.nominals.incomplete.insert(ty);
        self.nominals.queue.push_back(ty);
        ty
    }

    fn complete_type(&mut self, ty: Type) {
        let Nominal { definition, generics } = self.nominals.by_type[&ty].clone();
        let syntax = self.definitions.types[definition].syntax;
        let mut declared = self.types.declared(ty).expect("a nominal type is declared").clone();
        if let Some(base) = declared.base.filter(|base| self.nominals.incomplete.contains(base)) {
            return self.nominals.waiting.entry(base).or_default().push(ty);
        }
        let kind = match (&syntax.definition, declared.base) {
            (Syntax::Struct(fields), _) => {
                TypeKind::Struct(self.in_declaration(generics, |this| this.field_lists(ty, &[fields])).concat().into())
            }
            (Syntax::Enum(variants), _) => {
                self.in_declaration(generics, |this| this.enum_kind(ty, syntax.name, variants))
            }
            (Syntax::Named(written), Some(base)) if self.reject_containment(ty, base, written.span) => TypeKind::Error,
            (Syntax::Named(_), base) => self.types.kind(base.expect("a named type has a base")).clone(),
        };
        declared.drop_method = self.drop_method(ty, definition);
        if let Some(of_base) = declared.base.and_then(|base| self.types.declared(base)) {
            if declared.drop_method.is_some() && of_base.drop_method.is_some() {
                let title =
                    format!("`{}` can't have a `drop` method, because `{}` has one", declared.name, of_base.name);
                let error = Diagnostic::error(syntax.name.span, title).hint("make it a struct with one field");
                self.diagnostics.push(error);
            }
            declared.drop_method = declared.drop_method.or(of_base.drop_method);
            declared.counted = of_base.counted;
        }
        self.types.define(ty, kind, declared);
        self.nominals.incomplete.remove(&ty);
        self.nominals.queue.extend(self.nominals.waiting.remove(&ty).into_iter().flatten());
    }

    /// The fields of a struct, or of each variant of an enum.
    pub(super) fn field_lists(&mut self, ty: Type, lists: &[&[ast::Field]]) -> Vec<Vec<Field>> {
        lists.iter().for_each(|fields| self.require_distinct(fields.iter().map(|field| field.name)));
        // A constant in a later field's type may complete an earlier one's, so all are read before any is searched.
        let types =
            lists.iter().copied().flatten().map(|field| self.resolve_declared_type(&field.ty, field.default.as_ref()));
        let mut types = types.collect::<Vec<_>>().into_iter();
        let mut checked = |field: &ast::Field| {
            let field_type = types.next().expect("each field has a type");
            let endless = self.reject_containment(ty, field_type, field.ty.span);
            Field { name: field.name.symbol, ty: if endless { Type::ERROR } else { field_type } }
        };
        lists.iter().map(|fields| fields.iter().map(&mut checked).collect()).collect()
    }

    fn reject_containment(&mut self, whole: Type, part: Type, span: Span) -> bool {
        let contains_itself = self.lies_inside(part, |inner| inner == whole);
        if contains_itself {
            let name = self.types.name(whole);
            let error = Diagnostic::error(span, format!("`{name}` contains itself, so it would have no end"));
            self.report(error.hint(format!("hold it in a box, `Box<{name}>`, or in a dynamic array, `[{name}]`")));
        }
        contains_itself
    }

    fn lies_inside(&self, whole: Type, wanted: impl Fn(Type) -> bool) -> bool {
        let mut seen = FxHashSet::default();
        let mut pending = vec![whole];
        while let Some(ty) = pending.pop() {
            if wanted(ty) {
                return true;
            }
            pending.extend(self.types.inline_parts(ty).filter(|&part| seen.insert(part)));
        }
        false
    }

    /// Reports a type whose parts are not known yet, because a constant in one of them has led here.
    #[inline]
    pub(in crate::check) fn require_complete(&mut self, ty: Type, span: Span) -> bool {
        let incomplete = &self.nominals.incomplete;
        if incomplete.is_empty() || !self.lies_inside(ty, |part| incomplete.contains(&part)) {
            return true;
        }
        self.report(Diagnostic::error(span, format!("the size of {} depends on itself", self.quoted(ty))));
        false
    }

    fn drop_method(&mut self, ty: Type, definition: TypeDefinitionId) -> Option<FunctionId> {
        let method = *self.definitions.methods.get(&(definition, "drop".into()))?;
        let syntax = self.definitions.functions[method].syntax;
        let plain = syntax.parameters.is_empty() && syntax.generics.is_empty() && syntax.result.is_none();
        if !(plain && syntax.body.is_some() && syntax.receiver.is_some_and(|receiver| receiver.mutable)) {
            let error =
                Diagnostic::error(syntax.name.span, "`drop` takes only `mut this`, has a body and returns nothing");
            self.report(error.hint("write `drop(mut this)`, or give the method another name"));
            return None;
        }
        let generics = self.owner_generics(method, ty).into_iter().collect();
        self.instance(method, generics, syntax.name.span)
    }

    pub(in crate::check) fn nominal(&self, ty: Type) -> Option<&Nominal> {
        self.nominals.by_type.get(&ty)
    }

    /// The type itself, then each type that it is a name for.
    pub(in crate::check) fn base_chain(&self, ty: Type) -> impl Iterator<Item = Type> + '_ {
        std::iter::successors(Some(ty), |&ty| self.types.declared(ty)?.base)
    }

    /// A method, with the type that declares it: `ty` or one that it is a name for.
    pub(in crate::check) fn find_method(&self, ty: Type, name: Symbol) -> Option<(FunctionDefinitionId, Type)> {
        self.base_chain(ty)
            .find_map(|owner| Some((*self.definitions.methods.get(&(self.nominal(owner)?.definition, name))?, owner)))
    }

    /// A method that the library declares for `ty`, or for a type that it is a name for.
    pub(in crate::check) fn find_library_method(&self, ty: Type, name: Symbol) -> Option<(FunctionDefinitionId, Type)> {
        let in_library = |&ty: &Type| self.types.declared(ty).is_some_and(|declared| declared.in_library);
        self.find_method(self.base_chain(ty).find(in_library)?, name)
    }

    /// A method that the language relies on. A program's name for a library type can't replace the library's.
    pub(in crate::check) fn find_implied_method(&self, ty: Type, name: Symbol) -> Option<(FunctionDefinitionId, Type)> {
        self.find_library_method(ty, name).or_else(|| self.find_method(ty, name))
    }

    /// The method that `name` means where it is written. Of a program's methods, the library asks only for `clone`.
    pub(in crate::check) fn find_named_method(
        &self,
        ty: Type,
        name: ast::Name,
    ) -> Option<(FunctionDefinitionId, Type)> {
        if self.sources.in_library(name.span) && name.symbol != "clone" {
            self.find_implied_method(ty, name.symbol)
        } else {
            self.find_method(ty, name.symbol)
        }
    }

    /// The owner's arguments under the names that the method gives them.
    pub(in crate::check) fn owner_generics(
        &self,
        method: FunctionDefinitionId,
        owner: Type,
    ) -> Vec<(Symbol, GenericArgument)> {
        let names = self.definitions.functions[method].syntax.owner.iter().flat_map(|owner| &owner.generics);
        names.map(|name| name.symbol).zip(self.nominals.by_type[&owner].generics.arguments()).collect()
    }

    pub(in crate::check) fn is_library_type(&self, ty: Type) -> bool {
        self.types.declared(self.types.base(ty)).is_some_and(|declared| declared.in_library)
    }

    pub(super) fn instance_name(&self, name: Symbol, arguments: impl Iterator<Item = GenericArgument>) -> String {
        let arguments: Vec<_> = arguments
            .map(|argument| match argument {
                GenericArgument::Type(ty) => self.types.name(ty),
                GenericArgument::Constant(value) => value.to_string(),
            })
            .collect();
        if arguments.is_empty() { name.to_string() } else { format!("{name}<{}>", arguments.join(", ")) }
    }

    pub(in crate::check) fn check_type_sizes(&mut self) {
        let too_large = |ty| self.types.layout(ty).size > SIZE_LIMIT;
        let too_wide = |ty| self.types.field_count(ty) > FIELD_LIMIT;
        for (&ty, &span) in &self.nominals.to_measure {
            if too_wide(ty) && !self.types.inline_parts(ty).any(too_wide) {
                let title = format!("type {} has more than {FIELD_LIMIT} fields at all levels", self.quoted(ty));
                self.diagnostics.push(Diagnostic::error(span, title).hint("hold fields of one type in an array"));
            }
            if too_large(ty) && !self.types.inline_parts(ty).any(too_large) {
                let error = Diagnostic::error(span, format!("type {} is too large", self.quoted(ty)));
                self.diagnostics.push(error.hint(format!("a type can take at most {} TiB", SIZE_LIMIT >> 40)));
            }
        }
    }
}
