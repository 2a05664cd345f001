//! How far a load moves from one pass of a loop to the next. Only `Stride::Still` is certain: the rest is for judging
//! what pays.

use inkwell::basic_block::BasicBlock;
use inkwell::types::{AnyType, BasicTypeEnum};
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, IntValue, PointerValue};
use rustc_hash::FxHashSet;

use crate::passes::addresses::address;
use crate::{ffi, walk};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stride {
    Still,
    NextElement,
    Other,
}

/// The values that change with the passes of one loop.
pub struct Motion<'ctx> {
    head: BasicBlock<'ctx>,
    moving: FxHashSet<InstructionValue<'ctx>>,
}

impl<'ctx> Motion<'ctx> {
    /// `body` holds the instructions of the loop that starts at `head`, in the order in which they run.
    pub fn new(head: BasicBlock<'ctx>, body: impl Iterator<Item = InstructionValue<'ctx>>) -> Self {
        let mut moving = FxHashSet::default();
        for instruction in body {
            let is_source = instruction.get_opcode() == Opcode::Phi && instruction.get_parent() == Some(head);
            if is_source || ffi::operand_instructions(instruction).any(|operand| moving.contains(&operand)) {
                moving.insert(instruction);
            }
        }
        Motion { head, moving }
    }

    pub fn moves(&self, pointer: PointerValue<'ctx>) -> bool {
        pointer.as_instruction_value().is_some_and(|instruction| self.moving.contains(&instruction))
    }

    pub fn stride(&self, load: InstructionValue<'ctx>) -> Stride {
        match address(load).filter(|&pointer| self.moves(pointer)).and_then(|pointer| pointer.as_instruction()) {
            None => Stride::Still,
            Some(offset) if self.steps_by_one(offset, load) => Stride::NextElement,
            Some(_) => Stride::Other,
        }
    }

    fn steps_by_one(&self, value: InstructionValue<'ctx>, load: InstructionValue<'ctx>) -> bool {
        let moving: Vec<_> = ffi::operand_instructions(value).filter(|one| self.moving.contains(one)).collect();
        let &[source] = &moving[..] else { return false };
        let is_at = |index| walk::operand(value, index).and_then(|one| one.as_instruction_value()) == Some(source);
        let keeps_step = match value.get_opcode() {
            Opcode::Phi => return value.get_parent() == Some(self.head) && adds_one(source),
            Opcode::Add | Opcode::SExt | Opcode::ZExt | Opcode::Trunc => true,
            Opcode::Sub => is_at(0),
            Opcode::GetElementPtr => {
                let counts_elements = last_index_type(value).is_some_and(|ty| ty.as_any_type_enum() == load.get_type());
                is_at(0) || is_at(value.get_num_operands() - 1) && counts_elements
            }
            _ => false,
        };
        keeps_step && self.steps_by_one(source, load)
    }
}

fn adds_one(step: InstructionValue) -> bool {
    let amount = || IntValue::try_from(walk::operand(step, 1)?).ok()?.get_sign_extended_constant();
    step.get_opcode() == Opcode::Add && amount() == Some(1)
}

/// The type in which an offset's last index counts.
fn last_index_type(offset: InstructionValue) -> Option<BasicTypeEnum> {
    (2..offset.get_num_operands()).try_fold(offset.get_gep_source_element_type().ok()?, |ty, _| match ty {
        BasicTypeEnum::ArrayType(array) => Some(array.get_element_type()),
        _ => None,
    })
}
