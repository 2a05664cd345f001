//! Runs several passes of an outer loop side by side in its inner loop (unroll and jam), so that they share loads and
//! stores, and so that their float sums, each still in its own order, don't wait for one another.
//!
//! LLVM does the work. It is asked only about nests with one store, in which each load either has that store's very
//! address or starts from another pointer. The first kind is shown harmless here, and LLVM has to show that the second
//! reads other arrays. So nothing rests on its comparing of subscripts, which is not sound if they wrap.

use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, PointerValue};
use rustc_hash::FxHashSet;

use crate::passes::addresses::{address, base, differs_in_each_pass, step_type};
use crate::walk::{innermost_loops, operand};
use crate::{aliasing, ffi};

pub const PIPELINE: &str = "function(loop(loop-unroll-and-jam))";
/// Merges the counters of the jammed copies, and their accesses to one address.
pub const CLEANUP: &str = "function(simplifycfg,loop(indvars),gvn,dse,instcombine<no-verify-fixpoint>)";

const REQUEST: &str = "llvm.loop.unroll_and_jam.count";
const PASSES_AT_ONCE: u64 = 4;
/// The most instructions in a nest whose copies are likely to fit in the registers.
const SIZE_LIMIT: usize = 60;

/// An outer loop of three blocks, of which `inner` is a loop by itself.
struct Nest<'ctx> {
    header: BasicBlock<'ctx>,
    inner: BasicBlock<'ctx>,
    latch: BasicBlock<'ctx>,
}

/// Marks the nests for `PIPELINE`, and returns whether there are any.
pub fn request(context: &Context, module: &Module) -> bool {
    let count = context.i32_type().const_int(PASSES_AT_ONCE, false);
    let property = context.metadata_node(&[context.metadata_string(REQUEST).into(), count.into()]);
    let nests = module.get_functions().flat_map(innermost_loops).filter_map(|body| Nest::around(&body));
    let mut is_any = false;
    for nest in nests {
        let (Some(updated), Some(branch)) = (nest.updated_loads(), nest.latch.get_terminator()) else { continue };
        ffi::edit_loop(context, branch, |properties| properties.push(property));
        // LLVM can't tell that these may be reordered, so until it is done they seem to read memory of their own.
        updated.into_iter().for_each(|load| ffi::set_metadata(context, load, "tbaa", aliasing::stand_in(context)));
        is_any = true;
    }
    is_any
}

/// Comes right after `PIPELINE`. A request that stayed would keep the inner loop from being unrolled.
pub fn withdraw_requests(context: &Context, module: &Module) {
    aliasing::remove_stand_ins(context, module);
    for block in module.get_functions().flat_map(|function| function.get_basic_block_iter()) {
        if let Some(branch) = block.get_terminator() {
            ffi::edit_loop(context, branch, |properties| {
                properties.retain(|&property| ffi::property_name(property) != Some(REQUEST.as_bytes()))
            });
        }
    }
}

impl<'ctx> Nest<'ctx> {
    fn around(body: &[BasicBlock<'ctx>]) -> Option<Self> {
        let &[inner] = body else { return None };
        let latch = ffi::successors(inner).find(|&next| next != inner)?;
        let header = ffi::successors(latch).find(|&next| ffi::successors(next).eq([inner]))?;
        Some(Nest { header, inner, latch })
    }

    fn instructions(&self) -> impl Iterator<Item = InstructionValue<'ctx>> {
        [self.header, self.inner, self.latch].into_iter().flat_map(|block| block.get_instructions())
    }

    /// The loads from where the nest stores, or `None` if it is not to be jammed.
    fn updated_loads(&self) -> Option<Vec<InstructionValue<'ctx>>> {
        let with_opcode = |opcode| self.instructions().filter(move |one| one.get_opcode() == opcode);
        let stores: Vec<_> = with_opcode(Opcode::Store).collect();
        let (&[store], true) = (&stores[..], self.instructions().count() <= SIZE_LIMIT) else { return None };
        let target = address(store)?;
        let carries_float = |one: InstructionValue| one.get_opcode() == Opcode::Phi && one.get_type().is_float_type();
        // In the first case each cell has one pass of the inner loop, and so gets its updates in the same order.
        // In the second, the blocks around the inner loop keep their order.
        let is_fit = match store.get_parent() == Some(self.inner) {
            true => {
                let offset = target.as_instruction_value()?;
                !self.moves_with_outer_loop(target)
                    && differs_in_each_pass(offset, &[self.inner])
                    // A copy of several elements may have become one store, which reaches into the next cells.
                    && step_type(offset, &[self.inner]) == Some(operand(store, 0)?.get_type())
            }
            false => self.inner.get_instructions().any(carries_float),
        };
        let reads_target = |load: &InstructionValue<'ctx>| address(*load).is_none_or(|read| base(read) == base(target));
        let loads: Vec<_> = with_opcode(Opcode::Load).filter(reads_target).collect();
        let is_update =
            |load: &InstructionValue<'ctx>| address(*load) == Some(target) && load.get_parent() == store.get_parent();
        (is_fit && loads.iter().all(is_update)).then_some(loads)
    }

    fn moves_with_outer_loop(&self, pointer: PointerValue<'ctx>) -> bool {
        let mut moving = FxHashSet::default();
        for instruction in self.instructions() {
            let is_source = instruction.get_opcode() == Opcode::Phi && instruction.get_parent() == Some(self.header);
            if is_source || ffi::operand_instructions(instruction).any(|operand| moving.contains(&operand)) {
                moving.insert(instruction);
            }
        }
        pointer.as_instruction_value().is_some_and(|instruction| moving.contains(&instruction))
    }
}
