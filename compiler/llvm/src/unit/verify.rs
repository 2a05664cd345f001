//! Ties the complaints of LLVM's verifier to a place in the source.

use co_syntax::{Span, focus};
use inkwell::module::Module;
use inkwell::values::FunctionValue;

use crate::Result;
use crate::unit::Unit;

impl Unit<'_, '_> {
    pub fn verify(&self) -> Result {
        let placed =
            self.functions.iter().map(|(variant, &code)| (self.program.functions[variant.id].header.span, code));
        verify(self.module, placed)
    }
}

/// On failure, leaves the focus on the first function in the source that the verifier refuses.
fn verify<'ctx>(module: &Module<'ctx>, functions: impl Iterator<Item = (Span, FunctionValue<'ctx>)>) -> Result {
    focus::clear();
    Ok(module.verify().inspect_err(|_| {
        if let Some(span) = functions.filter(|(_, code)| !code.verify(false)).map(|(span, _)| span).min() {
            focus::set(span);
        }
    })?)
}

#[cfg(test)]
mod tests {
    use co_syntax::FileId;
    use inkwell::context::Context;

    use super::*;
    use crate::Error;

    #[test]
    fn the_first_refused_function_gets_the_focus() {
        let context = Context::create();
        let (module, builder) = (context.create_module("m"), context.create_builder());
        let functions = [0, 1, 2].map(|start| {
            let code = module.add_function("f", context.void_type().fn_type(&[], false), None);
            builder.position_at_end(context.append_basic_block(code, "entry"));
            builder.build_return(None).unwrap();
            (Span { file: FileId::new(0), start, end: start }, code)
        });
        assert_eq!((verify(&module, functions.into_iter()), focus::current()), (Ok(()), None));
        functions[1..].iter().for_each(|&(_, code)| _ = context.append_basic_block(code, "unfinished"));
        assert!(matches!(verify(&module, functions.into_iter().rev()), Err(Error::Internal(_))));
        assert_eq!(focus::current(), Some(functions[1].0));
    }
}
