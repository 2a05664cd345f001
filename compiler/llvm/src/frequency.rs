//! Finds the functions that no loop or recursion leads to. Outside their own loops, nothing is worth a copy of code.

use inkwell::module::{Linkage, Module};
use inkwell::values::{CallSiteValue, FunctionValue};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::attributes::{UNREPEATED, add_mark, has_mark};
use crate::{ffi, walk};

/// Spreads the mark from the program's entry to each function that only marked ones call, outside their loops.
pub fn mark_unrepeated(module: &Module) {
    let mut pending: Vec<_> = walk::definitions(module).filter(|&function| has_mark(function, UNREPEATED)).collect();
    let mut other_uses = FxHashMap::default();
    while let Some(caller) = pending.pop() {
        for callee in callees_outside_loops(caller).filter(|callee| callee.get_linkage() == Linkage::Internal) {
            let left = other_uses.entry(callee).or_insert_with(|| ffi::modules::count_uses(callee));
            *left -= 1;
            if *left == 0 {
                add_mark(callee, UNREPEATED);
                pending.push(callee);
            }
        }
    }
}

/// Once for each call.
fn callees_outside_loops(function: FunctionValue) -> impl Iterator<Item = FunctionValue> {
    let in_loops: FxHashSet<_> = walk::blocks_in_loops(function).collect();
    let blocks = function.get_basic_block_iter().filter(move |block| !in_loops.contains(block));
    let calls = blocks.flat_map(|block| block.get_instructions()).flat_map(CallSiteValue::try_from);
    calls.filter_map(CallSiteValue::get_called_fn_value)
}
