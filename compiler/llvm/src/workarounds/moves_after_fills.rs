//! MemCpyOpt drops a move within one array after a fill that covers only part of its source (LLVM pull request 206451).
//!
//! It needs to see that the source lies a constant distance after the destination, so an opaque zero is added to the
//! source of each move until that pass has run for the last time.

use inkwell::context::Context;
use inkwell::module::Module;

use super::opaque_zero::OpaqueZero;
use super::{Moment, Workaround};
use crate::ffi::{self, Bounds};
use crate::walk::{self, instructions};
use crate::{Result, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "moves-after-fills",
    applies: target::optimizes,
    // A move that LLVM made of a loop would not be hidden.
    switches: &[c"-disable-loop-idiom-memcpy"],
    steps: &[
        (Moment::Start, |_, context, module| hide(context, module)),
        (Moment::Simplified, |machine, _, module| ZERO.reveal(machine, module)),
    ],
    ..Workaround::NONE
};

const ZERO: OpaqueZero = OpaqueZero("co.zero-for-addresses");
const SOURCE: u32 = 1;

fn hide<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let (builder, byte) = (context.create_builder(), context.i8_type().into());
    for call in module.get_functions().flat_map(instructions).filter(|&one| ffi::calls(one, "llvm.memmove.")) {
        builder.position_before(&call);
        let source = walk::operand(call, SOURCE).expect("a move has a source").into_pointer_value();
        let zero = ZERO.of(module, context.i64_type());
        call.set_operand(SOURCE, ffi::element_pointer(&builder, byte, source, &[zero], Bounds::Inside, "")?);
    }
    Ok(())
}
