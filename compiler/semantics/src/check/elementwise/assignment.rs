//! Assignment to a slice, a part of a tensor or a cut.

use co_syntax::ast::{self, BinaryOperator};
use co_syntax::{Diagnostic, Span};

use super::operands::{Home, Operand, Operands, Written, own_axes};
use super::purity::Target;
use super::terms::{Term, TermKind};
use super::{Axis, assign, nest};
use crate::check::values::{Borrowing, Holder};
use crate::check::{Checker, Want};
use crate::operators::{BinaryOp, Comparison};
use crate::tree::{Expr, ExprKind};
use crate::types::Type;

/// The bits of the prelude's `overlap`: the order in which the loop must run. Both together call for a copy.
const BACKWARD: i128 = 2;
const NO_ORDER: i128 = 3;

impl Checker<'_> {
    /// `slice = value`, or with an operator `slice += value` and the like.
    pub(in crate::check) fn assign_elements(
        &mut self,
        slice: Expr,
        is_cut: bool,
        operator: Option<BinaryOperator>,
        value: Option<&ast::Expr>,
        span: Span,
    ) -> Expr {
        let (home, mut steps) = (self.home(&slice), Vec::new());
        let slice = self.open_list_early(slice, &mut steps);
        let may_change_sources = !self.only_locates(&slice);
        let slice = self.through(slice);
        let (length, slice_span) = (self.fixed_length(slice.ty), slice.span);
        let destination = self.writable_view(slice);
        let Some(view) = self.types.view(destination.ty) else { return Expr::error(span) };
        let element = view.element;

        let mut operands = Operands::assigned_to(Written { element, home, runs_code: may_change_sources }, steps);
        let partner = operator
            .zip(value)
            .and_then(|(operator, value)| self.partner_hint(operator.spelling(), element, true, value));
        let term = value.map(|value| self.term(value, partner.or(Some(element))));
        let filler =
            term.as_ref().filter(|_| operator.is_none()).and_then(|term| self.filler(term, element, &mut operands));
        if let (Some(term), None) = (&term, &filler) {
            self.evaluate_operands(term, &mut operands);
        }
        for source in operands.arrays.iter().filter(|it| may_change_sources && it.home != Some(Home::Temporary)) {
            self.take_snapshot(source.view.clone(), &mut operands.steps);
        }
        let (axes, view) = (own_axes(view.shape.rank(), is_cut), self.bind(destination, &mut operands.steps));
        let target = Operand { view, element, axes, length, home, span: slice_span };
        if let Some(excess) = operands.arrays.iter().find(|source| source.axes.len() > target.axes.len()) {
            return self.reject_excess_axes(excess, &target);
        }
        if operands.has_error {
            return Expr::error(span);
        }

        let mut checks = Vec::new();
        let axes = self.common_axes(&[std::slice::from_ref(&target), &operands.arrays].concat(), &mut checks, span);
        if let (Some(term), None, [source], [_]) = (&term, operator, &operands.arrays[..], &axes[..])
            && !term.is_expression()
        {
            let copy = self.call_prelude("copy_elements", vec![target.view, source.view.clone()], span);
            operands.steps.push(copy);
            return Expr::block(operands.steps, span);
        }
        operands.steps.extend(checks);
        let place = self.current_element(&target, &axes).at(span);
        let body = match (filler, &term, operator) {
            (Some(filler), ..) => assign(place, filler).at(span),
            (None, Some(term), None) => {
                let value =
                    self.in_loops(term, &operands, &axes, |this| this.element_of_term(term, Want::Exactly(element)));
                assign(place, value).at(span)
            }
            (None, Some(term), Some(operator)) => {
                self.in_loops(term, &operands, &axes, |this| this.update_place(place, operator, value, span))
            }
            (None, None, _) => self.update_place(place, operator.expect("an update has an operator"), None, span),
        };
        self.note_applications(&body, Some(Target { element, view: target.view.span }));
        self.assigning_loops(&target, operands, &axes, body)
    }

    fn reject_excess_axes(&mut self, source: &Operand, target: &Operand) -> Expr {
        let title = format!("this has {} axes, and the target has only {}", source.axes.len(), target.axes.len());
        let error = Diagnostic::error(source.span, title).related(target.span, "this is the target");
        self.fail(error.hint("pick a part of it, or reduce it along an axis, as with `sum(axis = 0)`"))
    }

    /// If the term is one value for all elements, evaluates it, and yields a copy of it.
    fn filler(&mut self, term: &Term, element: Type, operands: &mut Operands) -> Option<Expr> {
        let value = match &term.kind {
            TermKind::Single(value) => value,
            TermKind::Array { value, is_cut: false }
                if term.element != Some(element) || self.peeled(value.ty) == element =>
            {
                value
            }
            _ => return None,
        };
        let value = self.held_filler(value.clone(), element);
        let value = self.bind(value, &mut operands.steps);
        Some(self.duplicate(value))
    }

    /// A value that is not a temporary stays where it is.
    fn held_filler(&mut self, operand: Expr, element: Type) -> Expr {
        let is_temporary = self.holder(&operand) == Holder::Temporary && self.types.referent(operand.ty).is_none();
        if is_temporary || !self.is_borrowed_when_named(element) {
            return self.coerce(operand, element);
        }
        let reference = self.reference_type(false, element);
        let reference = self.coerce_borrowing(operand, reference, Borrowing::AsNeeded);
        self.duplicate(self.dereference(reference))
    }

    /// Opening a list for writing ends its views, so that comes before the right side takes any. The bounds wait,
    /// and so does a list that it takes code to find.
    fn open_list_early(&mut self, mut slice: Expr, steps: &mut Vec<Expr>) -> Expr {
        if let ExprKind::Slice { base, .. } = &mut slice.kind
            && self.opens_list(base)
            && self.only_locates(base)
            && self.array_element(base.ty).is_some()
        {
            let elements = self.whole_view(Expr::clone(base), self.allows_writes_to_elements(base));
            **base = self.bind(elements, steps);
        }
        slice
    }

    fn opens_list(&self, view: &Expr) -> bool {
        match &view.kind {
            ExprKind::Slice { base, .. } | ExprKind::Borrow(base) | ExprKind::Deref(base) | ExprKind::Convert(base) => {
                self.opens_list(base)
            }
            ExprKind::Field(holder, _) => self.is_library_type(holder.ty),
            _ => false,
        }
    }

    fn assigning_loops(&mut self, target: &Operand, operands: Operands, axes: &[Axis], body: Expr) -> Expr {
        let (span, mut steps, mut orders) = (body.span, operands.steps, Vec::new());
        let mut may_go_backward = false;
        for source in operands.arrays {
            let is_apart = source.home == Some(Home::Temporary)
                || source.home.zip(target.home).is_some_and(|(one, other)| one != other);
            let is_nested = self.owns_array_of(source.element, target.element)
                || self.owns_array_of(target.element, source.element);
            let may_meet = source.element == target.element
                || is_nested
                || (self.definitions.types_may_overlap && !self.types.needs_drop(source.element));
            if !is_apart && is_nested && [source.element, target.element].iter().any(|&ty| self.types.needs_drop(ty)) {
                // One may lie in a block that an element of the other owns, which no address would show.
                let redirect = self.redirect_to_copy(source.view, &mut steps);
                steps.push(redirect);
            } else if !is_apart && may_meet {
                let is_in_step = !is_nested
                    && source.axes == target.axes
                    && self.types.rank(source.view.ty) == self.types.rank(target.view.ty);
                may_go_backward |= is_in_step;
                let views = vec![target.view.clone(), source.view.clone()];
                let order = self.call_prelude(if is_in_step { "overlap" } else { "overlap_askew" }, views, span);
                orders.push((self.bind(order, &mut steps), source.view));
            }
        }
        let loops = |reverse| Expr::block(nest(axes, vec![body.clone()], reverse), span);
        let combined = orders
            .iter()
            .map(|(order, _)| order.clone())
            .reduce(|one, other| self.binary_op(BinaryOp::BitOr, one, other, Type::INT));
        let Some(combined) = combined else {
            steps.push(loops(false));
            return Expr::block(steps, span);
        };
        let combined = self.bind(combined, &mut steps);
        let is = |order: &Expr, comparison, value| order.clone().compare(comparison, Expr::int(value, span));
        for (order, view) in orders {
            let needs_copy = ExprKind::And(
                is(&combined, Comparison::Equal, NO_ORDER).into(),
                is(&order, Comparison::GreaterOrEqual, BACKWARD).into(),
            );
            let redirect = self.redirect_to_copy(view, &mut steps);
            steps.push(Expr::when(needs_copy.typed(Type::BOOL, span), redirect));
        }
        steps.push(match may_go_backward {
            true => Expr::choose(is(&combined, Comparison::Equal, BACKWARD), loops(true), loops(false), Type::UNIT),
            false => loops(false),
        });
        Expr::block(steps, span)
    }

    /// Code that copies a view's elements and points the view at the copy, which `steps` declares.
    fn redirect_to_copy(&mut self, view: Expr, steps: &mut Vec<Expr>) -> Expr {
        let span = view.span;
        let copy = match self.tensor_element(view.ty) {
            Some(_) => self.call_library_method(view.clone(), "clone", Vec::new()),
            None => self.clone_elements(view.clone()),
        };
        let empty = self.zero_bits(copy.ty).typed(copy.ty, span);
        let holder = self.bind(empty, steps);
        let copied = self.coerce(holder.clone(), view.ty);
        Expr::block(vec![assign(holder, copy), assign(view, copied)], span)
    }
}
