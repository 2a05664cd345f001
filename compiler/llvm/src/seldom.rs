//! Keeps the library's `@seldom` functions from stopping the vectorizer.
//!
//! Such a function has no effects, and returns its second argument if its first is false. The vectorizer is told that
//! it has versions on vectors. Afterwards each version gets a body that calls the function only if a lane asks for it.

use std::num::NonZero;

use inkwell::IntPredicate;
use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicTypeEnum};
use inkwell::values::{BasicValueEnum, FunctionValue};

use crate::attributes::{SELDOM, flag, has_mark, memory, valued};
use crate::calls::as_arguments;
use crate::target::Machine;
use crate::{Result, ffi};

const LANES: [u32; 5] = [2, 4, 8, 16, 32];
const ODDS: u64 = 2000;
/// It also joins the common steps of a sine and a cosine that were vectorized apart.
const CLEANUP: &str = "always-inline,function(early-cse),globaldce";

fn marked<'ctx>(module: &Module<'ctx>) -> Vec<FunctionValue<'ctx>> {
    module.get_functions().filter(|&function| has_mark(function, SELDOM)).collect()
}

/// No name in a program has a hyphen.
fn symbol(function: FunctionValue, lanes: u32) -> String {
    format!("{}.lanes-{lanes}", function.get_name().to_string_lossy())
}

fn describe(context: &Context, function: FunctionValue) {
    function.add_attribute(AttributeLoc::Function, valued(context, "memory", memory::NONE));
    for name in ["nounwind", "willreturn", "speculatable"] {
        function.add_attribute(AttributeLoc::Function, flag(context, name));
    }
}

/// While a function is external, LLVM leaves its parameters as they are.
pub fn shield(context: &Context, module: &Module) {
    for function in marked(module) {
        function.set_linkage(Linkage::External);
        describe(context, function);
    }
}

pub fn offer_vector_versions<'ctx>(context: &'ctx Context, module: &Module<'ctx>) {
    for function in marked(module) {
        let versions = LANES.map(|lanes| {
            let widened = |scalar: BasicValueEnum<'ctx>| match scalar.get_type() {
                BasicTypeEnum::FloatType(float) => float.vec_type(lanes),
                other => other.into_int_type().vec_type(lanes),
            };
            let parameters: Vec<BasicMetadataTypeEnum> =
                function.get_param_iter().map(|it| widened(it).into()).collect();
            let signature = widened(function.get_params()[1]).fn_type(&parameters, false);
            describe(context, module.add_function(&symbol(function, lanes), signature, None));
            let (kinds, name) = ("v".repeat(parameters.len()), function.get_name().to_string_lossy());
            format!("_ZGV_LLVM_N{lanes}{kinds}_{name}({})", symbol(function, lanes))
        });
        let versions = context.create_string_attribute("vector-function-abi-variant", &versions.join(","));
        function.add_attribute(AttributeLoc::Function, versions);
    }
}

/// Puts the test before each call, and ends the shield.
pub fn expand<'ctx>(machine: &Machine, context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let functions = marked(module);
    for &function in &functions {
        function.remove_string_attribute(AttributeLoc::Function, "vector-function-abi-variant");
        function.set_linkage(Linkage::Internal);
        let scalar = module.add_function(&symbol(function, 1), function.get_type(), None);
        function.replace_all_uses_with(scalar);
        let versions = LANES.into_iter().filter_map(|lanes| module.get_function(&symbol(function, lanes)));
        versions.chain([scalar]).try_for_each(|version| define(context, version, function))?;
    }
    if functions.is_empty() { Ok(()) } else { machine.run(module, CLEANUP) }
}

fn define<'ctx>(context: &'ctx Context, version: FunctionValue<'ctx>, function: FunctionValue<'ctx>) -> Result {
    version.set_linkage(Linkage::Internal);
    version.add_attribute(AttributeLoc::Function, flag(context, "alwaysinline"));
    let [entry, seldom, done] = ["entry", "seldom", "seldom.end"].map(|name| context.append_basic_block(version, name));
    let builder = context.create_builder();
    builder.position_at_end(entry);
    let mut arguments = version.get_params();
    // The call may have been moved to where its arguments are poison.
    if !arguments[0].is_vector_value() {
        arguments[0] = ffi::freeze(&builder, arguments[0]);
    }
    let usual = arguments[1];
    let result = if let BasicValueEnum::VectorValue(mask) = arguments[0] {
        let (lanes, word) = (mask.get_type().get_size(), context.i32_type());
        let mask = ffi::freeze(&builder, mask);
        let packed = NonZero::new(lanes).and_then(|lanes| context.custom_width_int_type(lanes).ok());
        let bits = builder.build_bit_cast(mask, packed.expect("a vector has some lanes"), "")?.into_int_value();
        let is_none = builder.build_int_compare(IntPredicate::EQ, bits, bits.get_type().const_zero(), "")?;
        ffi::set_odds(context, builder.build_conditional_branch(is_none, done, seldom)?, ODDS);

        builder.position_at_end(seldom);
        let (lane, results) = (builder.build_phi(word, "lane")?, builder.build_phi(usual.get_type(), "")?);
        let index = lane.as_basic_value().into_int_value();
        let own_bit =
            builder.build_right_shift(builder.build_int_z_extend_or_bit_cast(bits, word, "")?, index, false, "")?;
        let mut scalars = vec![builder.build_int_truncate(own_bit, context.bool_type(), "")?.into()];
        for argument in &arguments[1..] {
            scalars
                .push(ffi::freeze(&builder, builder.build_extract_element(argument.into_vector_value(), index, "")?));
        }
        let one = builder.build_call(function, &as_arguments(&scalars), "")?.try_as_basic_value().unwrap_basic();
        let mended = builder.build_insert_element(results.as_basic_value().into_vector_value(), one, index, "")?;
        let next = builder.build_int_add(index, word.const_int(1, false), "")?;
        let is_last = builder.build_int_compare(IntPredicate::EQ, next, word.const_int(lanes.into(), false), "")?;
        builder.build_conditional_branch(is_last, done, seldom)?;
        lane.add_incoming(&[(&word.const_zero(), entry), (&next, seldom)]);
        results.add_incoming(&[(&usual, entry), (&mended, seldom)]);
        mended.into()
    } else {
        let is_usual = builder.build_not(arguments[0].into_int_value(), "")?;
        ffi::set_odds(context, builder.build_conditional_branch(is_usual, done, seldom)?, ODDS);
        builder.position_at_end(seldom);
        let one = builder.build_call(function, &as_arguments(&arguments), "")?.try_as_basic_value().unwrap_basic();
        builder.build_unconditional_branch(done)?;
        one
    };
    builder.position_at_end(done);
    let joined = builder.build_phi(usual.get_type(), "")?;
    joined.add_incoming(&[(&usual, entry), (&result, seldom)]);
    builder.build_return(Some(&joined.as_basic_value()))?;
    Ok(())
}
