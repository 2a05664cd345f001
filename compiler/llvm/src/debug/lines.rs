//! Leaves only the positions that a debugger should show. The library's source is on no disk, so its inlined code
//! counts as the user's call, and its functions have no lines at all, which makes `step` pass over them.

use std::iter::successors;

use inkwell::context::Context;
use inkwell::module::Module;

use crate::debug::locations::{LIBRARY_DIRECTORY, PLUMBING_DIRECTORY};
use crate::ffi::{self, Position};
use crate::walk;

pub fn keep_users<'ctx>(context: &'ctx Context, module: &Module<'ctx>) {
    remove_others(context, module);
    // What is left of the library is calls that have been inlined. A generated function's get the user's file back.
    for instruction in module.get_functions().flat_map(walk::instructions) {
        let positions = successors(Position::of(context, instruction), |position| position.inlined_at());
        positions.filter(is_in_library).for_each(ffi::debug::take_file_of_parent);
    }
}

fn is_in_library(position: &Position) -> bool {
    position.directory() == LIBRARY_DIRECTORY.as_bytes()
}

fn remove_others<'ctx>(context: &'ctx Context, module: &Module<'ctx>) {
    for function in module.get_functions() {
        let Some(subprogram) = function.get_subprogram() else { continue };
        let (mut has_lines, mut in_library) = (false, Vec::new());
        for instruction in walk::instructions(function) {
            let Some(innermost) = Position::of(context, instruction) else { continue };
            let mut positions = successors(Some(innermost), |position| position.inlined_at());
            match positions.find(|position| !is_in_library(position)) {
                Some(users) => {
                    let shown = (users.directory() != PLUMBING_DIRECTORY.as_bytes()).then_some(users);
                    has_lines |= shown.is_some();
                    ffi::debug::set_position(instruction, shown);
                }
                None => in_library.push(instruction),
            }
        }
        // A library function stays described for the sake of the user's code that was inlined into it.
        let nowhere = has_lines.then(|| ffi::debug::nowhere_in(context, subprogram));
        in_library.into_iter().for_each(|instruction| ffi::debug::set_position(instruction, nowhere));
        if !has_lines {
            ffi::debug::remove_subprogram(context, function);
        }
    }
}
