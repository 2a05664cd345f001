//! GVN applies the alias scopes of one call to the next. No report of this is known.
//!
//! The next call may get the same arrays the other way round. Where inlining or a tail call has put the body in a loop,
//! GVN follows a load into the iteration before, and trusts the scopes there too. So the declarations of a function's
//! scopes are followed by an empty instruction that may change any memory. The passes after the last GVN either heed
//! the declarations or move only accesses whose address is the same in each iteration.

use inkwell::attributes::AttributeLoc;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::InstructionValue;

use super::{Moment, Workaround};
use crate::attributes::flag;
use crate::walk::instructions;
use crate::{Result, ffi, target};

pub const WORKAROUND: Workaround = Workaround {
    name: "call-borders",
    applies: target::optimizes,
    // The inliner's scopes for `noalias` parameters would have no border.
    switches: &[c"-enable-noalias-to-md-conversion=false"],
    steps: &[
        (Moment::Start, |_, context, module| add(context, module)),
        (Moment::Simplified, |_, _, module| remove(module)),
    ],
    ..Workaround::NONE
};

const MARK: &str = "co.call_border";

fn add(context: &Context, module: &Module) -> Result {
    let (builder, signature) = (context.create_builder(), context.void_type().fn_type(&[], false));
    let nothing = context.create_inline_asm(signature, String::new(), "~{memory}".into(), true, false, None, false);
    let declares_scope = |one: &InstructionValue| ffi::calls(*one, "llvm.experimental.noalias.scope.decl");
    for function in module.get_functions() {
        let mut rest = instructions(function).skip_while(|one| !declares_scope(one));
        let Some(next) = rest.find(|one| !declares_scope(one)) else { continue };
        builder.position_before(&next);
        let border = builder.build_indirect_call(signature, nothing, &[], "")?;
        for name in ["nounwind", "willreturn", "nofree", "nosync"] {
            border.add_attribute(AttributeLoc::Function, flag(context, name));
        }
        ffi::set_metadata(context, border, MARK, context.metadata_node(&[]));
    }
    Ok(())
}

fn remove(module: &Module) -> Result {
    let mark = module.get_context().get_kind_id(MARK);
    let borders = module.get_functions().flat_map(instructions).filter(|one| one.get_metadata(mark).is_some());
    borders.collect::<Vec<_>>().into_iter().for_each(|border| border.erase_from_basic_block());
    Ok(())
}
