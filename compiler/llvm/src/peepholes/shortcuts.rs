//! Gives slow operations in innermost loops a quick way for their usual operands, and keeps the slow one for the rest.
//!
//! Each becomes a call of a small function that tries the quick way, and LLVM then inlines those. This comes after the
//! vectorizers, which the branch would stop.

use inkwell::IntPredicate::{NE, SGE, ULE, ULT};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{BasicValue, BasicValueEnum, FloatValue, FunctionValue};
use inkwell::values::{InstructionOpcode as Opcode, InstructionValue, IntValue};

use crate::walk::{self, innermost_loops};
use crate::{Architecture, Result, ffi};

pub const PIPELINE: &str = "always-inline";
/// The most in one loop. Inlining each takes time in proportion to its block.
const COUNT_LIMIT: usize = 64;

#[derive(Clone, Copy, Debug)]
enum Slow {
    /// Of a float to 32 or 64 bits, on x86. A narrower one is often meant to saturate, which is hard to predict.
    Conversion,
    /// Of a sum by a variable, as in `(i + 1) % n`. Such a sum is mostly less than twice the divisor.
    Remainder,
}

/// The result of the quick way, and whether it is right.
type Attempt<'ctx> = (IntValue<'ctx>, IntValue<'ctx>);

struct Shortcut<'a, 'ctx> {
    context: &'ctx Context,
    module: &'a Module<'ctx>,
    builder: Builder<'ctx>,
    original: InstructionValue<'ctx>,
    slow: Slow,
    signed: bool,
}

/// Returns whether there is anything for `PIPELINE` to do.
pub fn add<'ctx>(context: &'ctx Context, module: &Module<'ctx>, architecture: Architecture) -> Result<bool> {
    let in_loop = |body: Vec<BasicBlock<'ctx>>| {
        let instructions = body.into_iter().flat_map(|block| block.get_instructions());
        instructions.filter_map(|one| Some((one, classify(one, architecture)?))).take(COUNT_LIMIT)
    };
    let found: Vec<_> = module.get_functions().flat_map(innermost_loops).flat_map(in_loop).collect();
    for &(original, (slow, signed)) in &found {
        Shortcut { context, module, builder: context.create_builder(), original, slow, signed }.replace()?;
    }
    Ok(!found.is_empty())
}

/// With whether the result is signed.
fn classify(instruction: InstructionValue, architecture: Architecture) -> Option<(Slow, bool)> {
    let width = IntValue::try_from(instruction).ok()?.get_type().get_bit_width();
    let operand = |index| walk::operand(instruction, index);
    let found = match instruction.get_opcode() {
        opcode @ (Opcode::SRem | Opcode::URem) => {
            let (sum, divisor) = (operand(0)?.as_instruction_value()?, operand(1)?.into_int_value());
            let is_large = |term: InstructionValue| matches!(term.get_opcode(), Opcode::Mul | Opcode::Shl);
            let is_fit = matches!(sum.get_opcode(), Opcode::Add | Opcode::Sub)
                && !divisor.is_const()
                && !ffi::operand_instructions(sum).any(is_large);
            is_fit.then_some((Slow::Remainder, opcode == Opcode::SRem))
        }
        _ => {
            let name = ffi::callee_name(instruction).filter(|_| architecture == Architecture::X86_64)?;
            let signed = name.starts_with(b"llvm.fptosi.sat.");
            (signed || name.starts_with(b"llvm.fptoui.sat.")).then_some((Slow::Conversion, signed))
        }
    };
    found.filter(|_| matches!(width, 32 | 64))
}

