//! Gets the indices of a gather or a scatter out of their vector cheaply.
//!
//! Taking out one lane costs two operations on the ports that the vector work needs. Indices that come from memory are
//! loaded again, and computed ones are taken out two at a time.

use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{AnyValue, BasicValue, InstructionOpcode as Opcode, InstructionValue, IntValue};

use crate::Result;
use crate::ffi::{self, Bounds};
use crate::peepholes::addresses::address;
use crate::walk::{self, innermost_loops};

const LEAST_LANES: usize = 4;

/// Comes after all of LLVM's passes, which would undo it.
pub fn unpack(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for function in module.get_functions() {
        let instructions = innermost_loops(function).into_iter().flatten().flat_map(|block| block.get_instructions());
        for vector in instructions.filter(|it| it.get_type().is_vector_type()).collect::<Vec<_>>() {
            let lanes: Vec<_> = ffi::users(vector).into_iter().filter(|&user| is_index(user)).collect();
            if lanes.len() >= LEAST_LANES {
                // A store may reach the source by the time that a lane is wanted.
                builder.position_before(&walk::first_use_point(vector).expect("a block has an end"));
                for (lane, replacement) in replacements(&builder, vector, &lanes)? {
                    walk::replace(lane, replacement.as_instruction_value().expect("it is no constant"));
                }
            }
        }
    }
    Ok(())
}

fn is_index(lane: InstructionValue) -> bool {
    fn leads_to_address(value: InstructionValue) -> bool {
        ffi::users(value).into_iter().any(|user| match user.get_opcode() {
            Opcode::ZExt | Opcode::SExt => leads_to_address(user),
            opcode => opcode == Opcode::GetElementPtr,
        })
    }
    lane.get_opcode() == Opcode::ExtractElement
        && lane.get_type().is_int_type()
        && matches!(lane.get_type().into_int_type().get_bit_width(), 8 | 16 | 32 | 64)
        && walk::operand(lane, 1).is_some_and(|position| position.into_int_value().is_const())
        && leads_to_address(lane)
}

fn replacements<'ctx>(
    builder: &Builder<'ctx>,
    vector: InstructionValue<'ctx>,
    lanes: &[InstructionValue<'ctx>],
) -> Result<Vec<(InstructionValue<'ctx>, IntValue<'ctx>)>> {
    let (value, ty) = (vector.as_any_value_enum().into_vector_value(), lanes[0].get_type().into_int_type());
    let (word, count) = (ty.get_context().i64_type(), value.get_type().get_size());
    let position = |lane| walk::operand(lane, 1)?.into_int_value().get_zero_extended_constant();
    let lanes = lanes.iter().filter_map(|&lane| Some((lane, position(lane).filter(|&it| it < count.into())?)));
    if let Some(source) = address(vector).filter(|_| vector.get_opcode() == Opcode::Load) {
        let load = |(lane, position)| {
            let offset = [word.const_int(position, false)];
            let address = ffi::element_pointer(builder, ty.into(), source, &offset, Bounds::Unknown, "")?;
            let index = builder.build_load(ty, address, "index")?.into_int_value();
            index.as_instruction_value().expect("it is a load").set_alignment(1).expect("it is a load");
            Ok((lane, index))
        };
        return lanes.map(load).collect();
    }
    if ty.get_bit_width() != 32 || count % 2 != 0 {
        return Ok(Vec::new());
    }
    // A poisoned lane must not spoil its neighbour.
    let pairs = builder.build_bit_cast(ffi::freeze(builder, value), word.vec_type(count / 2), "")?.into_vector_value();
    let half = |(lane, position): (InstructionValue<'ctx>, u64)| {
        builder.position_before(&lane);
        let pair = builder.build_extract_element(pairs, word.const_int(position / 2, false), "pair")?.into_int_value();
        let shifted = builder.build_right_shift(pair, word.const_int(32 * (position % 2), false), false, "")?;
        Ok((lane, builder.build_int_truncate(shifted, ty, "index")?))
    };
    lanes.map(half).collect()
}
