//! Has the system initialize a library's globals as it loads the library, and drop them as it unloads it.

use co_mir::GUARDED_LOAD;
use inkwell::GlobalVisibility;
use inkwell::attributes::AttributeLoc;
use inkwell::builder::Builder;
use inkwell::module::Linkage;
use inkwell::values::FunctionValue;

use crate::Result;
use crate::attributes::flag;
use crate::calls::address;
use crate::symbols::private_symbol;
use crate::unit::Unit;

/// The first priority that is not the system's: a host's constructors run later, and its destructors sooner.
const PRIORITY: &str = "00101";
const LOAD_ONCE: &str = "load-once";

impl<'ctx> Unit<'_, 'ctx> {
    pub fn emit_load_hooks(&mut self) -> Result {
        let (signature, is_guarded) = (self.context.void_type().fn_type(&[], false), self.program.guards.is_some());
        if let Some(on_load) = self.program.on_load {
            let once = self.module.add_function(&private_symbol(LOAD_ONCE), signature, Some(Linkage::Internal));
            once.add_attribute(AttributeLoc::Function, flag(self.context, "noinline"));
            let builder = self.start_helper(once, on_load);
            self.return_unless_first(&builder, once)?;
            self.call_function(&builder, on_load.into(), &[])?;
            builder.build_return(None)?;
            if is_guarded {
                self.add_guarded_twin(once, GUARDED_LOAD, true)?
            } else {
                self.add_hook("init_array", PRIORITY, once)
            }
        } else if is_guarded {
            let nothing = self.module.add_function(&private_symbol("load-nothing"), signature, Some(Linkage::Internal));
            let builder = self.context.create_builder();
            builder.position_at_end(self.context.append_basic_block(nothing, "entry"));
            builder.build_return(None)?;
            self.add_guarded_twin(nothing, GUARDED_LOAD, true)?;
        }
        if let Some(on_unload) = self.program.on_unload {
            let function = self.function(on_unload.into());
            self.add_hook("fini_array", PRIORITY, if is_guarded { self.unless_spoiled(function)? } else { function });
        }
        Ok(())
    }

    /// For an export, which the initializer of another library may call before this one's turn has come.
    pub fn ensure_loaded(&self, builder: &Builder<'ctx>) -> Result {
        if let Some(once) = self.module.get_function(&private_symbol(LOAD_ONCE)) {
            builder.build_call(once, &[], "")?;
        }
        Ok(())
    }

    /// The flag needs no lock, as it is set while the library is loaded, before other threads can know of it.
    fn return_unless_first(&self, builder: &Builder<'ctx>, function: FunctionValue<'ctx>) -> Result {
        let bit = self.context.bool_type();
        let has_begun = self.module.add_global(bit, None, &private_symbol("load-has-begun"));
        has_begun.set_initializer(&bit.const_zero());
        has_begun.set_linkage(Linkage::Internal);
        let [first, again] = ["first", "again"].map(|name| self.context.append_basic_block(function, name));
        let is_again = builder.build_load(bit, has_begun.as_pointer_value(), "")?.into_int_value();
        builder.build_conditional_branch(is_again, again, first)?;
        builder.position_at_end(again);
        builder.build_return(None)?;
        builder.position_at_end(first);
        builder.build_store(has_begun.as_pointer_value(), bit.const_all_ones())?;
        Ok(())
    }

    /// An ordinary global, unlike `llvm.global_ctors`, is shared with the wide copy of the module.
    pub(super) fn add_hook(&self, section: &str, priority: &str, function: FunctionValue<'ctx>) {
        let hook =
            self.module.add_global(self.representations.pointer, None, &private_symbol(&format!("in-{section}")));
        hook.set_initializer(&address(function));
        hook.set_section(Some(&format!(".{section}.{priority}")));
        hook.set_alignment(8);
        hook.set_visibility(GlobalVisibility::Hidden);
    }
}
