//! Calls, members, subscripts, `!` and `catch`.

use super::expressions::Precedence;
use super::types::OPEN_ANGLE;
use super::{Parsed, Parser, Role};
use crate::ast::{
    Argument, BinaryOperator, Call, Catch, Expr, ExprKind, Name, Position, RangeEnd, Subscript, TypeExpr, TypeExprKind,
};
use crate::lexer::{Bracket, Token, TokenKind};

/// Which argument of a call is a type, if the callee is a built-in that takes one.
fn type_argument_position(callee: &Expr) -> Option<usize> {
    let ExprKind::Name(name) = callee.kind else { return None };
    match name.as_str() {
        "alloc" | "zeros" | "sizeof" => Some(0),
        "calloc" => Some(1),
        _ => None,
    }
}

/// The package and the name, if an expression could name a type.
fn type_name(expr: &Expr) -> Option<(Option<Name>, Name)> {
    let bare = |expr: &Expr| {
        if let ExprKind::Name(symbol) = expr.kind { Some(Name { symbol, span: expr.span }) } else { None }
    };
    match &expr.kind {
        ExprKind::Member(package, name) => Some((Some(bare(package)?), *name)),
        _ => Some((None, bare(expr)?)),
    }
}

impl Parser<'_> {
    pub(super) fn postfix(&mut self, first: Token, mut base: Expr) -> Parsed<Expr> {
        loop {
            let start = base.span;
            let continues_chain = self.at(TokenKind::Dot) && self.token().indent > self.layout.statement_indent;
            let kind = match if continues_chain { TokenKind::Dot } else { self.following() } {
                TokenKind::Dot => self.member(base)?,
                TokenKind::Bang => {
                    self.note(Role::Postfix);
                    self.advance();
                    ExprKind::Unwrap(Box::new(base))
                }
                TokenKind::Open(Bracket::Square) => self.index(base)?,
                TokenKind::Open(Bracket::Round) => self.call(base, Vec::new())?,
                OPEN_ANGLE => match (self.postfix_type_arguments(&base), type_name(&base)) {
                    (Some(arguments), Some((package, name))) if self.at(TokenKind::Dot) => {
                        let kind = TypeExprKind::Named { package, name, arguments };
                        ExprKind::Type(TypeExpr { kind, span: self.span_from(first) }.into())
                    }
                    (Some(type_arguments), _) => self.call(base, type_arguments)?,
                    (None, _) => return Ok(base),
                },
                TokenKind::Name if self.at_word("catch") => return self.catch(first, base),
                _ => return Ok(base),
            };
            base = Expr { kind, span: start.to(self.span_of(self.previous())) };
            self.sink()?;
        }
    }

    fn member(&mut self, base: Expr) -> Parsed<ExprKind> {
        self.advance();
        if self.at(TokenKind::Integer) {
            let hint = format!("write `[{}]`", self.text_of(self.token()));
            return self.fail("a tuple's elements are reached by index", hint);
        }
        if self.token().starts_line && self.token().indent <= self.layout.statement_indent {
            return Err(self.expected("a name after `.`"));
        }
        Ok(ExprKind::Member(Box::new(base), self.name("a name after `.`")?))
    }

    fn catch(&mut self, first: Token, call: Expr) -> Parsed<Expr> {
        self.advance();
        if self.ahead_on_line(0) != TokenKind::Name {
            return Err(self
                .expected("a name for the error")
                .hint("write `catch error`, or `catch _` to ignore it")
                .into());
        }
        let error = self.name("a name for the error")?;
        self.sink()?;
        let catch = Catch { call, error, handler: self.block(first)? };
        Ok(Expr { kind: ExprKind::Catch(catch.into()), span: self.span_from(first) })
    }

    /// `<` opens type arguments when it touches a name and its `>` is followed by `(` or `.`.
    fn postfix_type_arguments(&mut self, base: &Expr) -> Option<Vec<TypeExpr>> {
        if self.previous().kind != TokenKind::Name || !self.touches_previous() {
            return None;
        }
        self.attempt(|parser| {
            parser.type_arguments().ok().filter(|_| match parser.following() {
                TokenKind::Dot => type_name(base).is_some(),
                next => next == TokenKind::Open(Bracket::Round),
            })
        })
    }

    fn call(&mut self, callee: Expr, type_arguments: Vec<TypeExpr>) -> Parsed<ExprKind> {
        let (type_position, mut position) = (type_argument_position(&callee), 0);
        self.note(Role::Postfix);
        let arguments = self.round_list(|parser| {
            let mut name = None;
            if parser.ahead(1).kind == TokenKind::Assign {
                name = Some(parser.name("an argument's name")?);
                parser.advance();
            }
            let value = parser.expression_or_type(type_position == Some(position))?;
            position += 1;
            Ok(Argument { name, value, spread: parser.eat(TokenKind::Ellipsis) })
        })?;
        Ok(ExprKind::Call(Box::new(Call { callee, type_arguments, arguments })))
    }

    fn index(&mut self, base: Expr) -> Parsed<ExprKind> {
        self.note(Role::Postfix);
        self.enclosed(Bracket::Square, |parser, _| {
            let subscripts = parser.separated(Self::subscript)?;
            let unchecked = parser.eat(TokenKind::Semicolon);
            if unchecked && !parser.eat_word("unchecked") {
                return Err(parser.expected("`unchecked`"));
            }
            Ok(ExprKind::Index { base: Box::new(base), subscripts: subscripts.into(), unchecked })
        })
    }

    fn range_separator(&self) -> Option<RangeEnd> {
        match self.kind() {
            TokenKind::Colon | TokenKind::Range => Some(RangeEnd::Exclusive),
            TokenKind::RangeInclusive => Some(RangeEnd::Inclusive),
            TokenKind::PlusColon => Some(RangeEnd::Count),
            _ => None,
        }
    }

    fn subscript(&mut self) -> Parsed<Subscript> {
        if let Some(kind) = self.range_separator() {
            return self.range_subscript(None, kind);
        }
        let start = self.subscript_position()?;
        match self.range_separator() {
            Some(kind) => self.range_subscript(Some(start), kind),
            None => Ok(Subscript::At(start)),
        }
    }

    fn range_subscript(&mut self, start: Option<Position>, kind: RangeEnd) -> Parsed<Subscript> {
        self.advance();
        let ends_here = matches!(self.kind(), TokenKind::Close(_) | TokenKind::Comma | TokenKind::Semicolon);
        let is_open = (ends_here || self.at(TokenKind::Colon)) && kind == RangeEnd::Exclusive;
        let end = if is_open { None } else { Some(self.subscript_position()?) };
        if self.at(TokenKind::Colon) {
            return self.fail("a slice has no step", "write `a[i:j].by(step)`");
        }
        Ok(Subscript::Range { start: start.map(Box::new), end: end.map(Box::new), kind })
    }

    fn subscript_position(&mut self) -> Parsed<Position> {
        let from_end = self.eat(TokenKind::Operator(BinaryOperator::BitXor));
        Ok(Position { offset: self.binary(Precedence::Or)?, from_end })
    }
}
