//! Lets the vectorizer test the distance between `a[i]` and `a[i - k]`, in a loop that updates one from the other.
//!
//! LLVM has two run-time tests. That of the distance fails only if a pass reads what one of the last few wrote. That
//! of whole ranges fails for any overlap, and is the one that it takes if an address is both loaded and stored. So
//! while the vectorizer runs, and only then, the load of `a[i]` seems to read memory of its own.
//!
//! That hides no conflict. The vectorizer keeps the order of a loop's accesses, and makes each for several passes at
//! once. The load meets the store in its own pass alone, since the address moves on by a whole element each time, and
//! there it still comes first. No other store lies between the two, so LLVM's tests of that store against the visible
//! one hold for the load too.

use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{BasicValue, InstructionOpcode as Opcode, InstructionValue, PointerValue};

use crate::passes::addresses::{address, base, differs_in_each_pass, pointer_operand, step_type};
use crate::walk::{self, innermost_loops};
use crate::{aliasing, ffi};

/// The most loads and stores in a loop that is looked at. LLVM gives up on those that need many tests.
const ACCESS_LIMIT: usize = 32;

/// `aliasing::remove_stand_ins` has to come right after the vectorizer.
pub fn hide_updated_loads(context: &Context, module: &Module) {
    let builder = context.create_builder();
    let loads: Vec<_> =
        module.get_functions().flat_map(innermost_loops).flat_map(|body| updated_loads(&body)).collect();
    for &load in &loads {
        builder.position_before(&load);
        // LLVM knows an access by the instruction that gives its address.
        ffi::copy_first_operand(&builder, load);
        ffi::set_metadata(context, load, "tbaa", aliasing::stand_in(context));
    }
}

fn updated_loads<'ctx>(body: &[BasicBlock<'ctx>]) -> Vec<InstructionValue<'ctx>> {
    let instructions = body.iter().flat_map(|block| block.get_instructions());
    let accesses: Vec<_> = instructions.filter_map(|one| Some((one, address(one)?))).collect();
    let is_store = |access: InstructionValue| access.get_opcode() == Opcode::Store;
    let has_one_store = accesses.iter().filter(|access| is_store(access.0)).count() == 1;
    let updated_by = |position: usize| {
        let (store, target) = Some(accesses[position]).filter(|access| is_store(access.0))?;
        let earlier = accesses[..position].iter().rev();
        let &(load, _) = earlier.take_while(|access| !is_store(access.0)).find(|access| access.1 == target)?;
        let (element, offset) = (walk::operand(store, 0)?.get_type(), target.as_instruction_value()?);
        let is_fit = accesses.iter().any(|&(_, other)| other != target && may_start_from(other, base(target)))
            // LLVM may order the arms of a branch in another way than here.
            && (has_one_store || load.get_parent() == store.get_parent())
            && load.get_type().try_into() == Ok(element)
            && step_type(offset, body) == Some(element)
            && differs_in_each_pass(offset, body);
        is_fit.then_some(load)
    };
    (0..accesses.len()).filter(|_| accesses.len() <= ACCESS_LIMIT).filter_map(updated_by).collect()
}

/// Looks through one choice of pointers, such as that between an operand of a slice assignment and its copy.
fn may_start_from<'ctx>(pointer: PointerValue<'ctx>, start: PointerValue<'ctx>) -> bool {
    let own = base(pointer);
    let choice = own.as_instruction_value().filter(|one| matches!(one.get_opcode(), Opcode::Phi | Opcode::Select));
    let options =
        choice.into_iter().flat_map(|one| (0..one.get_num_operands()).filter_map(move |it| pointer_operand(one, it)));
    options.map(base).chain([own]).any(|option| option == start)
}
