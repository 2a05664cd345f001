//! What a name means: a local, then a generic parameter, the package's own, an import, the prelude's, or a built-in.

use co_syntax::ast::{self, Name};
use co_syntax::{Diagnostic, Span, Symbol};

use super::{Definition, FunctionDefinitionId, GenericArgument, NamedValue, TypeDefinitionId};
use crate::PackageId;
use crate::check::Checker;
use crate::check::calls::Builtin;
use crate::check::report::suggesting;
use crate::check::scope::Local;
use crate::check::values::Exact;
use crate::tree::VariableId;
use crate::types::{Integer, Type, TypeKind};

pub(in crate::check) const PRIMITIVE_TYPES: [&str; 14] =
    ["bool", "int", "uint", "str", "i8", "i16", "i32", "i64", "u8", "u16", "u32", "u64", "f32", "f64"];

#[derive(Clone)]
pub(in crate::check) enum Meaning {
    Variable {
        frame: usize,
        id: VariableId,
    },
    Value(NamedValue),
    Function(FunctionDefinitionId),
    Type(Type),
    /// A declared type, which may still need arguments.
    TypeDefinition(TypeDefinitionId),
    /// `Strided`, which is built in and takes an argument.
    Strided,
    /// `Array`, which in a parameter's type stands for either `[T]` or `Strided<T>`.
    AnyArray,
    Box,
    Package(PackageId),
    Builtin(Builtin),
    /// A member of the package `compiler`.
    Intrinsic(Name),
    /// The name has been reported.
    Error,
}

