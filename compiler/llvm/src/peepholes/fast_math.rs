//! Uses the freedom of `--fast-math` only where it pays. All other code is optimized as it is without the flag.

use inkwell::basic_block::BasicBlock;
use inkwell::module::Module;
use inkwell::types::AnyTypeEnum;
use inkwell::values::{AsValueRef, BasicValue, BasicValueEnum, InstructionOpcode as Opcode, InstructionValue};
use rustc_hash::FxHashSet;

use super::addresses;
use crate::ffi::{self, FloatFreedom};
use crate::walk::{self, innermost_loops};

/// How many independent chains keep a processor busy: it has two units, with a latency of four.
const IN_FLIGHT: usize = 8;
const REGISTER_BITS: u32 = 256;
/// How deep the parts of an address are looked for.
const ADDRESS_DEPTH: u32 = 6;

type Instructions<'ctx> = FxHashSet<InstructionValue<'ctx>>;

/// A float that a loop carries from one iteration to the next.
struct Recurrence<'ctx> {
    /// All that the loop does to work it out.
    inputs: Instructions<'ctx>,
    /// Those of them that wait for the iteration before.
    chain: Instructions<'ctx>,
}

/// Lets the vectorizer reorder sums and products. A loop that spells out its own lanes, or has sums enough, is
/// left to the SLP vectorizer, since the loop vectorizer would gather each lane from many iterations.
pub fn free_reductions(module: &Module) {
    for blocks in module.get_functions().flat_map(innermost_loops) {
        let reductions: Vec<_> = recurrences(&blocks).into_iter().filter(Recurrence::is_reduction).collect();
        let mut pairs =
            reductions.iter().enumerate().flat_map(|(at, one)| reductions[..at].iter().map(move |it| (one, it)));
        if reductions.len() < IN_FLIGHT && !pairs.any(|(one, other)| one.is_lane_beside(other)) {
            let steps = reductions.iter().flat_map(|reduction| &reduction.chain);
            let steps = steps.filter(|&&step| is_addition(step) || step.get_opcode() == Opcode::FMul);
            steps.for_each(|&step| ffi::grant(step, FloatFreedom::Reorder));
        }
    }
}

/// Lets the code generator fuse products with the additions that use them. If `is_slower` than an addition, a fused
/// operation stays off the chains that a loop waits for.
pub fn fuse(module: &Module, is_slower: bool) {
    for function in module.get_functions() {
        let loops = if is_slower { innermost_loops(function) } else { Vec::new() };
        let awaited: Instructions = loops.iter().flat_map(|blocks| awaited_additions(blocks)).collect();
        for addition in walk::instructions(function).filter(|one| !awaited.contains(one)) {
            for product in products(addition) {
                [addition, product].into_iter().for_each(|one| ffi::grant(one, FloatFreedom::Fuse));
            }
        }
    }
}

fn awaited_additions<'ctx>(blocks: &[BasicBlock<'ctx>]) -> Vec<InstructionValue<'ctx>> {
    let body = blocks.iter().flat_map(|block| block.get_instructions());
    let fusable: usize = body.filter(|&one| products(one).next().is_some()).map(register_count).sum();
    let mut awaited = Vec::new();
    for Recurrence { chain, .. } in recurrences(blocks) {
        let additions = || chain.iter().copied().filter(|&one| is_addition(one));
        // The vectorizer has given a reordered sum as many accumulators as it needs.
        let is_split = |one| ffi::is_vector(one) && ffi::has_freedom(one, FloatFreedom::Reorder);
        if fusable < IN_FLIGHT * additions().count() {
            awaited.extend(additions().filter(|&one| !is_split(one) && !products(one).any(|it| chain.contains(&it))));
        }
    }
    awaited
}

/// For float arithmetic.
fn register_count(instruction: InstructionValue) -> usize {
    let AnyTypeEnum::VectorType(vector) = instruction.get_type() else { return 1 };
    (vector.get_size() * vector.get_element_type().into_float_type().get_bit_width()).div_ceil(REGISTER_BITS) as usize
}

