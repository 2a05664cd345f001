//! `private` fields: who may name them, and who may make a value of their struct.
//!
//! The library counts as one package. Its structs have their zero values everywhere.

use co_syntax::ast::{self, Name};
use co_syntax::{Diagnostic, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::check::Checker;
use crate::tree::FunctionId;
use crate::types::Type;

/// A place in the text of a declared function, or outside any.
type Site = (Option<FunctionId>, Span);

/// Generic code acts for those who use it, so it may make a value if each of them may.
#[derive(Default)]
pub(in crate::check) struct Privacy {
    uses_of_instances: FxHashMap<FunctionId, Vec<Site>>,
    made_by_instances: Vec<(FunctionId, Type)>,
}

impl<'a> Checker<'a> {
    pub(in crate::check) fn is_hidden(&self, field: &ast::Field, from: Span) -> bool {
        let (sources, definitions, declared) = (self.sources, &self.definitions, field.name.span);
        field.private
            && definitions.package_at(declared) != definitions.package_at(from)
            && !(sources.in_library(declared) && sources.in_library(from))
    }

    pub(in crate::check) fn hidden_field(&self, ty: Type, index: usize, from: Span) -> Option<&'a ast::Field> {
        self.written_fields(ty)?.0.get(index).filter(|field| self.is_hidden(field, from))
    }

    /// Whether these are the fields of a struct that only the library builds.
    pub(in crate::check) fn are_sealed(&self, fields: &[ast::Field], from: Span) -> bool {
        fields.iter().any(|field| self.is_hidden(field, from) && self.sources.in_library(field.name.span))
    }

    /// The error for a name that would be a field's, were that not private.
    pub(in crate::check) fn naming_private_field(&self, ty: Type, name: Name) -> Option<Diagnostic> {
        let field = self.written_fields(ty)?.0.iter().find(|field| field.name.symbol == name.symbol)?;
        self.is_hidden(field, name.span).then(|| self.private_field(ty, field, name.span))
    }

    pub(in crate::check) fn private_field(&self, ty: Type, field: &ast::Field, span: Span) -> Diagnostic {
        let title = format!("field `{}` of {} is private", field.name.symbol, self.quoted(ty));
        self.at_declaration(Diagnostic::error(span, title), field, "use one of")
    }

    fn at_declaration(&self, error: Diagnostic, field: &ast::Field, advice: &str) -> Diagnostic {
        if self.sources.in_library(field.name.span) {
            return error.hint(format!("{advice} the library's functions and methods"));
        }
        let package = &self.packages.all[self.definitions.package_at(field.name.span)].name;
        let hint = format!("{advice} the `pub` functions and methods of `{package}`");
        error.related(field.name.span, "declared here").hint(hint)
    }

    /// The first field that keeps code at `span` from making a `ty`.
    fn obstacle_to_making(&self, ty: Type, span: Span) -> Option<&'a ast::Field> {
        let needs_value = |field: &ast::Field| field.default.is_none() && !self.sources.in_library(field.name.span);
        self.written_fields(ty)?.0.iter().find(|field| self.is_hidden(field, span) && needs_value(field))
    }

    /// For a struct that is built, or whose zero value is taken.
    pub(in crate::check) fn require_right_to_make(&mut self, ty: Type, span: Span) {
        self.make_at((self.frame().instance, span), ty);
    }

    fn make_at(&mut self, (instance, span): Site, ty: Type) {
        let Some(field) = self.obstacle_to_making(ty, span) else { return };
        if let Some(generic) = instance.filter(|&id| self.instances.request(id).is_some()) {
            self.privacy.made_by_instances.push((generic, ty));
        } else if !self.sources.in_library(span) {
            let (name, field_name) = (self.quoted(ty), field.name.symbol);
            let title = format!("only its own package can make a {name}, because its field `{field_name}` is private");
            let error = Diagnostic::error(span, title).label(format!("this needs a new {name}, or its zero value"));
            self.diagnostics.push(self.at_declaration(error, field, "hold it in an optional, or get it from"));
        }
    }

    pub(super) fn note_use_of_instance(&mut self, id: FunctionId, span: Span) {
        let site = (self.frame().instance, span);
        self.privacy.uses_of_instances.entry(id).or_default().push(site);
    }

    pub(in crate::check) fn check_values_made_by_instances(&mut self) {
        let mut seen = FxHashSet::default();
        while let Some((instance, ty)) = self.privacy.made_by_instances.pop() {
            if seen.insert((instance, ty)) {
                let uses = self.privacy.uses_of_instances.get(&instance).cloned();
                uses.into_iter().flatten().for_each(|site| self.make_at(site, ty));
            }
        }
    }
}
