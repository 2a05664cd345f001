//! The loops of a reduction. They give what the prelude's reductions give for an array of the same elements.

use co_syntax::Diagnostic;

use super::{Axis, Fused, assign, element_at, indices, nest};
use crate::check::Checker;
use crate::constant::Constant;
use crate::operators::{BinaryOp, Comparison};
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// The prelude's `LANES`.
const LANES: u64 = 16;

#[derive(Clone, Copy)]
enum Step {
    Operator(BinaryOp),
    /// A function of the prelude that takes two numbers.
    Function(&'static str),
    /// A function of the prelude that takes the place, a term, and whether that is the first.
    InPlace(&'static str),
}

pub(super) struct Fold {
    kind: Fused,
    term: Expr,
    /// The result for no terms.
    start: Expr,
    step: Step,
    /// For floats, whose steps can't be reordered: the prelude's function that makes one value of `LANES`.
    join_lanes: Option<&'static str>,
}

impl Checker<'_> {
    pub(super) fn widened(&mut self, term: Expr) -> Expr {
        let ty = self.sum_type(term.ty);
        if ty == term.ty { term } else { self.convert_scalar(term, ty) }
    }

    pub(super) fn fold_of(&mut self, kind: Fused, term: Expr) -> Option<Fold> {
        let (ty, span) = (term.ty, term.span);
        let Fused::Extreme { greatest } = kind else { return self.sum_of(kind, term) };
        let choose = |least, most| if greatest { most } else { least };
        let is_built_in = !self.has_operator("<", &[ty, ty]) && !self.types.needs_drop(ty);
        let (start, step, join_lanes) = match *self.types.kind(ty) {
            TypeKind::Int(integer) if is_built_in => {
                let (start, op) =
                    if greatest { (integer.min(), BinaryOp::Max) } else { (integer.max(), BinaryOp::Min) };
                (Constant::int(start).typed(ty, span), Step::Operator(op), None)
            }
            TypeKind::Float { .. } if is_built_in => (
                Constant::Float(if greatest { f64::NEG_INFINITY } else { f64::INFINITY }).typed(ty, span),
                Step::Function(choose("lesser_float", "greater_float")),
                Some(choose("least_lane", "greatest_lane")),
            ),
            _ => (self.zero(ty, span), Step::InPlace(choose("keep_lesser", "keep_greater")), None),
        };
        (!start.is_error()).then_some(Fold { kind, term, start, step, join_lanes })
    }

    fn sum_of(&mut self, kind: Fused, term: Expr) -> Option<Fold> {
        let is_declared = self.has_operator("+", &[term.ty, term.ty]);
        if !is_declared && !self.types.is_number(term.ty) {
            self.reject(&term, |ty| format!("only numbers and types with a `+` can be added up, not {ty}"));
            return None;
        }
        let ty = if kind == Fused::Mean { self.mean_type(term.ty) } else { self.sum_type(term.ty) };
        let term = if ty == term.ty { term } else { self.convert_scalar(term, ty) };
        let step = if is_declared { Step::InPlace("add_term") } else { Step::Operator(BinaryOp::Add) };
        let join_lanes = (!is_declared && self.types.is_float(ty)).then_some("sum_of_lanes");
        let start = self.zero(ty, term.span);
        (!start.is_error()).then_some(Fold { kind, term, start, step, join_lanes })
    }

    /// A variable even for a constant.
    fn accumulator(&mut self, start: Expr, steps: &mut Vec<Expr>) -> Expr {
        let (variable, span) = (self.add_variable(start.ty, start.span), start.span);
        steps.push(Expr::declare(variable, start));
        self.variable(variable, span)
    }

    /// Takes `term` into `place`. It is the first if the loops over `folded` have just begun.
    fn fold_step(&mut self, fold: &Fold, place: Expr, term: Expr, folded: &[Axis]) -> Expr {
        let (ty, span) = (term.ty, fold.term.span);
        match fold.step {
            Step::Operator(BinaryOp::Add) => {
                ExprKind::Update { op: BinaryOp::Add, place: place.into(), value: term.into() }.statement(span)
            }
            Step::Operator(op) => assign(place.clone(), self.binary_op(op, place, term, ty)),
            Step::Function(name) => assign(place.clone(), self.call_prelude(name, vec![place, term], span)),
            Step::InPlace(name) => {
                let sum = indices(folded).reduce(|all, index| self.binary_op(BinaryOp::BitOr, all, index, Type::INT));
                let is_first = sum.expect("an axis is folded").compare(Comparison::Equal, Expr::int(0, span));
                let place = if self.types.referent(ty).is_some() { self.borrow(place, true) } else { place };
                self.call_prelude(name, vec![place, term, is_first], span)
            }
        }
    }

    /// The result along the last axis.
    fn fold_row(&mut self, fold: &Fold, row: &Axis, steps: &mut Vec<Expr>) -> Expr {
        let (total, span) = (self.accumulator(fold.start.clone(), steps), fold.term.span);
        let step = self.fold_step(fold, total.clone(), fold.term.clone(), std::slice::from_ref(row));
        let mut rest = row.around(vec![step], false);
        if let (Some(join), ExprKind::Counted(rest)) = (fold.join_lanes, &mut rest.kind) {
            let count =
                self.binary_op(BinaryOp::ShiftRight, row.extent.clone(), Expr::int(LANES.ilog2(), span), Type::INT);
            let count = self.bind(count, steps);
            let blocks = self.fold_blocks(fold, row, count.clone(), total.clone(), join);
            steps.push(Expr::when(count.clone().compare(Comparison::Greater, Expr::int(0, span)), blocks));
            rest.start = self.binary_op(BinaryOp::Multiply, count, Expr::int(LANES, span), Type::INT);
        }
        steps.push(rest);
        total
    }

    /// Sets `total` to the result for the first `count` blocks of `LANES` terms.
    fn fold_blocks(&mut self, fold: &Fold, row: &Axis, count: Expr, total: Expr, join: &str) -> Expr {
        let (ty, span, mut steps) = (fold.term.ty, fold.term.span, Vec::new());
        let starts = (0..LANES as usize).map(|lane| (lane, fold.start.clone())).collect();
        let array = self.fixed_type(ty, LANES, span);
        let lanes = self.accumulator(self.aggregate(starts, array, span), &mut steps);
        let [block, lane] = [count, Expr::int(LANES, span)].map(|extent| {
            let index = self.add_variable(Type::INT, span);
            Axis { index: self.variable(index, span), extent }
        });
        let first = self.binary_op(BinaryOp::Multiply, block.index.clone(), Expr::int(LANES, span), Type::INT);
        let ExprKind::Variable(index) = row.index.kind else { unreachable!("a counter is a variable") };
        let index = Expr::declare(index, self.binary_op(BinaryOp::Add, first, lane.index.clone(), Type::INT));
        let step =
            self.fold_step(fold, lanes.clone().unchecked_element(lane.index.clone(), ty), fold.term.clone(), &[]);
        steps.extend(nest(&[block, lane], vec![index, step], false));
        steps.push(assign(total, self.call_prelude(join, vec![lanes], span)));
        Expr::block(steps, span)
    }

    pub(super) fn fold_all(&mut self, fold: &Fold, axes: &[Axis], steps: &mut Vec<Expr>) -> Expr {
        self.require_terms(fold, axes, steps);
        let (row, outer) = axes.split_last().expect("there is an axis");
        if outer.is_empty() {
            let total = self.fold_row(fold, row, steps);
            return self.finish_fold(fold, total, axes);
        }
        let (total, mut body) = (self.accumulator(fold.start.clone(), steps), Vec::new());
        let of_row = self.fold_row(fold, row, &mut body);
        body.push(self.fold_step(fold, total.clone(), of_row, outer));
        let loops = nest(outer, body, false);
        match fold.step {
            // A type's zero value need not leave a sum as it is.
            Step::InPlace(_) => {
                let has_terms = row.extent.clone().compare(Comparison::Greater, Expr::int(0, total.span));
                steps.push(Expr::when(has_terms, Expr::block(loops, total.span)));
            }
            _ => steps.extend(loops),
        }
        self.finish_fold(fold, total, axes)
    }

    pub(super) fn fold_along(&mut self, fold: &Fold, axes: &[Axis], axis: usize, steps: &mut Vec<Expr>) -> Expr {
        let (ty, span, folded) = (fold.term.ty, fold.term.span, &axes[axis..=axis]);
        self.require_terms(fold, folded, steps);
        let kept = [&axes[..axis], &axes[axis + 1..]].concat();
        let result = self.new_for_axes(
            if self.types.needs_drop(ty) { "new_tensor" } else { "unfilled_tensor" },
            ty,
            &kept,
            span,
        );
        let result = self.bind(result, steps);
        let view = self.whole_view(result.clone(), true);
        let place = element_at(self.bind(view, steps), indices(&kept), ty);
        if axis == kept.len() {
            let mut body = Vec::new();
            let total = self.fold_row(fold, &axes[axis], &mut body);
            body.push(assign(place, self.finish_fold(fold, total, folded)));
            steps.extend(nest(&kept, body, false));
            return result;
        }
        steps.extend(nest(&kept, vec![assign(place.clone(), fold.start.clone())], false));
        let step = self.fold_step(fold, place.clone(), fold.term.clone(), folded);
        steps.extend(nest(axes, vec![step], false));
        if fold.kind == Fused::Mean {
            let mean = self.finish_fold(fold, place.clone(), folded);
            steps.extend(nest(&kept, vec![assign(place, mean)], false));
        }
        result
    }

    fn require_terms(&mut self, fold: &Fold, folded: &[Axis], steps: &mut Vec<Expr>) {
        let action = match fold.kind {
            Fused::Mean => "take the mean of",
            Fused::Extreme { greatest: true } => "take the largest of",
            Fused::Extreme { greatest: false } => "take the smallest of",
            _ => return,
        };
        for axis in folded {
            let arguments = vec![axis.extent.clone(), Expr::text(action, fold.term.span)];
            steps.push(self.call_prelude("require_elements", arguments, fold.term.span));
        }
    }

    /// A mean is a sum divided by the number of its terms.
    fn finish_fold(&mut self, fold: &Fold, total: Expr, folded: &[Axis]) -> Expr {
        let (ty, span) = (total.ty, fold.term.span);
        if fold.kind != Fused::Mean {
            return total;
        }
        let Some(divisor) = self.number_partner("/", ty, true, true).or(self.types.is_number(ty).then_some(ty)) else {
            return self
                .fail(Diagnostic::error(span, format!("the mean of {} needs a `/` by a number", self.quoted(ty))));
        };
        let extents = folded.iter().map(|axis| axis.extent.clone());
        let count = extents.reduce(|all, extent| self.binary_op(BinaryOp::Multiply, all, extent, Type::INT));
        let count = self.convert_scalar(count.expect("an axis is folded"), divisor).at(span);
        let mean = self.arithmetic(BinaryOp::Divide, "/", span, total.at(span), count);
        self.coerce(mean, ty)
    }

    pub(super) fn index_of_extreme(&mut self, term: Expr, axis: &Axis, greatest: bool, steps: &mut Vec<Expr>) -> Expr {
        let (span, mut body) = (term.span, Vec::new());
        let action = Expr::text(if greatest { "take the largest of" } else { "take the smallest of" }, span);
        steps.push(self.call_prelude("require_elements", vec![axis.extent.clone(), action], span));
        let zero = self.zero(term.ty, span);
        let (best, at) = (self.accumulator(zero, steps), self.accumulator(Expr::int(0, span), steps));
        let term = self.accumulator(term, &mut body);
        let beats = self.call_prelude("beats", vec![term.clone(), best.clone(), Expr::bool(greatest, span)], span);
        let is_first = axis.index.clone().compare(Comparison::Equal, Expr::int(0, span));
        let record = Expr::block(vec![assign(best, term), assign(at.clone(), axis.index.clone())], span);
        body.push(Expr::when(ExprKind::Or(is_first.into(), beats.into()).typed(Type::BOOL, span), record));
        steps.push(axis.around(body, false));
        at
    }
}
