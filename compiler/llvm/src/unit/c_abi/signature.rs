//! The LLVM type and attributes of a C function, or of one call of it.

use co_mir::types::{Type, TypeKind};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::types::{AnyType, BasicType, BasicTypeEnum};

use super::classify::{Classifier, Passing, Register};
use crate::Architecture;
use crate::attributes::{flag, typed, valued};
use crate::unit::Unit;
use crate::unit::functions::Convention;

/// An argument or a result.
pub struct Part<'ctx> {
    pub ty: Type,
    pub passing: Passing,
    /// The LLVM values that stand for it.
    pub pieces: Vec<BasicTypeEnum<'ctx>>,
}

pub struct CSignature<'ctx> {
    pub arguments: Vec<Part<'ctx>>,
    pub result: Part<'ctx>,
    pub convention: Convention<'ctx>,
}

impl<'ctx> Unit<'_, 'ctx> {
    /// `named` counts the arguments before a `...`. Linux passes those after it in the same way, on both targets.
    pub(super) fn c_signature(&mut self, arguments: &[Type], result: Type, named: Option<usize>) -> CSignature<'ctx> {
        let context = self.context;
        let mut classifier = Classifier::new(&self.program.types, self.architecture);
        let result = self.part(result, classifier.result(result));
        let arguments: Vec<_> = arguments.iter().map(|&ty| self.part(ty, classifier.argument(ty))).collect();
        let mut convention = Convention { variadic: named.is_some(), ..Convention::default() };
        match result.pieces[..] {
            [] => {}
            [address] if result.passing == Passing::Indirect => {
                convention.parameters.push(address.into());
                convention.describe(AttributeLoc::Param(0), self.in_memory_attributes("sret", result.ty));
            }
            [only] => convention.result = Some(only),
            _ => convention.result = Some(context.struct_type(&result.pieces, false).into()),
        }
        convention.describe(AttributeLoc::Return, self.extension(result.ty));
        let mut position = convention.parameters.len();
        for (index, argument) in arguments.iter().enumerate() {
            let first = AttributeLoc::Param(position as u32);
            convention.describe(first, self.extension(argument.ty));
            if argument.passing == Passing::Stack {
                convention.describe(first, self.in_memory_attributes("byval", argument.ty));
            }
            if named.is_none_or(|named| index < named) {
                argument.pieces.iter().for_each(|&piece| convention.parameters.push(piece.into()));
            }
            position += argument.pieces.len();
        }
        CSignature { arguments, result, convention }
    }

    fn part(&mut self, ty: Type, passing: Passing) -> Part<'ctx> {
        let pieces = match passing {
            Passing::Ignored => Vec::new(),
            Passing::Scalar => self.representations.of(ty).scalars.iter().flatten().map(|it| it.in_register).collect(),
            Passing::Words(ref words) => words.iter().map(|&word| self.register_type(word)).collect(),
            Passing::Block(register, count) => vec![self.register_type(register).array_type(count).into()],
            Passing::Nullable | Passing::Callback | Passing::Stack | Passing::Indirect => {
                vec![self.representations.pointer.into()]
            }
        };
        Part { ty, passing, pieces }
    }

    fn register_type(&self, register: Register) -> BasicTypeEnum<'ctx> {
        match register {
            Register::Integer => self.representations.word.into(),
            Register::Pointer => self.representations.pointer.into(),
            Register::Single => self.context.f32_type().into(),
            Register::Double => self.context.f64_type().into(),
        }
    }

    fn in_memory_attributes(&mut self, name: &str, ty: Type) -> [Attribute; 2] {
        let value = self.representations.of(ty);
        [
            typed(self.context, name, value.in_memory.as_any_type_enum()),
            valued(self.context, "align", value.layout.align),
        ]
    }

    /// How C widens a narrow value to fill a register. On AArch64 it doesn't, and the upper bits may hold anything.
    fn extension(&self, ty: Type) -> Option<Attribute> {
        let name = match *self.program.types.kind(ty) {
            _ if self.architecture == Architecture::Aarch64 => return None,
            TypeKind::Int(integer) if integer.bits < 32 && integer.signed => "signext",
            TypeKind::Int(integer) if integer.bits < 32 => "zeroext",
            TypeKind::Bool => "zeroext",
            _ => return None,
        };
        Some(flag(self.context, name))
    }
}
