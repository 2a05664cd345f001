//! Zero values.

use co_syntax::ast::{self, TypeDefinition};
use co_syntax::{Diagnostic, Span};

use crate::check::items::Generics;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind, Room};
use crate::types::{Type, TypeKind};

impl<'a> Checker<'a> {
    pub(in crate::check) fn zero(&mut self, ty: Type, span: Span) -> Expr {
        self.try_zero(ty, span).unwrap_or_else(|culprit| {
            let mut error = Diagnostic::error(span, format!("{} has no zero value", self.quoted(ty)));
            if culprit != ty {
                error = error.label(format!("it contains {}, which has none", self.quoted(culprit)));
            }
            self.fail(error.hint(format!("initialise it, or make it optional: `?{}`", self.types.name(culprit))))
        })
    }

    /// Fails with the part of `ty` that has no zero.
    pub(in crate::check) fn try_zero(&mut self, ty: Type, span: Span) -> Result<Expr, Type> {
        if !self.may_go_on(span) || !self.require_complete(ty, span) {
            return Ok(Expr::error(span));
        }
        match *self.types.kind(ty) {
            TypeKind::Error => Ok(Expr::error(span)),
            _ if self.shared_list_element(ty).is_some() => Err(ty),
            // Its storage may be shared with any other list, so it belongs in no frame.
            _ if self.list_element(ty).is_some() => Ok(Constant::Zeroed.typed(ty, span)),
            TypeKind::Reference { .. }
            | TypeKind::Function(_)
            | TypeKind::Box(_)
            | TypeKind::Never
            | TypeKind::Strided(_)
            | TypeKind::Vector(..) => Err(ty),
            TypeKind::Dynamic(_) => Ok(ExprKind::NewArray(Room::Any).typed(ty, span)),
            TypeKind::Bool
            | TypeKind::Int(_)
            | TypeKind::Float { .. }
            | TypeKind::View(_)
            | TypeKind::Pointer(_)
            | TypeKind::Fixed(_, 0) => Ok(self.zero_bits(ty).typed(ty, span)),
            TypeKind::Enum(_) | TypeKind::Sum(_) => {
                let (written, mut parts) = (self.written_variants(ty), Vec::new());
                for (index, field) in self.variant_fields(ty, 0).into_iter().enumerate() {
                    let default = written
                        .as_ref()
                        .and_then(|(all, generics)| Some((all[0].fields[index].default.as_ref()?, generics)));
                    parts.push((
                        index,
                        match default {
                            Some((default, generics)) => self.default_value(default, field.ty, generics.clone()),
                            None => self.try_zero(field.ty, span)?,
                        },
                    ));
                }
                Ok(self.variant(0, parts, ty, span))
            }
            TypeKind::Fixed(element, _) => {
                let element = self.try_zero(element, span)?;
                if self.has_zero_bits(&element) {
                    return Ok(Constant::Zeroed.typed(ty, span));
                }
                let index = self.add_variable(Type::INT, span);
                Ok(ExprKind::Generate { index, element: element.into() }.typed(ty, span))
            }
            TypeKind::Tuple(_) | TypeKind::Struct(_) => {
                self.require_right_to_make(ty, span);
                let count = self.types.fields(ty).count();
                let parts = (0..count).map(|index| Ok((index, self.try_field_default(ty, index, span)?)));
                let parts = parts.collect::<Result<_, Type>>()?;
                Ok(self.aggregate(parts, ty, span))
            }
        }
    }

    /// The fields of a struct as written, with the arguments of their generic parameters.
    pub(in crate::check) fn written_fields(&self, ty: Type) -> Option<(&'a [ast::Field], Generics)> {
        let nominal = self.nominal(self.types.base(ty))?;
        let TypeDefinition::Struct(fields) = &self.definitions.types[nominal.definition].syntax.definition else {
            return None;
        };
        Some((fields, nominal.generics.clone()))
    }

    /// What a field holds when it is not given: its default, or else its zero.
    pub(in crate::check) fn try_field_default(&mut self, whole: Type, index: usize, span: Span) -> Result<Expr, Type> {
        let ty = self.types.field(whole, index).expect("the field exists");
        match self
            .written_fields(whole)
            .and_then(|(fields, generics)| Some((fields[index].default.as_ref()?, generics)))
        {
            Some((default, generics)) => Ok(self.default_value(default, ty, generics)),
            None => self.try_zero(ty, span),
        }
    }

    /// A default is evaluated where it is needed, but sees only what its declaration sees.
    pub(in crate::check) fn default_value(&mut self, default: &ast::Expr, ty: Type, generics: Generics) -> Expr {
        if self.defaults_in_progress.contains(&default.span) {
            return self.fail(Diagnostic::error(default.span, "this default value needs itself"));
        }
        self.defaults_in_progress.push(default.span);
        let outer_loops = std::mem::take(&mut self.frame_mut().loops);
        let may_return = std::mem::take(&mut self.frame_mut().may_return);
        let value = self.in_declaration(generics, |this| this.value(default, Want::Exactly(ty)));
        (self.frame_mut().loops, self.frame_mut().may_return) = (outer_loops, may_return);
        self.defaults_in_progress.pop();
        value
    }
}
