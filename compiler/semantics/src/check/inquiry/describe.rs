//! Findings in words.

use co_syntax::ast::{self, Linkage, Name, TypeDefinition};
use co_syntax::{Span, Symbol};

use super::stand_ins::length_for;
use super::{Finding, Inquiry, builtins, holds, listed_generics};
use crate::check::Checker;
use crate::check::items::{
    Definition, FunctionDefinitionId, GenericArgument, GlobalDefinitionId, NamedValue, TypeDefinitionId,
};
use crate::check::values::Exact;
use crate::constant::Constant;
use crate::types::{Type, TypeKind};
use crate::{Description, PackageId, Role};

const UNKNOWN: &str = "{unknown}";
/// Of the fields or names that a type's description lists.
const MOST_MEMBERS: usize = 24;
/// Of a constant's text.
const LONGEST_VALUE: usize = 80;

pub(super) fn has_type(description: &Description) -> bool {
    !description.signature.contains(UNKNOWN)
}

fn undeclared(role: Role, name: Symbol, signature: String) -> Description {
    Description { role, name, signature, remark: None, place: None, commented: None }
}

fn local(role: Role, name: Name, signature: String) -> Description {
    Description { place: Some(name.span), ..undeclared(role, name.symbol, signature) }
}

fn commented(role: Role, name: Name, start: Span, signature: String) -> Description {
    Description { commented: Some(start), ..local(role, name, signature) }
}

fn in_angles(names: &[Name]) -> String {
    let names: Vec<_> = names.iter().map(|name| name.symbol.as_str()).collect();
    if names.is_empty() { String::new() } else { format!("<{}>", names.join(", ")) }
}

impl<'a> Checker<'a> {
    pub(super) fn describe_finding(&mut self, finding: &Finding<'a>, inquiry: &Inquiry) -> Description {
        match *finding {
            Finding::Variable { name, ty, keyword } => {
                local(Role::Variable, name, format!("{keyword}{} {}", name.symbol, self.spelled(ty, inquiry)))
            }
            Finding::LocalConstant(name, ref value) => {
                local(Role::Constant, name, format!("const {}{}", name.symbol, self.type_and_value(value, inquiry)))
            }
            Finding::Declared(Definition::Function(id)) => self.describe_function(id, inquiry),
            Finding::Declared(Definition::Type(id)) => self.describe_type(id, inquiry.question.span),
            Finding::Declared(Definition::Global(id)) => self.describe_global(id, inquiry),
            Finding::Written(role, name, ty) => {
                let description = local(role, name, format!("{} {}", name.symbol, self.sources.text(ty.span)));
                Description { commented: Some(name.span).filter(|_| role == Role::Field), ..description }
            }
            Finding::Field(owner, index) => self.describe_field(owner, index, inquiry),
            Finding::Part(name, ty) => undeclared(Role::Field, name, format!("{name} {}", self.spelled(ty, inquiry))),
            Finding::EnumName { owner, variant } => {
                let signature = format!("{}.{}", owner.symbol, self.variant_text(variant));
                commented(Role::EnumName, variant.name, variant.name.span, signature)
            }
            Finding::Generic(name) => {
                let keyword = if self.is_length(inquiry.item, name.symbol) { "const" } else { "type" };
                local(Role::Generic, name, format!("{keyword} {}", name.symbol))
            }
            Finding::Package(name, package) => self.describe_package(name, package),
            Finding::BuiltIn(name) => {
                let (role, signature, remark) = builtins::describe(&name);
                Description { remark: Some(remark.into()), ..undeclared(role, name, signature) }
            }
        }
    }

    /// The innermost expression, once for each time that it was checked.
    pub(super) fn describe_expression(&self, inquiry: &Inquiry) -> Vec<Description> {
        let innermost = inquiry.expressions.iter().map(|&(span, _)| span).min_by_key(|span| span.range().len());
        let has_value = |ty| ![Type::ERROR, Type::UNIT, Type::NEVER].contains(&ty);
        let types = inquiry.expressions.iter().filter(|&&(span, ty)| Some(span) == innermost && has_value(ty));
        let described = types.map(|&(_, ty)| undeclared(Role::Expression, "".into(), self.spelled(ty, inquiry)));
        described.map(|description| Description { place: innermost, ..description }).collect()
    }

