//! Keeps a vector that is loaded, partly replaced and stored back from becoming a masked store.
//!
//! LLVM's code generator makes one of `a[i] = max(a[i], x)` and the like. On AMD's processors AVX2's masked stores
//! cost several times as much as a blend and a plain store. It leaves them alone if the load is volatile, which only
//! takes freedom away from it.

use inkwell::module::Module;
use inkwell::values::{InstructionOpcode as Opcode, InstructionValue};

use crate::ffi;
use crate::peepholes::addresses::{address, are_same};
use crate::walk::instructions;

/// These have no instruction for 64-bit lanes before AVX-512, so they become blends.
const EXTREMES: [&[u8]; 4] = [b"llvm.smin.v", b"llvm.smax.v", b"llvm.umin.v", b"llvm.umax.v"];

/// Comes after all of LLVM's passes, which a volatile load would hinder.
pub fn keep(module: &Module) {
    for load in module.get_functions().flat_map(instructions).filter_map(load_stored_back) {
        load.set_volatile(true).expect("it is a load");
    }
}

fn load_stored_back(store: InstructionValue<'_>) -> Option<InstructionValue<'_>> {
    if store.get_opcode() != Opcode::Store {
        return None;
    }
    let target = address(store)?;
    let blend = ffi::operand_instructions(store).find(|&stored| is_blend(stored))?;
    ffi::operand_instructions(blend)
        .find(|load| load.get_opcode() == Opcode::Load && address(*load).is_some_and(|source| are_same(source, target)))
}

fn is_blend(instruction: InstructionValue) -> bool {
    let is_extreme = |name: &[u8]| name.ends_with(b"i64") && EXTREMES.iter().any(|prefix| name.starts_with(prefix));
    (instruction.get_opcode() == Opcode::Select && instruction.get_type().is_vector_type())
        || ffi::callee_name(instruction).is_some_and(is_extreme)
}
