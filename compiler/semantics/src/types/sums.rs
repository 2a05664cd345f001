//! Sum types: a value is one of several variants, each with payloads of its own.
//!
//! An optional, the outcome of a function that may fail, and an enum with data are all sums. Only the checker tells them
//! apart. The payloads of all variants are numbered together, in order.

use std::ops::Range;
use std::sync::Arc;

use co_syntax::Symbol;

use super::{Field, Type, TypeKind, Types};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sum {
    pub form: SumForm,
    pub variants: Vec<Variant>,
    pub payloads: Vec<Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SumForm {
    /// `?T`
    Optional,
    /// `T fails E`
    Outcome,
    Enum,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Variant {
    pub name: Symbol,
    pub payloads: Range<usize>,
}

/// A name of an enum without data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Enumerator {
    pub name: Symbol,
    pub number: i32,
}

impl Sum {
    pub const NIL: usize = 0;
    pub const PRESENT: usize = 1;
    /// These two number an outcome's payloads too.
    pub const SUCCESS: usize = 0;
    pub const FAILURE: usize = 1;

    pub fn new(form: SumForm, variants: impl IntoIterator<Item = (Symbol, Vec<Field>)>) -> Sum {
        let mut sum = Sum { form, variants: Vec::new(), payloads: Vec::new() };
        for (name, fields) in variants {
            let first = sum.payloads.len();
            sum.payloads.extend(fields);
            sum.variants.push(Variant { name, payloads: first..sum.payloads.len() });
        }
        sum
    }

    pub fn variant_of(&self, payload: usize) -> usize {
        self.variants.partition_point(|variant| variant.payloads.end <= payload)
    }

    pub fn variant_named(&self, name: Symbol) -> Option<usize> {
        self.variants.iter().position(|variant| variant.name == name)
    }

    /// The number and the type of each payload of a variant.
    pub fn payloads_of(&self, variant: usize) -> impl Iterator<Item = (usize, Type)> + '_ {
        self.variants[variant].payloads.clone().map(|payload| (payload, self.payloads[payload].ty))
    }

    /// Whether several variants have payloads, which then share their memory.
    pub fn overlaps(&self) -> bool {
        self.variants[self.variant_of(0)].payloads.end < self.payloads.len()
    }
}

fn sole_field(name: &str, ty: Type) -> Vec<Field> {
    vec![Field { name: name.into(), ty }]
}

impl TypeKind {
    pub fn optional(payload: Type) -> TypeKind {
        let variants = [("nil".into(), Vec::new()), ("some".into(), sole_field("value", payload))];
        TypeKind::Sum(Sum::new(SumForm::Optional, variants).into())
    }

    pub fn outcome(value: Type, error: Type) -> TypeKind {
        let variants = [("success".into(), sole_field("value", value)), ("failure".into(), sole_field("error", error))];
        TypeKind::Sum(Sum::new(SumForm::Outcome, variants).into())
    }
}

impl Types {
    #[inline]
    pub fn sum(&self, ty: Type) -> Option<&Arc<Sum>> {
        if let TypeKind::Sum(sum) = self.kind(ty) { Some(sum) } else { None }
    }

    /// The types of all payloads of a sum. Other types have none.
    pub fn payloads(&self, ty: Type) -> impl Iterator<Item = Type> + '_ {
        self.sum(ty).into_iter().flat_map(|sum| &sum.payloads).map(|payload| payload.ty)
    }

    /// The `T` of `?T`.
    #[inline]
    pub fn payload(&self, ty: Type) -> Option<Type> {
        self.sum(ty).filter(|sum| sum.form == SumForm::Optional).map(|sum| sum.payloads[0].ty)
    }

    /// The `T` and the `E` of `T fails E`.
    #[inline]
    pub fn outcome(&self, ty: Type) -> Option<(Type, Type)> {
        let sum = self.sum(ty).filter(|sum| sum.form == SumForm::Outcome)?;
        Some((sum.payloads[Sum::SUCCESS].ty, sum.payloads[Sum::FAILURE].ty))
    }

    /// The least and the greatest number of an enum without data. It counts as signed only if it has to.
    pub fn enum_range(&self, ty: Type) -> Option<(i32, i32)> {
        let TypeKind::Enum(names) = self.kind(ty) else { return None };
        let numbers = || names.iter().map(|name| name.number);
        Some((numbers().min().unwrap_or(0), numbers().max().unwrap_or(0)))
    }

    pub fn is_signed_enum(&self, ty: Type) -> bool {
        self.enum_range(ty).is_some_and(|(least, _)| least < 0)
    }
}