fn is_addition(instruction: InstructionValue) -> bool {
    matches!(instruction.get_opcode(), Opcode::FAdd | Opcode::FSub)
}

/// Those among the operands of an addition.
fn products(instruction: InstructionValue) -> impl Iterator<Item = InstructionValue> {
    let operands = is_addition(instruction).then(|| ffi::operand_instructions(instruction));
    operands.into_iter().flatten().filter(|operand| operand.get_opcode() == Opcode::FMul)
}

fn recurrences<'ctx>(blocks: &[BasicBlock<'ctx>]) -> Vec<Recurrence<'ctx>> {
    let body: Instructions = blocks.iter().flat_map(|block| block.get_instructions()).collect();
    let phis: Vec<_> = blocks[0].get_instructions().take_while(|one| one.get_opcode() == Opcode::Phi).collect();
    let recurrence = |&phi: &InstructionValue<'ctx>| {
        let operands =
            |one| ffi::operand_instructions(one).filter(|it| body.contains(it) && !phis.contains(it)).collect();
        let inputs = reach(phi, operands);
        let chain = reach(phi, |one| ffi::users(one).into_iter().filter(|user| inputs.contains(user)).collect());
        Recurrence { inputs, chain }
    };
    phis.iter().filter(|phi| holds_floats(**phi)).map(recurrence).collect()
}

fn holds_floats(instruction: InstructionValue) -> bool {
    let ty = instruction.get_type();
    ty.is_float_type() || ty.is_vector_type() && ty.into_vector_type().get_element_type().is_float_type()
}

/// `start` is among them only if the way leads back to it.
fn reach<'ctx>(
    start: InstructionValue<'ctx>,
    next: impl Fn(InstructionValue<'ctx>) -> Vec<InstructionValue<'ctx>>,
) -> Instructions<'ctx> {
    let (mut found, mut pending) = (Instructions::default(), next(start));
    while let Some(one) = pending.pop() {
        if found.insert(one) {
            pending.extend(next(one));
        }
    }
    found
}

impl Recurrence<'_> {
    /// Of scalars, by additions alone or by multiplications alone.
    fn is_reduction(&self) -> bool {
        let steps =
            || self.chain.iter().copied().filter(|one| !matches!(one.get_opcode(), Opcode::Phi | Opcode::Select));
        steps().next().is_some_and(|step| !ffi::is_vector(step))
            && (steps().all(is_addition) || steps().all(|step| step.get_opcode() == Opcode::FMul))
    }

    /// Whether each loads an element that the other does not, a constant distance from one another.
    fn is_lane_beside(&self, other: &Self) -> bool {
        let own_places = |one: &Self, other: &Self| -> FxHashSet<_> {
            let addresses = one.inputs.difference(&other.inputs).copied().filter_map(addresses::address);
            addresses.map(|address| variable_parts(address.into())).collect()
        };
        !own_places(self, other).is_disjoint(&own_places(other, self))
    }
}

/// What is added up to an address, but for integer constants.
fn variable_parts(address: BasicValueEnum) -> Vec<usize> {
    let (mut parts, mut pending) = (Vec::new(), vec![(address, 0)]);
    while let Some((value, depth)) = pending.pop() {
        let adds =
            |one: &InstructionValue| matches!(one.get_opcode(), Opcode::GetElementPtr | Opcode::Add | Opcode::Or);
        match value.as_instruction_value().filter(|one| adds(one) && depth < ADDRESS_DEPTH) {
            Some(sum) => pending.extend(sum.get_operands().filter_map(|term| Some((term?.value()?, depth + 1)))),
            None if value.is_int_value() && value.into_int_value().is_const() => {}
            None => parts.push(value.as_value_ref().addr()),
        }
    }
    parts.sort_unstable();
    parts
}
