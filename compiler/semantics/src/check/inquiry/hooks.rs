//! What the checker tells an inquiry as it goes.

use co_syntax::Span;
use co_syntax::ast::{self, ExprKind as Syntax, Item, ItemKind, Name, TypeDefinition};

use super::{Finding, holds, listed_generics};
use crate::check::Checker;
use crate::check::Want;
use crate::check::items::{Definition, FunctionDefinitionId, Generics, Meaning};
use crate::check::scope::Local;
use crate::check::values::Subject;
use crate::types::Type;
use crate::{Role, Topic};

impl<'a> Checker<'a> {
    /// The names that the checker makes up have the span of other text. That of `this` may start at `mut`.
    #[inline]
    fn is_asked(&self, name: Name, topic: Topic) -> bool {
        self.inquiry.as_ref().is_some_and(|inquiry| {
            let question = inquiry.question;
            (question.span.file, question.span.end, question.name, question.topic)
                == (name.span.file, name.span.end, Some(name.symbol), topic)
        })
    }

    #[inline]
    fn is_sought(&self, name: Name) -> bool {
        self.inquiry.as_ref().is_some_and(|inquiry| {
            (inquiry.question.topic, inquiry.question.name) == (Topic::Mentions, Some(name.symbol))
                && inquiry.guessed_member != Some(name.span)
        })
    }

    #[inline]
    pub(in crate::check) fn is_asked_within(&self, span: Span) -> bool {
        self.inquiry.as_ref().is_some_and(|inquiry| holds(span, inquiry.question.span))
    }

    #[inline]
    fn note(&mut self, name: Name, finding: impl FnOnce(&mut Self) -> Option<Finding<'a>>) {
        if self.is_asked(name, Topic::Meaning) {
            let finding = finding(self);
            self.add_findings(finding);
        } else if self.is_sought(name) {
            let finding = finding(self).map(|finding| (name.span, finding));
            self.inquiry.iter_mut().for_each(|inquiry| inquiry.mentions.extend(finding.clone()));
        }
    }

    pub(super) fn add_findings(&mut self, findings: impl IntoIterator<Item = Finding<'a>>) {
        if let Some(inquiry) = &mut self.inquiry {
            inquiry.found.extend(findings);
        }
    }

    /// A name that stands for a local, or declares one.
    #[inline]
    pub(in crate::check) fn note_local(&mut self, name: Name) {
        self.note(name, |this| {
            this.scopes.declaration(name.symbol).map(|(name, local)| this.local_finding(name, local))
        });
    }

