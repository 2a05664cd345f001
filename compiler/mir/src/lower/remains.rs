//! What a global holds once it has been dropped: a value that owns nothing, but that code may still read.

use co_syntax::Span;

use super::builder::{Builder, copy};
use crate::types::{Type, TypeKind, Types};
use crate::{Constant, Offset, Operand, Part, Place, Projection, Rvalue};

/// Whether zeros are a value of the type in which each optional is `nil`.
fn may_be_zeros(types: &Types, ty: Type) -> bool {
    match types.kind(ty) {
        TypeKind::Reference { .. } | TypeKind::Function(_) | TypeKind::Box(_) => false,
        TypeKind::Enum(names) => names.iter().any(|name| name.number == 0),
        TypeKind::Sum(_) => empty_variant(types, ty).is_some_and(|it| types.sum_layout(ty).tag_of(it) == Some(0)),
        _ => types.inline_parts(ty).all(|part| may_be_zeros(types, part)),
    }
}

/// The first variant that can be made from nothing.
fn empty_variant(types: &Types, ty: Type) -> Option<usize> {
    let sum = types.sum(ty)?;
    (0..sum.variants.len()).find(|&variant| sum.payloads_of(variant).all(|(_, part)| may_be_zeros(types, part)))
}

/// False for a type that holds itself through boxes, and ends only in variants that need a reference or a function.
pub fn has_remains(types: &Types, ty: Type, boxes: &mut Vec<Type>) -> bool {
    if !types.needs_drop(ty) || empty_variant(types, ty).is_some() {
        return true;
    }
    let Some(content) = types.boxed(ty) else {
        return types.inline_parts(ty).all(|part| has_remains(types, part, boxes));
    };
    let is_new = !boxes.contains(&ty);
    boxes.push(ty);
    let has_remains = is_new && has_remains(types, content, boxes);
    boxes.pop();
    has_remains
}

impl Builder<'_, '_> {
    /// Keeps the references and functions, which must never be null. A box gets a new cell.
    pub fn remains(&mut self, value: Place, span: Span) -> Operand {
        let ty = self.place_type(&value);
        if may_be_zeros(self.types(), ty) {
            return Operand::Constant(Constant::Zeroed, ty);
        }
        let remains = self.local(None, ty, span);
        self.assign(remains, Rvalue::Use(Operand::Copy(value)), span);
        self.disown(remains.into(), span);
        Operand::Move(remains.into())
    }

    /// The place has a copy of another's bits.
    fn disown(&mut self, place: Place, span: Span) {
        let ty = self.place_type(&place);
        match self.types().kind(ty).clone() {
            _ if may_be_zeros(self.types(), ty) => {
                self.assign(place, Rvalue::Use(Operand::Constant(Constant::Zeroed, ty)), span)
            }
            TypeKind::Sum(sum) if let Some(variant) = empty_variant(self.types(), ty) => {
                let zeros = sum.payloads_of(variant).map(|(_, part)| Operand::Constant(Constant::Zeroed, part));
                self.assign(place, Rvalue::Variant(variant, zeros.collect()), span);
            }
            _ if !self.types().needs_drop(ty) => {}
            TypeKind::Sum(sum) => {
                for payload in 0..sum.payloads.len() {
                    let after = self.new_block("payload.end");
                    let holds =
                        self.compute(Rvalue::IsVariant(place.clone(), sum.variant_of(payload)), Type::BOOL, span);
                    self.continue_if(copy(holds), "payload", after, span);
                    self.disown(place.clone().project(Projection::Payload(payload)), span);
                    self.fall_into(after, span);
                }
            }
            TypeKind::Box(_) => {
                let content = self.remains(place.clone().project(Projection::Unbox), span);
                self.assign(place, Rvalue::Box(content), span);
            }
            TypeKind::Fixed(..) => {
                let len = self.extent(&place, ty, Part::LEN, span);
                self.for_each_index(len, span, |this, index| {
                    this.disown(place.project(Projection::element(Offset::Local(index))), span);
                });
            }
            _ => {
                for index in 0..self.types().fields(ty).count() {
                    self.disown(place.clone().project(Projection::Field(index)), span);
                }
            }
        }
    }
}
