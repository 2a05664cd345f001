//! A constant of which LLVM knows nothing until it is revealed to be zero.
//!
//! Arithmetic with it hides a value from LLVM's patterns. A `freeze` would be moved away, and a call would keep a loop
//! from being vectorized.

use inkwell::module::{Linkage, Module};
use inkwell::types::IntType;
use inkwell::values::IntValue;

use crate::Result;
use crate::target::Machine;

/// The address of a weak symbol of this name, which may be null.
pub struct OpaqueZero(pub &'static str);

impl OpaqueZero {
    pub fn of<'ctx>(&self, module: &Module<'ctx>, ty: IntType<'ctx>) -> IntValue<'ctx> {
        let symbol = module.get_global(self.0).unwrap_or_else(|| {
            let symbol = module.add_global(module.get_context().i8_type(), None, self.0);
            symbol.set_linkage(Linkage::ExternalWeak);
            symbol
        });
        symbol.as_pointer_value().const_to_int(ty)
    }

    pub fn reveal(&self, machine: &Machine, module: &Module) -> Result {
        let Some(symbol) = module.get_global(self.0) else { return Ok(()) };
        let address = symbol.as_pointer_value();
        address.replace_all_uses_with(address.get_type().const_null());
        machine.run(module, "function(instsimplify),globaldce")
    }
}
