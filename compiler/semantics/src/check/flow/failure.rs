//! `fails`, `fail`, `try` and `catch`.
//!
//! A function that can fail returns a sum, its *outcome*. No program sees that type: each call is settled at once, by
//! the `try` or `catch` that covers it, or else as a value and an optional error.

use co_syntax::ast::{self, BinaryOperator, ExprKind as Syntax, Name, UnaryOperator};
use co_syntax::{Diagnostic, Span};

use crate::check::scope::Usage;
use crate::check::values::Flexibility;
use crate::check::{Checker, Want};
use crate::constant::Constant;
use crate::tree::{Expr, ExprKind};
use crate::types::{Sum, Type, TypeKind};

const STANDARD_ERROR: i128 = 2;

/// Where an error goes that leaves a function.
#[derive(Clone, Copy, Default)]
pub(in crate::check) enum WayOut {
    #[default]
    None,
    /// To the caller, in an outcome of this type.
    Caller(Type),
    /// It is printed, and the exit status is 1.
    Exit,
}

/// A `try` or a `catch` whose operand is being checked.
pub(in crate::check) struct Cover {
    /// The links of the chain of calls, members and indices.
    links: Vec<Span>,
    catches: bool,
    /// The type of the first error.
    error: Option<Type>,
}

fn links(chain: &ast::Expr) -> Vec<Span> {
    let inward = std::iter::successors(Some(chain), |link| match &link.kind {
        Syntax::Call(call) => Some(&call.callee),
        Syntax::Member(base, _) | Syntax::Index { base, .. } | Syntax::Unwrap(base) | Syntax::Parenthesized(base) => {
            Some(base)
        }
        _ => None,
    });
    inward.map(|link| link.span).collect()
}

