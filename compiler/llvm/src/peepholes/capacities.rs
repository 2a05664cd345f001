//! Takes the flags off a growing array's third word where that word changes, instead of at each append.
//!
//! In a loop that appends, the word is a phi of its first value and of what growth returns. LLVM leaves the mask after
//! the phi, because the word is needed whole as well. This gives the capacity phis of its own, after LLVM's passes.

use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode, InstructionValue, IntValue, PhiValue};
use rustc_hash::FxHashMap;

use crate::Result;
use crate::abi::CAPACITY_MASK;
use crate::walk;

pub fn unmask(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    let blocks = module.get_functions().flat_map(|function| function.get_basic_blocks());
    let masks: Vec<_> =
        blocks.flat_map(|block| block.get_instructions()).filter(|&it| masked_phi(it).is_some()).collect();
    let mut twins = Twins { builder, made: FxHashMap::default(), unfinished: Vec::new() };
    for mask in masks {
        let Some(word) = masked_phi(mask) else { continue };
        walk::replace(mask, twins.of(word)?.as_instruction());
        twins.finish()?;
    }
    Ok(())
}

fn masked_phi(instruction: InstructionValue) -> Option<PhiValue> {
    let operand = |index| walk::operand(instruction, index).filter(|it| it.is_int_value());
    if instruction.get_opcode() != InstructionOpcode::And
        || operand(1)?.into_int_value().get_zero_extended_constant() != Some(CAPACITY_MASK)
    {
        return None;
    }
    as_phi(operand(0)?.into_int_value())
}

/// Looks through a `freeze`, which changes nothing here: the third word of an array in use is always defined.
fn as_phi(value: IntValue) -> Option<PhiValue> {
    let instruction = value.as_instruction_value()?;
    if instruction.get_opcode() == InstructionOpcode::Freeze {
        return as_phi(walk::operand(instruction, 0)?.into_int_value());
    }
    instruction.try_into().ok()
}

/// For each phi of words, that of their capacities.
struct Twins<'ctx> {
    builder: Builder<'ctx>,
    made: FxHashMap<InstructionValue<'ctx>, PhiValue<'ctx>>,
    /// Those that have no incoming values yet, each after its original.
    unfinished: Vec<(PhiValue<'ctx>, PhiValue<'ctx>)>,
}

impl<'ctx> Twins<'ctx> {
    fn of(&mut self, word: PhiValue<'ctx>) -> Result<PhiValue<'ctx>> {
        if let Some(&twin) = self.made.get(&word.as_instruction()) {
            return Ok(twin);
        }
        self.builder.position_before(&word.as_instruction());
        let twin = self.builder.build_phi(word.as_basic_value().get_type(), "capacity")?;
        self.made.insert(word.as_instruction(), twin);
        self.unfinished.push((word, twin));
        Ok(twin)
    }

    fn finish(&mut self) -> Result {
        while let Some((word, twin)) = self.unfinished.pop() {
            // A block that leads here twice has to bring one value.
            let mut by_block = FxHashMap::default();
            for (value, block) in word.get_incomings() {
                let value = value.into_int_value();
                let capacity = match (by_block.get(&block), as_phi(value)) {
                    (Some(&known), _) => known,
                    (None, Some(earlier)) => self.of(earlier)?.as_basic_value().into_int_value(),
                    (None, None) => {
                        self.builder.position_before(&block.get_terminator().expect("a block has a terminator"));
                        self.builder.build_and(value, value.get_type().const_int(CAPACITY_MASK, false), "capacity")?
                    }
                };
                by_block.insert(block, capacity);
                twin.add_incoming(&[(&capacity, block)]);
            }
        }
        Ok(())
    }
}
