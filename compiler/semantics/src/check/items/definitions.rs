//! Collects what each package declares, without looking inside any declaration.

use co_syntax::ast::{self, ExprKind, Item, ItemKind, Name, StatementKind};
use co_syntax::{Diagnostic, FileId, Span, Symbol};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::globals::GlobalState;
use crate::check::Checker;
use crate::check::report::suggesting;
use crate::{Package, PackageId, Tests};

index_vec::define_index_type! { pub(in crate::check) struct FunctionDefinitionId = u32; }
index_vec::define_index_type! { pub(in crate::check) struct TypeDefinitionId = u32; }
index_vec::define_index_type! { pub(in crate::check) struct GlobalDefinitionId = u32; }

#[derive(Clone, Copy)]
pub(in crate::check) enum Definition {
    Function(FunctionDefinitionId),
    Type(TypeDefinitionId),
    Global(GlobalDefinitionId),
}

#[derive(Clone, Copy)]
pub(in crate::check) struct Entry {
    pub definition: Definition,
    pub public: bool,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub(in crate::check) struct FunctionDefinition<'a> {
    pub syntax: &'a ast::Function,
    pub item: &'a Item,
    pub owner: Option<TypeDefinitionId>,
}

impl FunctionDefinition<'_> {
    /// The library's `@float`: where only constants give the result its type, that is a float, as in `math.sqrt(2)`.
    pub fn prefers_floats(&self) -> bool {
        has_attribute(self.item, "float")
    }

    /// The library's `@noreturn`: nothing runs after a call, as with `panic`.
    pub fn never_returns(&self) -> bool {
        has_attribute(self.item, "noreturn")
    }

    /// The library's `@knows_defaults`: calls that leave an argument out get an instance of their own, in which
    /// `compiler.is_default` says so.
    pub fn knows_defaults(&self) -> bool {
        has_attribute(self.item, "knows_defaults")
    }

    /// The library's `@view`: the result is part of the first argument, and is mutable whenever that could be.
    pub fn keeps_mutability(&self) -> bool {
        has_attribute(self.item, "view")
    }

    /// The library's `@needs_unsafe`: it trusts a raw pointer.
    pub fn needs_unsafe(&self) -> bool {
        has_attribute(self.item, "needs_unsafe")
    }

    /// The library's `@place`: a call stands for the only element of the view that it returns.
    pub fn gives_place(&self) -> bool {
        has_attribute(self.item, "place")
    }
}

#[derive(Clone, Copy)]
pub(in crate::check) struct TypeDefinition<'a> {
    pub syntax: &'a ast::TypeDeclaration,
    pub item: &'a Item,
}

pub(in crate::check) struct GlobalDefinition<'a> {
    pub name: Name,
    pub constant: bool,
    pub external: bool,
    pub ty: Option<&'a ast::TypeExpr>,
    pub value: Option<&'a ast::Expr>,
    pub state: GlobalState,
}

#[derive(Default)]
pub(in crate::check) struct Definitions<'a> {
    pub functions: IndexVec<FunctionDefinitionId, FunctionDefinition<'a>>,
    pub types: IndexVec<TypeDefinitionId, TypeDefinition<'a>>,
    pub globals: IndexVec<GlobalDefinitionId, GlobalDefinition<'a>>,
    pub names: IndexVec<PackageId, FxHashMap<Symbol, Entry>>,
    pub methods: FxHashMap<(TypeDefinitionId, Symbol), FunctionDefinitionId>,
    /// By the package that declares them, and their sign.
    pub operators: FxHashMap<(PackageId, Symbol), Vec<FunctionDefinitionId>>,
    pub imports: FxHashMap<(FileId, Symbol), PackageId>,
    pub files: FxHashMap<FileId, (PackageId, &'a ast::File)>,
    /// The body of `main`, if the program is a script.
    pub script: Vec<&'a ast::Statement>,
    /// The script's top-level variables, which its functions can't see.
    pub script_variables: FxHashMap<Symbol, Span>,
    /// C, or a cast in the user's code, may make views of different types over the same bytes.
    pub types_may_overlap: bool,
}

