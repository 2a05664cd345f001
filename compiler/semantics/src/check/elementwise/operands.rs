//! Evaluates the operands of an array expression, lines up their axes, and finds what stands for each in the loops.

use co_syntax::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::terms::{Rearrangement, Term, TermKind};
use super::{Axis, element_at};
use crate::check::values::Holder;
use crate::check::{Checker, Want};
use crate::operators::{Comparison, Part};
use crate::tree::{Expr, ExprKind, GlobalId, VariableId};
use crate::types::{Type, TypeKind};

/// The variable in whose memory a view certainly lies.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Home {
    Variable(VariableId),
    Global(GlobalId),
    /// A new value, which nothing else can name.
    Temporary,
}

/// An array that the loops read or write.
#[derive(Clone)]
pub(super) struct Operand {
    /// A variable.
    pub view: Expr,
    pub element: Type,
    /// For each of the expression's last axes, the view's. Along any other axis, the operand repeats.
    pub axes: Vec<Option<u8>>,
    /// Known at compile time.
    pub length: Option<u64>,
    pub home: Option<Home>,
    /// Of its syntax.
    pub span: Span,
}

#[derive(Default)]
pub(super) struct Operands {
    pub arrays: Vec<Operand>,
    singles: FxHashMap<Span, Expr>,
    written: Option<Written>,
    pub steps: Vec<Expr>,
    pub has_error: bool,
}

/// The target of an assignment.
#[derive(Clone, Copy)]
pub(super) struct Written {
    pub element: Type,
    pub home: Option<Home>,
    /// Locating it runs code, after the operands are evaluated.
    pub runs_code: bool,
}

impl Operands {
    pub fn assigned_to(target: Written, steps: Vec<Expr>) -> Operands {
        Operands { written: Some(target), steps, ..Operands::default() }
    }

    pub fn rank(&self) -> usize {
        self.arrays.iter().map(|array| array.axes.len()).max().unwrap_or(0)
    }
}

impl Operand {
    /// The view's axis along the expression's axis that is `back` before the last.
    fn axis(&self, back: usize) -> Option<u8> {
        *self.axes.iter().rev().nth(back)?
    }

    fn extent(&self, axis: Option<u8>) -> Expr {
        axis.map_or(Expr::int(1, self.span), |axis| self.view.clone().part(Part::Extent(axis)))
    }
}

/// The axes of a view that is used as it lies.
pub(super) fn own_axes(rank: u8, is_cut: bool) -> Vec<Option<u8>> {
    (0..rank - u8::from(is_cut)).map(Some).collect()
}

