//! Keeps what holds for one call from being applied across two.
//!
//! Alias scopes hold for one call, and the next may get the same arrays the other way round. Where inlining or a tail
//! call has put the body in a loop, LLVM's GVN follows a load into the pass before, and trusts the scopes there too.
//! So a function with scopes begins with an empty instruction that may change any element. The passes after the last
//! GVN either heed the scopes' declarations or move only accesses whose address is the same in each pass.

use inkwell::attributes::AttributeLoc;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::Module;

use crate::attributes::flag;
use crate::walk::instructions;
use crate::{Result, aliasing, ffi};

const MARK: &str = "co.call_border";

pub fn add<'ctx>(context: &'ctx Context, builder: &Builder<'ctx>) -> Result {
    let signature = context.void_type().fn_type(&[], false);
    let nothing = context.create_inline_asm(signature, String::new(), "~{memory}".into(), true, false, None, false);
    let border = builder.build_indirect_call(signature, nothing, &[], "")?;
    for name in ["nounwind", "willreturn", "nofree", "nosync"] {
        border.add_attribute(AttributeLoc::Function, flag(context, name));
    }
    ffi::set_metadata(context, border, "tbaa", aliasing::all_data(context));
    ffi::set_metadata(context, border, MARK, context.metadata_node(&[]));
    Ok(())
}

/// Comes after the last GVN.
pub fn remove(context: &Context, module: &Module) {
    let mark = context.get_kind_id(MARK);
    let borders = module.get_functions().flat_map(instructions).filter(|one| one.get_metadata(mark).is_some());
    borders.collect::<Vec<_>>().into_iter().for_each(|border| border.erase_from_basic_block());
}