impl Definitions<'_> {
    pub fn package_at(&self, span: Span) -> PackageId {
        self.files[&span.file].0
    }
}

pub(in crate::check) fn has_attribute(item: &Item, name: &str) -> bool {
    item.attributes.iter().any(|attribute| attribute.symbol == name)
}

fn bare_name(expr: &ast::Expr) -> Option<Name> {
    if let ExprKind::Name(symbol) = expr.kind { Some(Name { symbol, span: expr.span }) } else { None }
}

fn is_external(statement: &ast::Statement) -> bool {
    matches!(&statement.kind, StatementKind::Declare(declaration) if declaration.external)
}

fn has_export(file: &ast::File) -> bool {
    file.items.iter().any(|item| matches!(&item.kind, ItemKind::Function(one) if one.linkage == ast::Linkage::Export))
}

/// A package with `main` is a program, and one that offers something to others, or to its tests, is a library.
fn is_script(package: &Package) -> bool {
    let items = || package.files.iter().flat_map(|file| &file.items);
    let functions =
        || items().filter_map(|item| if let ItemKind::Function(function) = &item.kind { Some(function) } else { None });
    let acts = items().any(|item| {
        matches!(&item.kind, ItemKind::Statement(statement)
            if !matches!(statement.kind, StatementKind::Declare(_) | StatementKind::Assign { .. }))
    });
    let offers =
        items().any(|item| item.public) || package.files.iter().any(has_export) || package.tests().next().is_some();
    !functions().any(|function| function.owner.is_none() && function.name.symbol == "main") && (acts || !offers)
}

impl<'a> Checker<'a> {
    pub(in crate::check) fn collect_definitions(&mut self) {
        let packages = self.packages;
        let is_users = |file: &&ast::File| !self.sources.in_library(Span { file: file.id, start: 0, end: 0 });
        let mut users_files = packages.all.iter().flat_map(|package| &package.files).filter(is_users);
        self.definitions.types_may_overlap = users_files.any(|file| file.has_unsafe || has_export(file))
            || (packages.tests != Tests::Omit && packages.root_tests().any(|test| test.has_unsafe));
        self.definitions.names = packages.all.iter().map(|_| FxHashMap::default()).collect();
        for (id, package) in packages.all.iter_enumerated() {
            self.definitions.files.extend(package.files.iter().map(|file| (file.id, (id, file))));
            let script = id == packages.root && is_script(package);
            for item in package.files.iter().flat_map(|file| &file.items) {
                self.collect_item(item, script);
            }
        }
        for id in self.definitions.functions.indices() {
            self.attach_method(id);
            self.register_operator(id);
        }
    }

    fn collect_item(&mut self, item: &'a Item, script: bool) {
        self.check_attributes(item);
        match &item.kind {
            ItemKind::Import(import) => self.collect_import(import),
            ItemKind::Function(syntax) => {
                let id = self.definitions.functions.push(FunctionDefinition { syntax, item, owner: None });
                if syntax.owner.is_none() && !syntax.is_operator() {
                    self.define(syntax.name, Definition::Function(id), item.public);
                }
            }
            ItemKind::Type(syntax) => {
                let id = self.definitions.types.push(TypeDefinition { syntax, item });
                self.define(syntax.name, Definition::Type(id), item.public);
            }
            ItemKind::Test(_) => {}
            ItemKind::Statement(statement)
                if script && !is_external(statement) && !self.is_script_constant(statement) =>
            {
                self.collect_script_statement(statement);
            }
            ItemKind::Statement(statement) => self.collect_globals(statement, item.public),
        }
    }

