//! `if` and `switch`.

use co_syntax::ast::{self, Condition, ExprKind as Syntax, Name};
use co_syntax::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use crate::check::noting::known_outcome;
use crate::check::scope::Usage;
use crate::check::values::{Holder, Opened};
use crate::check::{Checker, Want};
use crate::notes::Origin;
use crate::operators::Comparison;
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// One of the things after `case`.
enum Pattern {
    Value(Expr),
    Range { start: Expr, end: Expr, inclusive: bool },
}

impl Pattern {
    fn constant(&self) -> Option<(i128, Span)> {
        let Pattern::Value(value) = self else { return None };
        Some((value.as_integer().or(value.as_bool().map(i128::from))?, value.span))
    }
}

impl Checker<'_> {
    /// Checks a condition, and with `body` the code that sees what the condition binds.
    pub(in crate::check) fn guarded(
        &mut self,
        condition: &Condition,
        is_loop: bool,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> (Expr, Expr) {
        let (name, by_reference, syntax) = match condition {
            Condition::Test(test) => return (self.value(test, Want::Exactly(Type::BOOL)), body(self)),
            Condition::Let { name, by_reference, optional } => (*name, *by_reference, optional),
        };
        let optional = match by_reference && self.names_constant(syntax) {
            true => self.reject_change_of_constant(syntax.span),
            false => self.operand(syntax, None),
        };
        let is_temporary = self.holder(&optional) == Holder::Temporary;
        let Opened { is_present, payload } = match by_reference {
            true => self.open_optional_in_place(optional),
            false => self.open_optional(optional, is_temporary, "let"),
        };
        let origin = if is_temporary { Origin::Temporary } else { Origin::Payload { source: syntax.span, is_loop } };
        self.note_binding(name, origin, syntax.span);
        self.in_scope(|this| {
            let variable = this.declare_variable(name, payload.ty, Usage::default());
            let body = body(this);
            let (ty, span) = (body.ty, body.span);
            let statements = vec![Expr::declare(variable, payload)];
            (is_present, ExprKind::Block { statements: statements.into(), value: Some(body.into()) }.typed(ty, span))
        })
    }

    pub(in crate::check) fn if_chain(&mut self, chain: &ast::If, want: Want, span: Span) -> Expr {
        if chain.constant {
            return self.chosen_arm(chain, want, span);
        }
        let missing = want.required().filter(|&ty| chain.otherwise.is_none() && ty != Type::UNIT && ty != Type::ERROR);
        let want = if chain.otherwise.is_some() { want } else { Want::Nothing };
        let blocks: Vec<_> = chain.arms.iter().map(|(_, block)| block).chain(&chain.otherwise).collect();
        let mut tests = vec![Expr::error(span); chain.arms.len()];
        let (mut bodies, ty) = self.check_alike(
            blocks.len(),
            want,
            |this, index| this.block_flexibility(blocks[index]),
            |this, index, want| {
                let Some((condition, block)) = chain.arms.get(index) else { return this.block(blocks[index], want) };
                let (test, body) = this.guarded(condition, false, |this| this.block(block, want));
                tests[index] = test;
                body
            },
        );
        self.note_skipped_arms(chain, &tests.iter().map(known_outcome).collect::<Vec<_>>(), &bodies, span);
        if let Some(ty) = missing {
            let error = Diagnostic::error(
                Span { end: span.start + 2, ..span },
                format!("expected {}, but this `if` has no `else`", self.quoted(ty)),
            );
            return self.fail(error.hint("add an `else` with the value for the other case"));
        }
        let otherwise = chain.otherwise.as_ref().and_then(|_| bodies.pop()).map(Box::new);
        let ty = if otherwise.is_some() { ty } else { Type::UNIT };
        ExprKind::If { arms: tests.into_iter().zip(bodies).collect(), otherwise }.typed(ty, span)
    }

    fn chosen_arm(&mut self, chain: &ast::If, want: Want, span: Span) -> Expr {
        // An editor asks about the arms that are not chosen too.
        let is_asked = self.is_asked_within(span);
        let (mut tests, mut chosen) = (Vec::new(), chain.otherwise.as_ref());
        for (condition, block) in &chain.arms {
            let (test, _) = self.guarded(condition, false, |_| Expr::error(span));
            tests.push(test.as_bool());
            match if is_asked { Some(self.is_asked_within(block.span)) } else { test.as_bool() } {
                Some(true) => {
                    chosen = Some(block);
                    break;
                }
                Some(false) => {}
                None => {
                    return self.reject(&test, |_| "`const if` needs a condition that is known at compile time".into());
                }
            }
        }
        let body = chosen.map_or(Expr::block(Vec::new(), span), |block| self.block(block, want));
        self.note_skipped_arms(chain, &tests, std::slice::from_ref(&body), span);
        body
    }

    pub(in crate::check) fn switch(&mut self, switch: &ast::Switch, want: Want, span: Span) -> Expr {
        let subject = self.operand(&switch.subject, None);
        let subject = self.require_value(subject);
        let patterns: Vec<Vec<_>> = switch
            .cases
            .iter()
            .map(|(case, _)| case.iter().map(|pattern| self.pattern(pattern, subject.ty)).collect())
            .collect();
        let is_complete = self.check_coverage(&subject, &patterns, switch.default.is_some());
        if let Some(ty) = want.hint().filter(|&ty| !is_complete && ty != Type::UNIT) {
            let title = format!("expected {}, but this `switch` has no `default`", self.quoted(ty));
            self.report(
                Diagnostic::error(subject.span, title).hint("add a `default` with the value for the other cases"),
            );
        }
        let want = if is_complete || want.hint().is_some() { want } else { Want::Nothing };
        let blocks: Vec<_> = switch.cases.iter().map(|(_, block)| block).chain(&switch.default).collect();
        let (mut bodies, ty) = self.check_alike(
            blocks.len(),
            want,
            |this, index| this.block_flexibility(blocks[index]),
            |this, index, want| this.block(blocks[index], want),
        );
        // A complete switch needs no test for its last arm.
        let otherwise = is_complete.then(|| bodies.pop()).flatten().unwrap_or(Expr::block(Vec::new(), span)).into();
        let ty = if is_complete || ty != Type::NEVER { ty } else { Type::UNIT };
        let is_table = matches!(self.types.kind(subject.ty), TypeKind::Int(_) | TypeKind::Enum(_))
            && patterns.iter().flatten().all(|pattern| pattern.constant().is_some());
        if is_table {
            let values = patterns.iter().map(|case| case.iter().filter_map(|one| Some(one.constant()?.0)).collect());
            let subject = self.number_value(subject).into();
            return ExprKind::Switch { subject, cases: values.zip(bodies).collect(), otherwise }.typed(ty, span);
        }
        let mut steps = Vec::new();
        let subject = self.pin(subject, &mut steps);
        let arms: Vec<_> =
            patterns.into_iter().zip(bodies).map(|(case, body)| (self.matches_any(&subject, case), body)).collect();
        let chain = if arms.is_empty() {
            *otherwise
        } else {
            ExprKind::If { arms: arms.into(), otherwise: Some(otherwise) }.typed(ty, span)
        };
        Expr::sequence(steps, chain)
    }

    fn pattern(&mut self, syntax: &ast::Expr, ty: Type) -> Pattern {
        if let Syntax::Range { start, end, inclusive } = &syntax.kind {
            return Pattern::Range {
                start: self.case_value(start, ty),
                end: self.case_value(end, ty),
                inclusive: *inclusive,
            };
        }
        Pattern::Value(self.case_value(syntax, ty))
    }

    fn case_value(&mut self, syntax: &ast::Expr, ty: Type) -> Expr {
        self.note_case(syntax, ty);
        match (&syntax.kind, self.types.kind(ty)) {
            (&Syntax::Name(symbol), TypeKind::Enum(names))
                if names.contains(&symbol) && self.scopes.get(symbol).is_none() =>
            {
                self.enum_member(ty, Name { symbol, span: syntax.span }, syntax.span)
            }
            _ if self.types.is_scalar(ty) && !self.types.needs_drop(ty) => self.value(syntax, Want::Exactly(ty)),
            _ => {
                let hint = self.elements_hint(ty).unwrap_or(ty);
                self.operand(syntax, Some(hint))
            }
        }
    }

    /// Reports cases that are repeated or missing, and says whether some arm always runs.
    fn check_coverage(&mut self, subject: &Expr, patterns: &[Vec<Pattern>], has_default: bool) -> bool {
        let mut covered = FxHashMap::default();
        for (value, span) in patterns.iter().flatten().filter_map(Pattern::constant) {
            if let Some(earlier) = covered.insert(value, span) {
                self.report(Diagnostic::error(span, "this case is listed twice").related(earlier, "first listed here"));
            }
        }
        let has_error =
            patterns.iter().flatten().any(|pattern| matches!(pattern, Pattern::Value(value) if value.is_error()));
        match self.types.kind(subject.ty) {
            _ if has_default || has_error || subject.is_error() => true,
            TypeKind::Bool => covered.len() == 2,
            TypeKind::Enum(names) => {
                let missing = (0..).zip(names.iter()).filter(|(position, _)| !covered.contains_key(position));
                let missing: Vec<_> =
                    missing.map(|(_, name)| format!("`{}.{name}`", self.types.name(subject.ty))).collect();
                if !missing.is_empty() {
                    let error = Diagnostic::error(
                        subject.span,
                        format!("this `switch` is not complete: it is missing {}", missing.join(", ")),
                    );
                    self.report(error.hint("add a `case` for each, or a `default`"));
                }
                true
            }
            _ => false,
        }
    }

    fn matches_any(&mut self, subject: &Expr, patterns: Vec<Pattern>) -> Expr {
        let mut compare = |comparison, value: Expr| self.compare_values(comparison, value.span, subject.clone(), value);
        let tests = patterns.into_iter().map(|pattern| match pattern {
            Pattern::Value(value) => compare(Comparison::Equal, value),
            Pattern::Range { start, end, inclusive } => {
                let above = compare(Comparison::GreaterOrEqual, start);
                let below = compare(if inclusive { Comparison::LessOrEqual } else { Comparison::Less }, end);
                above.wrap(|above| ExprKind::And(above, below.into()), Type::BOOL)
            }
        });
        let either = |first: Expr, second: Expr| first.wrap(|first| ExprKind::Or(first, second.into()), Type::BOOL);
        tests.reduce(either).unwrap_or(Expr::bool(false, subject.span))
    }
}
