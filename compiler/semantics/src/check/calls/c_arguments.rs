//! The arguments that only C functions take: callbacks, and those for `...`.

use co_syntax::{Diagnostic, ast};

use super::Argument;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind};
use crate::types::{Integer, Type, TypeKind};

impl Checker<'_> {
    /// A pointer to a C function has no room for an environment, so each callback gets its own at compile time.
    pub(in crate::check) fn require_known_function(&mut self, value: Expr) -> Expr {
        let is_function =
            matches!(self.types.kind(self.types.payload(value.ty).unwrap_or(value.ty)), TypeKind::Function(_));
        if !is_function || value.as_constant().is_some() || self.types.is_c_function(value.ty) {
            return value;
        }
        let error = Diagnostic::error(value.span, "C can only be given a function that is known at compile time");
        self.fail(if matches!(value.kind, ExprKind::Closure(_)) {
            error
                .label("this captures variables")
                .hint("pass them through a pointer that C hands back to the function, or make them globals")
        } else {
            error.hint(
                "write the function's name here or a literal that captures nothing, or keep it as an `extern fun`",
            )
        })
    }

    /// An `extern fun` that has become a function value still holds C's pointer, as its environment.
    pub(super) fn c_argument(&mut self, value: Expr) -> Expr {
        let function = if let ExprKind::Variant(_, payloads) = &value.kind { &payloads[0].1 } else { &value };
        let has_pointer = matches!(&function.kind, ExprKind::Convert(pointer) if self.types.is_c_function(pointer.ty));
        if has_pointer { value } else { self.require_known_function(value) }
    }

    /// `(*T)(function)`
    pub(super) fn address_for_c(&mut self, function: Expr, pointer: Type) -> Expr {
        self.require_unsafe(function.span, "casting a function to a raw pointer");
        match self.types.crossing(function.ty) {
            Ok(_) => self.require_known_function(function).wrap(ExprKind::Convert, pointer),
            Err(obstacle) => self.fail(self.refusal(function.ty, obstacle, function.span)),
        }
    }

    /// Applies C's default promotions. `&x` is an address here, where elsewhere it may stand for the value.
    pub(super) fn variadic_argument(&mut self, argument: Argument) -> Expr {
        if argument.name.is_some() || argument.spread {
            let error = Diagnostic::error(argument.span(), "an argument for C's `...` can't be named or spread");
            self.argument(argument, Want::Anything);
            return self.fail(error.hint("write each value on its own, in order"));
        }
        let written = argument.syntax().map(|syntax| &syntax.kind);
        if matches!(written, Some(ast::ExprKind::Nil)) {
            return Constant::Zeroed.typed(self.compound_type(Type::U8, TypeKind::Pointer), argument.span());
        }
        // Only a literal is known to be followed by the zero byte that C looks for.
        let is_address =
            matches!(written, Some(ast::ExprKind::Unary(ast::UnaryOperator::Borrow, _) | ast::ExprKind::Text(_)));
        let value = self.argument(argument, Want::Anything);
        if is_address && self.types.referent(value.ty).is_some() {
            return self.address_in(value);
        }
        let value = self.through(value);
        let promoted = match *self.types.kind(value.ty) {
            TypeKind::Float { .. } => Type::F64,
            TypeKind::Bool | TypeKind::Enum(_) | TypeKind::Int(Integer { bits: ..32, .. }) => {
                self.types.intern(TypeKind::Int(Integer { signed: true, bits: 32 }))
            }
            TypeKind::Int(_) | TypeKind::Pointer(_) => self.types.base(value.ty),
            _ => return self.variadic_aggregate(value),
        };
        let value = self.number_value(value);
        self.convert_scalar(value, promoted)
    }

    /// For an array or a view that C is to have the address of.
    pub(in crate::check) fn address_hint(&self, array: &Expr) -> String {
        let is_text = self.array_element(array.ty) == Some(Type::U8);
        let caveat = if is_text { "; a C string must also end with `\\0`" } else { "" };
        format!("pass `{}.ptr`{caveat}", self.excerpt(array.span))
    }

    /// For a mismatch with a raw pointer on either side.
    pub(in crate::check) fn pointer_hint(&self, found: &Expr, wanted: Type) -> Option<String> {
        let (types, text) = (&self.types, self.excerpt(found.span));
        let is_address = types.referent(found.ty).is_some() || text.starts_with('&');
        let cast = |address: &str| format!("cast it in an `unsafe` block: `({})({address})`", types.name(wanted));
        Some(match (types.kind(found.ty), types.kind(wanted)) {
            (TypeKind::Pointer(_), TypeKind::Bool) => format!("compare it: `{text} != nil`"),
            (TypeKind::Pointer(_), TypeKind::Pointer(_)) => cast(text),
            (TypeKind::Pointer(_), TypeKind::View(_)) => format!("make a view in an `unsafe` block: `{text}[0:n]`"),
            (&TypeKind::Pointer(target), _) if self.are_related(target, self.peeled(wanted)) => {
                format!("in an `unsafe` block, `*{text}` is its target and `&*{text}` a reference to that")
            }
            (_, TypeKind::Pointer(_)) if is_address => cast(text),
            (_, &TypeKind::Pointer(target)) => match self.array_element(found.ty) {
                Some(element) if self.are_related(element, target) => self.address_hint(found),
                Some(_) => cast(&format!("{text}.ptr")),
                None if text == "0" => "the null pointer is `nil`".into(),
                None if self.are_related(found.ty, target) => format!("take its address: `&{text}`"),
                None => return None,
            },
            _ => return None,
        })
    }

    /// A view would take several words, where the likes of `printf` expect one.
    fn variadic_aggregate(&mut self, value: Expr) -> Expr {
        if self.types.element(value.ty).is_some() {
            let error = Diagnostic::error(value.span, "C's `...` takes no arrays or views")
                .label(format!("this is {}", self.quoted(value.ty)));
            return self.fail(error.hint(self.address_hint(&value)));
        }
        match self.types.data_crossing(value.ty) {
            Ok(_) => self.consume(value),
            Err(obstacle) => self.fail(self.refusal(value.ty, obstacle, value.span)),
        }
    }
}
