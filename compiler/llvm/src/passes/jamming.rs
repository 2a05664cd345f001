//! Runs several passes of an outer loop side by side in its inner loop (unroll and jam), so that they share loads and
//! stores, so that their float sums, each still in its own order, don't wait for one another, and so that a walk down a
//! column takes its neighbours along in a vector.
//!
//! LLVM does the work. It is asked only about nests with one store, in which each load either has that store's very
//! address or starts from another pointer. The first kind is shown harmless here, and LLVM has to show that the second
//! reads other arrays. So nothing rests on its comparing of subscripts, which is not sound if they wrap.

use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, MetadataValue};

use crate::passes::addresses::{address, base, differs_in_each_pass, step_type};
use crate::passes::strides::{Motion, Stride};
use crate::walk::{innermost_loops, operand};
use crate::{aliasing, ffi, loop_properties};

pub const PIPELINE: &str = "function(loop(loop-unroll-and-jam))";
/// Merges the counters of the jammed copies, and their accesses to one address.
pub const CLEANUP: &str = "function(simplifycfg,loop(indvars),gvn,dse,instcombine<no-verify-fixpoint>)";

const REQUEST: &str = "llvm.loop.unroll_and_jam.count";
const JAMMED_INNER_LOOP: &str = "llvm.loop.unroll_and_jam.followup_inner";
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
    let nests = module.get_functions().flat_map(innermost_loops).filter_map(|body| Nest::around(&body));
    let mut is_any = false;
    for nest in nests {
        let (Some(updated), Some(branch)) = (nest.updated_loads(), nest.latch.get_terminator()) else { continue };
        ffi::edit_loop(context, branch, |properties| {
            properties.push(loop_properties::count(context, REQUEST, PASSES_AT_ONCE));
            properties.extend(nest.for_jammed_inner_loop(context));
        });
        // LLVM can't tell that these may be reordered, so until it is done they seem to read memory of their own.
        updated.into_iter().for_each(|load| ffi::set_metadata(context, load, "tbaa", aliasing::stand_in(context)));
        is_any = true;
    }
    is_any
}

/// Comes right after `PIPELINE`. A request that stayed would keep the inner loop from being unrolled.
pub fn withdraw_requests(context: &Context, module: &Module) {
    aliasing::remove_stand_ins(context, module);
    let is_ours = |name: &[u8]| name == REQUEST.as_bytes() || name == JAMMED_INNER_LOOP.as_bytes();
    for block in module.get_functions().flat_map(|function| function.get_basic_block_iter()) {
        if let Some(branch) = block.get_terminator() {
            ffi::edit_loop(context, branch, |properties| {
                properties.retain(|&property| !ffi::property_name(property).is_some_and(is_ours))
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
        // In the first case each cell has one pass of the inner loop, and so gets its updates in the same order.
        // In the second, the blocks around the inner loop keep their order.
        let is_fit = match store.get_parent() == Some(self.inner) {
            true => {
                let offset = target.as_instruction_value()?;
                !Motion::new(self.header, self.instructions()).moves(target)
                    && differs_in_each_pass(offset, &[self.inner])
                    // A copy of several elements may have become one store, which reaches into the next cells.
                    && step_type(offset, &[self.inner]) == Some(operand(store, 0)?.get_type())
            }
            false => self.carries_float() || self.walks_down_column(),
        };
        let reads_target = |load: &InstructionValue<'ctx>| address(*load).is_none_or(|read| base(read) == base(target));
        let loads: Vec<_> = with_opcode(Opcode::Load).filter(reads_target).collect();
        let is_update =
            |load: &InstructionValue<'ctx>| address(*load) == Some(target) && load.get_parent() == store.get_parent();
        (is_fit && loads.iter().all(is_update)).then_some(loads)
    }

    /// Vectors are to run along a row, across the copies. The loop vectorizer would gather integers down the column.
    fn for_jammed_inner_loop(&self, context: &'ctx Context) -> Option<MetadataValue<'ctx>> {
        let only_loads = self.inner.get_instructions().all(|one| one.get_opcode() != Opcode::Store);
        let branch = self.inner.get_terminator().filter(|_| only_loads && !self.carries_float())?;
        let mut properties = ffi::loop_properties(context, branch);
        properties.extend(loop_properties::scalar(context));
        Some(loop_properties::group(context, JAMMED_INNER_LOOP, &properties))
    }

    fn carries_float(&self) -> bool {
        self.inner.get_instructions().any(|one| one.get_opcode() == Opcode::Phi && one.get_type().is_float_type())
    }

    /// Whether the inner loop loads elements that lie apart, and the outer loop's next pass the same or the next ones.
    fn walks_down_column(&self) -> bool {
        let [outer, inner] = [self.header, self.inner].map(|head| Motion::new(head, self.instructions()));
        let loads = self.inner.get_instructions().filter(|one| one.get_opcode() == Opcode::Load);
        let strides: Vec<_> = loads.map(|load| (outer.stride(load), inner.stride(load))).collect();
        strides.contains(&(Stride::NextElement, Stride::Other))
            && strides.iter().all(|&(across, _)| across != Stride::Other)
    }
}
