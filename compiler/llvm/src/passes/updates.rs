//! Turns `if x > a[i] { a[i] = x }` into a store in every pass, of the new value or the old one.
//!
//! The vectorizer would need a masked store, which is slow or missing on most processors. The element exists, as each
//! pass loads it, and the loop has no other store, so it still holds what was loaded. Writing that back can't be seen
//! in a program without raw pointers and C functions, which has one thread and only writable memory behind a mutable
//! view.
//! Only such programs have alias classes.

use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::module::Module;
use inkwell::values::{AnyValue, BasicValueEnum, InstructionOpcode as Opcode, InstructionValue};

use crate::passes::addresses::{address, are_same, differs_in_each_pass};
use crate::walk;
use crate::walk::in_every_pass;
use crate::walk::innermost_loops;
use crate::{Result, ffi};

/// Makes a selection of the branch.
pub const CLEANUP: &str = "function(early-cse,simplifycfg,instcombine<no-verify-fixpoint>)";

struct Update<'ctx> {
    load: InstructionValue<'ctx>,
    store: InstructionValue<'ctx>,
    /// Comes right after the store, and in every pass.
    join: BasicBlock<'ctx>,
}

/// Returns whether it changed any loop.
pub fn store_always(module: &Module) -> Result<bool> {
    let (builder, class) = (module.get_context().create_builder(), module.get_context().get_kind_id("tbaa"));
    let mut is_any = false;
    for body in module.get_functions().flat_map(innermost_loops).filter(|body| suits_vectors(body)) {
        if let Some(update) = Update::find(&body).filter(|update| update.store.get_metadata(class).is_some()) {
            update.move_store(&builder, &body)?;
            is_any = true;
        }
    }
    Ok(is_any)
}

/// Whether it is left only at its end, and calls nothing but intrinsics that compute a number. Nor may it still load
/// from a fixed address, for the store may then well hit that, and without vectors a predictable branch is faster.
fn suits_vectors<'ctx>(body: &[BasicBlock<'ctx>]) -> bool {
    const BLOCK_LIMIT: usize = 8;
    let is_inside = |one: InstructionValue<'ctx>| one.get_parent().is_some_and(|block| body.contains(&block));
    let is_plain = |one: InstructionValue<'ctx>| match ffi::callee_name(one) {
        Some(name) => name.starts_with(b"llvm.") && !one.get_type().is_void_type(),
        None => one.get_opcode() != Opcode::Load || ffi::operand_instructions(one).any(is_inside),
    };
    body.len() <= BLOCK_LIMIT
        && body[..body.len() - 1].iter().flat_map(|&block| ffi::successors(block)).all(|next| body.contains(&next))
        && body.iter().flat_map(|block| block.get_instructions()).all(is_plain)
}

impl<'ctx> Update<'ctx> {
    fn find(body: &[BasicBlock<'ctx>]) -> Option<Self> {
        let instructions = body.iter().flat_map(|block| block.get_instructions());
        let stores: Vec<_> = instructions.filter(|one| one.get_opcode() == Opcode::Store).collect();
        let &[store] = &stores[..] else { return None };
        let (block, certain) = (store.get_parent()?, in_every_pass(body));
        let &[join] = &ffi::successors(block).collect::<Vec<_>>()[..] else { return None };
        let position = certain.iter().position(|&one| one == join)?;
        let (target, ty) = (address(store)?, walk::operand(store, 0)?.get_type());
        let load = certain[..position].iter().flat_map(|block| block.get_instructions()).find(|&one| {
            address(one).is_some_and(|source| are_same(source, target)) && one.get_type().try_into() == Ok(ty)
        })?;
        let is_fit = !certain.contains(&block)
            && store.get_next_instruction() == block.get_terminator()
            && differs_in_each_pass(ffi::operand_instructions(load).next()?, body);
        is_fit.then_some(Update { load, store, join })
    }

    fn move_store(&self, builder: &Builder<'ctx>, body: &[BasicBlock<'ctx>]) -> Result {
        let Update { load, store, join } = *self;
        let new = walk::operand(store, 0).expect("a store has a value");
        let old: BasicValueEnum = load.as_any_value_enum().try_into().expect("a load gives a value");
        let first = join.get_instructions().find(|one| one.get_opcode() != Opcode::Phi).expect("a block has an end");
        builder.position_before(&first);
        let stored = builder.build_phi(new.get_type(), "stored")?;
        for &from in body {
            let value = if Some(from) == store.get_parent() { new } else { old };
            ffi::successors(from).filter(|&next| next == join).for_each(|_| stored.add_incoming(&[(&value, from)]));
        }
        store.remove_from_basic_block();
        store.set_operand(0, stored.as_basic_value());
        store.set_operand(1, address(load).expect("it is a load"));
        builder.insert_instruction(&store, None);
        Ok(())
    }
}
