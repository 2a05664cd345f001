//! Reassociates reductions, to shorten the loop-carried dependence.
//!
//! In `min(min(carried, a), b)` both operations wait for the iteration before. In `min(min(a, b), carried)` only one
//! does.
//! Integer minimums and maximums give the same result in any order, and LLVM leaves them as they were written. In
//! a sum it even puts the carried value first.
//!
//! On x86 it also turns the minimums and maximums on such a chain into branches, which seldom can be predicted. Here
//! they are marked to stay.

use inkwell::IntPredicate::{self, SGT, SLT, UGT, ULT};
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{BasicValue, BasicValueEnum, InstructionOpcode as Opcode, InstructionValue, IntValue};
use rustc_hash::FxHashSet;

use crate::walk::{self, innermost_loops};
use crate::{Result, ffi};

/// Each with the comparison under which it gives its first argument.
const EXTREMES: [(&str, IntPredicate); 4] =
    [("llvm.smin.i", SLT), ("llvm.smax.i", SGT), ("llvm.umin.i", ULT), ("llvm.umax.i", UGT)];

type Instructions<'ctx> = FxHashSet<InstructionValue<'ctx>>;

/// Comes after the passes that turn a store and the next iteration's load of it into a phi.
pub fn shorten(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for blocks in module.get_functions().flat_map(innermost_loops) {
        shorten_sums(&builder, &blocks)?;
        let body: Vec<_> = blocks.iter().flat_map(|block| block.get_instructions()).collect();
        let extremes: Vec<_> = body.iter().copied().filter(|&one| extreme_name(one).is_some()).collect();
        let results = with_users(extremes.iter().copied().collect(), &body);
        let phis = blocks[0].get_instructions().filter(|&one| one.get_opcode() == Opcode::Phi && uses(one, &results));
        let phis: Instructions = phis.collect();
        let carried = with_users(phis.clone(), &body);
        let replaced = extremes.into_iter().map(|outer| take_carried_last(module, &builder, outer, &carried));
        // None is erased before all are done, or a new instruction could get an address that `carried` holds.
        replaced.collect::<Result<Vec<_>>>()?.into_iter().flatten().for_each(InstructionValue::erase_from_basic_block);
        let body: Vec<_> = blocks.iter().flat_map(|block| block.get_instructions()).collect();
        let carried = with_users(phis, &body);
        body.into_iter().filter(|one| carried.contains(one)).try_for_each(|one| keep_select(module, &builder, one))?;
    }
    Ok(())
}

/// Leaves counters alone, by looking only at the phis that loads lead to.
fn shorten_sums<'ctx>(builder: &Builder<'ctx>, blocks: &[BasicBlock<'ctx>]) -> Result {
    let body: Vec<_> = blocks.iter().flat_map(|block| block.get_instructions()).collect();
    let loaded = with_users(body.iter().copied().filter(|one| one.get_opcode() == Opcode::Load).collect(), &body);
    let phis = blocks[0].get_instructions().filter(|&one| one.get_opcode() == Opcode::Phi && uses(one, &loaded));
    let (mut carried, mut unused) = (with_users(phis.collect(), &body), Vec::new());
    for outer in body {
        if let Some(last) = Term::of(outer, &carried)
            && let Some(inner) = last.carried.as_instruction().filter(has_one_use)
            && let Some(first) = Term::of(inner, &carried).filter(|_| inner.get_parent() == outer.get_parent())
            && !first.other.is_const()
            && !last.other.is_const()
        {
            builder.position_before(&outer);
            let add = |left, is_subtracted, right| match is_subtracted {
                true => builder.build_int_sub(left, right, ""),
                false => builder.build_int_add(left, right, ""),
            };
            let early = add(first.other, first.is_subtracted != last.is_subtracted, last.other)?;
            let sum = add(first.carried, first.is_subtracted, early)?.as_instruction().expect("an operand is carried");
            outer.replace_all_uses_with(&sum);
            carried.insert(sum);
            unused.extend([outer, inner]);
        }
    }
    unused.into_iter().for_each(InstructionValue::erase_from_basic_block);
    Ok(())
}

