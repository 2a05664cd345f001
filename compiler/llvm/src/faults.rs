//! Ties LLVM's complaints to a place in the source.

use co_syntax::focus;

use crate::Result;
use crate::unit::Unit;

impl Unit<'_, '_> {
    /// On failure, leaves the focus on the first function that the verifier refuses.
    pub fn verify(&self) -> Result {
        focus::clear();
        self.sabotage();
        Ok(self.module.verify().inspect_err(|_| {
            let refused = self.functions.iter().filter(|(_, code)| !code.verify(false));
            if let Some(span) = refused.map(|(variant, _)| self.program.functions[variant.id].header.span).min() {
                focus::set(span);
            }
        })?)
    }

    fn sabotage(&self) {
        let own = self.functions.iter().filter(|(variant, _)| !self.program.functions[variant.id].header.in_library);
        if focus::is_sabotaged("llvm-verifier") {
            own.for_each(|(_, &code)| _ = self.context.append_basic_block(code, "unfinished"));
        } else if focus::is_sabotaged("llvm-fatal") {
            own.for_each(|(_, code)| code.set_gc("unknown"));
        }
    }
}
