//! Where C puts each argument and result: by the System V ABI on x86-64, and by AAPCS64.
//!
//! LLVM assigns scalars to registers and to the stack. What is left to do here is to break a struct into the scalars
//! that land in the right places.

use co_mir::types::{Crossing, Type, TypeKind, Types};

use crate::Architecture;

pub const WORD: u64 = 8;
/// On both targets, except for a homogeneous aggregate.
const LARGEST_IN_REGISTERS: u64 = 2 * WORD;
const MOST_HOMOGENEOUS_MEMBERS: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Register {
    Integer,
    Pointer,
    Single,
    Double,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Passing {
    /// It has no size.
    Ignored,
    /// As Co passes it.
    Scalar,
    /// One address, which is null for `nil`.
    Nullable,
    Callback,
    /// Each word of the value in a register.
    Words(Vec<Register>),
    /// The value as an array, which LLVM gives consecutive registers, or else puts on the stack as a whole.
    Block(Register, u32),
    /// A copy among the arguments on the stack.
    Stack,
    /// The address of a copy that the callee may change, or of room for the result.
    Indirect,
}

/// Takes a function's result first, and then its arguments in order.
pub struct Classifier<'a> {
    types: &'a Types,
    architecture: Architecture,
    /// The argument registers of x86-64 that are still free.
    integers: usize,
    floats: usize,
}

impl<'a> Classifier<'a> {
    pub fn new(types: &'a Types, architecture: Architecture) -> Self {
        Classifier { types, architecture, integers: 6, floats: 8 }
    }

    pub fn result(&mut self, ty: Type) -> Passing {
        match self.preferred(ty) {
            Passing::Stack => {
                self.integers -= 1;
                Passing::Indirect
            }
            passing => passing,
        }
    }

    pub fn argument(&mut self, ty: Type) -> Passing {
        let passing = self.preferred(ty);
        let (integers, floats) = match &passing {
            Passing::Scalar if self.types.is_float(ty) => (0, 1),
            Passing::Scalar | Passing::Nullable | Passing::Callback => (1, 0),
            Passing::Words(words) => {
                let floats = words.iter().filter(|word| word.is_float()).count();
                // A struct is never split between registers and the stack, and later arguments may use what it leaves.
                if words.len() - floats > self.integers || floats > self.floats {
                    return Passing::Stack;
                }
                (words.len() - floats, floats)
            }
            Passing::Ignored | Passing::Block(..) | Passing::Stack | Passing::Indirect => (0, 0),
        };
        self.integers = self.integers.saturating_sub(integers);
        self.floats = self.floats.saturating_sub(floats);
        passing
    }

    /// While there are registers.
    fn preferred(&self, ty: Type) -> Passing {
        let size = self.types.layout(ty).size;
        match (self.types.crossing(ty).expect("the checker lets no other type cross"), self.architecture) {
            (Crossing::Nullable(_), _) => Passing::Nullable,
            (Crossing::Callback(_), _) => Passing::Callback,
            (Crossing::Value, _) if size == 0 => Passing::Ignored,
            (Crossing::Value, _) if self.register(ty).is_some() => Passing::Scalar,
            (Crossing::Value, Architecture::X86_64) if size > LARGEST_IN_REGISTERS => Passing::Stack,
            (Crossing::Value, Architecture::X86_64) => Passing::Words(self.eightbytes(ty)),
            (Crossing::Value, Architecture::Aarch64) => match self.homogeneous(ty) {
                Some(members) => members,
                None if size > LARGEST_IN_REGISTERS => Passing::Indirect,
                None => Passing::Block(Register::Integer, size.div_ceil(WORD) as u32),
            },
        }
    }

    /// A word goes to a vector register if it holds nothing but floats.
    fn eightbytes(&self, ty: Type) -> Vec<Register> {
        let mut words = vec![None::<Register>; self.types.layout(ty).size.div_ceil(WORD) as usize];
        self.for_each_scalar(ty, 0, &mut |offset, register| {
            let word = &mut words[(offset / WORD) as usize];
            *word = Some(match *word {
                None => register,
                Some(first) if first.is_float() && register.is_float() => Register::Double,
                Some(_) => Register::Integer,
            });
        });
        words.into_iter().map(|word| word.expect("nothing is aligned beyond a word, so none is all padding")).collect()
    }

    /// Up to four floats of one type, however they are nested. To C compilers, an array of length 0 is no such member.
    fn homogeneous(&self, ty: Type) -> Option<Passing> {
        let is_empty_array = |part| matches!(self.types.kind(part), TypeKind::Fixed(_, 0));
        if self.types.layout(ty).size > MOST_HOMOGENEOUS_MEMBERS * WORD || self.types.owns_any(ty, is_empty_array) {
            return None;
        }
        let mut members = Vec::new();
        self.for_each_scalar(ty, 0, &mut |_, register| members.push(register));
        let is_homogeneous = members[0].is_float() && members.iter().all(|&member| member == members[0]);
        (is_homogeneous && members.len() as u64 <= MOST_HOMOGENEOUS_MEMBERS)
            .then(|| Passing::Block(members[0], members.len() as u32))
    }

    fn register(&self, ty: Type) -> Option<Register> {
        match self.types.kind(ty) {
            TypeKind::Float { bits: 32 } => Some(Register::Single),
            TypeKind::Float { .. } => Some(Register::Double),
            TypeKind::Reference { .. } | TypeKind::Pointer(_) => Some(Register::Pointer),
            _ if self.types.is_c_function(ty) => Some(Register::Pointer),
            _ => self.types.is_scalar(ty).then_some(Register::Integer),
        }
    }

    /// In memory order, each with its offset.
    fn for_each_scalar(&self, ty: Type, start: u64, visit: &mut impl FnMut(u64, Register)) {
        let types = self.types;
        match (self.register(ty), types.kind(ty)) {
            _ if types.layout(ty).size == 0 => {}
            (Some(register), _) => visit(start, register),
            (None, TypeKind::View(view)) => {
                visit(start, Register::Pointer);
                (1..=view.words().len() as u64).for_each(|word| visit(start + word * WORD, Register::Integer));
            }
            (None, &TypeKind::Fixed(element, length)) => {
                let size = types.layout(element).size;
                (0..length).for_each(|index| self.for_each_scalar(element, start + index * size, visit));
            }
            (None, _) => {
                for (field, offset) in types.placed_fields(ty) {
                    self.for_each_scalar(field, start + offset, visit);
                }
            }
        }
    }
}

impl Register {
    fn is_float(self) -> bool {
        matches!(self, Register::Single | Register::Double)
    }
}
