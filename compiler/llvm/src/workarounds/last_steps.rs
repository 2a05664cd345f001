//! The loop vectorizer adds a step that the last iteration skips (LLVM issue 205799).
//!
//! In `if more { x += gap } else { done = true }`, scalar evolution knows `more` to hold wherever the loop goes on, and
//! takes `x` for an induction variable. So within the loop, all but the branch get a `freeze` of its condition.

use inkwell::module::Module;

use super::{Moment, Workaround};
use crate::walk::{self, innermost_loops};
use crate::{Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "last-steps",
    applies: target::vectorizes,
    steps: &[(Moment::LoopsPrepared, |_, _, module| freeze_conditions(module))],
    ..Workaround::NONE
};

fn freeze_conditions(module: &Module) -> Result {
    let builder = module.get_context().create_builder();
    for body in module.get_functions().flat_map(innermost_loops) {
        let latches = body.iter().filter(|&&block| ffi::successors(block).any(|next| next == body[0]));
        for branch in latches.filter_map(|block| block.get_terminator()) {
            let Some(condition) = ffi::operand_instructions(branch).next() else { continue };
            let is_inside = |block| body.contains(&block);
            if ffi::users(condition).into_iter().any(|user| user != branch && user.get_parent().is_some_and(is_inside))
                && let Some(next) = walk::first_use_point(condition)
            {
                builder.position_before(&next);
                let plain = walk::operand(branch, 0).expect("the branch has a condition");
                ffi::freeze_result(&builder, condition);
                branch.set_operand(0, plain);
            }
        }
    }
    Ok(())
}
