//! Moves lanes by a mask. LLVM has no portable way to do that well, and a function's processor is known only after
//! `wide` has made its copies. So a permutation is at first a call of a function that is only declared.

mod instructions;
mod tables;
#[cfg(test)]
mod tests;

use inkwell::attributes::AttributeLoc;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::types::{BasicTypeEnum, IntType};
use inkwell::values::{AnyValue, BasicValueEnum, FunctionValue, IntValue, VectorValue};

use self::instructions::Permuter;
use crate::attributes::{cpu_level, flag, memory, valued};
use crate::features::Extension;
use crate::target::Machine;
use crate::{Result, ffi, walk};

/// As in `co_mir::VectorOp`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permutation {
    Compress,
    CompressToEnd,
    Expand,
    Partition,
}

impl Permutation {
    const ALL: [Permutation; 4] =
        [Permutation::Compress, Permutation::CompressToEnd, Permutation::Expand, Permutation::Partition];

    /// No name in a program has a hyphen.
    fn prefix(self) -> &'static str {
        match self {
            Permutation::Compress => "co.compress-",
            Permutation::CompressToEnd => "co.to-end-",
            Permutation::Expand => "co.expand-",
            Permutation::Partition => "co.partition-",
        }
    }

    /// `bits` has one for each lane.
    pub fn request<'ctx>(
        self,
        context: &'ctx Context,
        module: &Module<'ctx>,
        builder: &Builder<'ctx>,
        vector: VectorValue<'ctx>,
        bits: IntValue<'ctx>,
    ) -> Result<BasicValueEnum<'ctx>> {
        let (lanes, width) = (vector.get_type().get_size(), lane_width(vector));
        let (symbol, ty) = (format!("{}{lanes}x{width}", self.prefix()), integer_type(module, width).vec_type(lanes));
        let function = module.get_function(&symbol).unwrap_or_else(|| {
            let function = module.add_function(&symbol, ty.fn_type(&[ty.into(), bits.get_type().into()], false), None);
            function.add_attribute(AttributeLoc::Function, valued(context, "memory", memory::NONE));
            for name in ["nounwind", "willreturn", "nosync", "nocallback"] {
                function.add_attribute(AttributeLoc::Function, flag(context, name));
            }
            function
        });
        let call = builder.build_call(function, &[builder.build_bit_cast(vector, ty, "")?.into(), bits.into()], "")?;
        Ok(builder.build_bit_cast(call.try_as_basic_value().unwrap_basic(), vector.get_type(), "")?)
    }
}

/// Replaces each request by the instructions for its function's processor. Nothing may be inlined afterwards.
pub fn expand(machine: &Machine, module: &Module) -> Result {
    let is_request = |function: FunctionValue| {
        Permutation::ALL.iter().any(|one| function.get_name().to_bytes().starts_with(one.prefix().as_bytes()))
    };
    if !module.get_functions().any(is_request) {
        return Ok(());
    }
    let (default, builder) = (Extension::of_machine(machine)?, module.get_context().create_builder());
    for function in module.get_functions() {
        let extension = cpu_level(function).map_or(default, Extension::of_level);
        let permuter = Permuter { module, builder: &builder, function, extension };
        let requests = walk::instructions(function)
            .filter_map(|call| Some((call, Permutation::ALL.into_iter().find(|one| ffi::calls(call, one.prefix()))?)));
        for (call, permutation) in requests.collect::<Vec<_>>() {
            let [vector, bits] = [0, 1].map(|index| walk::operand(call, index).expect("a request has two operands"));
            builder.position_before(&call);
            let result = permuter.permute(permutation, vector.into_vector_value(), bits.into_int_value())?;
            call.as_any_value_enum().into_vector_value().replace_all_uses_with(result);
            call.erase_from_basic_block();
        }
    }
    Ok(())
}

pub fn integer_type<'ctx>(module: &Module<'ctx>, width: u32) -> IntType<'ctx> {
    let width = width.try_into().expect("an integer has bits");
    module.get_context().custom_width_int_type(width).expect("LLVM has integers this narrow")
}

fn lane_width(vector: VectorValue) -> u32 {
    match vector.get_type().get_element_type() {
        BasicTypeEnum::FloatType(float) => float.get_bit_width(),
        integer => integer.into_int_type().get_bit_width(),
    }
}
