//! `if`.

use co_syntax::ast::{self, Condition};
use co_syntax::{Diagnostic, Span};

use crate::check::noting::known_outcome;
use crate::check::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::Type;

impl Checker<'_> {
    /// Checks a condition, and with `body` the code that sees what the condition binds.
    pub(in crate::check) fn guarded(
        &mut self,
        condition: &Condition,
        is_loop: bool,
        body: impl FnOnce(&mut Self) -> Expr,
    ) -> (Expr, Expr) {
        match condition {
            Condition::Test(test) => (self.value(test, Want::Exactly(Type::BOOL)), body(self)),
            Condition::Let(syntax) => self.let_condition(syntax, is_loop, body),
        }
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
}
