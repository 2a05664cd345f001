//! Finds out which level the processor has. This is generated code, so that an object needs no runtime for it.

use co_mir::CpuLevel;
use inkwell::AtomicOrdering;
use inkwell::attributes::AttributeLoc;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{BasicValue, FunctionValue, InstructionValue, IntValue, PointerValue};

use crate::attributes::{flag, remove_flag};
use crate::{Error, Result};

const EBX: u32 = 1;
const ECX: u32 = 2;
/// The highest of the leaves of `cpuid` that are not always there.
const STRUCTURED_LEAF: u32 = 7;

/// What a level needs beyond the one before it.
struct Needs {
    /// Each as a leaf of `cpuid`, a register and its bits.
    features: &'static [(u32, u32, &'static [u32])],
    /// The bits of XCR0 by which the operating system says that it saves the level's registers.
    saved_state: &'static [u32],
}

const AVX2: Needs = Needs {
    features: &[
        // SSE3, SSSE3, FMA, CMPXCHG16B, SSE4.1, SSE4.2, MOVBE, POPCNT, XSAVE, OSXSAVE, AVX, F16C
        (1, ECX, &[0, 9, 12, 13, 19, 20, 22, 23, 26, 27, 28, 29]),
        // BMI1, AVX2, BMI2
        (STRUCTURED_LEAF, EBX, &[3, 5, 8]),
        // LAHF, LZCNT
        (0x8000_0001, ECX, &[0, 5]),
    ],
    saved_state: &[1, 2],
};
/// Its parts F, DQ, CD, BW and VL.
const AVX512: Needs = Needs { features: &[(STRUCTURED_LEAF, EBX, &[16, 17, 28, 30, 31])], saved_state: &[5, 6, 7] };

pub fn constant(context: &Context, level: CpuLevel) -> IntValue<'_> {
    context.i8_type().const_int(level as u64, false)
}

#[derive(Clone, Copy)]
pub struct Processor<'ctx> {
    /// 0 until it is known.
    level: PointerValue<'ctx>,
    /// Sets the level. Threads that race to do so all store the same.
    pub examine: FunctionValue<'ctx>,
}

impl<'ctx> Processor<'ctx> {
    pub fn define(context: &'ctx Context, module: &Module<'ctx>) -> Result<Self> {
        let level = module.add_global(context.i8_type(), None, "co.processor-level");
        level.set_initializer(&context.i8_type().const_zero());
        level.set_linkage(Linkage::Internal);
        let signature = context.void_type().fn_type(&[], false);
        let examine = module.add_function("co.examine-processor", signature, Some(Linkage::Internal));
        for name in ["nounwind", "cold", "noinline"] {
            examine.add_attribute(AttributeLoc::Function, flag(context, name));
        }
        let processor = Processor { level: level.as_pointer_value(), examine };
        processor.emit_examination(&Probe { context, builder: context.create_builder() })?;
        Ok(processor)
    }

