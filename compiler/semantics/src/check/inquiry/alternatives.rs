//! The names that could stand where one is being typed.

use co_syntax::Symbol;
use co_syntax::ast::{Name, TypeDefinition};

use super::{Finding, listed_generics};
use crate::PackageId;
use crate::check::Checker;
use crate::check::calls::Builtin;
use crate::check::items::{Definition, FunctionDefinitionId, Meaning, PRIMITIVE_TYPES};
use crate::check::values::Subject;
use crate::types::{Type, TypeKind};

impl<'a> Checker<'a> {
    /// In the order of `lookup`, so that the first of each name is the one in sight.
    #[cold]
    pub(super) fn list_scope(&mut self, at: Name, only_types: bool) {
        let Some(inquiry) = &mut self.inquiry else { return };
        if std::mem::replace(&mut inquiry.has_listed_scope, true) {
            return;
        }
        let generics = listed_generics(inquiry.item);
        let locals = self.scopes.visible_names().filter_map(|symbol| self.scopes.declaration(symbol));
        let mut found: Vec<_> = locals.map(|(name, local)| self.local_finding(name, local)).collect();
        found.reverse();
        found.extend(generics.into_iter().map(Finding::Generic));
        let named = |symbol| Name { symbol, span: at.span };
        let own = self.names_of(self.definitions.package_at(at.span));
        found.extend(own.into_iter().filter_map(|symbol| self.own_definition(named(symbol))).map(Finding::Declared));
        let imports = self.definitions.imports.iter().filter(|&(&(file, _), _)| file == at.span.file);
        found.extend(imports.map(|(&(_, symbol), &package)| Finding::Package(symbol, package)));
        let prelude = self.names_of(self.packages.prelude).into_iter();
        found.extend(prelude.filter_map(|symbol| self.prelude_definition(named(symbol))).map(Finding::Declared));
        if only_types {
            found.retain(|one| {
                matches!(one, Finding::Generic(_) | Finding::Package(..) | Finding::Declared(Definition::Type(_)))
            });
        } else {
            found.extend(Builtin::names().map(Finding::BuiltIn));
        }
        let types =
            PRIMITIVE_TYPES.into_iter().chain(["Box"]).chain(["Strided", "Array"].into_iter().filter(|_| only_types));
        found.extend(types.map(|name| Finding::BuiltIn(name.into())));
        self.add_findings(found);
    }

    fn names_of(&self, package: PackageId) -> Vec<Symbol> {
        let mut names: Vec<_> = self.definitions.names[package].keys().copied().collect();
        names.sort();
        names
    }

    #[cold]
    pub(super) fn list_package(&mut self, package: PackageId) {
        let entries = self.names_of(package).into_iter().map(|name| self.definitions.names[package][&name]);
        let public = entries.filter(|entry| entry.public).map(|entry| Finding::Declared(entry.definition));
        self.add_findings(public.collect::<Vec<_>>());
    }

    #[cold]
    pub(super) fn list_members(&mut self, at: Name, subject: &Subject) {
        let found = match subject {
            Subject::Type(Meaning::TypeDefinition(id)) => {
                let mut found = enum_findings(self.definitions.types[*id].syntax);
                let methods = self.definitions.functions.iter_enumerated().filter(|(_, one)| one.owner == Some(*id));
                let callable = methods.filter(|&(method, _)| self.is_offered(method, at, false));
                found.extend(callable.map(|(method, _)| Finding::Declared(Definition::Function(method))));
                found
            }
            &Subject::Type(Meaning::Type(ty)) => self.enum_findings(ty),
            Subject::Type(_) => Vec::new(),
            Subject::Value(receiver) if self.is_new_receiver(receiver.ty) => {
                let mut found = self.fields_and_methods(receiver.ty, at);
                found.extend(self.functions_that_accept(receiver.ty, at));
                found.extend(self.built_in_methods(receiver.ty).iter().map(|&name| Finding::BuiltIn(name.into())));
                found
            }
            Subject::Value(_) => Vec::new(),
        };
        self.add_findings(found);
    }