    fn spelled(&self, ty: Type, inquiry: &Inquiry) -> String {
        self.with_named_lengths(self.types.name(ty), inquiry)
    }

    fn with_named_lengths(&self, mut text: String, inquiry: &Inquiry) -> String {
        for (position, name) in listed_generics(inquiry.item).into_iter().enumerate() {
            if self.is_length(inquiry.item, name.symbol) {
                text = text.replace(&length_for(position).to_string(), &name.symbol);
            }
        }
        text
    }

    fn describe_function(&self, id: FunctionDefinitionId, inquiry: &Inquiry) -> Description {
        let definition = self.definitions.functions[id];
        let syntax = definition.syntax;
        let keyword = match syntax.linkage {
            Linkage::Internal => "fun",
            Linkage::Extern => "extern fun",
            Linkage::Export => "export fun",
        };
        let owner = syntax.owner.as_ref().map(|owner| format!("{}{}.", owner.name.symbol, in_angles(&owner.generics)));
        let receiver = syntax.receiver.map(|receiver| if receiver.mutable { "mut this" } else { "this" }.to_owned());
        let written = syntax.parameters.iter().map(|one| self.slot(one.name, one.rest, one.ty.as_ref(), &one.default));
        let parameters: Vec<_> =
            receiver.into_iter().chain(written).chain(syntax.variadic.then(|| "...".into())).collect();
        let result = syntax.result.as_ref().map(|result| format!(" {}", self.sources.text(result.span)));
        let signature = format!(
            "{keyword} {}{}{}({}){}",
            owner.unwrap_or_default(),
            syntax.name.symbol,
            in_angles(&syntax.generics),
            parameters.join(", "),
            result.unwrap_or_default()
        );
        let role = if syntax.owner.is_some() { Role::Method } else { Role::Function };
        let remark = self.generic_arguments(definition.item, inquiry);
        Description { remark, ..commented(role, syntax.name, definition.item.span, signature) }
    }

    fn generic_arguments(&self, callee: &ast::Item, inquiry: &Inquiry) -> Option<String> {
        let generics = inquiry.generics.as_ref().filter(|_| inquiry.question.topic == crate::Topic::Meaning)?;
        let arguments = listed_generics(callee).into_iter().filter_map(|name| {
            let argument = match generics.get(name.symbol)? {
                GenericArgument::Type(ty) => self.types.name(ty),
                GenericArgument::Constant(value) => value.to_string(),
            };
            Some(format!("`{}` is `{}`", name.symbol, self.with_named_lengths(argument, inquiry)))
        });
        let arguments: Vec<_> = arguments.collect();
        (!arguments.is_empty()).then(|| format!("Here {}.", arguments.join(", ")))
    }

    /// A parameter or a field.
    fn slot(&self, name: Name, rest: bool, ty: Option<&ast::TypeExpr>, default: &Option<ast::Expr>) -> String {
        let ty = ty.map(|ty| format!(" {}{}", if rest { "..." } else { "" }, self.sources.text(ty.span)));
        let default = default.as_ref().map(|default| format!(" = {}", self.short_text(default.span).unwrap_or("…")));
        format!("{}{}{}", name.symbol, ty.unwrap_or_default(), default.unwrap_or_default())
    }

    fn variant_text(&self, variant: &ast::Variant) -> String {
        let fields: Vec<_> =
            variant.fields.iter().map(|it| self.slot(it.name, false, Some(&it.ty), &it.default)).collect();
        let bare = self.slot(variant.name, false, None, &variant.number);
        if fields.is_empty() { bare } else { format!("{bare}({})", fields.join(", ")) }
    }

    fn short_text(&self, span: Span) -> Option<&str> {
        Some(self.sources.text(span)).filter(|text| text.len() <= LONGEST_VALUE && !text.contains('\n'))
    }

