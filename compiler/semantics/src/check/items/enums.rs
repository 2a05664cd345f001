//! The declarations of enums.

use co_syntax::{Diagnostic, ast};
use rustc_hash::FxHashMap;

use crate::check::Checker;
use crate::types::{Enumerator, Sum, SumForm, Type, TypeKind};

impl Checker<'_> {
    pub(super) fn enum_kind(&mut self, ty: Type, name: ast::Name, variants: &[ast::Variant]) -> TypeKind {
        self.require_distinct(variants.iter().map(|variant| variant.name));
        if variants.is_empty() {
            self.report(Diagnostic::error(name.span, "an enum needs at least one name"));
            return TypeKind::Error;
        }
        let Some(with_data) = variants.iter().find(|variant| !variant.fields.is_empty()) else {
            return TypeKind::Enum(self.enumerators(variants).into());
        };
        if let Some(number) = variants.iter().find_map(|variant| variant.number.as_ref()) {
            let error = Diagnostic::error(number.span, "only an enum without data can give its numbers");
            self.report(error.related(with_data.name.span, "this variant has data"));
        }
        let written: Vec<_> = variants.iter().map(|variant| &variant.fields[..]).collect();
        let names = variants.iter().map(|variant| variant.name.symbol);
        TypeKind::Sum(Sum::new(SumForm::Enum, names.zip(self.field_lists(ty, &written))).into())
    }

    /// A name without a number has the one after that of the name before it.
    fn enumerators(&mut self, variants: &[ast::Variant]) -> Vec<Enumerator> {
        let (mut next, mut taken, mut names) = (0, FxHashMap::default(), Vec::new());
        for ast::Variant { name, number, .. } in variants {
            let (value, span) =
                number.as_ref().map_or((Some(next), name.span), |it| (self.constant_integer(it), it.span));
            next = value.unwrap_or(next) + 1;
            let number = value.and_then(|value| i32::try_from(value).ok());
            if let Some(value) = value.filter(|_| number.is_none()) {
                self.report(Diagnostic::error(
                    span,
                    format!("the number of a name must fit in `i32`, and {value} does not"),
                ));
            } else if let Some((number, earlier)) = number.and_then(|it| Some((it, taken.insert(it, name.span)?))) {
                let error = Diagnostic::error(span, format!("two names have the number {number}"));
                self.report(error.related(earlier, "this is the first").hint("for a second name, declare a `const`"));
            }
            names.push(Enumerator { name: name.symbol, number: number.unwrap_or(0) });
        }
        names
    }
}
