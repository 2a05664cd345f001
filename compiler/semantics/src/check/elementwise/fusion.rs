//! Reductions and `clone()` that compute the elements of an array expression as they go. Reductions of tensors, and
//! along an axis, are made in the same way.

use co_syntax::ast::{self, Name};
use co_syntax::{Diagnostic, Span};

use super::operands::Operands;
use super::terms::Term;
use super::{Axis, assign, element_at, indices, nest};
use crate::check::calls::{Argument, Builtin, Call, Source};
use crate::check::items::{Definition, FunctionDefinitionId, Meaning};
use crate::check::values::Flexibility;
use crate::check::{Checker, Want};
use crate::operators::{BinaryOp, Comparison};
use crate::tree::{AppendItem, Expr, ExprKind};
use crate::types::{MAX_RANK, Type};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::check) enum Fused {
    Sum,
    Dot,
    Mean,
    Extreme { greatest: bool },
    IndexOfExtreme { greatest: bool },
    Clone,
}

impl Fused {
    pub fn named(name: &str) -> Option<Fused> {
        Some(match name {
            "sum" => Fused::Sum,
            "dot" => Fused::Dot,
            "mean" => Fused::Mean,
            "smallest" | "largest" => Fused::Extreme { greatest: name == "largest" },
            "index_of_smallest" | "index_of_largest" => Fused::IndexOfExtreme { greatest: name == "index_of_largest" },
            "clone" => Fused::Clone,
            _ => return None,
        })
    }

    pub fn takes_axis(self) -> bool {
        matches!(self, Fused::Sum | Fused::Mean | Fused::Extreme { .. })
    }
}

