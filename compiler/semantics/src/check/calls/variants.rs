//! `Enum.variant(…)` and `Box(…)`.

use co_syntax::Diagnostic;
use co_syntax::ast::{self, ExprKind as Syntax, Name, TypeDefinition, UnaryOperator};

use super::Call;
use super::arguments::Slot;
use super::inference::{Passed, Unknowns};
use crate::check::items::{Meaning, TypeDefinitionId};
use crate::check::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

fn slots(variant: &ast::Variant) -> Vec<Slot<'_>> {
    let slot = |field| {
        let &ast::Field { name, ref ty, ref default, .. } = field;
        Slot { name: name.symbol, ty: Some(ty), resolved: None, optional: default.is_some(), rest: false }
    };
    variant.fields.iter().map(slot).collect()
}

impl<'a> Checker<'a> {
    /// The variants of a generic enum that is named without its arguments.
    pub(in crate::check) fn open_variants(&self, meaning: &Meaning) -> Option<(TypeDefinitionId, &'a [ast::Variant])> {
        let &Meaning::TypeDefinition(id) = meaning else { return None };
        let syntax = self.definitions.types[id].syntax;
        let TypeDefinition::Enum(variants) = &syntax.definition else { return None };
        (!syntax.generics.is_empty()).then_some((id, &variants[..]))
    }

    /// The instance of a generic enum that the context wants.
    pub(in crate::check) fn wanted_enum(
        &mut self,
        id: TypeDefinitionId,
        want: Want,
        span: co_syntax::Span,
    ) -> Option<Type> {
        let arguments = self.arguments_of(self.peeled(self.literal_hint(want)?), id);
        (!arguments.is_empty()).then(|| self.nominal_type(id, arguments, span))
    }

    /// Gives the call back if the type has no such variant.
    pub(super) fn call_variant<'s>(
        &mut self,
        owner: &Meaning,
        name: Name,
        mut call: Call<'s>,
    ) -> Result<Expr, Call<'s>> {
        let (mut open, mut known) = (self.open_variants(owner), None);
        match (open, owner) {
            (Some((id, _)), _) => known = self.wanted_enum(id, call.want, name.span),
            (None, &Meaning::TypeDefinition(id)) if self.definitions.types[id].syntax.generics.is_empty() => {
                known = Some(self.nominal_type(id, Vec::new(), name.span));
            }
            (None, &Meaning::Type(ty)) => known = Some(ty),
            (None, _) => open = None,
        }
        let variants = known.and_then(|ty| self.written_variants(ty)).map(|it| it.0).or(open.map(|it| it.1));
        let Some(position) = variants.and_then(|all| all.iter().position(|it| it.name.symbol == name.symbol)) else {
            return Err(call);
        };
        let variant = &variants.expect("one was found")[position];
        let slots = slots(variant);
        if let Some(argument) = call.type_arguments.first() {
            let error = Diagnostic::error(argument.span, "type arguments stand after the enum's name");
            self.report(error.hint("write them as in `Maybe<int>.some(1)`"));
        }
        let Some(arguments) = self.match_arguments(&mut call, &slots, variant.name) else {
            return Ok(self.abandon(call));
        };
        let (ty, passed) = match (known, open) {
            (None, Some((id, _))) => {
                let mut unknowns =
                    Unknowns::new(Vec::new(), self.definitions.types[id].syntax.generics.iter().copied());
                let passed = self.infer_from_arguments(&mut unknowns, &slots, arguments, None);
                if let Some(missing) = unknowns.first_missing().filter(|_| passed.iter().all(|it| !it.value.is_error()))
                {
                    return Ok(self.reject_open_enum(id, missing, name));
                }
                let Some(generics) = self.solved(&unknowns, &slots, &passed, &call) else {
                    return Ok(Expr::error(call.span));
                };
                (self.nominal_type(id, generics.arguments().collect(), name.span), passed)
            }
            _ => {
                let (ty, mut passed) = (known.expect("the type is known"), Vec::new());
                let fields = self.variant_fields(ty, position);
                for (position, argument) in arguments {
                    let (borrowing, field) = (argument.borrowing, fields.get(position).map_or(Type::ERROR, |it| it.ty));
                    passed.push(Passed { position, value: self.argument(argument, Want::Exactly(field)), borrowing });
                }
                (ty, passed)
            }
        };
        self.note_enum_name(name, ty, position);
        let fields = self.variant_fields(ty, position);
        let Some((_, generics)) = self.written_variants(ty).filter(|_| fields.len() == slots.len()) else {
            return Ok(Expr::error(call.span));
        };
        let mut parts = Vec::new();
        for Passed { position, value, borrowing } in passed {
            parts.push((position, self.coerce_borrowing(value, fields[position].ty, borrowing)));
        }
        for (index, field) in variant.fields.iter().enumerate() {
            if let Some(default) = field.default.as_ref().filter(|_| parts.iter().all(|&(given, _)| given != index)) {
                parts.push((index, self.default_value(default, fields[index].ty, generics.clone())));
            }
        }
        Ok(self.variant(position, parts, ty, call.span))
    }

    pub(in crate::check) fn reject_open_enum(
        &mut self,
        id: TypeDefinitionId,
        missing: co_syntax::Symbol,
        variant: Name,
    ) -> Expr {
        let syntax = self.definitions.types[id].syntax;
        let arguments = vec!["int"; syntax.generics.len()].join(", ");
        let error = Diagnostic::error(variant.span, format!("nothing here says what `{missing}` is"));
        self.fail(error.hint(format!("name it, as in `{}<{arguments}>.{}`", syntax.name.symbol, variant.symbol)))
    }

    /// `ty` is the box's type, if that is written.
    pub(super) fn new_box(&mut self, ty: Option<Type>, mut call: Call) -> Expr {
        if !self.require_positional(&call, 1..=1) {
            return self.abandon(call);
        }
        let (argument, hint) = (call.arguments.remove(0), self.literal_hint(call.want));
        let is_borrowed = matches!(argument.syntax().map(|it| &it.kind), Some(Syntax::Unary(UnaryOperator::Borrow, _)));
        let required = ty.or(hint.filter(|_| call.want.required().is_some())).and_then(|ty| self.types.boxed(ty));
        let want = required.map_or(Want::like(hint.and_then(|ty| self.types.boxed(ty))), Want::Exactly);
        let mut content = self.argument(argument, want);
        // A box is wanted for what a name refers to, and hardly ever for the reference.
        let is_reference =
            matches!(self.types.kind(content.ty), TypeKind::Reference { .. }) || self.referent(&content).is_some();
        if required.is_none() && is_reference && !is_borrowed {
            content = self.dereference(content);
        }
        let content = self.require_value(content);
        let content = self.deliver(content, want);
        if [Type::ERROR, Type::NEVER].contains(&content.ty) {
            return content;
        }
        let ty = ty.unwrap_or_else(|| self.compound_type(content.ty, TypeKind::Box));
        ExprKind::Box(content.into()).typed(ty, call.span)
    }
}
