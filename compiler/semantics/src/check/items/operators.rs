//! What the declaration of an operator must look like.

use co_syntax::Diagnostic;
use co_syntax::ast::{self, TypeExprKind};

use super::{Definition, FunctionDefinitionId, Generics};
use crate::check::Checker;
use crate::types::{Signature, Type};

impl Checker<'_> {
    pub(super) fn register_operator(&mut self, id: FunctionDefinitionId) {
        let syntax = self.definitions.functions[id].syntax;
        if !syntax.is_operator() {
            return;
        }
        if let Some(error) = self.flaw_of_operator(syntax) {
            return self.report(error);
        }
        let package = self.definitions.package_at(syntax.name.span);
        self.definitions.operators.entry((package, syntax.name.symbol)).or_default().push(id);
    }

    fn flaw_of_operator(&self, syntax: &ast::Function) -> Option<Diagnostic> {
        let (sign, span) = (syntax.name.symbol, syntax.name.span);
        let (counts, operands) = match sign.as_str() {
            "-" => (1..=2, "one operand or two"),
            "~" => (1..=1, "one operand"),
            _ => (2..=2, "two operands"),
        };
        let mut types = syntax.parameters.iter().filter_map(|parameter| parameter.ty.as_ref());
        let mutable = types.clone().find(|ty| matches!(ty.kind, TypeExprKind::Reference { mutable: true, .. }));
        Some(if !counts.contains(&syntax.parameters.len()) {
            Diagnostic::error(span, format!("`{sign}` takes {operands}"))
        } else if let Some(odd) = syntax.parameters.iter().find(|one| one.rest || one.default.is_some()) {
            Diagnostic::error(odd.name.span, "an operator has no default or rest parameters")
        } else if let Some(ty) = mutable {
            Diagnostic::error(ty.span, "an operator can't change its operands")
                .hint("take a value or a `&` reference, and return the result")
        } else if syntax.linkage != ast::Linkage::Internal {
            Diagnostic::error(span, "C has no name for an operator").hint("call it from a function that has a name")
        } else if syntax.result.is_none() {
            Diagnostic::error(span, format!("`{sign}` needs a result type"))
        } else if let Some(result) =
            syntax.result.as_ref().filter(|ty| matches!(ty.kind, TypeExprKind::Fallible { .. }))
        {
            Diagnostic::error(result.span, "an operator can't fail")
                .hint("return an optional, or give the function a name")
        } else if !types.any(|ty| self.is_own_type(ty, syntax)) {
            Diagnostic::error(span, "an operator needs an operand of a type that this package declares")
                .hint("give one of them a type of your own: a struct, or `type Name T`")
        } else {
            return None;
        })
    }

    fn is_own_type(&self, ty: &ast::TypeExpr, function: &ast::Function) -> bool {
        match &ty.kind {
            TypeExprKind::Reference { target, .. } => self.is_own_type(target, function),
            TypeExprKind::Named { package: None, name, .. } => {
                matches!(self.own_definition(*name), Some(Definition::Type(_)))
                    && function.generics.iter().all(|generic| generic.symbol != name.symbol)
            }
            _ => false,
        }
    }

    /// Checks what only the types tell, and yields the instance's name.
    pub(super) fn operator_instance_name(&mut self, id: FunctionDefinitionId, signature: &Signature) -> String {
        let syntax = self.definitions.functions[id].syntax;
        if let Some(result) = syntax.result.as_ref().filter(|_| syntax.name.symbol == "<")
            && ![Type::BOOL, Type::ERROR].contains(&signature.result)
        {
            self.report(Diagnostic::error(result.span, "`<` returns a `bool`"));
        }
        if syntax.generics.is_empty() {
            self.reject_second_operator(id, signature);
        }
        let operands: Vec<_> = signature.parameters.iter().map(|&ty| self.types.name(ty)).collect();
        format!("{}{}({})", self.package_prefix(syntax), syntax.name.symbol, operands.join(", "))
    }

    fn reject_second_operator(&mut self, id: FunctionDefinitionId, signature: &Signature) {
        let name = self.definitions.functions[id].syntax.name;
        let siblings = self.definitions.operators.get(&(self.definitions.package_at(name.span), name.symbol));
        for earlier in siblings.cloned().into_iter().flatten().filter(|&other| other < id) {
            let syntax = self.definitions.functions[earlier].syntax;
            if !self.generic_parameters(syntax).is_empty() {
                continue;
            }
            let other = self.signature(earlier, &Generics::default());
            let operands = |of: &Signature| Vec::from_iter(of.parameters.iter().map(|&ty| self.method_owner(ty)));
            if operands(&other) == operands(signature) && !other.parameters.contains(&Type::ERROR) {
                let title = format!("`{}` is defined twice for these operands", name.symbol);
                let error = Diagnostic::error(name.span, title).label("defined again here");
                return self.report(error.related(syntax.name.span, "first defined here"));
            }
        }
    }
}
