//! The x86 code generator loses the sign of a 64-bit product that is shifted right and narrowed (LLVM issue 218844).
//!
//! If it finds that the factors fit in 16 bits, it takes the high half of a 32-bit product, and does the rest of the
//! shift without a sign. It looks through a `freeze`, but not through an arithmetic fence, which costs no instruction.

use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{
    AnyValue, BasicValue, BasicValueEnum, InstructionOpcode as Opcode, InstructionValue, VectorValue,
};

use super::{Moment, Workaround};
use crate::calls::intrinsic;
use crate::walk::{self, instructions};
use crate::{Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "high-products",
    applies: target::vectorizes_for_x86,
    steps: &[(Moment::End, |_, context, module| fence(context, module))],
    ..Workaround::NONE
};

const SEARCH_DEPTH: u32 = 4;

fn fence<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let builder = context.create_builder();
    let products = module.get_functions().flat_map(instructions).filter(|one| one.get_opcode() == Opcode::Mul);
    for product in products.collect::<Vec<_>>() {
        let Ok(value) = VectorValue::try_from(product.as_any_value_enum()) else { continue };
        let (ty, users) = (value.get_type(), ffi::users(product));
        let factors_may_be_short = (0..2).filter_map(|index| walk::operand(product, index)).all(may_fit_16_bits);
        if ty.get_element_type() != context.i64_type().into() || !factors_may_be_short {
            continue;
        }
        for user in users.into_iter().filter(|&user| may_lead_to_shift(user, SEARCH_DEPTH)) {
            builder.position_before(&user);
            // The fence takes only floats.
            let floats = builder.build_bit_cast(value, context.f64_type().vec_type(ty.get_size()), "")?;
            let fence = intrinsic(module, "llvm.arithmetic.fence", &[floats.get_type()]);
            let fenced = builder.build_call(fence, &[floats.into()], "")?.try_as_basic_value().unwrap_basic();
            let fenced = builder.build_bit_cast(fenced, ty, "")?;
            let is_product = |&index: &u32| walk::operand(user, index) == Some(value.as_basic_value_enum());
            (0..user.get_num_operands()).filter(is_product).for_each(|index| _ = user.set_operand(index, fenced));
        }
    }
    Ok(())
}

/// By way of instructions that the code generator may find to be needless.
fn may_lead_to_shift(user: InstructionValue, depth: u32) -> bool {
    use Opcode::*;
    match user.get_opcode() {
        LShr | AShr => true,
        And | Or | Xor | Shl | Trunc | Freeze | BitCast | Select | ShuffleVector | InsertElement => {
            depth == 0 || ffi::users(user).into_iter().any(|next| may_lead_to_shift(next, depth - 1))
        }
        _ => false,
    }
}

fn may_fit_16_bits(factor: BasicValueEnum) -> bool {
    ffi::constant_lanes(factor.into_vector_value()).all(|lane| (i16::MIN.into()..=u16::MAX.into()).contains(&lane))
}