impl Checker<'_> {
    pub(in crate::check) fn lookup(&mut self, name: Name) -> Option<Meaning> {
        self.note_scope(name, false);
        self.note_local(name);
        match self.scopes.get(name.symbol) {
            Some(&Local::Variable { frame, id }) => Some(Meaning::Variable { frame, id }),
            Some(Local::Constant(value)) => Some(Meaning::Value(value.clone())),
            None => self.lookup_beyond_locals(name),
        }
    }

    pub(in crate::check) fn lookup_beyond_locals(&mut self, name: Name) -> Option<Meaning> {
        let Some(argument) = self.generics.get(name.symbol) else {
            return self.lookup_beyond_generics(name).inspect(|meaning| self.note_meaning(name, meaning));
        };
        self.note_generic(name);
        Some(match argument {
            GenericArgument::Type(ty) => Meaning::Type(ty),
            GenericArgument::Constant(value) => Meaning::Value(NamedValue::Exact(Exact::Integer(value))),
        })
    }

    fn lookup_beyond_generics(&mut self, name: Name) -> Option<Meaning> {
        if let Some(definition) = self.own_definition(name) {
            return Some(self.meaning_of(name, definition));
        }
        if let Some(&package) = self.definitions.imports.get(&(name.span.file, name.symbol)) {
            return Some(Meaning::Package(package));
        }
        if let Some(definition) = self.prelude_definition(name) {
            return Some(self.meaning_of(name, definition));
        }
        if name.symbol == "Strided" {
            return Some(Meaning::Strided);
        }
        if name.symbol == "Box" {
            return Some(Meaning::Box);
        }
        if name.symbol == "Array" {
            return Some(Meaning::AnyArray);
        }
        self.primitive_type(name.symbol)
            .map(Meaning::Type)
            .or_else(|| Builtin::named(name.symbol).map(Meaning::Builtin))
    }

    pub(in crate::check) fn own_definition(&self, name: Name) -> Option<Definition> {
        Some(self.definitions.names[self.definitions.package_at(name.span)].get(&name.symbol)?.definition)
    }

    /// The rest of the standard library sees the prelude's private names too.
    pub(in crate::check) fn prelude_definition(&self, name: Name) -> Option<Definition> {
        let entry = self.definitions.names[self.packages.prelude].get(&name.symbol)?;
        let shared = self.sources.in_library(name.span) && !matches!(entry.definition, Definition::Global(_));
        (entry.public || shared).then_some(entry.definition)
    }

    fn meaning_of(&mut self, name: Name, definition: Definition) -> Meaning {
        self.note_definition(name, definition);
        match definition {
            Definition::Function(id) => Meaning::Function(id),
            Definition::Type(id) => Meaning::TypeDefinition(id),
            Definition::Global(id) => self.global_value(id).map_or(Meaning::Error, Meaning::Value),
        }
    }

    fn primitive_type(&mut self, name: Symbol) -> Option<Type> {
        let name = name.as_str();
        Some(match name {
            "bool" => Type::BOOL,
            "int" => Type::INT,
            "uint" => Type::UINT,
            "str" => Type::STR,
            "f32" => Type::F32,
            "f64" => Type::F64,
            _ if PRIMITIVE_TYPES.contains(&name) => self
                .types
                .intern(TypeKind::Int(Integer { signed: name.starts_with('i'), bits: name[1..].parse().ok()? })),
            _ => return None,
        })
    }

    pub(in crate::check) fn lookup_in_package(&mut self, package: PackageId, name: Name) -> Meaning {
        self.note_package_member(name, package);
        let package_name = &self.packages.all[package].name;
        if self.packages.all[package].files.is_empty() && package_name == "compiler" {
            return Meaning::Intrinsic(name);
        }
        let names = &self.definitions.names[package];
        let error = match names.get(&name.symbol) {
            Some(entry) if entry.public => return self.meaning_of(name, entry.definition),
            Some(entry) => Diagnostic::error(name.span, format!("`{}` is private to `{package_name}`", name.symbol))
                .related(entry.span, "declared here")
                .hint("only names that are declared with `pub` are visible outside their package"),
            None => suggesting(
                Diagnostic::error(name.span, format!("package `{package_name}` has no `{}`", name.symbol)),
                name.symbol,
                names.iter().filter(|(_, entry)| entry.public).map(|(&symbol, _)| symbol),
            ),
        };
        self.report(error);
        Meaning::Error
    }

    /// The meaning of a bare name or of `package.name`. Any other expression has none.
    pub(in crate::check) fn resolve_path(&mut self, expr: &ast::Expr) -> Option<Meaning> {
        match &expr.kind {
            &ast::ExprKind::Name(symbol) => {
                let name = Name { symbol, span: expr.span };
                Some(self.lookup(name).unwrap_or_else(|| self.report_unknown(name, "name")))
            }
            ast::ExprKind::Member(base, member) => {
                let package = self.named_package(base)?;
                Some(self.lookup_in_package(package, *member))
            }
            _ => None,
        }
    }

    pub(in crate::check) fn named_package(&mut self, expr: &ast::Expr) -> Option<PackageId> {
        let ast::ExprKind::Name(symbol) = expr.kind else { return None };
        if let Meaning::Package(package) = self.lookup(Name { symbol, span: expr.span })? {
            Some(package)
        } else {
            None
        }
    }

    /// The names that are declared outside functions and in sight at `name`.
    pub(in crate::check) fn declared_names(&self, name: Name) -> impl Iterator<Item = Symbol> + '_ {
        let own = self.definitions.names[self.definitions.package_at(name.span)].keys().copied();
        let prelude = self.definitions.names[self.packages.prelude].iter().filter(|(_, entry)| entry.public);
        own.chain(prelude.map(|(&symbol, _)| symbol)).chain(Builtin::names())
    }

    /// The latest `name = …` on an earlier line of the same top-level item.
    fn earlier_assignment(&self, name: Name) -> Option<Span> {
        let file = self.definitions.files[&name.span.file].1;
        let item = file.items[..file.items.partition_point(|item| item.span.start <= name.span.start)].last()?;
        let offsets = file.assignments.get(&name.symbol)?;
        let start = *offsets[..offsets.partition_point(|&offset| offset < name.span.start)].last()?;
        let between = self.sources.text(Span { start, end: name.span.start, ..name.span });
        let span = Span { start, end: start + name.symbol.as_str().len() as u32, ..name.span };
        (start >= item.span.start && between.contains('\n')).then_some(span)
    }

    pub(in crate::check) fn report_unknown(&mut self, name: Name, noun: &str) -> Meaning {
        let symbol = name.symbol;
        let error = Diagnostic::error(name.span, format!("unknown {noun} `{symbol}`")).label("not found in this scope");
        let in_script = self.definitions.script.iter().any(|statement| statement.span.to(name.span) == statement.span);
        let error = match (self.definitions.script_variables.get(&symbol), familiar_name_hint(&symbol)) {
            (Some(&declared), _) if !in_script => error
                .related(declared, "in a script, a top-level variable is a local of `main`")
                .hint("pass it as an argument, make it a `const`, or write `fun main` so that it becomes a global"),
            _ if let Some(earlier) = self.earlier_assignment(name) => error
                .related(earlier, "this one ends with its block")
                .hint(format!("declare it before that block: `var {symbol} T`")),
            (_, Some(hint)) => self.fixing_familiar_name(error.hint(hint), name),
            _ => {
                let imports = self.definitions.imports.keys().map(|&(_, symbol)| symbol);
                let types = PRIMITIVE_TYPES.into_iter().map(Symbol::from);
                let candidates =
                    self.scopes.visible_names().chain(self.declared_names(name)).chain(imports).chain(types);
                suggesting(error, symbol, candidates)
            }
        };
        self.report(error);
        Meaning::Error
    }

    fn fixing_familiar_name(&self, error: Diagnostic, Name { symbol, span }: Name) -> Diagnostic {
        let (package, qualifier) = match symbol.as_str() {
            "self" => return error.replacing(span, "this"),
            "null" | "NULL" | "nullptr" | "None" => return error.replacing(span, "nil"),
            "println" => return error.replacing(span, "print"),
            "float" => return error.replacing(span, "f32"),
            "double" => return error.replacing(span, "f64"),
            "usize" | "isize" | "long" => return error.replacing(span, "int"),
            "char" | "byte" => return error.replacing(span, "u8"),
            name if PACKAGES.contains(&name) => (name, ""),
            name if MATH_FUNCTIONS.contains(&name) => ("math", "math."),
            _ => return error,
        };
        let qualifying = Name { symbol: package.into(), span };
        if self.scopes.get(qualifying.symbol).is_some() || self.own_definition(qualifying).is_some() {
            return error;
        }
        if self.definitions.imports.contains_key(&(span.file, package.into())) {
            return error.wrapping(span, qualifier, "");
        }
        // Above the first item and the comment that belongs to it, but below a `#!` line.
        let items = &self.definitions.files[&span.file].1.items;
        let mut top = &self.sources[span.file].text[..items[0].span.start as usize];
        let comments = co_syntax::lexer::lex(span.file, top).comments;
        let is_in_comment =
            |end: usize| comments.iter().any(|it| it.range().contains(&(end - 1)) && end < it.range().end);
        while let Some(line) = top.split_inclusive('\n').next_back()
            && (line.starts_with("//") || !line.ends_with('\n') || is_in_comment(top.len()))
        {
            top = &top[..top.len() - line.len()];
        }
        let gap = if matches!(items[0].kind, ast::ItemKind::Import(_)) { "" } else { "\n" };
        let (top, import) = (top.len() as u32, format!("import \"{package}\"\n{gap}"));
        let edits = [(Span { start: top, end: top, ..span }, &*import), (Span { end: span.start, ..span }, qualifier)];
        error.fix(format!("Import `{package}`"), edits.into_iter().filter(|edit| !edit.1.is_empty()))
    }
}

