//! Every form of `for`.

use co_syntax::ast::{self, Condition, Each, ExprKind as Syntax, ForHeader, Name};
use co_syntax::{Diagnostic, Span};

use super::traversals::{Setup, Traversal};
use crate::check::items::NamedValue;
use crate::check::scope::Usage;
use crate::check::values::Exact;
use crate::check::{Checker, Want};
use crate::notes::Origin;
use crate::tree::{CountedLoop, Expr, ExprKind, VariableId};
use crate::types::Type;

/// The most iterations of a `const for`.
const UNROLL_LIMIT: i128 = 10_000;

/// `start..end`, `start..=end`, or one of them with `.by(step)`.
struct Range<'s> {
    start: &'s ast::Expr,
    end: &'s ast::Expr,
    inclusive: bool,
    step: Option<&'s ast::Expr>,
}

impl<'s> Range<'s> {
    fn of(syntax: &'s ast::Expr) -> Option<Range<'s>> {
        match &syntax.kind {
            Syntax::Range { start, end, inclusive } => Some(Range { start, end, inclusive: *inclusive, step: None }),
            Syntax::Parenthesized(inner) => Range::of(inner),
            Syntax::Call(call) => match (&call.callee.kind, &call.arguments[..]) {
                (Syntax::Member(range, name), [step]) if name.symbol == "by" => Range::of(range)
                    .filter(|range| range.step.is_none())
                    .map(|range| Range { step: Some(&step.value), ..range }),
                _ => None,
            },
            _ => None,
        }
    }
}

impl Checker<'_> {
    pub(super) fn for_loop(&mut self, syntax: &ast::For) -> Expr {
        let (span, body) = (syntax.header_span, &syntax.body);
        match &syntax.header {
            _ if syntax.constant => self.unrolled(syntax),
            ForHeader::Each(each) => self.for_each(each, span, |this| this.block(body, Want::Nothing)),
            ForHeader::Forever => self.conditional_loop(None, None, body, span),
            ForHeader::While(condition) => self.conditional_loop(Some(condition), None, body, span),
            ForHeader::Clauses { init, condition, step } => self.in_block(span.to(body.span), |this| {
                let mut statements = Vec::new();
                init.iter().for_each(|init| this.statement(init, &mut statements));
                let condition = condition.clone().map(Condition::Test);
                statements.push(this.conditional_loop(condition.as_ref(), step.as_deref(), body, span));
                Expr::block(statements, span.to(body.span))
            }),
        }
    }

    fn conditional_loop(
        &mut self,
        condition: Option<&Condition>,
        step: Option<&ast::Statement>,
        body: &ast::Block,
        span: Span,
    ) -> Expr {
        // Neither the condition nor the step can `break` or `continue`.
        let outer_loops = std::mem::take(&mut self.frame_mut().loops);
        let mut is_left = false;
        let mut check_body = |this: &mut Self| {
            let (body, left) = this.loop_body(|this| this.block(body, Want::Nothing));
            is_left = left;
            body
        };
        let (condition, body) = match condition {
            Some(condition) => {
                let (test, body) = self.guarded(condition, true, check_body);
                (Some(test).filter(|test| test.as_bool() != Some(true)), body)
            }
            None => (None, check_body(self)),
        };
        let step = step.map(|step| self.statements(std::iter::once(step), step.span, Want::Nothing).into());
        self.frame_mut().loops = outer_loops;
        let ty = if condition.is_none() && !is_left { Type::NEVER } else { Type::UNIT };
        ExprKind::Loop { condition: condition.map(Box::new), body: body.into(), step }.typed(ty, span)
    }

    /// Also says whether a `break` leaves the loop.
    fn loop_body(&mut self, body: impl FnOnce(&mut Self) -> Expr) -> (Expr, bool) {
        self.frame_mut().loops.push(false);
        let body = body(self);
        (body, self.frame_mut().loops.pop().expect("pushed above"))
    }

    pub(in crate::check) fn for_each(&mut self, each: &Each, span: Span, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        self.require_distinct(each.index.into_iter().chain([each.element]));
        self.in_scope(|this| match Range::of(&each.source) {
            Some(range) => this.range_loop(each, range, span, body),
            None => this.array_loop(each, span, body),
        })
    }