impl<'ctx> Shortcut<'_, 'ctx> {
    fn replace(&self) -> Result {
        let count = match self.slow {
            Slow::Conversion => 1,
            Slow::Remainder => 2,
        };
        let operands: Vec<_> = (0..count).filter_map(|index| walk::operand(self.original, index)).collect();
        let function = self.define(&operands)?;
        self.builder.position_before(&self.original);
        let arguments: Vec<_> = operands.into_iter().map(Into::into).collect();
        let result = self.builder.build_call(function, &arguments, "")?.try_as_basic_value().unwrap_basic();
        walk::replace(self.original, result.as_instruction_value().expect("it is a call"));
        Ok(())
    }

    fn define(&self, operands: &[BasicValueEnum<'ctx>]) -> Result<FunctionValue<'ctx>> {
        let (context, builder) = (self.context, &self.builder);
        let types: Vec<_> = operands.iter().map(|operand| operand.get_type().into()).collect();
        let ty = self.original.get_type().into_int_type().fn_type(&types, false);
        let function = self.module.add_function("", ty, Some(Linkage::Private));
        let inlined = context.create_enum_attribute(Attribute::get_named_enum_kind_id("alwaysinline"), 0);
        function.add_attribute(AttributeLoc::Function, inlined);
        let [entry, quick, slow] = ["", "quick", "slow"].map(|name| context.append_basic_block(function, name));
        builder.position_at_end(entry);
        // The operation may have been moved to where an operand is poison, and nothing may branch on that.
        let operands: Vec<_> = function.get_param_iter().map(|operand| ffi::freeze(builder, operand)).collect();
        let (result, is_right) = match self.slow {
            Slow::Conversion => self.convert(operands[0].into_float_value())?,
            Slow::Remainder => self.subtract(operands[0].into_int_value(), operands[1].into_int_value())?,
        };
        let branch = builder.build_conditional_branch(is_right, quick, slow)?;
        ffi::set_odds(context, branch, 2000);
        builder.position_at_end(quick);
        builder.build_return(Some(&result))?;
        builder.position_at_end(slow);
        let copy = self.original.explicit_clone();
        copy.set_debug_location(None);
        operands.into_iter().zip(0..).for_each(|(operand, index)| _ = copy.set_operand(index, operand));
        builder.insert_instruction(&copy, None);
        builder.build_return(Some(&IntValue::try_from(copy).expect("it gives an integer")))?;
        Ok(function)
    }

    /// The processor gives the least 64-bit integer for NaN and for what is out of range, which passes no test here.
    fn convert(&self, float: FloatValue<'ctx>) -> Result<Attempt<'ctx>> {
        let (builder, word) = (&self.builder, self.context.i64_type());
        let (name, lanes) = match float.get_type() == self.context.f32_type() {
            true => ("llvm.x86.sse.cvttss2si64", 4),
            false => ("llvm.x86.sse2.cvttsd2si64", 2),
        };
        let truncate = crate::calls::intrinsic(self.module, name, &[]);
        let vector = float.get_type().vec_type(lanes).get_poison();
        let vector = builder.build_insert_element(vector, float, word.const_zero(), "")?;
        let wide = builder.build_call(truncate, &[vector.into()], "")?.try_as_basic_value().unwrap_basic();
        let (wide, ty) = (wide.into_int_value(), self.original.get_type().into_int_type());
        let fits = match (ty == word, self.signed) {
            (true, true) => builder.build_int_compare(NE, wide, word.const_int(1 << 63, false), "")?,
            (true, false) => builder.build_int_compare(SGE, wide, word.const_zero(), "")?,
            (false, signed) => {
                let above_least = builder.build_int_add(wide, word.const_int(u64::from(signed) << 31, false), "")?;
                builder.build_int_compare(ULE, above_least, word.const_int(u32::MAX.into(), false), "")?
            }
        };
        Ok((builder.build_int_truncate_or_bit_cast(wide, ty, "")?, fits))
    }

    /// Without signs, taking the divisor from a dividend that is no smaller keeps the remainder, and what is then less
    /// than the divisor is that remainder. With signs the same holds if neither is negative, which follows if
    /// twice the divisor is not.
    fn subtract(&self, dividend: IntValue<'ctx>, divisor: IntValue<'ctx>) -> Result<Attempt<'ctx>> {
        let builder = &self.builder;
        let is_less = builder.build_int_compare(ULT, dividend, divisor, "")?;
        let difference = builder.build_int_sub(dividend, divisor, "")?;
        let rest = builder.build_select(is_less, dividend, difference, "")?.into_int_value();
        let select = rest.as_instruction_value().expect("it is no constant");
        ffi::set_metadata(self.context, select, "unpredictable", self.context.metadata_node(&[]));
        let mut limit = divisor;
        if self.signed {
            let ty = divisor.get_type();
            let is_small =
                builder.build_int_compare(ULT, divisor, ty.const_int(1 << (ty.get_bit_width() - 2), false), "")?;
            limit = builder.build_select(is_small, divisor, ty.const_zero(), "")?.into_int_value();
        }
        Ok((rest, builder.build_int_compare(ULT, rest, limit, "")?))
    }
}
