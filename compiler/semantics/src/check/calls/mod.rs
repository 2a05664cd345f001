//! Calls: finding what is called, and matching arguments to parameters.

mod arguments;
mod array_builtins;
mod assertions;
mod builtins;
mod c_arguments;
mod constructors;
mod functions;
mod inference;
mod intrinsics;
mod methods;
mod overloads;
mod variants;
mod vectors;

use co_syntax::Span;
use co_syntax::ast::{self, ExprKind as Syntax};

pub(super) use self::arguments::{Argument, Source};
pub(super) use self::builtins::Builtin;
pub(super) use self::overloads::is_generic_name;
use super::elementwise::Fused;
use super::items::Meaning;
use super::{Checker, Want};
use crate::tree::Expr;
use crate::types::Type;

/// A call whose callee has been found.
pub(super) struct Call<'s> {
    pub arguments: Vec<Argument<'s>>,
    pub type_arguments: &'s [ast::TypeExpr],
    pub want: Want,
    /// Of the callee's name.
    pub name_span: Span,
    pub span: Span,
}

impl<'s> Call<'s> {
    /// A call that the checker makes on the program's behalf.
    pub fn implied(arguments: impl IntoIterator<Item = Expr>, span: Span) -> Call<'s> {
        let arguments = arguments.into_iter().map(Argument::receiver).collect();
        Call { arguments, type_arguments: &[], want: Want::Anything, name_span: span, span }
    }
}

impl Checker<'_> {
    pub(super) fn call(&mut self, syntax: &ast::Call, want: Want, span: Span) -> Expr {
        // With room for a receiver.
        let mut arguments = Vec::with_capacity(syntax.arguments.len() + 1);
        arguments.extend(syntax.arguments.iter().map(Argument::written));
        let call =
            Call { arguments, type_arguments: &syntax.type_arguments, want, name_span: syntax.callee.span, span };
        match (self.resolve_path(&syntax.callee), &syntax.callee.kind) {
            (Some(meaning), _) => self.call_meaning(meaning, call),
            (None, Syntax::Member(subject, name)) => {
                self.member_call(subject, *name, Call { name_span: name.span, ..call })
            }
            (None, _) => match self.written_type(&syntax.callee) {
                Some(ty) => self.construct(ty, call),
                None => {
                    let callee = self.operand(&syntax.callee, None);
                    self.call_value(callee, call)
                }
            },
        }
    }

    fn only_computes(&self, builtin: Builtin, result: Type) -> bool {
        use Builtin::*;
        let has_own_clone = |ty| !self.is_library_type(ty) && self.has_method(ty, "clone");
        matches!(builtin, Min | Max | Abs | Typeof | Sizeof | Zeros | Alloc | Calloc)
            || (builtin == Clone && !self.types.owns_any(result, has_own_clone))
    }

    pub(super) fn call_built_in_meaning(&mut self, builtin: Builtin, call: Call) -> Expr {
        let (name, span, is_unused) = (call.name_span, call.span, call.want == Want::Nothing);
        if matches!(builtin, Builtin::Panic | Builtin::Assert)
            && let Some(notes) = self.function_notes(span)
        {
            notes.panics = true;
        }
        let result = self.call_builtin(builtin, call);
        if is_unused && self.only_computes(builtin, result.ty) {
            self.note_unused_result(self.sources.text(name).into(), true, result.ty, span);
        }
        result
    }

    fn call_meaning(&mut self, meaning: Meaning, call: Call) -> Expr {
        match meaning {
            Meaning::Function(id) if let Some(kind) = self.reduction(id) => self.fused_function(kind, meaning, call),
            Meaning::Function(id) => self.call_function(id, Vec::new(), call),
            Meaning::Builtin(Builtin::Clone) => self.fused_function(Fused::Clone, meaning, call),
            Meaning::Builtin(builtin) => self.call_built_in_meaning(builtin, call),
            Meaning::Intrinsic(name) => self.call_intrinsic(name, call),
            Meaning::Box if call.type_arguments.is_empty() => self.new_box(None, call),
            Meaning::TypeDefinition(id) if call.type_arguments.is_empty() => self.construct_inferring(id, call),
            Meaning::Type(_) | Meaning::TypeDefinition(_) | Meaning::Strided | Meaning::AnyArray | Meaning::Box => {
                let is_tensor = matches!(meaning, Meaning::TypeDefinition(id) if self.is_prelude_type(id, "Tensor"));
                let ty = self.apply_type(meaning, call.type_arguments, call.name_span);
                match self.array_element(ty).filter(|_| is_tensor && !call.arguments.is_empty()) {
                    Some(element) => {
                        self.call_prelude_for("new_tensor", element, 1, Call { type_arguments: &[], ..call })
                    }
                    None => self.construct(ty, call),
                }
            }
            Meaning::Variable { .. } | Meaning::Value(_) | Meaning::Package(_) | Meaning::Error => {
                let callee = self.meaning_value(meaning, Want::Anything, call.name_span);
                self.call_value(self.through(callee), call)
            }
        }
    }
}
