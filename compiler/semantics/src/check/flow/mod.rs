//! Blocks, statements and control flow.

mod assignment;
mod branches;
mod divergence;
mod failure;
mod global_writes;
mod loops;
mod snapshots;
mod traversals;

use co_syntax::ast::{self, StatementKind};
use co_syntax::focus;
use co_syntax::{Diagnostic, Span};

pub(super) use self::divergence::Claim;
pub(super) use self::failure::{Cover, WayOut};
pub(super) use self::global_writes::Overwrite;
use super::{Checker, Want};
use crate::tree::{Expr, ExprKind};
use crate::types::Type;

impl Checker<'_> {
    pub(super) fn block(&mut self, block: &ast::Block, want: Want) -> Expr {
        self.statements(block.statements.iter(), block.span, want)
    }

    pub(super) fn statements<'s>(
        &mut self,
        syntax: impl ExactSizeIterator<Item = &'s ast::Statement>,
        span: Span,
        want: Want,
    ) -> Expr {
        let count = syntax.len();
        let (mut statements, mut value, mut last_span) = (Vec::with_capacity(count), None, span);
        self.in_block(span, |this| {
            for (index, statement) in syntax.enumerate() {
                last_span = statement.span;
                match &statement.kind {
                    StatementKind::Expr(last) if index + 1 == count && want != Want::Nothing => {
                        value = Some(this.value(last, want))
                    }
                    _ => this.statement(statement, &mut statements),
                }
                this.note_statement(statement);
            }
        });
        if let Some(value) = value {
            let ty = value.ty;
            return ExprKind::Block { statements: statements.into(), value: Some(value.into()) }.typed(ty, span);
        }
        let block = Expr::block(statements, span);
        match want.required() {
            Some(ty) if block.ty == Type::UNIT && ty != Type::UNIT && ty != Type::ERROR => {
                let title = format!("expected {}, but this block ends without a value", self.quoted(ty));
                let error = Diagnostic::error(last_span, title).hint("end it with the value, or with a `return`");
                self.unless_divergent(block, ty, |this, _| this.fail(error))
            }
            _ => block,
        }
    }

    fn in_block<T>(&mut self, span: Span, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer_end = std::mem::replace(&mut self.scopes.block_end, span.end);
        let result = self.in_scope(check);
        self.scopes.block_end = outer_end;
        result
    }

    fn statement(&mut self, statement: &ast::Statement, out: &mut Vec<Expr>) {
        let span = statement.span;
        focus::set(span);
        let checked = match &statement.kind {
            StatementKind::Declare(declaration) => return self.declaration(declaration, span, out),
            StatementKind::Assign { targets, values } => return self.assignment(targets, values, span, out),
            StatementKind::AssignGlobals { names, values } => return self.global_assignment(names, values, span, out),
            StatementKind::Expr(expr) => self.value(expr, Want::Nothing),
            StatementKind::Update { target, operator, value } => self.update(target, *operator, value.as_deref(), span),
            StatementKind::For(syntax) => self.for_loop(syntax),
            StatementKind::Break => self.jump(ExprKind::Break, span),
            StatementKind::Continue => self.jump(ExprKind::Continue, span),
            StatementKind::Return(value) => self.return_statement(value.as_ref(), span),
            StatementKind::Arena { bytes, body } => {
                let bytes = self.integer(bytes);
                let (bytes, body) = (self.convert_scalar(bytes, Type::INT).into(), self.block(body, Want::Nothing));
                let ty = body.ty;
                ExprKind::Arena { bytes, body: body.into() }.typed(ty, span)
            }
        };
        out.push(checked);
    }

    fn jump(&mut self, kind: ExprKind, span: Span) -> Expr {
        match self.frame_mut().loops.last_mut() {
            Some(is_left) => *is_left |= matches!(kind, ExprKind::Break),
            None => self.report(Diagnostic::error(span, format!("`{}` is outside any loop", self.excerpt(span)))),
        }
        kind.typed(Type::NEVER, span)
    }

    fn return_statement(&mut self, value: Option<&ast::Expr>, span: Span) -> Expr {
        let result = self.frame().result;
        if !self.frame().may_return {
            self.report(Diagnostic::error(span, "`return` is outside any function"));
        }
        let value = match (value, result) {
            (Some(value), Some(Type::UNIT)) => {
                let value = self.value(value, Want::Anything);
                if ![Type::UNIT, Type::NEVER, Type::ERROR].contains(&value.ty) {
                    let error = Diagnostic::error(value.span, "this function returns nothing");
                    self.report(
                        error.hint(format!("declare its result, {}, after its parameters", self.quoted(value.ty))),
                    );
                }
                Some(value)
            }
            (Some(value), Some(result)) => Some(self.value(value, Want::Result(result))),
            (Some(value), None) => {
                self.note_inferred_result(value);
                let value = self.expr(value, Want::Anything);
                let result = self.infer_result(value.ty);
                Some(self.deliver(value, Want::Result(result)))
            }
            (None, _) => {
                let result = self.infer_result(Type::UNIT);
                if result != Type::UNIT && result != Type::ERROR {
                    self.report(Diagnostic::error(
                        span,
                        format!("`return` needs a value here: {}", self.quoted(result)),
                    ));
                }
                None
            }
        };
        let value = match self.frame().way_out {
            WayOut::Caller(_) => Some(self.success(value.unwrap_or(Expr::block(Vec::new(), span)))),
            WayOut::None | WayOut::Exit => value,
        };
        ExprKind::Return(value.map(Box::new)).typed(Type::NEVER, span)
    }
}
