//! The AArch64 code generator drops lanes of a partial reduction that is no single instruction.
//!
//! A sum of bytes in 64 bits loses half of them where SVE's registers are wider than NEON's (LLVM issue 204939). A sum
//! whose accumulator is narrower than a register goes wrong on any processor with dot products, of which no report is
//! known. Which lane gets which term is left open, so all terms of such a reduction are added to the first.

use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::types::BasicTypeEnum;
use inkwell::values::{BasicValue, BasicValueEnum, InstructionValue};

use super::{Moment, Workaround};
use crate::calls::intrinsic;
use crate::walk::{self, instructions};
use crate::{Architecture, Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "partial-reductions",
    applies: |machine| target::vectorizes(machine) && machine.architecture == Architecture::Aarch64,
    steps: &[(Moment::LoopsVectorized, |_, context, module| complete(context, module))],
    ..Workaround::NONE
};

const REGISTER_BITS: u32 = 128;
/// A dot product adds this many terms to each lane.
const MOST_TERMS: u32 = 4;

fn complete<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let builder = context.create_builder();
    for call in module.get_functions().flat_map(instructions).filter(|&one| is_partial_sum(one)).collect::<Vec<_>>() {
        let [sums, terms] = [0, 1].map(|index| walk::operand(call, index).expect("it has two arguments"));
        let (lanes, bits) = shape(sums);
        if (lanes * bits).is_multiple_of(REGISTER_BITS) && shape(terms).0 <= lanes * MOST_TERMS {
            continue;
        }
        builder.position_before(&call);
        let reduce = intrinsic(module, "llvm.vector.reduce.add", &[terms.get_type()]);
        let total = builder.build_call(reduce, &[terms.into()], "")?.try_as_basic_value().unwrap_basic();
        let first = context.i64_type().const_zero();
        let sum = match sums {
            BasicValueEnum::ScalableVectorValue(sums) => {
                let addend = builder.build_insert_element(sums.get_type().const_zero(), total, first, "")?;
                builder.build_int_add(sums, addend, "")?.as_instruction_value()
            }
            _ => {
                let sums = sums.into_vector_value();
                let addend = builder.build_insert_element(sums.get_type().const_zero(), total, first, "")?;
                builder.build_int_add(sums, addend, "")?.as_instruction_value()
            }
        };
        walk::replace(call, sum.expect("a call is no constant"));
    }
    Ok(())
}

fn is_partial_sum(call: InstructionValue) -> bool {
    ffi::calls(call, "llvm.vector.partial.reduce.add.")
        || ffi::calls(call, "llvm.experimental.vector.partial.reduce.add.")
}

/// The least number of lanes, and the bits in each.
fn shape(integers: BasicValueEnum) -> (u32, u32) {
    let (lanes, lane) = match integers.get_type() {
        BasicTypeEnum::ScalableVectorType(ty) => (ty.get_size(), ty.get_element_type()),
        ty => (ty.into_vector_type().get_size(), ty.into_vector_type().get_element_type()),
    };
    (lanes, lane.into_int_type().get_bit_width())
}