impl Checker<'_> {
    /// If it is one of the prelude's reductions.
    pub(in crate::check) fn reduction(&self, id: FunctionDefinitionId) -> Option<Fused> {
        let syntax = self.definitions.functions[id].syntax;
        let is_preludes = || self.definitions.package_at(syntax.name.span) == self.packages.prelude;
        Fused::named(&syntax.name.symbol).filter(|_| syntax.owner.is_none() && is_preludes())
    }

    /// `subject.name(…)`, where the subject may be an array expression.
    pub(in crate::check) fn fused_method(&mut self, kind: Fused, subject: &ast::Expr, name: Name, call: Call) -> Expr {
        let term = self.term(subject, None);
        if !term.is_expression() {
            let receiver = self.ordinary_value(term);
            return self.call_on(receiver, name, call);
        }
        if let (Some(Definition::Function(own)), Some(element)) = (self.own_definition(name), term.element)
            && self.reduction(own).is_none()
            && (1..=MAX_RANK).any(|rank| {
                let array = self.tensor_type(element, rank, subject.span);
                self.accepts(own, array)
            })
        {
            let title = format!("this package's `{}` hides the library's, and takes no array expression", name.symbol);
            self.report(Diagnostic::error(name.span, title).hint("make an array of it with `.clone()` first"));
            return self.abandon(call);
        }
        match self.prelude_definition(name) {
            Some(Definition::Function(id)) => self.note_function(name, id),
            _ => self.note_built_in(name),
        }
        self.fuse(kind, term, call)
    }

    /// A call of a reduction or of `clone`, which is an ordinary one if it takes a plain array and no axis.
    pub(in crate::check) fn fused_function(&mut self, kind: Fused, callee: Meaning, mut call: Call) -> Expr {
        let asks_for_loops = call.arguments.iter().skip(1).any(|argument| match kind {
            Fused::Dot => argument.syntax().is_some_and(|other| self.may_be_array_expression(other)),
            _ => kind.takes_axis(),
        });
        let first = call.arguments.first().filter(|first| first.name.is_none() && !first.spread);
        let is_candidate = match first.map(|first| &first.source) {
            Some(Source::Written(syntax)) if kind == Fused::Clone => self.may_be_array_expression(syntax),
            // A literal may take its type from the result.
            Some(Source::Written(syntax)) => asks_for_loops || self.flexibility(syntax) == Flexibility::Rigid,
            Some(Source::Checked(_)) => kind != Fused::Clone,
            _ => false,
        };
        if is_candidate {
            let term = match call.arguments.remove(0).source {
                Source::Written(syntax) => self.term(syntax, None),
                Source::Checked(value) => self.operand_term(value.clone(), value.span),
                Source::Rest(..) => unreachable!("the arguments have not been matched"),
            };
            if term.is_expression() {
                return self.fuse(kind, term, call);
            }
            let value = self.ordinary_value(term);
            let rank = self.elements_and_rank(value.ty).map(|(_, rank)| rank);
            if kind != Fused::Clone && rank.is_some_and(|rank| rank > 1 || asks_for_loops) {
                return self.fuse(kind, self.operand_term(value.clone(), value.span), call);
            }
            call.arguments.insert(0, Argument::receiver(value));
        }
        match callee {
            Meaning::Function(id) => self.call_function(id, Vec::new(), call),
            _ => self.call_built_in_meaning(Builtin::Clone, call),
        }
    }

    /// `call` has the other arguments.
    fn fuse(&mut self, kind: Fused, term: Term, mut call: Call) -> Expr {
        let (span, callee) = (call.span, self.excerpt(call.name_span).to_owned());
        let expected = if kind == Fused::Dot { "b" } else { "axis" };
        let extra = call.arguments.pop_if(|one| {
            (kind == Fused::Dot || kind.takes_axis())
                && !one.spread
                && one.name.is_none_or(|name| name.symbol == expected)
        });
        let extra = extra.as_ref().and_then(Argument::syntax);
        if !call.arguments.is_empty() || (kind == Fused::Dot && extra.is_none()) {
            let others = match kind {
                Fused::Dot => "one other array",
                _ if kind.takes_axis() => "no argument but `axis`",
                _ => "no arguments",
            };
            self.report(Diagnostic::error(span, format!("`{callee}` takes {others}")));
            return self.abandon(call);
        }
        let mut operands = Operands::default();
        let factor = extra.filter(|_| kind == Fused::Dot).map(|other| self.term(other, term.element));
        [&term].into_iter().chain(&factor).for_each(|term| self.evaluate_operands(term, &mut operands));
        let axis = extra.filter(|_| kind.takes_axis()).map(|axis| self.count_argument(Argument::plain(axis)));
        let axis = axis.map(|axis| self.bind(axis, &mut operands.steps));
        if operands.has_error || axis.as_ref().is_some_and(Expr::is_error) {
            return Expr::error(span);
        }
        let rank = operands.rank();
        if rank > usize::from(MAX_RANK) {
            return self.fail(Diagnostic::error(term.span, format!("this has more than {MAX_RANK} axes")));
        }
        if matches!(kind, Fused::Dot | Fused::IndexOfExtreme { .. })
            && (rank > 1 || factor.as_ref().is_some_and(|it| !it.has_arrays))
        {
            let hint = match kind {
                Fused::Dot => {
                    "the product of two tables is `matmul(a, b)`, and the sum of all products `(a * b).sum()`".into()
                }
                _ => format!("take it of each row: `[row.{callee}() for row in table]`"),
            };
            return self.fail(Diagnostic::error(span, format!("`{callee}` takes arrays with one axis")).hint(hint));
        }
        let axes = self.common_axes(&operands.arrays, &mut operands.steps, span);
        let [element, factor] = [Some(&term), factor.as_ref()].map(|term| {
            term.map(|term| self.in_loops(term, &operands, &axes, |this| this.element_of_term(term, Want::Anything)))
        });
        let element = element.expect("there is a term");
        [&element].into_iter().chain(&factor).for_each(|code| self.note_applications(code, None));
        if element.is_error() || factor.as_ref().is_some_and(Expr::is_error) {
            return Expr::error(span);
        }
        let (element, mut steps) = (element.at(span), operands.steps);
        let result = match kind {
            Fused::Clone => self.stored_elements(element, &axes, &mut steps),
            Fused::IndexOfExtreme { greatest } => self.index_of_extreme(element, &axes[0], greatest, &mut steps),
            _ => {
                let element = factor.into_iter().fold(element, |element, factor| self.product(element, factor));
                self.reduce(kind, element, &axes, axis, &mut steps)
            }
        };
        if call.want == Want::Nothing {
            self.note_unused_result(callee.into(), true, result.ty, span);
        }
        scope(steps, result, span)
    }

    fn product(&mut self, element: Expr, factor: Expr) -> Expr {
        let span = element.span;
        if !self.are_related(element.ty, factor.ty) {
            return self.mismatch_unless_reported(&factor, element.ty);
        }
        let (element, factor) = (self.widened(element), self.widened(factor));
        self.arithmetic(BinaryOp::Multiply, "*", span, element, factor)
    }

    fn reduce(&mut self, kind: Fused, element: Expr, axes: &[Axis], axis: Option<Expr>, steps: &mut Vec<Expr>) -> Expr {
        let span = element.span;
        let Some(fold) = self.fold_of(kind, element) else { return Expr::error(span) };
        let Some(axis) = axis else { return self.fold_all(&fold, axes, steps) };
        let along = |this: &mut Self, axis| {
            let mut steps = Vec::new();
            let result = if axes.len() == 1 {
                this.fold_all(&fold, axes, &mut steps)
            } else {
                this.fold_along(&fold, axes, axis, &mut steps)
            };
            scope(steps, result, span)
        };
        match axis.as_integer() {
            Some(known) if (0..axes.len() as i128).contains(&known) => along(self, known as usize),
            Some(known) => {
                let error = Diagnostic::error(axis.span, format!("there is no axis {known}"));
                self.fail(error.hint(format!("the first is 0, and the last is {}", axes.len() - 1)))
            }
            None => {
                let count = Expr::int(axes.len() as u64, span);
                steps.push(self.call_prelude("require_axis", vec![axis.clone(), count], span));
                let last = along(self, axes.len() - 1);
                (0..axes.len() - 1).rev().fold(last, |otherwise, one| {
                    let (is_it, ty) =
                        (axis.clone().compare(Comparison::Equal, Expr::int(one as u64, span)), otherwise.ty);
                    Expr::choose(is_it, along(self, one), otherwise, ty)
                })
            }
        }
    }

    /// Calls a function of the prelude that makes an array for these axes.
    pub(super) fn new_for_axes(&mut self, function: &str, element: Type, axes: &[Axis], span: Span) -> Expr {
        let shape = self.shape_array(axes.iter().map(|axis| axis.extent.clone()).collect(), span);
        self.call_prelude_for(function, element, axes.len() as u8, Call::implied([shape], span))
    }

    fn stored_elements(&mut self, element: Expr, axes: &[Axis], steps: &mut Vec<Expr>) -> Expr {
        let (ty, span) = (element.ty, element.span);
        if self.types.needs_drop(ty) {
            let cells = self.new_for_axes("room_for_cells", ty, axes, span);
            let cells = self.bind(cells, steps);
            steps.extend(nest(axes, vec![cells.clone().append(vec![AppendItem::One(element)], span)], false));
            let shape = self.shape_array(axes.iter().map(|axis| axis.extent.clone()).collect(), span);
            return self.call_prelude("tensor_of", vec![cells, shape], span);
        }
        let result = self.new_for_axes("unfilled_tensor", ty, axes, span);
        let result = self.bind(result, steps);
        let view = self.whole_view(result.clone(), true);
        let view = self.bind(view, steps);
        steps.extend(nest(axes, vec![assign(element_at(view, indices(axes), ty), element)], false));
        result
    }
}

fn scope(steps: Vec<Expr>, result: Expr, span: Span) -> Expr {
    let ty = result.ty;
    ExprKind::Block { statements: steps.into(), value: Some(result.into()) }.typed(ty, span)
}
