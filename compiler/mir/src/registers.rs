//! Answers the library's questions about the processor's registers, and drops the code that a build has no use for.

use co_syntax::Span;

use crate::types::{Type, TypeKind, Types};
use crate::{
    Block, Comparison, Constant, CpuLevel, Function, Inlining, Local, LocalDeclaration, Operand, Processor, Program,
    Rvalue, Statement, StatementKind, TerminatorKind, VectorOp,
};

/// Those in which the library may keep vectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Registers {
    /// Vectors are slow without optimization, and their code is large.
    Unused,
    Of(Processor),
    /// The program asks for the `CpuLevel` as it runs.
    OfEachLevel,
}

/// The baseline can't permute lanes by a mask.
const PERMUTING_LEVELS: [CpuLevel; 2] = [CpuLevel::Avx2, CpuLevel::Avx512];

impl Program {
    /// In a portable build, a function that has vectors is compiled for the lowest level whose registers hold them. An
    /// `@inline` one is left to its callers, which may not have asked for the level: `sum` runs on any processor.
    pub fn choose_registers(&mut self, registers: Registers) {
        for function in self.functions.iter_mut().filter(|function| function.header.in_library) {
            let mut has_asked = false;
            for block in &mut function.blocks {
                has_asked |=
                    answer(block, registers, |span| function.locals.push(LocalDeclaration::new(None, span, Type::INT)));
            }
            if has_asked {
                function.remove_unreachable_blocks();
            }
            let has_own_level = registers == Registers::OfEachLevel && function.header.inlining != Inlining::Always;
            if let Some(bytes) = function.widest_vector(&self.types).filter(|_| has_own_level) {
                function.cpu_level = PERMUTING_LEVELS.into_iter().find(|level| level.processor().vector_bytes >= bytes);
            }
        }
    }
}

/// Says whether the block had a question. One that is a branch's condition decides the branch.
fn answer(block: &mut Block, registers: Registers, mut new_integer: impl FnMut(Span) -> Local) -> bool {
    let mut has_asked = false;
    for index in (0..block.statements.len()).rev() {
        let Statement { kind: StatementKind::Assign(place, rvalue), span } = &mut block.statements[index] else {
            continue;
        };
        let (Rvalue::Vector(VectorOp::HasRegisters(bytes), _), span) = (&*rvalue, *span) else { continue };
        has_asked = true;
        let fits = |processor: Processor| processor != Processor::SSE2 && processor.vector_bytes == *bytes;
        if registers == Registers::OfEachLevel
            && let Some(wanted) = PERMUTING_LEVELS.into_iter().find(|level| fits(level.processor()))
        {
            let (level, wanted) = (new_integer(span), Operand::Constant(Constant::int(wanted as i128), Type::INT));
            *rvalue = Rvalue::Compare(Comparison::Equal, Operand::Copy(level.into()), wanted);
            let kind = StatementKind::Assign(level.into(), Rvalue::CpuLevel);
            block.statements.insert(index, Statement { kind, span });
            continue;
        }
        let holds = matches!(registers, Registers::Of(processor) if fits(processor));
        *rvalue = Rvalue::Use(Operand::Constant(Constant::Bool(holds), Type::BOOL));
        if let TerminatorKind::Branch { condition, then, otherwise } = &block.terminator.kind
            && condition.place() == Some(place)
        {
            block.terminator.kind = TerminatorKind::Jump(if holds { *then } else { *otherwise });
        }
    }
    has_asked
}

impl Function {
    pub fn is_written_on_vectors(&self, types: &Types) -> bool {
        self.header.in_library && self.widest_vector(types).is_some()
    }

    /// In bytes, among those in its variables and in the arrays that they hold or refer to.
    fn widest_vector(&self, types: &Types) -> Option<u32> {
        self.locals.iter().filter_map(|local| vector_bytes(local.ty, types)).max()
    }
}

fn vector_bytes(ty: Type, types: &Types) -> Option<u32> {
    match *types.kind(ty) {
        TypeKind::Vector(..) => Some(types.layout(ty).size as u32),
        TypeKind::Fixed(inner, _) => vector_bytes(inner, types),
        // Only a reference can lead back to its own type.
        TypeKind::Reference { target, .. } if let TypeKind::Fixed(element, _) = *types.kind(target) => {
            matches!(types.kind(element), TypeKind::Vector(..)).then(|| types.layout(element).size as u32)
        }
        _ => None,
    }
}