    fn check_attributes(&mut self, item: &Item) {
        let known: &[&str] = match item.kind {
            ItemKind::Function(_) if self.sources.in_library(item.span) => &[
                "inline",
                "noinline",
                "proven",
                "float",
                "in_loops",
                "seldom",
                "cold",
                "noreturn",
                "view",
                "place",
                "needs_unsafe",
                "pure",
                "readonly",
                "snapshot",
                "unhandled",
                "nesting_test",
                "opening",
                "sharing_test",
                "contents",
                "atomic",
                "knows_defaults",
            ],
            ItemKind::Function(_) => &["inline", "noinline", "proven"],
            ItemKind::Type(_) if self.sources.in_library(item.span) => &["counted", "tensor", "alias", "error"],
            ItemKind::Type(_) | ItemKind::Import(_) | ItemKind::Test(_) | ItemKind::Statement(_) => &[],
        };
        for attribute in item.attributes.iter().filter(|attribute| !known.contains(&attribute.symbol.as_str())) {
            let error = Diagnostic::error(attribute.span, format!("`@{}` has no meaning here", attribute.symbol))
                .hint("`@inline`, `@noinline` and `@proven` stand before `fun`");
            self.report(suggesting(error, attribute.symbol, known.iter().map(|&name| name.into())));
        }
        if has_attribute(item, "inline") && has_attribute(item, "noinline") {
            self.report(Diagnostic::error(item.attributes[0].span, "`@inline` and `@noinline` contradict each other"));
        }
    }

    fn collect_import(&mut self, import: &ast::Import) {
        let Some(&package) = self.packages.imports.get(&import.path_span) else { return };
        let name = import.alias.map_or_else(|| self.packages.all[package].name.as_str().into(), |alias| alias.symbol);
        if self.definitions.imports.insert((import.path_span.file, name), package).is_some_and(|old| old != package) {
            let error = Diagnostic::error(import.path_span, format!("two imports are both called `{name}`"));
            self.report(error.hint("give one of them another name with `as`"));
        }
    }

    /// A script's `const` is a global unless it is computed from one of the script's variables.
    fn is_script_constant(&self, statement: &ast::Statement) -> bool {
        let variables = &self.definitions.script_variables;
        let mut is_variable =
            |expr: &ast::Expr| bare_name(expr).is_some_and(|name| variables.contains_key(&name.symbol));
        matches!(&statement.kind, StatementKind::Declare(declaration)
            if declaration.constant && !declaration.values.iter().any(|value| value.any(&mut is_variable)))
    }

    fn collect_script_statement(&mut self, statement: &'a ast::Statement) {
        if let Some(first) = self.definitions.script.first().filter(|first| first.span.file != statement.span.file) {
            let error = Diagnostic::error(statement.span, "only one file of a script can hold statements")
                .related(first.span, "this file has some too")
                .hint("put the statements in `fun main`");
            return self.report(error);
        }
        let names = match &statement.kind {
            StatementKind::Declare(declaration) => declaration.names.clone(),
            StatementKind::Assign { targets, .. } => targets.iter().filter_map(bare_name).collect(),
            _ => Vec::new(),
        };
        for name in names {
            self.definitions.script_variables.entry(name.symbol).or_insert(name.span);
        }
        self.definitions.script.push(statement);
    }

    fn collect_globals(&mut self, statement: &'a ast::Statement, public: bool) {
        let (names, constant, ty, values) = match &statement.kind {
            StatementKind::Declare(one) => (Some(one.names.clone()), one.constant, one.ty.as_ref(), &one.values[..]),
            StatementKind::Assign { targets, values } => {
                (targets.iter().map(bare_name).collect(), false, None, &values[..])
            }
            _ => (None, false, None, &[][..]),
        };
        let Some(names) = names else {
            let error = Diagnostic::error(statement.span, "this statement is outside any function")
                .hint("move it into `main`: only a program without `main` runs its top-level statements");
            return self.report(error);
        };
        let paired = values.is_empty() || values.len() == names.len();
        if !paired {
            self.report(Diagnostic::error(statement.span, "at the top level, each name needs a value of its own"));
        }
        for (index, name) in names.into_iter().enumerate() {
            let state = if paired { GlobalState::Unchecked } else { GlobalState::Failed };
            let global = GlobalDefinition {
                name,
                constant,
                external: is_external(statement),
                ty,
                value: values.get(index),
                state,
            };
            let id = self.definitions.globals.push(global);
            if name.symbol != "_" {
                self.define(name, Definition::Global(id), public);
            }
        }
    }