    fn describe_type(&self, id: TypeDefinitionId, from: Span) -> Description {
        let definition = self.definitions.types[id];
        let name = format!("{}{}", definition.syntax.name.symbol, in_angles(&definition.syntax.generics));
        let (mut signature, members) = match &definition.syntax.definition {
            TypeDefinition::Named(base) => (format!("type {name} {}", self.sources.text(base.span)), Vec::new()),
            TypeDefinition::Enum(names) => {
                (format!("enum {name}"), names.iter().map(|variant| self.variant_text(variant)).collect())
            }
            TypeDefinition::Struct(fields) => {
                let visible = fields.iter().filter(|field| !self.is_hidden(field, from));
                let fields = visible.map(|field| {
                    let slot = self.slot(field.name, false, Some(&field.ty), &field.default);
                    if field.private { format!("private {slot}") } else { slot }
                });
                (format!("struct {name}"), fields.collect())
            }
        };
        let more = (members.len() > MOST_MEMBERS).then(|| format!("// {} more", members.len() - MOST_MEMBERS));
        signature.extend(members.into_iter().take(MOST_MEMBERS).chain(more).map(|member| format!("\n  {member}")));
        commented(Role::Type, definition.syntax.name, definition.item.span, signature)
    }

    fn describe_global(&mut self, id: GlobalDefinitionId, inquiry: &Inquiry) -> Description {
        let (value, global) = (self.global_value(id), &self.definitions.globals[id]);
        let (role, keyword) = if global.constant { (Role::Constant, "const") } else { (Role::Variable, "var") };
        let mut rest = value.map_or(format!(" {UNKNOWN}"), |value| self.type_and_value(&value, inquiry));
        let written = global.value.filter(|_| global.constant).and_then(|value| self.short_text(value.span));
        if let Some(written) = written.filter(|_| !rest.contains(" = ")) {
            rest += &format!(" = {written}");
        }
        let items = &self.definitions.files[&global.name.span.file].1.items;
        let item = items[items.partition_point(|item| item.span.end <= global.name.span.start)..].first();
        let start = item.map(|item| item.span).filter(|&item| holds(item, global.name.span));
        Description { commented: start, ..local(role, global.name, format!("{keyword} {}{rest}", global.name.symbol)) }
    }

    /// What follows the name in a declaration.
    fn type_and_value(&self, value: &NamedValue, inquiry: &Inquiry) -> String {
        let (ty, shown) = match *value {
            NamedValue::Exact(Exact::Integer(value) | Exact::Quotient(value, _)) => {
                return self.with_named_lengths(format!(" = {value}"), inquiry);
            }
            NamedValue::Exact(ref exact) => return format!(" = {:?}", exact.rounded(64)),
            NamedValue::Inline(Constant::Int(value), ty) if self.types.is_number(ty) => {
                (ty, format!(" = {}", { value.0 }))
            }
            NamedValue::Inline(Constant::Bool(value), ty) => (ty, format!(" = {value}")),
            NamedValue::Inline(_, ty) => (ty, String::new()),
            NamedValue::External(_, ty) => (ty, String::new()),
            NamedValue::Stored(global) => (self.globals[global].ty, String::new()),
        };
        format!(" {}{shown}", self.spelled(ty, inquiry))
    }

    fn describe_field(&self, owner: Type, index: usize, inquiry: &Inquiry) -> Description {
        let TypeKind::Struct(fields) = self.types.kind(owner) else { unreachable!("only a struct has named fields") };
        let signature = format!("{} {}", fields[index].name, self.spelled(fields[index].ty, inquiry));
        let nominal = self.nominal(self.types.base(owner));
        match nominal.map(|nominal| &self.definitions.types[nominal.definition].syntax.definition) {
            Some(TypeDefinition::Struct(written)) => {
                commented(Role::Field, written[index].name, written[index].name.span, signature)
            }
            _ => undeclared(Role::Field, fields[index].name, signature),
        }
    }

    /// A package starts in the file that has its name, or else in its first.
    fn describe_package(&self, name: Symbol, id: PackageId) -> Description {
        let package = &self.packages.all[id];
        let namesake = format!("/{}.co", package.name);
        let file = package.files.iter().find(|file| self.sources[file.id].name.ends_with(&namesake));
        let place = file.or(package.files.first()).map(|file| Span { file: file.id, start: 0, end: 0 });
        Description { place, ..undeclared(Role::Package, name, format!("import \"{}\"", package.name)) }
    }
}
