//! Inlines the library's `@in_loops` functions, after all other inlining.
//!
//! Until then each is a call without effects. So a program's small function that calls one stays small enough to be
//! inlined into a loop itself, and code outside loops does not grow.

use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{AsValueRef, BasicValueEnum, CallSiteValue, FunctionValue, InstructionValue};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::attributes::{IN_LOOPS, flag, has_mark};
use crate::{ffi, walk};

pub const CLEANUP: &str = "always-inline,function(early-cse<memssa>,instcombine<no-verify-fixpoint>,simplifycfg,\
    loop-mssa(licm<allowspeculation>),gvn,instcombine<no-verify-fixpoint>),globaldce";

/// Returns whether it marked any call for `CLEANUP` to inline.
pub fn choose(context: &Context, module: &Module) -> bool {
    let always = flag(context, "alwaysinline");
    let chosen: Vec<_> = module.get_functions().flat_map(gainful_calls).collect();
    chosen.iter().for_each(|call| call.add_attribute(AttributeLoc::Function, always));
    !chosen.is_empty()
}

/// The SLP vectorizer would pair up the terms of a polynomial, and its shuffles make the result come later.
/// An inlined function would hand this attribute on to its caller, so it is given last.
pub fn keep_rest_scalar(context: &Context, module: &Module) {
    for function in module.get_functions().filter(|&function| has_mark(function, IN_LOOPS)) {
        function.add_attribute(AttributeLoc::Function, flag(context, "noimplicitfloat"));
    }
}

fn as_call(instruction: InstructionValue<'_>) -> Option<CallSiteValue<'_>> {
    let call = CallSiteValue::try_from(instruction).ok()?;
    has_mark(call.get_called_fn_value()?, IN_LOOPS).then_some(call)
}

/// Those that may run on vectors, those that fold, and those that share an argument, as a sine and a cosine do.
fn gainful_calls<'ctx>(function: FunctionValue<'ctx>) -> Vec<CallSiteValue<'ctx>> {
    let calls: Vec<_> = walk::instructions(function).filter_map(|one| Some((one, as_call(one)?))).collect();
    if calls.is_empty() {
        return Vec::new();
    }
    let in_loops: FxHashSet<_> = walk::innermost_loops(function).into_iter().flatten().collect();
    let is_in_loop = |one: InstructionValue<'ctx>| one.get_parent().is_some_and(|block| in_loops.contains(&block));
    let first = |call| walk::operand(call, 0).map(|argument| argument.as_value_ref());
    let mut uses: FxHashMap<_, usize> = FxHashMap::default();
    calls.iter().for_each(|&(call, _)| *uses.entry(first(call)).or_default() += 1);
    let is_constant =
        |call, index| matches!(walk::operand(call, index), Some(BasicValueEnum::FloatValue(it)) if it.is_const());
    let gains = |&(one, call): &(InstructionValue<'ctx>, CallSiteValue)| {
        is_in_loop(one) && !awaits_itself(one, is_in_loop)
            || uses[&first(one)] > 1
            || (0..call.count_arguments()).all(|index| is_constant(one, index))
    };
    calls.iter().filter(|call| gains(call)).map(|call| call.1).collect()
}

/// Whether its argument comes from its result in an earlier iteration, which rules out vectors.
fn awaits_itself<'ctx>(call: InstructionValue<'ctx>, is_in_loop: impl Fn(InstructionValue<'ctx>) -> bool) -> bool {
    let (mut seen, mut pending) = (FxHashSet::default(), vec![call]);
    while let Some(one) = pending.pop() {
        pending.extend(ffi::operand_instructions(one).filter(|&input| is_in_loop(input) && seen.insert(input)));
    }
    seen.contains(&call)
}