impl Checker<'_> {
    /// Checks a function's body with `check`, which gets the type of the result if nothing fails.
    pub(in crate::check) fn body_with_result(
        &mut self,
        result: Type,
        check: impl FnOnce(&mut Self, Type) -> Expr,
    ) -> Expr {
        let Some((value, _)) = self.types.outcome(result) else { return check(self, result) };
        (self.frame_mut().result, self.frame_mut().way_out) = (Some(value), WayOut::Caller(result));
        let body = check(self, value);
        self.success(body)
    }

    /// What the function returns for a value.
    pub(in crate::check) fn success(&mut self, value: Expr) -> Expr {
        let (WayOut::Caller(outcome), span) = (self.frame().way_out, value.span) else { return value };
        match value.kind {
            _ if value.ty == Type::NEVER || value.is_error() => value,
            // The locals are dropped after the result is whole, as on the other ways out.
            ExprKind::Block { statements, value: last } => {
                let end = Span { start: span.end, ..span };
                let last = self.success(last.map_or(Constant::Zeroed.typed(Type::UNIT, end), |last| *last));
                ExprKind::Block { statements, value: Some(last.into()) }.typed(outcome, span)
            }
            _ => self.variant(Sum::SUCCESS, vec![(0, value)], outcome, span),
        }
    }

    pub(in crate::check) fn fail_with(&mut self, syntax: &ast::Expr, span: Span) -> Expr {
        let WayOut::Caller(outcome) = self.frame().way_out else {
            let error = self.value(syntax, Want::Anything);
            let error = self.require_value(error);
            return self.leave_with(error, "fail", span);
        };
        let (_, wanted) = self.types.outcome(outcome).expect("the result is an outcome");
        let error = self.expr(syntax, if self.is_enum(wanted) { Want::Like(wanted) } else { Want::Exactly(wanted) });
        let error = match self.wrapped(error, wanted) {
            Ok(error) => error,
            Err(error) => self.coerce(*error, wanted),
        };
        self.leave_with(error, "fail", span)
    }

    /// The variants of `outer` that hold only an `error`.
    fn wrappers(&self, error: Type, outer: Type) -> Vec<usize> {
        let count = self.variant_names(outer).count();
        (0..count)
            .filter(|&position| matches!(self.variant_fields(outer, position)[..], [ref only] if only.ty == error))
            .collect()
    }

    /// Gives the error back if it neither is a `wanted` nor has a variant of its own there.
    fn wrapped(&mut self, error: Expr, wanted: Type) -> Result<Expr, Box<Expr>> {
        let span = error.span;
        match self.wrappers(error.ty, wanted)[..] {
            _ if error.is_error() || self.are_related(error.ty, wanted) => Ok(self.coerce(error, wanted)),
            [only] => {
                let error = self.consume(error);
                Ok(self.variant(only, vec![(0, error)], wanted, span))
            }
            _ => Err(error.into()),
        }
    }

    /// `taker` says who needs a `wanted`.
    fn passed_on(&mut self, error: Expr, wanted: Type, taker: &str) -> Expr {
        self.wrapped(error, wanted).unwrap_or_else(|error| {
            let [found, outer] = self.quoted_apart([error.ty, wanted]);
            let hint = match self.wrappers(error.ty, wanted).len() {
                0 if self.is_enum(wanted) => {
                    format!("give {outer} a variant that holds only a {found}, or use `catch`")
                }
                0 => "turn it into one in a `catch` of its own, or declare an enum with a variant for each".into(),
                _ => format!("several variants of {outer} hold a {found}: choose one in a `catch`"),
            };
            self.fail(
                Diagnostic::error(error.span, format!("this fails with {found}, and {taker} with {outer}")).hint(hint),
            )
        })
    }

    fn leave_with(&mut self, error: Expr, word: &str, span: Span) -> Expr {
        let leave = |value: Option<Expr>| ExprKind::Return(value.map(Box::new)).typed(Type::NEVER, span);
        match self.frame().way_out {
            _ if error.is_error() => Expr::block(vec![error, leave(None)], span),
            _ if !self.frame().may_return => {
                self.fail(Diagnostic::error(span, format!("`{word}` is outside any function")))
            }
            WayOut::Caller(outcome) => {
                let (_, wanted) = self.types.outcome(outcome).expect("the result is an outcome");
                let error = self.passed_on(error, wanted, "the function");
                leave(Some(self.variant(Sum::FAILURE, vec![(0, error)], outcome, span)))
            }
            WayOut::Exit => {
                let error = self.through(error);
                let mut steps = vec![self.print(vec![Expr::text("error:", span), error], STANDARD_ERROR, true, span)];
                let status = Expr::int(1, span);
                if self.frame().result == Some(Type::INT) {
                    steps.push(leave(Some(status)));
                } else {
                    let place = self.exit_status(span).into();
                    steps.extend([ExprKind::Assign { place, value: status.into() }.statement(span), leave(None)]);
                }
                Expr::block(steps, span)
            }
            WayOut::None => {
                let name = self.types.name(error.ty);
                let or_catch = if word == "try" { ", or handle the error here with `catch`" } else { "" };
                let error = Diagnostic::error(span, format!("`{word}` needs a function that is declared with `fails`"));
                self.report(
                    error.hint(format!("write `fails {name}` at the end of the function's signature{or_catch}")),
                );
                leave(None)
            }
        }
    }

    /// Checks a chain, and gives the type of its error.
    fn covered(&mut self, chain: &ast::Expr, catches: bool, check: impl FnOnce(&mut Self) -> Expr) -> (Expr, Type) {
        self.frame_mut().covers.push(Cover { links: links(chain), catches, error: None });
        let value = check(self);
        let error = self.frame_mut().covers.pop().expect("pushed above").error;
        if error.is_none() && !value.is_error() {
            let word = if catches { "catch" } else { "try" };
            let error = Diagnostic::error(chain.span, format!("`{word}` needs a call of a function that can fail"));
            self.report(error.label("nothing in this chain is declared with `fails`").hint(
                match self.types.payload(value.ty) {
                    Some(_) => "for an optional, write `?? fail error`".into(),
                    None => format!("remove the `{word}`; a call among the arguments needs one of its own"),
                },
            ));
        }
        (value, error.unwrap_or(Type::ERROR))
    }

    pub(in crate::check) fn try_chain(&mut self, chain: &ast::Expr, want: Want, span: Span) -> Expr {
        let (value, _) = self.covered(chain, false, |this| this.expr(chain, want));
        if want == Want::Nothing { value } else { value.at(span) }
    }

    pub(in crate::check) fn catch(&mut self, catch: &ast::Catch, want: Want, span: Span) -> Expr {
        let (mut error, mut variable) = (Type::ERROR, None);
        let (parts, ty) = self.check_alike(
            2,
            want,
            |this, index| if index == 0 { Flexibility::Rigid } else { this.block_flexibility(&catch.handler) },
            |this, index, want| {
                if index == 0 {
                    let value;
                    (value, error) = this.covered(&catch.call, true, |this| this.value(&catch.call, want));
                    return value;
                }
                this.in_scope(|this| {
                    variable = Some(this.declare_variable(catch.error, error, Usage::default()));
                    this.block(&catch.handler, want)
                })
            },
        );
        let [body, handler] = <[Expr; 2]>::try_from(parts).expect("two were checked").map(Box::new);
        ExprKind::Attempt { body, error: variable, handler }.typed(ty, span)
    }

    /// Makes a value of an outcome, which the expression at `span` yields.
    pub(in crate::check) fn settle(&mut self, outcome: Expr, span: Span) -> Expr {
        let Some(catches) = self.frame().covers.last().filter(|it| it.links.contains(&span)).map(|it| it.catches)
        else {
            return self.unhandled(outcome);
        };
        let mut steps = Vec::new();
        let (has_failed, value, error) = self.open_outcome(outcome, &mut steps);
        let first = *self.frame_mut().covers.last_mut().expect("found above").error.get_or_insert(error.ty);
        let exit = match catches {
            true => {
                ExprKind::Throw(Some(self.passed_on(error, first, "an earlier call").into())).typed(Type::NEVER, span)
            }
            false => self.leave_with(error, "try", span),
        };
        steps.push(Expr::when(has_failed, exit));
        if value.ty == Type::UNIT { Expr::block(steps, span) } else { Expr::sequence(steps, value) }
    }

    /// Whether it has failed, and its value and its error, each of which uses it up.
    fn open_outcome(&mut self, outcome: Expr, steps: &mut Vec<Expr>) -> (Expr, Expr, Expr) {
        let (value, error) = self.types.outcome(outcome.ty).expect("it is an outcome");
        let held = self.bind(outcome, steps);
        let whole = if self.types.needs_drop(held.ty) { held.clone().into_temporary() } else { held.clone() };
        let part = |payload, ty| whole.clone().payload(payload, ty).into_temporary();
        (held.has_variant(Sum::FAILURE), part(Sum::SUCCESS, value), part(Sum::FAILURE, error))
    }

    /// The result of a call that has neither `try` nor `catch`: `(T, ?E)`, or `?E` without a value.
    pub(in crate::check) fn unhandled_type(&mut self, result: Type) -> Type {
        let Some((value, error)) = self.types.outcome(result) else { return result };
        let error = self.compound_type(error, TypeKind::optional);
        if value == Type::UNIT { error } else { self.tuple_type(vec![value, error]) }
    }

    pub(in crate::check) fn unhandled(&mut self, outcome: Expr) -> Expr {
        let (ty, span, mut steps) = (self.unhandled_type(outcome.ty), outcome.span, Vec::new());
        let (has_failed, value, error) = self.open_outcome(outcome, &mut steps);
        let optional = self.compound_type(error.ty, TypeKind::optional);
        let (mut failure, mut success) = (self.present(error, optional), self.nil_of(optional, span));
        if value.ty != Type::UNIT {
            let Ok(zero) = self.try_zero(value.ty, span) else {
                let title = format!("this call can fail, and {} has no zero value to give then", self.quoted(value.ty));
                return self.fail(
                    Diagnostic::error(span, title).hint("write `try` before it, or `catch error` and a block after it"),
                );
            };
            failure = self.aggregate(vec![(1, failure), (0, zero)], ty, span);
            success = self.aggregate(vec![(0, value), (1, success)], ty, span);
        }
        let pair = Expr::sequence(steps, Expr::choose(has_failed, failure, success, ty));
        self.call_prelude("unhandled", vec![pair], span)
    }

    /// `fail (a, b)`, `fail -1` and `try (x)` read as uses of a name. They are not, if there is no such name.
    #[inline]
    pub(in crate::check) fn as_try_or_fail(&mut self, syntax: &ast::Expr) -> Option<ast::Expr> {
        let word = match &syntax.kind {
            Syntax::Call(call) => &call.callee,
            Syntax::Binary { left, .. } | Syntax::Index { base: left, .. } => left,
            _ => return None,
        };
        let Syntax::Name(symbol) = word.kind else { return None };
        let is_word = (symbol == "fail" || symbol == "try") && self.lookup(Name { symbol, span: word.span }).is_none();
        let span = Span { start: word.span.end, ..syntax.span };
        let kind = match &syntax.kind {
            _ if !is_word => return None,
            Syntax::Call(call) if call.arguments.iter().all(|it| it.name.is_none() && !it.spread) => {
                match &call.arguments[..] {
                    [only] => Syntax::Parenthesized(only.value.clone().into()),
                    all => Syntax::Tuple(all.iter().map(|it| it.value.clone()).collect()),
                }
            }
            Syntax::Binary { operator: BinaryOperator::Subtract, right, .. } => {
                Syntax::Unary(UnaryOperator::Negate, right.clone())
            }
            Syntax::Binary { operator: BinaryOperator::Multiply, right, .. } => {
                Syntax::Unary(UnaryOperator::Dereference, right.clone())
            }
            Syntax::Binary { operator: BinaryOperator::BitAnd, right, .. } => {
                Syntax::Unary(UnaryOperator::Borrow, right.clone())
            }
            Syntax::Index { subscripts, .. } => {
                let element = |subscript: &ast::Subscript| match subscript {
                    ast::Subscript::At(at) if !at.from_end => {
                        Some(ast::ArrayElement { value: at.offset.clone(), clauses: Vec::new() })
                    }
                    _ => None,
                };
                Syntax::Array(subscripts.iter().map(element).collect::<Option<_>>()?)
            }
            _ => return None,
        };
        let operand = ast::Expr { kind, span }.into();
        Some(ast::Expr {
            kind: if symbol == "try" { Syntax::Try(operand) } else { Syntax::Fail(operand) },
            span: syntax.span,
        })
    }
}
