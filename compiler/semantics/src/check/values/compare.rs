//! Comparisons. Scalars compare directly, and compound values through the prelude.

use co_syntax::ast::{self, ExprKind as Syntax};
use co_syntax::{Diagnostic, Span};

use crate::check::Checker;
use crate::constant::Constant;
use crate::operators::{Comparison, UnaryOp};
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

fn is_equality(comparison: Comparison) -> bool {
    matches!(comparison, Comparison::Equal | Comparison::NotEqual)
}

/// The operands of a comparison, kept for use after it.
#[derive(Default)]
pub(in crate::check) struct Compared {
    /// These evaluate the operands, and must come before the comparison.
    pub steps: Vec<Expr>,
    /// Copies or borrows. A written `nil` has none.
    pub operands: [Option<Expr>; 2],
}

impl Checker<'_> {
    pub(in crate::check) fn comparison(
        &mut self,
        comparison: Comparison,
        at: Span,
        [left, right]: [&ast::Expr; 2],
        kept: Option<&mut Compared>,
    ) -> Expr {
        match (&left.kind, &right.kind) {
            (_, Syntax::Nil) if is_equality(comparison) => return self.nil_test(comparison, left, 0, kept),
            (Syntax::Nil, _) if is_equality(comparison) => return self.nil_test(comparison, right, 1, kept),
            _ => {}
        }
        let (first, second) = self.operand_pair([left, right], None, |this, ty, other| {
            let is_left =
                std::ptr::eq(other, right) == matches!(comparison, Comparison::Less | Comparison::GreaterOrEqual);
            let partner = (!is_equality(comparison)).then(|| this.partner_hint("<", ty, is_left, other)).flatten();
            partner.or_else(|| this.comparison_hint(ty, other))
        });
        let (first_type, second_type) = (first.ty, second.ty);
        let operands = [self.beside_pointer(first, left, second_type), self.beside_pointer(second, right, first_type)];
        self.compare_and_keep(comparison, at, operands, kept)
    }

    /// A view or a written `&x` is an address when it is compared with a raw pointer, and else stands for its contents.
    fn beside_pointer(&mut self, operand: Expr, syntax: &ast::Expr, other: Type) -> Expr {
        if !matches!(self.types.kind(other), TypeKind::Pointer(_)) || self.are_related(operand.ty, other) {
            return operand;
        }
        let is_address = match syntax.kind {
            Syntax::Unary(operator, _) => operator == ast::UnaryOperator::Borrow,
            _ => self.fixed_length(operand.ty).is_some(),
        };
        match operand.kind {
            _ if self.types.view(operand.ty).is_some() => self.coerce(operand, other),
            ExprKind::Deref(reference) if is_address => self.coerce(*reference, other),
            _ => operand,
        }
    }

    /// The type that `other` should take to be compared with a `ty`.
    pub(in crate::check) fn comparison_hint(&mut self, ty: Type, other: &ast::Expr) -> Option<Type> {
        let ty = self.types.payload(ty).unwrap_or(ty);
        if let Some(integer) = self.types.integer(ty)
            && let Some(value) = self.exact(other).and_then(|exact| exact.integer())
            && !integer.holds(value)
        {
            return Some(if value < 0 { Type::INT } else { Type::UINT });
        }
        let shared = self.shared_list_element(ty).map(|element| self.slice_type(false, element));
        self.elements_hint(ty).or(shared).or(Some(ty))
    }

    fn nil_test(
        &mut self,
        comparison: Comparison,
        syntax: &ast::Expr,
        side: usize,
        kept: Option<&mut Compared>,
    ) -> Expr {
        let mut operand = self.operand(syntax, None);
        let is_optional = self.types.payload(operand.ty).is_some();
        if let Some(kept) = kept.filter(|_| is_optional || matches!(self.types.kind(operand.ty), TypeKind::Pointer(_)))
        {
            let pinned = self.pin(operand, &mut kept.steps);
            operand = self.through(kept.operands[side].insert(pinned).clone());
        }
        match self.types.kind(operand.ty) {
            _ if is_optional => {
                let is_present = operand.holds_value();
                self.negated_if(comparison == Comparison::Equal, is_present)
            }
            TypeKind::Pointer(_) => {
                let null = self.zero(operand.ty, operand.span);
                operand.compare(comparison, null)
            }
            _ => self.reject(&operand, |ty| format!("only an optional can be `nil`, and this is {ty}")),
        }
    }

    fn negated_if(&self, negate: bool, test: Expr) -> Expr {
        let span = test.span;
        if negate && !test.is_error() { self.unary_op(UnaryOp::Not, test, span) } else { test }
    }

    pub(in crate::check) fn compare_values(
        &mut self,
        comparison: Comparison,
        at: Span,
        left: Expr,
        right: Expr,
    ) -> Expr {
        self.compare_and_keep(comparison, at, [left, right], None)
    }

    fn compare_and_keep(
        &mut self,
        comparison: Comparison,
        at: Span,
        [left, right]: [Expr; 2],
        kept: Option<&mut Compared>,
    ) -> Expr {
        let (left, right) = (self.through(left), self.through(right));
        let (left, right) = (self.unshared(left), self.unshared(right));
        if left.is_error() || right.is_error() {
            return Expr::error(at);
        }
        if let Some(id) = self.ordering_operator(comparison, [left.ty, right.ty], at) {
            let (arguments, steps) = self.pin_compared([left, right], kept);
            return Expr::sequence(steps, self.order_by_operator(id, comparison, arguments, at));
        }
        let both_integers = self.types.integer(left.ty).and(self.types.integer(right.ty)).is_some();
        if both_integers || (self.types.is_scalar(left.ty) && self.are_related(left.ty, right.ty)) {
            let (left, right) = (self.number_value(left), self.number_value(right));
            let right = if both_integers { right } else { self.retype(right, left.ty) };
            let Some(kept) = kept else { return self.compare_scalars(comparison, left, right) };
            let [left, right] = [left, right].map(|operand| self.bind(operand, &mut kept.steps));
            kept.operands = [Some(left.clone()), Some(right.clone())];
            return self.compare_scalars(comparison, left, right);
        }
        let span = left.span.to(right.span);
        // For `const if typeof(x) == "int"`.
        if let (Some(Constant::Text(one)), Some(Constant::Text(other))) = (left.as_constant(), right.as_constant()) {
            return Expr::bool(comparison.holds(Some(one.cmp(other))), span);
        }
        let Some((function, swapped)) = self.comparing_function(comparison, left.ty, right.ty) else {
            return self.reject_comparison(comparison, at, &left, &right);
        };
        let (mut arguments, steps) = self.pin_compared([left, right], kept);
        if swapped {
            arguments.reverse();
        }
        if !is_equality(comparison) {
            arguments.push(Expr::bool(matches!(comparison, Comparison::LessOrEqual | Comparison::GreaterOrEqual), at));
        }
        let test = self.call_prelude(function, arguments, span);
        Expr::sequence(steps, self.negated_if(comparison == Comparison::NotEqual, test))
    }

    /// The operands, and the steps that evaluate them unless those are `kept`.
    fn pin_compared(&mut self, operands: [Expr; 2], kept: Option<&mut Compared>) -> (Vec<Expr>, Vec<Expr>) {
        let mut steps = Vec::new();
        let operands = operands.map(|operand| self.pin(operand, &mut steps));
        if let Some(kept) = kept {
            kept.steps.append(&mut steps);
            kept.operands = operands.clone().map(Some);
        }
        (operands.into(), steps)
    }

    /// The prelude's function for two compound values, and whether it takes them the other way round.
    fn comparing_function(&self, comparison: Comparison, left: Type, right: Type) -> Option<(&'static str, bool)> {
        let are_arrays = self.array_element(left).and(self.array_element(right)).is_some();
        let kinds = (self.types.kind(left), self.types.kind(right));
        let are_tuples = matches!(kinds, (TypeKind::Tuple(one), TypeKind::Tuple(other)) if one.len() == other.len() && !one.is_empty());
        if !is_equality(comparison) {
            let swapped = matches!(comparison, Comparison::Greater | Comparison::GreaterOrEqual);
            let function = if are_arrays { "array_precedes" } else { "tuple_precedes" };
            return (are_arrays || are_tuples).then_some((function, swapped));
        }
        Some(match kinds {
            _ if are_arrays => ("arrays_equal", false),
            _ if self.is_library_type(self.method_owner(left)) && self.has_library_method(left, "equals") => self
                .are_related(self.method_owner(left), self.method_owner(right))
                .then_some(("library_values_equal", false))?,
            _ if are_tuples => ("fields_equal", false),
            (TypeKind::Struct(_), _) if self.are_related(left, right) => ("fields_equal", false),
            _ if self.is_enum(left) && self.are_related(left, right) => ("variants_equal", false),
            _ => match (self.types.payload(left), self.types.payload(right)) {
                (Some(_), Some(_)) => ("optionals_equal", false),
                (None, None) => return None,
                (_, right) => ("optional_holds", right.is_some()),
            },
        })
    }

    fn reject_comparison(&mut self, comparison: Comparison, at: Span, left: &Expr, right: &Expr) -> Expr {
        let optional = [left, right].into_iter().find(|operand| self.types.payload(operand.ty).is_some());
        if let Some(optional) = optional {
            return self.reject_operand(comparison.spelling(), at, optional);
        }
        if !self.are_related(left.ty, right.ty) {
            return self.reject_mixed_types(comparison.spelling(), at, left, right);
        }
        let error =
            Diagnostic::error(at, format!("`{}` does not apply to {}", comparison.spelling(), self.quoted(left.ty)));
        self.fail(match self.types.kind(left.ty) {
            TypeKind::Struct(_) => error.hint(
                "a struct has no order unless its package declares a `<` for it: compare a field, or a tuple of fields",
            ),
            _ => error,
        })
    }
}
