//! Asks whether any lane of a long vector comparison holds by joining registers with `or`, after LLVM's passes.
//!
//! LLVM's vectorizer asks it by making one bit of each lane and comparing the bits with zero. For lanes wider than a
//! byte, its code generator then packs all the registers into one, in order, which costs more than comparing did.

use inkwell::IntPredicate::{EQ, NE};
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{InstructionOpcode, InstructionValue, VectorValue};

use crate::walk::operand;
use crate::{Result, ffi};

/// Narrower registers split a piece of this size again, with one packing step.
const PIECE_BITS: u32 = 256;

/// `left` and `right` are compared by `comparison`, and `test` compares the resulting bits with zero.
struct Question<'ctx> {
    test: InstructionValue<'ctx>,
    comparison: InstructionValue<'ctx>,
    left: VectorValue<'ctx>,
    right: VectorValue<'ctx>,
    lanes_in_piece: u32,
}

pub fn fold_registers<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let builder = context.create_builder();
    let blocks = module.get_functions().flat_map(|function| function.get_basic_blocks());
    let questions: Vec<_> = blocks.flat_map(|block| block.get_instructions()).filter_map(Question::asked_by).collect();
    questions.iter().try_for_each(|question| question.ask_piecewise(context, &builder))
}

fn vector_operand(instruction: InstructionValue<'_>, index: u32) -> Option<VectorValue<'_>> {
    operand(instruction, index)?.try_into().ok()
}

impl<'ctx> Question<'ctx> {
    fn asked_by(test: InstructionValue<'ctx>) -> Option<Self> {
        test.get_icmp_predicate().filter(|predicate| matches!(predicate, EQ | NE))?;
        operand(test, 1).filter(|zero| zero.is_int_value() && zero.into_int_value().is_null())?;
        let bits = operand(test, 0)?.into_int_value().as_instruction()?;
        let cast = Some(bits).filter(|bits| bits.get_opcode() == InstructionOpcode::BitCast)?;
        let mut comparison = vector_operand(cast, 0)?.as_instruction()?;
        if comparison.get_opcode() == InstructionOpcode::Freeze {
            comparison = vector_operand(comparison, 0)?.as_instruction()?;
        }
        matches!(comparison.get_opcode(), InstructionOpcode::ICmp | InstructionOpcode::FCmp).then_some(())?;
        let (left, right) = (vector_operand(comparison, 0)?, vector_operand(comparison, 1)?);
        let lane_bits = match left.get_type().get_element_type() {
            BasicTypeEnum::IntType(integer) => integer.get_bit_width(),
            BasicTypeEnum::FloatType(float) => float.get_bit_width(),
            _ => return None,
        };
        let (lanes, lanes_in_piece) = (left.get_type().get_size(), PIECE_BITS / lane_bits);
        (matches!(lane_bits, 16 | 32 | 64) && lanes > lanes_in_piece && lanes.is_multiple_of(lanes_in_piece))
            .then_some(Question { test, comparison, left, right, lanes_in_piece })
    }

    fn ask_piecewise(&self, context: &'ctx Context, builder: &Builder<'ctx>) -> Result {
        builder.position_before(&self.test);
        let mut any = self.compare_piece(context, builder, 0)?;
        for piece in 1..self.left.get_type().get_size() / self.lanes_in_piece {
            any = builder.build_or(any, self.compare_piece(context, builder, piece)?, "any")?;
        }
        let bits = context.custom_width_int_type(self.lanes_in_piece.try_into().expect("a piece has lanes"));
        let bits = bits.expect("LLVM has integers this narrow");
        self.test.set_operand(0, builder.build_bit_cast(any, bits, "")?);
        self.test.set_operand(1, bits.const_zero());
        Ok(())
    }

    fn compare_piece(&self, context: &'ctx Context, builder: &Builder<'ctx>, piece: u32) -> Result<VectorValue<'ctx>> {
        let lanes = piece * self.lanes_in_piece..(piece + 1) * self.lanes_in_piece;
        let lanes: Vec<_> = lanes.map(|lane| context.i32_type().const_int(lane.into(), false)).collect();
        let part = |whole| builder.build_shuffle_vector(whole, whole, VectorType::const_vector(&lanes), "");
        let (left, right) = (part(self.left)?, part(self.right)?);
        let holds = match (self.comparison.get_icmp_predicate(), self.comparison.get_fcmp_predicate()) {
            (Some(predicate), _) => builder.build_int_compare(predicate, left, right, ""),
            (None, predicate) => builder.build_float_compare(predicate.expect("it compares"), left, right, ""),
        }?;
        // A poisoned lane must not spoil those that it is joined with.
        Ok(ffi::freeze(builder, holds).into_vector_value())
    }
}