    fn is_new_receiver(&mut self, ty: Type) -> bool {
        let plain = self.peeled(ty);
        self.inquiry.as_mut().is_some_and(|inquiry| {
            plain != Type::ERROR && !inquiry.stand_ins.contains(&plain) && inquiry.receivers.insert(ty)
        })
    }

    fn is_offered(&self, method: FunctionDefinitionId, at: Name, on_value: bool) -> bool {
        let name = Name { symbol: self.definitions.functions[method].syntax.name.symbol, span: at.span };
        self.obstacle_to_call(method, name, on_value).is_none()
    }

    fn fields_and_methods(&mut self, receiver: Type, at: Name) -> Vec<Finding<'a>> {
        let mut ty = self.peeled(receiver);
        match *self.types.kind(ty) {
            TypeKind::Pointer(target) if matches!(self.types.kind(target), TypeKind::Struct(_)) => ty = target,
            TypeKind::Struct(_) if self.tensor_element(ty).is_some() => ty = self.reference_type(false, ty),
            _ => {}
        }
        let mut found = Vec::new();
        for symbol in self.member_names(ty, at.span) {
            let name = Name { symbol, span: at.span };
            found.extend(match (self.field_index(ty, name), self.header_part(ty, symbol)) {
                (Some(index), _) => Some(Finding::Field(ty, index)),
                (None, Some(part)) => Some(Finding::Part(symbol, self.part_type(ty, part))),
                (None, None) if self.has_shape(ty, name) => {
                    Some(Finding::Part(symbol, self.fixed_type(Type::INT, self.types.rank(ty).into(), at.span)))
                }
                (None, None) => (self.find_named_method(self.method_owner(receiver), name))
                    .filter(|&(method, _)| self.is_offered(method, at, true))
                    .map(|(method, _)| Finding::Declared(Definition::Function(method))),
            });
        }
        found
    }

    fn functions_that_accept(&mut self, receiver: Type, at: Name) -> Vec<Finding<'a>> {
        let packages =
            [Some(self.definitions.package_at(at.span)), self.home_of(receiver), Some(self.packages.prelude)];
        let symbols: Vec<_> = packages.into_iter().flatten().flat_map(|package| self.names_of(package)).collect();
        let mut found = Vec::new();
        for name in symbols.into_iter().map(|symbol| Name { symbol, span: at.span }) {
            let (_, seen_as) = self.receiver_as_seen(receiver, name);
            if let Some(Meaning::Function(id)) = self.function_for_receiver(seen_as, name)
                && self.accepts(id, seen_as)
            {
                found.push(Finding::Declared(Definition::Function(id)));
            }
        }
        found
    }

    fn built_in_methods(&self, receiver: Type) -> &'static [&'static str] {
        let ty = self.peeled(receiver);
        let is_list = self.list_element(ty).or(self.shared_list_element(ty)).is_some();
        let may_grow = matches!(self.types.kind(self.method_owner(ty)), TypeKind::Dynamic(_))
            && self.types.view(ty).is_none_or(|view| view.mutable);
        if may_grow || is_list {
            &["append", "realloc", "clone", "chunks", "windows", "as_column"]
        } else if self.array_element(ty).is_some() {
            &["clone", "chunks", "windows", "as_column"]
        } else if self.tensor_element(ty).is_some() {
            &["transposed", "as_column"]
        } else if self.types.is_number(ty) {
            &["min", "max", "abs"]
        } else if self.types.needs_drop(ty) {
            &["clone"]
        } else {
            &[]
        }
    }

    pub(super) fn enum_findings(&self, ty: Type) -> Vec<Finding<'a>> {
        let nominal = self.nominal(self.types.base(ty));
        nominal.map_or(Vec::new(), |nominal| enum_findings(self.definitions.types[nominal.definition].syntax))
    }
}

fn enum_findings(declaration: &co_syntax::ast::TypeDeclaration) -> Vec<Finding<'_>> {
    let TypeDefinition::Enum(names) = &declaration.definition else { return Vec::new() };
    names.iter().map(|variant| Finding::EnumName { owner: declaration.name, variant }).collect()
}
