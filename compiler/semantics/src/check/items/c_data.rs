//! `extern var`, and the values of the types `extern fun`.

use std::collections::BTreeSet;

use co_syntax::ast::{Name, TypeExpr};
use co_syntax::{Diagnostic, Span};

use super::NamedValue;
use super::c_functions::{is_runtime_symbol, taken_symbol};
use crate::check::Checker;
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind, Initializer, Linkage};
use crate::types::{Signature, Type, TypeKind};

#[derive(Default)]
pub(in crate::check) struct CData {
    /// Each `extern fun` type, with the place where it is written.
    pub pointers: BTreeSet<(Span, Type)>,
    variables: Vec<(Name, Span, Type)>,
}

impl Checker<'_> {
    /// It is reached through a raw pointer, so every stage allows for C's reading and writing it under any name.
    pub(super) fn extern_variable(&mut self, name: Name, written: &TypeExpr) -> Option<NamedValue> {
        let ty = Some(self.resolve_type(written)).filter(|&ty| ty != Type::ERROR)?;
        let pointer = self.compound_type(ty, TypeKind::Pointer);
        let address = self.add_global(name, pointer, false, Constant::Zeroed);
        self.globals[address].initializer = Initializer::External;
        self.c_data.variables.push((name, written.span, ty));
        Some(NamedValue::External(address, ty))
    }

    /// Runs when every type is complete.
    pub(super) fn check_c_data(&mut self) {
        for (span, ty) in std::mem::take(&mut self.c_data.pointers) {
            if let TypeKind::Function(signature) = self.types.kind(ty)
                && let Err(obstacle) = self.types.callback_crossing(signature)
            {
                self.report(self.refusal(ty, obstacle, span));
            }
        }
        for (Name { symbol, span }, written, ty) in std::mem::take(&mut self.c_data.variables) {
            let mut headers = self.functions.iter().map(|function| &function.header);
            if let Err(obstacle) = self.types.c_layout(ty) {
                self.report(self.refusal(ty, obstacle, written));
            } else if symbol == "errno" {
                let error = Diagnostic::error(span, "`errno` is no plain variable, as each thread has its own");
                self.report(error.hint("call `os.errno()`"));
            } else if is_runtime_symbol(&symbol) {
                self.report(taken_symbol(&symbol, "Co's runtime", span));
            } else if headers.any(|header| header.linkage != Linkage::Internal && symbol == header.name.as_str()) {
                self.report(taken_symbol(&symbol, "a function", span));
            }
        }
    }

    fn plain_function_type(&mut self, pointer: Type) -> Type {
        let TypeKind::Function(signature) = self.types.kind(pointer) else { unreachable!("it is an `extern fun`") };
        self.function_type(Signature { external: false, ..Signature::clone(signature) })
    }

    /// The function value that calls what an `extern fun` points to.
    pub(in crate::check) fn calling_c_function(&mut self, pointer: Expr) -> Expr {
        let ty = self.plain_function_type(pointer.ty);
        let pointer = self.number_value(pointer);
        match pointer.kind {
            ExprKind::Constant(_) => Expr { ty, ..pointer },
            _ => pointer.wrap(ExprKind::Convert, ty),
        }
    }

    /// A function as a value of `target`, which is an `extern fun`.
    pub(in crate::check) fn c_function_of(&mut self, function: Expr, target: Type) -> Expr {
        let plain = self.plain_function_type(target);
        let function = self.coerce(function, plain);
        match self.require_known_function(function) {
            Expr { kind: ExprKind::Constant(Constant::Function(id)), span, .. } => {
                self.functions[id].header.has_c_pointer = true;
                Constant::Function(id).typed(target, span)
            }
            other => Expr::error(other.span),
        }
    }
}
