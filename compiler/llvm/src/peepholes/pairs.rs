//! Loads the 32-bit indices of a vector gather two at a time.
//!
//! Without an instruction for it, a gather is two loads for each lane, and waits for nothing but the load ports. Taking
//! a pair apart uses ports that are idle.

use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, IntValue, PointerValue};

use crate::peepholes::addresses::{address, are_same, pointer_operand};
use crate::walk::{self, innermost_loops};
use crate::{Result, ffi};

const INDEX_BYTES: u32 = 4;

/// Comes after all of LLVM's passes, on a machine that stores the low half first.
pub fn join_loads(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for block in module.get_functions().flat_map(innermost_loops).flatten() {
        if !block.get_instructions().any(|one| one.get_opcode() == Opcode::InsertElement) {
            continue;
        }
        let mut loads = block.get_instructions().filter(|&one| loads_index(one)).collect::<Vec<_>>().into_iter();
        while let Some(low) = loads.next() {
            if let Some(&high) = loads.as_slice().first().filter(|&&high| is_right_after(low, high)) {
                loads.next();
                join(&builder, low, high)?;
            }
        }
    }
    Ok(())
}

fn loads_index(load: InstructionValue) -> bool {
    let widens = |user: InstructionValue| matches!(user.get_opcode(), Opcode::SExt | Opcode::ZExt);
    load.get_opcode() == Opcode::Load
        && IntValue::try_from(load).is_ok_and(|index| index.get_type().get_bit_width() == 8 * INDEX_BYTES)
        && ffi::sole_user(load).is_some_and(widens)
}

/// Both in the code and in memory.
fn is_right_after<'ctx>(low: InstructionValue<'ctx>, high: InstructionValue<'ctx>) -> bool {
    let [first, second] = [low, high].map(|load| with_offset(address(load).expect("it is a load")));
    low.get_next_instruction() == Some(high)
        && are_same(first.0, second.0)
        && first.1.checked_add(INDEX_BYTES.into()) == Some(second.1)
}

/// Takes a constant number of bytes off an address.
fn with_offset(pointer: PointerValue) -> (PointerValue, i64) {
    let split = || {
        let offset = pointer.as_instruction_value().filter(|one| one.get_num_operands() == 2)?;
        let unit = offset.get_gep_source_element_type().ok()?;
        let bytes = IntValue::try_from(walk::operand(offset, 1)?).ok()?.get_sign_extended_constant()?;
        (unit == pointer.get_type().get_context().i8_type().into()).then_some((pointer_operand(offset, 0)?, bytes))
    };
    split().unwrap_or((pointer, 0))
}

fn join<'ctx>(builder: &Builder<'ctx>, low: InstructionValue<'ctx>, high: InstructionValue<'ctx>) -> Result {
    let half = low.get_type().into_int_type();
    let word = half.get_context().i64_type();
    builder.position_before(&low);
    let pair = builder.build_load(word, address(low).expect("it is a load"), "pair")?.into_int_value();
    let load = pair.as_instruction_value().expect("it is a load");
    load.set_alignment(INDEX_BYTES).expect("it is a load");
    // The code generator would split it again.
    load.set_volatile(true).expect("it is a load");
    let shifted = builder.build_right_shift(pair, word.const_int(half.get_bit_width().into(), false), false, "")?;
    let halves = [builder.build_int_truncate(pair, half, "")?, builder.build_int_truncate(shifted, half, "")?];
    for (old, new) in [low, high].into_iter().zip(halves) {
        walk::replace(old, new.as_instruction_value().expect("it is no constant"));
    }
    Ok(())
}