    pub(super) fn local_finding(&self, name: Name, local: &Local) -> Finding<'a> {
        let (frame, id) = match *local {
            Local::Constant(ref value) => return Finding::LocalConstant(name, value.clone()),
            Local::Variable { frame, id } => (&self.frames[frame], id),
        };
        let is_parameter = frame.function.is_some_and(|function| id.index() < self.functions[function].parameter_count);
        let keyword = match (is_parameter, frame.usage[id].constant) {
            (true, _) => "",
            (false, true) => "const ",
            (false, false) => "var ",
        };
        Finding::Variable { name, ty: frame.variables[id].ty, keyword }
    }

    #[inline]
    pub(in crate::check) fn note_definition(&mut self, name: Name, definition: Definition) {
        self.note(name, |_| Some(Finding::Declared(definition)));
    }

    #[inline]
    pub(in crate::check) fn note_function(&mut self, name: Name, id: FunctionDefinitionId) {
        self.note_definition(name, Definition::Function(id));
    }

    /// An operator's token has no name.
    #[inline]
    pub(in crate::check) fn note_operator(&mut self, sign: Name, id: FunctionDefinitionId) {
        let is_asked = |question: crate::Question| {
            question.name.is_none() && question.topic == Topic::Meaning && holds(sign.span, question.span)
        };
        let is_sign = sign.span.range().len() <= 2;
        if is_sign && self.inquiry.as_ref().is_some_and(|inquiry| is_asked(inquiry.question)) {
            self.add_findings([Finding::Declared(Definition::Function(id))]);
        }
    }

    /// A meaning that no generic argument gives.
    #[inline]
    pub(in crate::check) fn note_meaning(&mut self, name: Name, meaning: &Meaning) {
        self.note(name, |_| match *meaning {
            Meaning::Function(id) => Some(Finding::Declared(Definition::Function(id))),
            Meaning::Package(package) => Some(Finding::Package(name.symbol, package)),
            Meaning::Type(_) | Meaning::Strided | Meaning::AnyArray | Meaning::Box | Meaning::Builtin(_) => {
                Some(Finding::BuiltIn(name.symbol))
            }
            Meaning::Variable { .. }
            | Meaning::Value(_)
            | Meaning::TypeDefinition(_)
            | Meaning::Intrinsic(_)
            | Meaning::Error => None,
        });
    }

    #[inline]
    pub(in crate::check) fn note_built_in(&mut self, name: Name) {
        self.note(name, |_| Some(Finding::BuiltIn(name.symbol)));
    }

    #[inline]
    pub(in crate::check) fn note_generic(&mut self, name: Name) {
        self.note(name, |this| {
            let items = &this.definitions.files[&name.span.file].1.items;
            let listed = listed_generics(items.iter().find(|item| holds(item.span, name.span))?);
            listed.into_iter().find(|listed| listed.symbol == name.symbol).map(Finding::Generic)
        });
    }

    #[inline]
    pub(in crate::check) fn note_field(&mut self, name: Name, owner: Type, index: usize) {
        self.note(name, |_| Some(Finding::Field(owner, index)));
    }

    #[inline]
    pub(in crate::check) fn note_part(&mut self, name: Name, ty: Type) {
        self.note(name, |_| Some(Finding::Part(name.symbol, ty)));
    }

    #[inline]
    pub(in crate::check) fn note_enum_name(&mut self, name: Name, ty: Type, position: usize) {
        self.note(name, |this| this.enum_findings(ty).into_iter().nth(position));
    }

    /// The name of a field, in a pattern for the variant at this position.
    #[inline]
    pub(in crate::check) fn note_variant_field(&mut self, name: Name, ty: Type, position: usize) {
        self.note(name, |this| {
            let Finding::EnumName { variant, .. } = this.enum_findings(ty).into_iter().nth(position)? else {
                return None;
            };
            let field = variant.fields.iter().find(|field| field.name.symbol == name.symbol)?;
            Some(Finding::Written(Role::Field, field.name, &field.ty))
        });
    }

    /// The name of an argument, for the function or struct that is declared as `callee`.
    #[inline]
    pub(in crate::check) fn note_argument_name(&mut self, name: Name, callee: Name) {
        self.note(name, |this| {
            let items = &this.definitions.files[&callee.span.file].1.items;
            let mut slots = written_slots(items.iter().find(|item| holds(item.span, callee.span))?).into_iter();
            slots
                .find(|(_, slot, _)| slot.symbol == name.symbol && slot.span.start > callee.span.start)
                .map(|(role, name, ty)| Finding::Written(role, name, ty))
        });
    }

    #[inline]
    pub(in crate::check) fn note_generic_arguments(&mut self, callee: Span, generics: &Generics) {
        if let Some(inquiry) = self.inquiry.as_mut().filter(|inquiry| holds(callee, inquiry.question.span)) {
            // A call that the checker makes up has the span of an expression.
            let is_written = inquiry.question.span.end == callee.end;
            inquiry.generics = inquiry.generics.take().or_else(|| is_written.then(|| generics.clone()));
        }
    }

    #[inline]
    pub(in crate::check) fn note_expression(&mut self, syntax: &ast::Expr, ty: Type) {
        let Some(inquiry) = &mut self.inquiry else { return };
        let has_statements = matches!(
            syntax.kind,
            Syntax::Block(_)
                | Syntax::Unsafe(_)
                | Syntax::If(_)
                | Syntax::Switch(_)
                | Syntax::Function(_)
                | Syntax::Catch(_)
        );
        let asked = inquiry.question.span;
        if holds(syntax.span, asked) && (!has_statements || syntax.span.start == asked.start) {
            inquiry.expressions.push((syntax.span, ty));
        }
    }

    /// A bare name in an expression, or if `only_types` in a type.
    #[inline]
    pub(in crate::check) fn note_scope(&mut self, name: Name, only_types: bool) {
        if self.is_asked(name, Topic::Alternatives) {
            self.list_scope(name, only_types);
        }
    }

    #[inline]
    pub(in crate::check) fn note_package_member(&mut self, name: Name, package: crate::PackageId) {
        if self.is_asked(name, Topic::Alternatives) {
            self.list_package(package);
        }
    }

    /// The name after a dot.
    #[inline]
    pub(in crate::check) fn note_member(&mut self, name: Name, subject: &Subject) {
        if self.inquiry.is_some()
            && let Subject::Value(receiver) = subject
            && let ty = self.peeled(receiver.ty)
            && let Some(inquiry) = &mut self.inquiry
        {
            inquiry.guessed_member = inquiry.stand_ins.contains(&ty).then_some(name.span);
        }
        if self.is_asked(name, Topic::Alternatives) {
            self.list_members(name, subject);
        }
    }

    /// A bare name after `case`.
    #[inline]
    pub(in crate::check) fn note_case(&mut self, case: &ast::Expr, ty: Type) {
        if let Syntax::Name(symbol) = case.kind
            && self.is_asked(Name { symbol, span: case.span }, Topic::Alternatives)
        {
            self.add_findings(self.enum_findings(ty));
        }
    }

    /// After a statement. An error in it may have kept the checker from the name, which is then checked by itself.
    #[inline]
    pub(in crate::check) fn note_statement(&mut self, statement: &ast::Statement) {
        if self.is_asked_within(statement.span) {
            self.check_missed_name(statement);
        }
    }

    #[cold]
    fn check_missed_name(&mut self, statement: &ast::Statement) {
        let Some(inquiry) = self.inquiry.as_ref().filter(|inquiry| inquiry.found.is_empty()) else { return };
        let (asked, mut missed) = (inquiry.question.span, None);
        statement.any(&mut |expr| {
            let is_asked = match expr.kind {
                Syntax::Name(_) => expr.span == asked,
                Syntax::Member(_, name) => name.span == asked,
                _ => false,
            };
            missed = is_asked.then(|| expr.clone());
            is_asked
        });
        if let Some(missed) = missed {
            self.expr(&missed, Want::Anything);
        }
    }

    /// The names that an item declares, which no check looks up.
    pub(super) fn note_declarations(&mut self, item: &'a Item) {
        listed_generics(item).into_iter().for_each(|name| self.note_generic(name));
        let mut has_body = false;
        match &item.kind {
            ItemKind::Import(import) => self.note_import(import),
            ItemKind::Function(function) => {
                has_body = function.body.is_some();
                if let Some(owner) = &function.owner {
                    self.lookup_beyond_locals(owner.name);
                }
                if let Some(id) = self.definitions.functions.position(|one| std::ptr::eq(one.item, item)) {
                    self.note_function(function.name, id);
                }
            }
            ItemKind::Type(declaration) => {
                if let Some(id) = self.definitions.types.position(|one| std::ptr::eq(one.item, item)) {
                    self.note_definition(declaration.name, Definition::Type(id));
                }
                if let TypeDefinition::Enum(names) = &declaration.definition {
                    for variant in names {
                        self.note(variant.name, |_| Some(Finding::EnumName { owner: declaration.name, variant }));
                    }
                }
            }
            _ => {
                for id in self.definitions.globals.indices() {
                    self.note_definition(self.definitions.globals[id].name, Definition::Global(id));
                }
            }
        }
        for (role, name, ty) in written_slots(item).into_iter().filter(|_| !has_body) {
            self.note(name, |_| Some(Finding::Written(role, name, ty)));
        }
    }

    fn note_import(&mut self, import: &ast::Import) {
        let Some(&package) = self.packages.imports.get(&import.path_span) else { return };
        if self.inquiry.as_ref().is_some_and(|inquiry| inquiry.question.topic == Topic::Meaning) {
            self.add_findings([Finding::Package(self.packages.all[package].name.as_str().into(), package)]);
        }
    }
}

/// A function's parameters or a type's fields.
fn written_slots(item: &Item) -> Vec<(Role, Name, &ast::TypeExpr)> {
    match &item.kind {
        ItemKind::Function(function) => {
            function.parameters.iter().filter_map(|one| Some((Role::Variable, one.name, one.ty.as_ref()?))).collect()
        }
        ItemKind::Type(ast::TypeDeclaration { definition, .. }) => {
            definition.fields().map(|field| (Role::Field, field.name, &field.ty)).collect()
        }
        _ => Vec::new(),
    }
}
