//! Types as source spells them.

use super::{Type, TypeKind, Types, View};

impl Types {
    pub fn name(&self, ty: Type) -> String {
        if let Some(declared) = self.declared(ty) {
            return declared.name.clone();
        }
        match self.kind(ty) {
            TypeKind::Error => "{unknown}".into(),
            TypeKind::Never => "never".into(),
            TypeKind::Bool => "bool".into(),
            TypeKind::Int(_) if ty == Type::INT => "int".into(),
            TypeKind::Int(_) if ty == Type::UINT => "uint".into(),
            TypeKind::Int(integer) => format!("{}{}", if integer.signed { 'i' } else { 'u' }, integer.bits),
            TypeKind::Float { bits } => format!("f{bits}"),
            TypeKind::Tuple(fields) => format!("({})", self.names(fields)),
            TypeKind::Sum(sum) => match self.outcome(ty) {
                None => format!("?{}", self.name(sum.payloads[0].ty)),
                Some((Type::UNIT, error)) => format!("fails {}", self.name(error)),
                Some((value, error)) => format!("{} fails {}", self.name(value), self.name(error)),
            },
            TypeKind::Box(content) => format!("Box<{}>", self.name(*content)),
            TypeKind::Reference { mutable, target } | TypeKind::View(View { mutable, target, .. }) => {
                format!("{}&{}", if *mutable { "mut" } else { "" }, self.name(*target))
            }
            TypeKind::Pointer(target) => format!("*{}", self.name(*target)),
            TypeKind::Fixed(element, length) => format!("[{} {length}]", self.name(*element)),
            TypeKind::Dynamic(element) => format!("[{}]", self.name(*element)),
            TypeKind::Vector(lane, count) => format!("<{count} x {}>", self.name(*lane)),
            TypeKind::Strided(element) => format!("Strided<{}>", self.name(*element)),
            TypeKind::Function(signature) if signature.result == Type::UNIT => {
                format!("{}({})", keyword(signature), self.names(&signature.parameters))
            }
            TypeKind::Function(signature) => {
                format!("{}({}) {}", keyword(signature), self.names(&signature.parameters), self.name(signature.result))
            }
            TypeKind::Enum(_) | TypeKind::Struct(_) => unreachable!("structs and enums are declared"),
        }
    }

    /// How many types `name` would mention. It saturates.
    #[inline]
    pub(crate) fn spelling(&self, ty: Type) -> u32 {
        self.entries[ty].spelling
    }

    pub(super) fn spelling_of_parts(&self, kind: &TypeKind) -> u32 {
        let sum = |parts: &[Type]| parts.iter().fold(0u32, |sum, &part| sum.saturating_add(self.spelling(part)));
        match kind {
            TypeKind::Tuple(fields) => sum(fields),
            TypeKind::Function(signature) => sum(&signature.parameters).saturating_add(self.spelling(signature.result)),
            TypeKind::Sum(kinds) => sum(&kinds.payloads.iter().map(|payload| payload.ty).collect::<Vec<_>>()),
            TypeKind::Box(part)
            | TypeKind::Reference { target: part, .. }
            | TypeKind::View(View { target: part, .. })
            | TypeKind::Pointer(part)
            | TypeKind::Fixed(part, _)
            | TypeKind::Dynamic(part)
            | TypeKind::Vector(part, _)
            | TypeKind::Strided(part) => self.spelling(*part),
            TypeKind::Error
            | TypeKind::Never
            | TypeKind::Bool
            | TypeKind::Int(_)
            | TypeKind::Float { .. }
            | TypeKind::Enum(_)
            | TypeKind::Struct(_) => 0,
        }
    }

    fn names(&self, types: &[Type]) -> String {
        types.iter().map(|&ty| self.name(ty)).collect::<Vec<_>>().join(", ")
    }
}

fn keyword(signature: &super::Signature) -> &'static str {
    if signature.external { "extern fun" } else { "fun" }
}