/// `carried + other` or `carried - other`
struct Term<'ctx> {
    carried: IntValue<'ctx>,
    other: IntValue<'ctx>,
    is_subtracted: bool,
}

impl<'ctx> Term<'ctx> {
    fn of(sum: InstructionValue<'ctx>, carried: &Instructions<'ctx>) -> Option<Self> {
        let is_subtracted = sum.get_opcode() == Opcode::Sub;
        ((is_subtracted || sum.get_opcode() == Opcode::Add) && sum.get_type().is_int_type()).then_some(())?;
        let [carried, other] = split(sum, carried)?;
        let term = Term { carried: carried.into_int_value(), other: other.into_int_value(), is_subtracted };
        (!is_subtracted || walk::operand(sum, 0) == Some(carried)).then_some(term)
    }
}

fn has_one_use(instruction: &InstructionValue) -> bool {
    instruction.get_first_use().is_some_and(|first| first.get_next_use().is_none())
}

fn extreme_name(instruction: InstructionValue<'_>) -> Option<&str> {
    let name = str::from_utf8(ffi::callee_name(instruction)?).ok()?;
    EXTREMES.iter().any(|(prefix, _)| name.starts_with(prefix)).then_some(name)
}

fn uses<'ctx>(user: InstructionValue<'ctx>, values: &Instructions<'ctx>) -> bool {
    ffi::operand_instructions(user).any(|operand| values.contains(&operand))
}

/// Adds what is worked out from the values within one iteration.
fn with_users<'ctx>(mut values: Instructions<'ctx>, body: &[InstructionValue<'ctx>]) -> Instructions<'ctx> {
    for &instruction in body {
        if uses(instruction, &values) {
            values.insert(instruction);
        }
    }
    values
}

/// The argument that is carried and the one that is not.
fn split<'ctx>(call: InstructionValue<'ctx>, carried: &Instructions<'ctx>) -> Option<[BasicValueEnum<'ctx>; 2]> {
    let arguments = [walk::operand(call, 0)?, walk::operand(call, 1)?];
    match arguments.map(|argument| argument.as_instruction_value().is_some_and(|one| carried.contains(&one))) {
        [true, false] => Some(arguments),
        [false, true] => Some([arguments[1], arguments[0]]),
        [true, true] | [false, false] => None,
    }
}

/// Returns the inner call, if that is no longer used.
fn take_carried_last<'ctx>(
    module: &Module<'ctx>,
    builder: &Builder<'ctx>,
    outer: InstructionValue<'ctx>,
    carried: &Instructions<'ctx>,
) -> Result<Option<InstructionValue<'ctx>>> {
    if let Some([inner, last]) = split(outer, carried)
        && let Some(inner) = inner.as_instruction_value().filter(has_one_use)
        && let Some(name) = extreme_name(inner).filter(|&name| Some(name) == extreme_name(outer))
        && let (Some([late, first]), Some(extreme)) = (split(inner, carried), module.get_function(name))
    {
        builder.position_before(&outer);
        let early = builder.build_call(extreme, &[first.into(), last.into()], "")?;
        outer.set_operand(0, early.try_as_basic_value().unwrap_basic());
        outer.set_operand(1, late);
        return Ok(Some(inner));
    }
    Ok(None)
}

/// Only a `select` can be marked as unpredictable, so one takes the place of a minimum or a maximum.
fn keep_select<'ctx>(module: &Module<'ctx>, builder: &Builder<'ctx>, call: InstructionValue<'ctx>) -> Result {
    let argument = |index| walk::operand(call, index).map(BasicValueEnum::into_int_value);
    if let Some(name) = extreme_name(call)
        && let Some(&(_, predicate)) = EXTREMES.iter().find(|(prefix, _)| name.starts_with(prefix))
        && let (Some(left), Some(right)) = (argument(0), argument(1))
    {
        builder.position_before(&call);
        let takes_left = builder.build_int_compare(predicate, left, right, "")?;
        let select = builder.build_select(takes_left, left, right, "")?;
        let (context, select) = (module.get_context(), select.as_instruction_value().expect("an argument is carried"));
        select.set_metadata(context.metadata_node(&[]), context.get_kind_id("unpredictable")).expect("it is a node");
        walk::replace(call, select);
    }
    Ok(())
}