const PACKAGES: [&str; 9] = ["math", "os", "time", "rand", "io", "binary", "fs", "flags", "npy"];
const MATH_FUNCTIONS: [&str; 5] = ["sqrt", "pow", "floor", "sin", "cos"];

/// For names that mean something elsewhere.
fn familiar_name_hint(name: &str) -> Option<String> {
    Some(match name {
        _ if PACKAGES.contains(&name) => format!("add `import \"{name}\"` at the top of the file"),
        _ if MATH_FUNCTIONS.contains(&name) => format!("add `import \"math\"` and write `math.{name}`"),
        "this" => "a method takes it as its first parameter: `fun Type.name(this)`".into(),
        "_" => "`_` only discards a value, and can't be read".into(),
        "self" => "a method's receiver is called `this`".into(),
        "null" | "NULL" | "nullptr" | "None" => "the absent value is `nil`".into(),
        "println" | "printf" => "use `print`, with `\"{x}\"` to put values into text".into(),
        "fail" => "write the error right after it: `fail error`".into(),
        "try" => "write the call right after it: `try f(x)`".into(),
        "len" => "an array's length is `a.len`".into(),
        "string" | "String" => "borrowed text is `str`, and owned text is `[u8]`".into(),
        "float" | "double" => "the floating-point types are `f32` and `f64`".into(),
        "usize" | "isize" | "long" => "lengths and indices are `int`s".into(),
        "size_t" => "C's `size_t` is `uint`".into(),
        "void" => "C's `void *` is `*u8`, and a function that returns nothing has no result type".into(),
        "char" | "byte" => "a byte is a `u8`".into(),
        _ => return None,
    })
}