impl Checker<'_> {
    /// Adds the steps that evaluate a term's operands, from left to right.
    pub(super) fn evaluate_operands(&mut self, term: &Term, operands: &mut Operands) {
        match &term.kind {
            TermKind::Constant(_) => {}
            TermKind::Single(value) => {
                operands.has_error |= value.is_error();
                let single = self.single_operand(value.clone(), operands);
                operands.singles.insert(term.span, single);
            }
            TermKind::Array { value, is_cut } => {
                let array = self.through(value.clone());
                let (element, rank) = self.elements_and_rank(array.ty).expect("it is an array");
                let (length, home, view) =
                    (self.fixed_length(array.ty), self.home(&array), self.whole_view(array, false));
                // A variable even for a constant, since it may be pointed at a copy.
                let variable = self.add_variable(view.ty, view.span);
                let (named, axes) = (self.variable(variable, view.span), own_axes(rank, *is_cut));
                operands.arrays.push(Operand { view: named, element, axes, length, home, span: term.span });
                operands.steps.push(Expr::declare(variable, view));
            }
            TermKind::Applied(_, parts) => parts.iter().for_each(|part| self.evaluate_operands(part, operands)),
            TermKind::Rearranged(inner, how) => {
                let first = operands.arrays.len();
                self.evaluate_operands(inner, operands);
                let arrays = &mut operands.arrays[first..];
                let rank = arrays.iter().map(|array| array.axes.len()).max().unwrap_or(0);
                if rank < 2 && matches!(how, Rearrangement::Transposed) {
                    let error = Diagnostic::error(term.span, "an array with one axis has nothing to transpose");
                    self.report(
                        error.hint("`as_column()` repeats it along the last axis, and `reversed()` turns it around"),
                    );
                    operands.has_error = true;
                }
                for Operand { axes, .. } in arrays {
                    match how {
                        Rearrangement::AsColumn => axes.push(None),
                        Rearrangement::Transposed => {
                            axes.reverse();
                            axes.resize(rank, None);
                        }
                    }
                }
            }
        }
    }

    /// One that owns is lent to each iteration, and is copied first only if the loop might overwrite it.
    fn single_operand(&mut self, value: Expr, operands: &mut Operands) -> Expr {
        let value = self.through(value);
        if !self.types.needs_drop(value.ty) {
            let value = self.consume(value);
            return self.bind(value, &mut operands.steps).into_temporary();
        }
        let may_change = |target: Written| {
            let is_in_element =
                self.holder(&value) != Holder::Variable && self.types.owns_any(target.element, |part| part == value.ty);
            let is_apart = self.home(&value).zip(target.home).is_some_and(|(one, other)| one != other);
            target.runs_code || (!is_apart && (is_in_element || self.owns_array_of(value.ty, target.element)))
        };
        let is_safe = self.holder(&value) == Holder::Temporary || !operands.written.is_some_and(may_change);
        let value = if is_safe { value } else { self.duplicate(value) };
        let reference = self.borrow(value, false);
        let reference = self.bind(reference, &mut operands.steps);
        self.through(reference)
    }

    pub(super) fn owns_array_of(&self, whole: Type, element: Type) -> bool {
        self.types.owns_any(whole, |part| {
            let own = self.types.element(part).filter(|_| self.types.view(part).is_none());
            own.or(self.list_element(part)).is_some_and(|own| self.types.base(own) == self.types.base(element))
        })
    }

    pub(super) fn home(&self, array: &Expr) -> Option<Home> {
        let is_indirect = self.types.referent(array.ty).is_some() || self.list_element(array.ty).is_some();
        match &array.kind {
            ExprKind::Constant(_) => Some(Home::Temporary),
            ExprKind::Slice { base, .. } | ExprKind::Borrow(base) => self.home(base),
            ExprKind::Deref(slice) if matches!(slice.kind, ExprKind::Slice { .. }) => self.home(slice),
            _ if is_indirect || matches!(self.types.kind(array.ty), TypeKind::Pointer(_)) => None,
            &ExprKind::Variable(id) => Some(Home::Variable(id)),
            &ExprKind::Global(id) => Some(Home::Global(id)),
            ExprKind::Field(base, _)
            | ExprKind::Index { base, .. }
            | ExprKind::Payload { sum: base, .. }
            | ExprKind::Unbox(base) => self.home(base),
            ExprKind::Deref(_) | ExprKind::Retype(_) => None,
            _ => Some(Home::Temporary),
        }
    }

    /// The loops over these arrays, after steps that panic unless they agree. An axis takes its extent from the first
    /// array that has it.
    pub(super) fn common_axes(&mut self, arrays: &[Operand], steps: &mut Vec<Expr>, span: Span) -> Vec<Axis> {
        let rank = arrays.iter().map(|array| array.axes.len()).max().unwrap_or(0);
        let leader = |back| arrays.iter().position(|array| array.axis(back).is_some());
        for (position, array) in arrays.iter().enumerate() {
            let mut shared: Vec<_> = (0..rank)
                .filter(|&back| array.axis(back).is_some())
                .filter_map(|back| Some((leader(back)?, back)))
                .collect();
            shared.retain(|&(leader, _)| leader != position);
            shared.sort_unstable();
            for group in shared.chunk_by(|one, other| one.0 == other.0) {
                let backs: Vec<_> = group.iter().map(|&(_, back)| back).collect();
                steps.push(self.require_same_extents([&arrays[group[0].0], array], &backs, span));
            }
        }
        let axes = (0..rank).rev().map(|back| {
            let extent =
                leader(back).map_or(Expr::int(1, span), |first| arrays[first].extent(arrays[first].axis(back)));
            let index = self.add_variable(Type::INT, span);
            Axis { index: self.variable(index, span), extent }
        });
        axes.collect()
    }

    fn require_same_extents(&mut self, pair: [&Operand; 2], backs: &[usize], span: Span) -> Expr {
        if let [Some(wanted), Some(given)] = pair.map(|array| array.length)
            && wanted != given
        {
            let error = Diagnostic::error(pair[1].span, format!("lengths differ: this has {given} elements"));
            return self.fail(error.related(pair[0].span, format!("this has {wanted}")));
        }
        let extents = |back| pair.map(|array| array.extent(array.axis(back)));
        if pair.iter().all(|array| array.axes.len() == 1) {
            return self.call_prelude("require_same_length", extents(0).into(), span);
        }
        let tests =
            backs.iter().map(|&back| extents(back)).map(|[one, other]| one.compare(Comparison::NotEqual, other));
        let differ = tests.reduce(|all, test| ExprKind::Or(all.into(), test.into()).typed(Type::BOOL, span));
        let shapes =
            pair.map(|array| self.shape_array(array.axes.iter().map(|&axis| array.extent(axis)).collect(), span));
        let panic = self.call_prelude("shapes_differ", shapes.into(), span);
        Expr::when(differ.expect("they share an axis").at(span), Expr::block(vec![panic], span))
    }

    /// The place that the loops are at.
    pub(super) fn current_element(&self, array: &Operand, axes: &[Axis]) -> Expr {
        let own = &axes[axes.len() - array.axes.len()..];
        let index = |axis| match array.axes.iter().position(|&along| along == Some(axis)) {
            Some(position) => own[position].index.clone(),
            None => Expr::int(0, array.span),
        };
        element_at(array.view.clone(), (0..self.types.rank(array.view.ty)).map(index), array.element).at(array.span)
    }

    /// Runs `check` with something in place of each operand in `term`.
    pub(super) fn in_loops<T>(
        &mut self,
        term: &Term,
        operands: &Operands,
        axes: &[Axis],
        check: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let mut substitutes = operands.singles.clone();
        for array in &operands.arrays {
            let element = self.current_element(array, axes);
            substitutes
                .insert(array.span, if self.types.needs_drop(element.ty) { element } else { element.into_temporary() });
        }
        self.with_substitutes(substitutes, |this| {
            this.substitute_rearrangements(term);
            check(this)
        })
    }

    /// They have moved the axes, and leave the elements as they are.
    fn substitute_rearrangements(&mut self, term: &Term) {
        match &term.kind {
            TermKind::Applied(_, parts) => parts.iter().for_each(|part| self.substitute_rearrangements(part)),
            TermKind::Rearranged(inner, _) => {
                self.substitute_rearrangements(inner);
                let element = self.element_as_it_stands(inner, Want::Anything);
                self.substitutes.insert(term.span, element);
            }
            TermKind::Constant(_) | TermKind::Single(_) | TermKind::Array { .. } => {}
        }
    }

    fn element_as_it_stands(&mut self, term: &Term, want: Want) -> Expr {
        match term.kind {
            TermKind::Constant(syntax) | TermKind::Applied(syntax, _) => self.expr(syntax, want),
            _ => self.substitutes[&term.span].clone(),
        }
    }

    /// Within `in_loops`: the term's current element, as a value of its own.
    pub(super) fn element_of_term(&mut self, term: &Term, want: Want) -> Expr {
        let element = self.element_as_it_stands(term, want);
        let is_lent = self.types.needs_drop(element.ty) && self.holder(&element) != Holder::Temporary;
        let element = if is_lent { self.duplicate(element) } else { element };
        let element = self.require_value(element);
        self.deliver(element, want)
    }
}
