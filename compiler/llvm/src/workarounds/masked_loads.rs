//! InstCombine moves a masked load down to the selection that uses it, past any store (LLVM issue 215453).
//!
//! A loop that reads an element under a condition and then overwrites it thus reads the new value. A `freeze` keeps
//! each masked load apart from its users. Our vectorizer and that for loops make those whose masks are not constant.

use inkwell::module::Module;

use super::{Moment, Workaround};
use crate::walk::{self, instructions};
use crate::{Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "masked-loads",
    applies: target::vectorizes,
    steps: &[(Moment::Start, |_, _, module| freeze(module)), (Moment::LoopsVectorized, |_, _, module| freeze(module))],
    ..Workaround::NONE
};

fn freeze(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for load in module.get_functions().flat_map(instructions).filter(|&one| ffi::calls(one, "llvm.masked.load.")) {
        builder.position_before(&walk::first_use_point(load).expect("a block ends with a terminator"));
        ffi::freeze_result(&builder, load);
    }
    Ok(())
}
