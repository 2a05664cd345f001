//! The holders of a `mut&[T]` that can stand for its owner. An element of an array can't.

use co_semantics::tree::{Callee, Expr, ExprKind, Program, VariableId};

use super::may_stand_for_owner;
use crate::types::{Type, TypeKind, Types};
use crate::{FunctionId, GlobalId};

/// Its type is no name for another.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    Variable(FunctionId, VariableId),
    Result(FunctionId),
    Global(GlobalId),
    /// A field or a payload, by its position among the `inline_parts`, in each value of the type.
    Part(Type, usize),
    /// Of each function value of the type.
    ValueParameter(Type, usize),
    ValueResult(Type),
}

impl Key {
    pub fn part(types: &Types, whole: Type, position: usize) -> Option<Key> {
        (!matches!(types.kind(whole), TypeKind::Fixed(..))).then(|| Key::Part(types.base(whole), position))
    }

    /// A field of a variant.
    pub fn payload(types: &Types, sum: Type, variant: usize, position: usize) -> Option<Key> {
        Key::part(types, sum, types.sum(sum)?.variants[variant].payloads.start + position)
    }

    /// The field, payload or global that a place is all of.
    pub fn of_place(types: &Types, place: &Expr) -> Option<Key> {
        match &place.kind {
            _ if !may_stand_for_owner(types, place.ty) => None,
            ExprKind::Global(global) => Some(Key::Global(*global)),
            ExprKind::Field(whole, position) => Key::part(types, whole.ty, *position),
            ExprKind::Payload { sum, payload, .. } => Key::part(types, sum.ty, *payload),
            _ => None,
        }
    }

    pub fn parameter(types: &Types, callee: &Callee, position: usize) -> Key {
        match callee {
            Callee::Function(function) => Key::Variable(*function, VariableId::new(position)),
            Callee::Value(value) => Key::ValueParameter(types.base(value.ty), position),
        }
    }

    pub fn result(types: &Types, callee: &Callee) -> Key {
        match callee {
            Callee::Function(function) => Key::Result(*function),
            Callee::Value(value) => Key::ValueResult(types.base(value.ty)),
        }
    }

    /// Each parameter of a function and its result, with that of the function's type as a value.
    pub fn pairs(program: &Program, id: FunctionId, ty: Type) -> impl Iterator<Item = (Key, Key)> + use<> {
        let parameter =
            move |position| (Key::Variable(id, VariableId::new(position)), Key::ValueParameter(ty, position));
        (0..program.functions[id].parameter_count).map(parameter).chain([(Key::Result(id), Key::ValueResult(ty))])
    }

    /// The holders that a type itself declares, each with the type that it holds.
    pub fn within(types: &Types, ty: Type) -> Vec<(Option<Key>, Type)> {
        let TypeKind::Function(signature) = types.kind(ty) else {
            return types.inline_parts(ty).enumerate().map(|(at, part)| (Key::part(types, ty, at), part)).collect();
        };
        let (ty, parameters) = (types.base(ty), signature.parameters.iter().enumerate());
        let parameters = parameters.map(|(at, &parameter)| (Some(Key::ValueParameter(ty, at)), parameter));
        parameters.chain([(Some(Key::ValueResult(ty)), signature.result)]).collect()
    }

    /// None for an argument of C's `...`.
    pub fn held(self, program: &Program) -> Option<Type> {
        let signature = |ty| if let TypeKind::Function(it) = program.types.kind(ty) { Some(it) } else { None };
        match self {
            Key::Variable(function, variable) => Some(program.functions[function].variables.get(variable)?.ty),
            Key::Result(function) => Some(program.functions[function].result),
            Key::Global(global) => Some(program.globals[global].ty),
            Key::Part(whole, position) => program.types.inline_parts(whole).nth(position),
            Key::ValueParameter(ty, position) => Some(signature(ty)?.parameters[position]),
            Key::ValueResult(ty) => Some(signature(ty)?.result),
        }
    }
}