    fn range_loop(&mut self, each: &Each, range: Range, span: Span, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        if each.index.is_some() || each.by_reference {
            let error = Diagnostic::error(span, "a range gives one number in each iteration");
            self.report(error.hint(format!(
                "write `for {} in {}`",
                each.element.symbol,
                self.excerpt(each.source.span)
            )));
        }
        let (start, end) = self.operand_pair([range.start, range.end], None, |_, ty, _| Some(ty));
        let (start, end) = (self.require_integer(start), self.require_integer(end));
        // Bounds of two integer types count in the one that holds both.
        let holds = |wide: &Expr, narrow: &Expr| match (self.types.integer(wide.ty), self.types.integer(narrow.ty)) {
            (Some(wide), Some(narrow)) => wide.holds(narrow.min()) && wide.holds(narrow.max()),
            _ => false,
        };
        let (start, end) = match (holds(&start, &end), holds(&end, &start)) {
            (true, _) => (start.clone(), self.convert_scalar(end, start.ty)),
            (_, true) => (self.convert_scalar(start, end.ty), end),
            _ => (start.clone(), self.coerce(end, start.ty)),
        };
        let step = range.step.map(|step| self.positive_step(step));
        each.index.into_iter().for_each(|index| _ = self.loop_variable(index, Type::ERROR));
        // A loop that only repeats needs a name for its counter all the same.
        let variable = self.declare_variable(each.element, start.ty, Usage { read: true, constant: false });
        self.note_binding(each.element, Origin::Counter, span);
        let (body, _) = self.loop_body(body);
        let counted = CountedLoop {
            variable,
            start,
            end,
            inclusive: range.inclusive,
            step,
            reverse: each.reverse,
            parallel: each.parallel,
            body,
        };
        ExprKind::Counted(counted.into()).statement(span)
    }

    fn positive_step(&mut self, syntax: &ast::Expr) -> Expr {
        let step = self.integer(syntax);
        let step = self.convert_scalar(step, Type::INT);
        match step.as_integer() {
            Some(1..) => step,
            Some(_) => self.fail(
                Diagnostic::error(step.span, "a step must be positive").hint("count down with `for reverse i in`"),
            ),
            None => self.call_prelude("positive_step", vec![step], syntax.span),
        }
    }

    fn loop_variable(&mut self, name: Name, ty: Type) -> VariableId {
        self.declare_variable(name, ty, Usage::default())
    }

    fn array_loop(&mut self, each: &Each, span: Span, body: impl FnOnce(&mut Self) -> Expr) -> Expr {
        let counter = self.add_variable(Type::INT, span);
        let mut setup =
            Setup { each, index: self.variable(counter, span), steps: Vec::new(), filter: None, is_read_only: false };
        let Traversal { count, key, element } = self.traversal(&mut setup);
        if let Some(name) = each.index {
            self.note_binding(
                name,
                if key.is_some() && !setup.is_read_only { Origin::Key } else { Origin::Counter },
                span,
            );
        }
        let index = each.index.map(|name| name.symbol);
        let origin = Origin::Element { reverse: each.reverse, index, source: each.source.span };
        self.note_binding(each.element, if setup.is_read_only { Origin::Key } else { origin }, span);
        let first = each.index.map(|name| (name, key.unwrap_or(setup.index)));
        let named = first.into_iter().chain([(each.element, element)]).filter(|(name, _)| name.symbol != "_");
        let mut statements: Vec<_> =
            named.map(|(name, value)| Expr::declare(self.loop_variable(name, value.ty), value)).collect();
        let (body, _) = self.loop_body(body);
        let body_span = body.span;
        statements.push(body);
        let body =
            setup.filter.into_iter().fold(Expr::block(statements, body_span), |body, test| Expr::when(test, body));
        setup.steps.push(Expr::count_up(counter, count, each.reverse, body, span));
        if let Some(Expr { kind: ExprKind::Counted(counted), .. }) = setup.steps.last_mut() {
            counted.parallel = each.parallel;
        }
        Expr::block(setup.steps, span.to(body_span))
    }

    fn unrolled(&mut self, syntax: &ast::For) -> Expr {
        let span = syntax.header_span;
        let each = if let ForHeader::Each(each) = &syntax.header { Some(each) } else { None };
        let each = each.filter(|each| each.index.is_none() && !each.by_reference && !each.reverse && !each.parallel);
        let Some((each, range @ Range { step: None, .. })) =
            each.and_then(|each| Some((each, Range::of(&each.source)?)))
        else {
            return self
                .fail(Diagnostic::error(span, "`const for` counts over a plain range, as in `const for i in 0..4`"));
        };
        let (Some(start), Some(end)) = (self.constant_integer(range.start), self.constant_integer(range.end)) else {
            return Expr::error(span);
        };
        if end.saturating_sub(start) > UNROLL_LIMIT {
            return self.fail(Diagnostic::error(span, format!("`const for` makes at most {UNROLL_LIMIT} iterations")));
        }
        if start >= end + i128::from(range.inclusive) {
            syntax.body.any(&mut |part| self.note_skipped(part));
        }
        let outer_loops = std::mem::take(&mut self.frame_mut().loops);
        let iterations = (start..end + i128::from(range.inclusive)).map_while(|index| {
            self.may_go_on(span).then(|| {
                self.in_scope(|this| {
                    this.declare_constant(each.element, NamedValue::Exact(Exact::Integer(index)));
                    this.block(&syntax.body, Want::Nothing)
                })
            })
        });
        let iterations = iterations.collect();
        self.frame_mut().loops = outer_loops;
        Expr::block(iterations, span)
    }
}