    fn is_prototype(&self, definition: Definition) -> bool {
        let Definition::Function(id) = definition else { return false };
        let syntax = self.definitions.functions[id].syntax;
        syntax.body.is_none() && syntax.linkage != ast::Linkage::Extern
    }

    fn define(&mut self, name: Name, definition: Definition, public: bool) {
        let package = self.definitions.package_at(name.span);
        if let Some(&earlier) = self.definitions.names[package].get(&name.symbol) {
            let both_functions =
                matches!((earlier.definition, definition), (Definition::Function(_), Definition::Function(_)));
            if both_functions && self.is_prototype(definition) {
                return;
            }
            if !(both_functions && self.is_prototype(earlier.definition)) {
                return self.report_duplicate(name, earlier.span);
            }
        }
        self.definitions.names[package].insert(name.symbol, Entry { definition, public, span: name.span });
    }

    pub(in crate::check) fn report_duplicate(&mut self, name: Name, earlier: Span) {
        let error = Diagnostic::error(name.span, format!("`{}` is defined twice", name.symbol));
        self.report(
            error.label("defined again here").related(earlier, "first defined here").hint("rename one of them"),
        );
    }

    pub(in crate::check) fn require_distinct(&mut self, names: impl IntoIterator<Item = Name>) {
        let names = names.into_iter();
        let most = names.size_hint().1;
        if most.is_some_and(|most| most < 2) {
            return;
        }
        let mut seen = FxHashMap::with_capacity_and_hasher(most.unwrap_or(0), Default::default());
        for name in names.filter(|name| name.symbol != "_") {
            if let Some(earlier) = seen.insert(name.symbol, name.span) {
                self.report_duplicate(name, earlier);
            }
        }
    }

    /// A function's own generic parameters: those that it lists, and one for each `&Array<T>`.
    pub(in crate::check) fn generic_parameters(&self, syntax: &ast::Function) -> Vec<Name> {
        let is_built_in = |name: Name| {
            let listed = syntax.owner.iter().flat_map(|owner| &owner.generics).chain(&syntax.generics);
            name.symbol == "Array"
                && self.own_definition(name).is_none()
                && !listed.into_iter().any(|one| one.symbol == name.symbol)
        };
        let arrays = syntax.parameters.iter().filter_map(|parameter| {
            let ast::TypeExprKind::Reference { target, .. } = &parameter.ty.as_ref()?.kind else { return None };
            let is_array =
                matches!(target.kind, ast::TypeExprKind::Named { package: None, name, .. } if is_built_in(name));
            is_array.then(|| Name { symbol: super::array_parameter(target.span), span: target.span })
        });
        syntax.generics.iter().copied().chain(arrays).collect()
    }

    fn attach_method(&mut self, id: FunctionDefinitionId) {
        let syntax = self.definitions.functions[id].syntax;
        let Some(owner) = &syntax.owner else { return };
        let names = &self.definitions.names[self.definitions.package_at(owner.name.span)];
        let Some(&Entry { definition: Definition::Type(ty), .. }) = names.get(&owner.name.symbol) else {
            let error =
                Diagnostic::error(owner.name.span, format!("this package declares no type `{}`", owner.name.symbol))
                    .hint(
                        "write a plain function instead: `x.f()` also calls a function whose first parameter takes `x`",
                    );
            let error = suggesting(error, owner.name.symbol, names.keys().copied());
            return self.report(error);
        };
        let declaration = self.definitions.types[ty].syntax;
        if declaration.generics.len() != owner.generics.len() {
            let parameters: Vec<_> = declaration.generics.iter().map(|name| name.symbol.as_str()).collect();
            let list = if parameters.is_empty() { String::new() } else { format!("<{}>", parameters.join(", ")) };
            let error = Diagnostic::error(owner.name.span, "a method names each of its type's parameters")
                .hint(format!("write `fun {}{list}.{}`", owner.name.symbol, syntax.name.symbol));
            return self.report(error);
        }
        self.definitions.functions[id].owner = Some(ty);
        if let Some(earlier) = self.definitions.methods.insert((ty, syntax.name.symbol), id) {
            self.report_duplicate(syntax.name, self.definitions.functions[earlier].syntax.name.span);
        }
    }
}
