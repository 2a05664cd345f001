//! Conditions, `if`, `switch`, `catch`, `return`, and loops that do not count.

use co_semantics::tree::{Expr, ExprKind, VariableId};
use co_syntax::Span;

use super::builder::Builder;
use super::scopes::{Exit, Handler, Survivors};
use crate::types::Type;
use crate::{BlockId, Constant, Loop, Operand, Place, Rvalue, TerminatorKind, UnaryOp};

impl Builder<'_, '_> {
    /// Ends the current block. `&&`, `||` and `!` become edges, so that each comparison guards what it leads to.
    fn branch(&mut self, condition: &Expr, then: BlockId, otherwise: BlockId) {
        match &condition.kind {
            ExprKind::Constant(Constant::Bool(holds)) => {
                self.jump(if *holds { then } else { otherwise }, condition.span);
            }
            ExprKind::Matched(test) => self.branch(test, then, otherwise),
            ExprKind::Unary(UnaryOp::Not, inner) => self.branch(inner, otherwise, then),
            ExprKind::And(left, right) => {
                let middle = self.new_block("and");
                self.branch(left, middle, otherwise);
                self.enter(middle);
                self.branch(right, then, otherwise);
            }
            ExprKind::Or(left, right) => {
                let middle = self.new_block("or");
                self.branch(left, then, middle);
                self.enter(middle);
                self.branch(right, then, otherwise);
            }
            ExprKind::Sequence { steps, value } => {
                self.steps(steps);
                self.branch(value, then, otherwise);
            }
            _ => {
                let operand = self.operand(condition);
                self.terminate(TerminatorKind::Branch { condition: operand, then, otherwise }, condition.span);
            }
        }
    }

    /// Goes on in a new block if the condition holds. Returns the block in which it has turned out false and its
    /// temporaries are gone. They stay in the innermost scope only for a body that may use what has matched.
    fn test(&mut self, condition: &Expr, then: &'static str, otherwise: &'static str) -> BlockId {
        let (then, otherwise) = (self.new_block(then), self.new_block(otherwise));
        let binds = matches!(condition.kind, ExprKind::Matched(_));
        if !binds {
            self.open_scope(condition.span);
        }
        self.branch(condition, then, otherwise);
        self.leave_scope_in(otherwise, condition.span);
        self.enter(then);
        if !binds {
            self.close_scope(Survivors::None);
        }
        otherwise
    }

    pub fn truth_value(&mut self, condition: &Expr, destination: &Place) {
        let (then, otherwise, after) = (self.new_block("true"), self.new_block("false"), self.new_block("logic.end"));
        self.branch(condition, then, otherwise);
        for (block, holds) in [(then, true), (otherwise, false)] {
            self.enter(block);
            let value = Operand::Constant(Constant::Bool(holds), Type::BOOL);
            self.assign(destination.clone(), Rvalue::Use(value), condition.span);
            self.jump(after, condition.span);
        }
        self.enter(after);
    }

    pub fn if_chain(
        &mut self,
        arms: &[(Expr, Expr)],
        otherwise: Option<&Expr>,
        destination: Option<&Place>,
        whole: &Expr,
    ) {
        let after = self.new_block("if.end");
        for (condition, body) in arms {
            self.open_scope(body.span);
            let next = self.test(condition, "if.then", "if.else");
            self.evaluate(body, destination);
            self.close_scope(self.survivors(whole, destination));
            self.jump(after, body.span);
            self.enter(next);
        }
        if let Some(otherwise) = otherwise {
            self.evaluate(otherwise, destination);
        }
        self.fall_into(after, whole.span);
    }

    pub fn switch(
        &mut self,
        subject: &Expr,
        cases: &[(Vec<i128>, Expr)],
        otherwise: &Expr,
        destination: Option<&Place>,
        span: Span,
    ) {
        let operand = self.operand(subject);
        let blocks: Vec<BlockId> = cases.iter().map(|_| self.new_block("switch.case")).collect();
        let (default, after) = (self.new_block("switch.default"), self.new_block("switch.end"));
        let targets =
            cases.iter().zip(&blocks).flat_map(|((values, _), &block)| values.iter().map(move |&value| (value, block)));
        self.terminate(TerminatorKind::Switch { subject: operand, cases: targets.collect(), otherwise: default }, span);
        for (body, block) in cases.iter().map(|(_, body)| body).zip(blocks).chain([(otherwise, default)]) {
            self.enter(block);
            self.evaluate(body, destination);
            self.jump(after, body.span);
        }
        self.enter(after);
    }

    pub fn with_handler(
        &mut self,
        body: &Expr,
        error: Option<VariableId>,
        handler: &Expr,
        destination: Option<&Place>,
        whole: &Expr,
    ) {
        let (block, after) = (self.new_block("catch"), self.new_block("catch.end"));
        let error = error.map(|error| self.variable_local(error));
        self.handlers.push(Handler { depth: self.scopes.len(), block, error });
        self.evaluate(body, destination);
        self.handlers.pop();
        self.jump(after, body.span);
        self.enter(block);
        self.open_scope(handler.span);
        error.into_iter().for_each(|error| self.own(error));
        self.evaluate(handler, destination);
        self.close_scope(self.survivors(whole, destination));
        self.fall_into(after, whole.span);
    }

    pub fn throw(&mut self, value: Option<&Expr>, span: Span) {
        if let Some((value, error)) = value.zip(self.handlers.last().and_then(|handler| handler.error)) {
            self.begin_storage(error);
            self.evaluate_into(value, error);
        }
        self.exit(Exit::Throw, span);
    }

    /// Goes on in a new block that back edges may lead to.
    pub fn begin_loop(&mut self, label: &'static str, header: Loop) -> BlockId {
        let head = self.new_block(label);
        self.fall_into(head, header.span);
        self.function.blocks[head].heads_loop = Some(header);
        head
    }

    pub fn general_loop(&mut self, condition: Option<&Expr>, body: &Expr, step: Option<&Expr>, span: Span) {
        let (latch, after) = (self.new_block("for.step"), self.new_block("for.end"));
        let head = self.begin_loop("for.head", Loop::new(span));
        self.inside_loop(after, latch, |this| {
            this.open_scope(body.span);
            if let Some(condition) = condition {
                let done = this.test(condition, "for.body", "for.done");
                this.within(done, |this| this.jump(after, span));
            }
            this.evaluate(body, None);
            this.close_scope(Survivors::None);
            this.fall_into(latch, span);
            if let Some(step) = step {
                this.statement(step);
            }
            this.jump(head, span);
        });
        self.enter(after);
    }

    pub fn return_value(&mut self, value: Option<&Expr>, span: Span) {
        if let Some(value) = value {
            self.evaluate(value, self.result_place().as_ref());
        }
        self.written_exit(Exit::Return, span);
    }
}