    pub fn load_level(self, context: &'ctx Context, builder: &Builder<'ctx>) -> Result<IntValue<'ctx>> {
        let level = builder.build_load(context.i8_type(), self.level, "level")?;
        make_atomic(level.as_instruction_value().expect("a load is an instruction"), AtomicOrdering::Monotonic)?;
        Ok(level.into_int_value())
    }

    /// Gives a body to the function that returns the level. Its calls were optimized as if it had no effect.
    pub fn define_query(self, context: &'ctx Context, query: FunctionValue<'ctx>) -> Result {
        query.set_linkage(Linkage::Internal);
        remove_flag(query, "memory");
        let builder = context.create_builder();
        let [entry, read, unknown, known] =
            ["entry", "read", "unknown", "known"].map(|name| context.append_basic_block(query, name));
        builder.position_at_end(entry);
        builder.build_unconditional_branch(read)?;
        builder.position_at_end(read);
        let level = self.load_level(context, &builder)?;
        builder.build_switch(level, known, &[(context.i8_type().const_zero(), unknown)])?;
        builder.position_at_end(unknown);
        builder.build_call(self.examine, &[], "")?;
        builder.build_unconditional_branch(read)?;
        builder.position_at_end(known);
        builder.build_return(Some(&builder.build_int_z_extend(level, context.i64_type(), "")?))?;
        Ok(())
    }

    fn emit_examination(self, probe: &Probe<'ctx>) -> Result {
        let Probe { context, builder } = probe;
        let block = |name| context.append_basic_block(self.examine, name);
        builder.position_at_end(block("entry"));
        let conclusions = CpuLevel::ALL.map(|level| block(level.name()));
        for (needs, lower) in [AVX2, AVX512].into_iter().zip(conclusions) {
            let [system, higher] = ["system", "higher"].map(block);
            // Without OSXSAVE, `xgetbv` is an illegal instruction.
            builder.build_conditional_branch(probe.has_features(&needs)?, system, lower)?;
            builder.position_at_end(system);
            let saved = probe.read("xgetbv", "={ax},={dx},{cx}", &[0], 0)?;
            builder.build_conditional_branch(probe.has_bits(saved, needs.saved_state)?, higher, lower)?;
            builder.position_at_end(higher);
        }
        builder.build_unconditional_branch(conclusions[2])?;
        for (block, level) in conclusions.into_iter().zip(CpuLevel::ALL) {
            builder.position_at_end(block);
            // Only a store that is an exchange is known to Helgrind as atomic.
            let store = builder.build_store(self.level, constant(context, level))?;
            make_atomic(store, AtomicOrdering::SequentiallyConsistent)?;
            builder.build_return(None)?;
        }
        Ok(())
    }
}

struct Probe<'ctx> {
    context: &'ctx Context,
    builder: Builder<'ctx>,
}

impl<'ctx> Probe<'ctx> {
    fn has_features(&self, needs: &Needs) -> Result<IntValue<'ctx>> {
        let cpuid = |leaf, register| self.read("cpuid", "={ax},={bx},={cx},={dx},{ax},{cx}", &[leaf, 0], register);
        let (highest, needed) = (cpuid(0, 0)?, self.number(STRUCTURED_LEAF));
        let mut has_all = self.builder.build_int_compare(inkwell::IntPredicate::UGE, highest, needed, "")?;
        for &(leaf, register, bits) in needs.features {
            has_all = self.builder.build_and(has_all, self.has_bits(cpuid(leaf, register)?, bits)?, "")?;
        }
        Ok(has_all)
    }

    fn has_bits(&self, value: IntValue<'ctx>, bits: &[u32]) -> Result<IntValue<'ctx>> {
        let mask = self.number(bits.iter().map(|bit| 1 << bit).sum());
        let masked = self.builder.build_and(value, mask, "")?;
        Ok(self.builder.build_int_compare(inkwell::IntPredicate::EQ, masked, mask, "")?)
    }

    /// One output of an instruction whose operands are all 32-bit registers.
    fn read(&self, instruction: &str, constraints: &str, inputs: &[u32], output: u32) -> Result<IntValue<'ctx>> {
        let int = self.context.i32_type();
        let outputs = self.context.struct_type(&vec![int.into(); constraints.matches('=').count()], false);
        let signature = outputs.fn_type(&vec![int.into(); inputs.len()], false);
        let code =
            self.context.create_inline_asm(signature, instruction.into(), constraints.into(), true, false, None, false);
        let inputs: Vec<_> = inputs.iter().map(|&input| self.number(input).into()).collect();
        let outputs = self.builder.build_indirect_call(signature, code, &inputs, "")?.try_as_basic_value();
        Ok(self.builder.build_extract_value(outputs.unwrap_basic().into_struct_value(), output, "")?.into_int_value())
    }

    fn number(&self, value: u32) -> IntValue<'ctx> {
        self.context.i32_type().const_int(value.into(), false)
    }
}

fn make_atomic(access: InstructionValue, ordering: AtomicOrdering) -> Result {
    access.set_atomic_ordering(ordering).map_err(|flaw| Error::Internal(flaw.to_string()))
}
