//! The variants of enums and other sums, as values.

use co_syntax::ast::{self, Name, TypeDefinition};
use co_syntax::{Diagnostic, Span, Symbol};

use crate::check::Checker;
use crate::check::items::Generics;
use crate::check::report::suggesting;
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind};
use crate::types::{Field, SumForm, Type, TypeKind};

impl<'a> Checker<'a> {
    /// With or without data.
    pub(in crate::check) fn is_enum(&self, ty: Type) -> bool {
        match self.types.kind(ty) {
            TypeKind::Sum(sum) => sum.form == SumForm::Enum,
            kind => matches!(kind, TypeKind::Enum(_)),
        }
    }

    /// The variants of an enum as written, with the arguments of their generic parameters.
    pub(in crate::check) fn written_variants(&self, ty: Type) -> Option<(&'a [ast::Variant], Generics)> {
        let nominal = self.nominal(self.types.base(ty))?;
        let TypeDefinition::Enum(variants) = &self.definitions.types[nominal.definition].syntax.definition else {
            return None;
        };
        Some((variants, nominal.generics.clone()))
    }

    pub(in crate::check) fn variant_names(&self, ty: Type) -> impl Iterator<Item = Symbol> + use<'a> {
        let variants = self.written_variants(ty).filter(|_| self.is_enum(ty)).map_or(&[][..], |(variants, _)| variants);
        variants.iter().map(|variant| variant.name.symbol)
    }

    pub(in crate::check) fn variant_position(&self, ty: Type, name: Symbol) -> Option<usize> {
        self.variant_names(ty).position(|variant| variant == name)
    }

    pub(in crate::check) fn variant_fields(&self, ty: Type, position: usize) -> Vec<Field> {
        self.types.sum(ty).map_or(Vec::new(), |sum| sum.payloads[sum.variants[position].payloads.clone()].to_vec())
    }

    /// The parts are evaluated as listed, and each has its position in the variant.
    pub(in crate::check) fn variant(
        &mut self,
        position: usize,
        parts: Vec<(usize, Expr)>,
        ty: Type,
        span: Span,
    ) -> Expr {
        if parts.iter().any(|(_, part)| part.is_error()) || !self.require_complete(ty, span) {
            return Expr::error(span);
        }
        let sum = match self.types.kind(ty) {
            TypeKind::Enum(names) => return Constant::int(names[position].number.into()).typed(ty, span),
            TypeKind::Sum(sum) => sum,
            _ => return Expr::error(span),
        };
        if parts.is_empty() && self.types.sum_layout(ty).tag_of(position) == Some(0) {
            return Constant::Zeroed.typed(ty, span);
        }
        let folds = parts.is_empty() || !(sum.overlaps() || self.types.needs_drop(ty));
        if !folds || parts.iter().any(|(_, part)| part.as_constant().is_none()) {
            return ExprKind::Variant(position, parts).typed(ty, span);
        }
        let mut payloads = vec![Constant::Zeroed; parts.len()];
        for (index, part) in &parts {
            payloads[*index] = part.as_constant().expect("tested above").clone();
        }
        Constant::Variant(position, payloads.into()).typed(ty, span)
    }

    /// `Type.name` without arguments.
    pub(in crate::check) fn enum_member(&mut self, ty: Type, name: Name, span: Span) -> Expr {
        let error = Diagnostic::error(name.span, format!("{} has no `{}`", self.quoted(ty), name.symbol));
        let Some(position) = self.variant_position(ty, name.symbol) else {
            return match self.types.kind(ty) {
                TypeKind::Error => Expr::error(span),
                _ if self.is_enum(ty) => self.fail(suggesting(error, name.symbol, self.variant_names(ty))),
                _ => self.fail(error.label("this is asked of the type, not of a value")),
            };
        };
        self.note_enum_name(name, ty, position);
        let fields: Vec<_> = self.variant_fields(ty, position).iter().map(|field| field.name.as_str()).collect();
        if fields.is_empty() {
            return self.variant(position, Vec::new(), ty, span);
        }
        let error = Diagnostic::error(span, format!("`{}` has fields, which need values", name.symbol));
        self.fail(error.hint(format!("write `{}({})`", self.excerpt(span), fields.join(", "))))
    }

    /// Which of an enum's variants a place holds, by its position.
    pub(in crate::check) fn position_of_variant(&mut self, value: Expr) -> Expr {
        let TypeKind::Enum(names) = self.types.kind(value.ty).clone() else {
            return value.wrap(ExprKind::Tag, Type::INT);
        };
        let (span, value) = (value.span, self.number_value(value));
        if names.iter().zip(0..).all(|(name, position)| name.number == position) {
            return self.convert_scalar(value, Type::INT);
        }
        let cases =
            names.iter().zip(0..).skip(1).map(|(name, at): (_, i32)| (vec![name.number.into()], Expr::int(at, span)));
        ExprKind::Switch { subject: value.into(), cases: cases.collect(), otherwise: Expr::int(0, span).into() }
            .typed(Type::INT, span)
    }

    /// `Enum(number)`, which panics if no name has it.
    pub(in crate::check) fn enum_from_number(&mut self, number: Expr, ty: Type) -> Expr {
        let TypeKind::Enum(names) = self.types.kind(ty).clone() else { unreachable!("only names have numbers") };
        let are_positions = names.iter().zip(0..).all(|(name, position)| name.number == position);
        let (span, lack) =
            (number.span, if are_positions { "has no name at position" } else { "has no name with the number" });
        match number.as_integer() {
            Some(value) if names.iter().any(|name| value == name.number.into()) => {
                return Constant::int(value).typed(ty, span);
            }
            Some(value) => return self.fail(Diagnostic::error(span, format!("{} {lack} {value}", self.quoted(ty)))),
            None => {}
        }
        let name = Expr::text(self.types.name(ty), span);
        if are_positions {
            let arguments = vec![self.convert_scalar(number, Type::INT), Expr::int(names.len() as u64, span), name];
            let position = self.call_prelude("enum_position", arguments, span);
            return self.convert_scalar(position, ty);
        }
        let (mut steps, integer) = (Vec::new(), self.types.integer(number.ty).expect("it is an integer"));
        let number = self.bind(number, &mut steps);
        let known = names.iter().map(|name| name.number.into()).filter(|&known| integer.holds(known)).collect();
        let cases = [(known, self.convert_scalar(self.convert_scalar(number.clone(), Type::INT), ty))].into();
        let otherwise = self.call_prelude("bad_enum_number", vec![number.clone(), name], span).into();
        Expr::sequence(steps, ExprKind::Switch { subject: number.into(), cases, otherwise }.typed(ty, span))
    }
}
