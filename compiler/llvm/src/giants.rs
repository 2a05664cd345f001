//! Keeps LLVM's optimizer out of functions that are so long that it would take minutes: jump threading, the
//! elimination of dead stores, block placement and others are quadratic in a function's length. The loops of such a
//! *giant* become functions of their own, which are optimized as usual.

use std::cmp::Reverse;

use inkwell::attributes::AttributeLoc;
use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::InstructionOpcode::Alloca;
use inkwell::values::{FunctionValue, InstructionValue, PhiValue, PointerValue};
use rustc_hash::FxHashSet;

use crate::attributes::{EXTRACTED, add_mark, flag, has_flag, remove_flag};
use crate::target::Machine;
use crate::walk::{definitions, instructions, loop_headers, outermost_loops, postorder};
use crate::{Result, ffi};

/// Some thousands of lines of source.
const INSTRUCTION_LIMIT: usize = 40_000;
const BLOCK_LIMIT: u32 = 8000;
/// LLVM goes through a giant's instructions for each loop that it extracts. This many steps take about a second.
const EXTRACTION_STEPS: usize = 30_000_000;
/// Of giant loops inside one another.
const DEPTH_LIMIT: usize = 3;

/// No name in a program has a hyphen.
pub const LOOP_SUFFIX: &str = ".extracted-loop";

pub fn is_exempt(function: FunctionValue) -> bool {
    has_flag(function, "optnone")
}

pub fn exempt_if_giant(context: &Context, function: FunctionValue) {
    if function.count_basic_blocks() > BLOCK_LIMIT || instructions(function).nth(INSTRUCTION_LIMIT).is_some() {
        ["alwaysinline", "optsize"].into_iter().for_each(|contrary| remove_flag(function, contrary));
        for name in ["noinline", "optnone"] {
            function.add_attribute(AttributeLoc::Function, flag(context, name));
        }
    }
}

/// A loop that is a giant itself gives up the loops inside it in turn.
pub fn extract_loops(machine: &Machine, context: &Context, module: &Module) -> Result {
    let mut pending: Vec<_> = definitions(module).filter(|&function| is_exempt(function)).map(|it| (it, 0)).collect();
    while let Some((giant, depth)) = pending.pop() {
        if depth > DEPTH_LIMIT || loop_headers(giant).is_empty() {
            continue;
        }
        run_on(machine, context, module, giant, "function(loop-simplify)")?;
        let loops = loops_by_promise(giant, depth > 0);
        let (chosen, others) = loops.split_at(loops.len().min(EXTRACTION_STEPS.div_ceil(instructions(giant).count())));
        withhold(context, giant, others)?;
        // LLVM would move a variable that lives within a loop along with it, though a panic after the loop may read it.
        let markers: Vec<_> = instructions(giant).filter(|&it| ffi::calls(it, "llvm.lifetime.")).collect();
        markers.into_iter().for_each(InstructionValue::erase_from_basic_block);
        let (last, pins) = (module.get_last_function(), pin_variables_outside(context, giant, chosen)?);
        run_on(machine, context, module, giant, "function(sroa<preserve-cfg>),loop-extract")?;
        pins.into_iter().for_each(InstructionValue::erase_from_basic_block);
        let added = std::iter::successors(last, |function| function.get_next_function()).skip(1);
        let added: Vec<_> = added.filter(|function| function.count_basic_blocks() > 0).collect();
        for (callee, position) in ffi::escape::lent_variables(giant, |callee| added.contains(&callee)) {
            callee.add_attribute(AttributeLoc::Param(position), flag(context, "noalias"));
        }
        for extracted in added {
            extracted.as_global_value().set_name(&[&giant.get_name().to_string_lossy(), LOOP_SUFFIX].concat());
            ffi::debug::share_name(context, giant, extracted);
            add_mark(extracted, EXTRACTED);
            exempt_if_giant(context, extracted);
            pending.extend(is_exempt(extracted).then_some((extracted, depth + 1)));
        }
    }
    Ok(())
}

/// Nests come first, and then the longer loops. Of a function that `is_one_loop`, LLVM takes the loops inside that.
fn loops_by_promise(giant: FunctionValue, is_one_loop: bool) -> Vec<Vec<BasicBlock>> {
    let (mut loops, headers) = (outermost_loops(giant, is_one_loop.into()), loop_headers(giant));
    loops.sort_by_cached_key(|body| {
        let size = body.iter().flat_map(|block| block.get_instructions()).count();
        Reverse((body[1..].iter().any(|block| headers.contains(block)), size))
    });
    loops
}

/// LLVM extracts only a loop that has one edge into it, so each of these gets a second.
fn withhold<'ctx>(context: &'ctx Context, giant: FunctionValue<'ctx>, loops: &[Vec<BasicBlock<'ctx>>]) -> Result {
    let (inside, builder): (FxHashSet<_>, _) = (loops.iter().flatten().collect(), context.create_builder());
    for preheader in giant.get_basic_block_iter().filter(|block| !inside.contains(block)) {
        let [header] = Vec::from_iter(ffi::successors(preheader))[..] else { continue };
        if !inside.contains(&header) {
            continue;
        }
        preheader.get_terminator().into_iter().for_each(|jump| jump.erase_from_basic_block());
        builder.position_at_end(preheader);
        builder.build_conditional_branch(context.bool_type().const_zero(), header, header)?;
        for phi in header.get_instructions().map_while(|instruction| PhiValue::try_from(instruction).ok()) {
            let first = phi.get_incomings().find(|&(_, from)| from == preheader);
            first.into_iter().for_each(|(value, from)| phi.add_incoming(&[(&value, from)]));
        }
    }
    Ok(())
}

/// Taking a variable out of memory costs time for each block, so those that the loops don't use have their addresses taken.
fn pin_variables_outside<'ctx>(
    context: &'ctx Context,
    giant: FunctionValue<'ctx>,
    loops: &[Vec<BasicBlock<'ctx>>],
) -> Result<Vec<InstructionValue<'ctx>>> {
    let in_loops = loops.iter().flatten().flat_map(|block| block.get_instructions());
    let used: FxHashSet<_> = postorder(in_loops, ffi::operand_instructions).into_iter().collect();
    let slots: Vec<_> = instructions(giant).filter(|it| it.get_opcode() == Alloca && !used.contains(it)).collect();
    let builder = context.create_builder();
    let pin = |slot: InstructionValue<'ctx>| {
        builder.position_before(&slot.get_next_instruction().expect("a slot ends no block"));
        let address = PointerValue::try_from(slot).expect("a slot is an address");
        Ok(builder.build_ptr_to_int(address, context.i64_type(), "")?.as_instruction().expect("it is no constant"))
    };
    slots.into_iter().map(pin).collect()
}

/// LLVM's passes skip the functions that are exempt, so for a moment all others are.
fn run_on(machine: &Machine, context: &Context, module: &Module, giant: FunctionValue, pipeline: &str) -> Result {
    let others: Vec<_> = definitions(module).filter(|&function| !is_exempt(function)).collect();
    others.iter().for_each(|other| other.add_attribute(AttributeLoc::Function, flag(context, "optnone")));
    remove_flag(giant, "optnone");
    machine.run(module, pipeline)?;
    giant.add_attribute(AttributeLoc::Function, flag(context, "optnone"));
    others.into_iter().for_each(|other| remove_flag(other, "optnone"));
    Ok(())
}
