//! Copies that keep the order of evaluation, where an array is evaluated as a view and its elements are read later.

use crate::check::Checker;
use crate::check::values::{Holder, is_plain_path};
use crate::operators::Part;
use crate::tree::{AppendItem, Callee, Expr, ExprKind, Selector};

impl Checker<'_> {
    /// Whether locating the place or evaluating the value plainly runs none of the program's own statements.
    pub(in crate::check) fn only_locates(&self, expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Variable(_) | ExprKind::Global(_) | ExprKind::Constant(_) => true,
            ExprKind::Field(only, _)
            | ExprKind::Payload { sum: only, .. }
            | ExprKind::Unbox(only)
            | ExprKind::Deref(only)
            | ExprKind::Retype(only)
            | ExprKind::Borrow(only)
            | ExprKind::Part(only, _)
            | ExprKind::Unary(_, only)
            | ExprKind::Let { value: only, .. }
            | ExprKind::Convert(only) => self.only_locates(only),
            ExprKind::Binary(_, left, right) => self.only_locates(left) && self.only_locates(right),
            ExprKind::Index { base, positions, .. } => {
                self.only_locates(base) && positions.iter().all(|position| self.only_locates(&position.offset))
            }
            ExprKind::Slice { base, selectors, .. } => {
                let positions = selectors.iter().flat_map(|selector| match selector {
                    Selector::At(position) => [Some(position), None],
                    Selector::Range { start, end, .. } => [start.as_ref(), end.as_ref()],
                });
                self.only_locates(base) && positions.flatten().all(|position| self.only_locates(&position.offset))
            }
            // The library's functions that give a view only find it.
            ExprKind::Call { callee: Callee::Function(function), arguments } => {
                self.functions[*function].header.in_library
                    && self.types.referent(expr.ty).is_some()
                    && arguments.iter().all(|(_, argument)| self.only_locates(argument))
            }
            _ => false,
        }
    }

    /// Points the variable `view` at a copy of its elements, which the code right after `steps` can't change. Lowering
    /// leaves this out if that code writes to no element.
    pub(in crate::check) fn take_snapshot(&mut self, view: Expr, steps: &mut Vec<Expr>) {
        if view.as_constant().is_some() || view.is_error() {
            return;
        }
        let span = view.span;
        let name = if self.tensor_element(view.ty).is_some() { "snapshot_of_tensor" } else { "snapshot_of_array" };
        let copy = self.call_prelude(name, vec![view.clone()], span);
        let copy = self.bind(copy, steps);
        let copy = self.coerce(copy, view.ty);
        steps.push(ExprKind::Assign { place: view.into(), value: copy.into() }.statement(span));
    }

    /// An item of `append` may lie in the spare capacity that the items before it fill. It is then copied first.
    pub(in crate::check) fn protect_items(
        &mut self,
        mut array: Expr,
        items: &mut [AppendItem],
        steps: &mut Vec<Expr>,
    ) -> Expr {
        for item in items.iter_mut().skip(1) {
            let AppendItem::Copies(view) = item else { continue };
            let is_new = matches!(&view.kind, ExprKind::Borrow(owner)
                if self.types.needs_drop(owner.ty) && self.holder(owner) == Holder::Temporary);
            if is_new || view.as_constant().is_some() || view.is_error() || array.is_error() {
                continue;
            }
            if !is_plain_path(&array) {
                let whole = self.view_that_grows(array);
                let whole = self.bind(whole, steps);
                array = self.dereference(whole);
            }
            let whole = self.view_that_grows(array.clone());
            *view = self.copied_if_spare(std::mem::replace(view, Expr::error(array.span)), whole);
        }
        array
    }

    fn view_that_grows(&mut self, array: Expr) -> Expr {
        match array.kind {
            ExprKind::Deref(view) if self.types.view(view.ty).is_some() => *view,
            _ => self.borrow(array, true),
        }
    }

    fn copied_if_spare(&mut self, view: Expr, array: Expr) -> Expr {
        let (span, variable) = (view.span, self.add_variable(view.ty, view.span));
        let mut steps = vec![Expr::declare(variable, view)];
        let view = self.variable(variable, span);
        // An array without a site takes no room in the frame.
        let owner = self.types.view(view.ty).expect("copies come from a view").target;
        let empty = self.zero_bits(owner).typed(owner, span);
        let copy = self.bind(empty, &mut steps);
        let arguments = vec![view.clone(), self.whole_view(array.clone(), false), array.part(Part::Cap)];
        let is_spare = self.call_prelude("reaches_spare_capacity", arguments, span);
        let fill = copy.clone().append(vec![AppendItem::Copies(view.clone())], span);
        let redirect = ExprKind::Assign { place: view.clone().into(), value: self.whole_view(copy, false).into() };
        steps.push(Expr::when(is_spare, Expr::block(vec![fill, redirect.statement(span)], span)));
        Expr::sequence(steps, view)
    }
}
