//! Operators and operands.

use super::types::CLOSE_ANGLE;
use super::{Parsed, Parser, Role, push_snugly};
use crate::ast::{ArrayElement, BinaryOperator, Clause, Expr, ExprKind, Format, TextPiece, UnaryOperator};
use crate::lexer::{Bracket, Keyword, Token, TokenKind};
use crate::{Packed, Span, Symbol, literal};

/// How tightly an operator binds, loosest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Precedence {
    Range,
    Or,
    And,
    Comparison,
    Fallback,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Sum,
    Product,
    Prefix,
}

/// An operator's own precedence, and the loosest that its right operand may have.
fn binding(operator: BinaryOperator) -> (Precedence, Precedence) {
    use BinaryOperator as Binary;
    match operator {
        Binary::Multiply | Binary::Divide | Binary::Remainder => (Precedence::Product, Precedence::Prefix),
        Binary::Add | Binary::Subtract | Binary::Concatenate => (Precedence::Sum, Precedence::Product),
        Binary::ShiftLeft | Binary::ShiftRight => (Precedence::Shift, Precedence::Sum),
        Binary::BitAnd => (Precedence::BitAnd, Precedence::Shift),
        Binary::BitXor => (Precedence::BitXor, Precedence::BitAnd),
        Binary::BitOr => (Precedence::BitOr, Precedence::BitXor),
        // Groups to the right, so that in `a ?? b ?? 0` both `a` and `b` are optionals.
        Binary::Fallback => (Precedence::Fallback, Precedence::Fallback),
        Binary::Equal
        | Binary::NotEqual
        | Binary::Less
        | Binary::LessOrEqual
        | Binary::Greater
        | Binary::GreaterOrEqual => (Precedence::Comparison, Precedence::Fallback),
        Binary::And => (Precedence::And, Precedence::Comparison),
        Binary::Or => (Precedence::Or, Precedence::And),
    }
}

fn prefix_operator(kind: TokenKind) -> Option<UnaryOperator> {
    match kind {
        TokenKind::Operator(BinaryOperator::Subtract) => Some(UnaryOperator::Negate),
        TokenKind::Operator(BinaryOperator::BitAnd) => Some(UnaryOperator::Borrow),
        TokenKind::Operator(BinaryOperator::Multiply) => Some(UnaryOperator::Dereference),
        TokenKind::Bang => Some(UnaryOperator::Not),
        TokenKind::Tilde => Some(UnaryOperator::Complement),
        _ => None,
    }
}

fn starts_expression(kind: TokenKind) -> bool {
    use Keyword::{Const, False, Fun, If, Nil, Switch, True, Unsafe};
    use TokenKind::{At, Character, Float, Integer, Name, Open, Text, TextStart};
    matches!(kind, Name | Integer | Float | Character | Text | TextStart | Open(_) | At)
        || matches!(kind, TokenKind::Keyword(Const | False | Fun | If | Nil | Switch | True | Unsafe))
        || prefix_operator(kind).is_some()
}

impl Parser<'_> {
    pub(super) fn at_expression(&self) -> bool {
        starts_expression(self.kind())
    }

    pub(super) fn expression(&mut self) -> Parsed<Expr> {
        self.binary(Precedence::Range)
    }

    /// An expression whose operators bind at least as tightly as `loosest`.
    pub(super) fn binary(&mut self, loosest: Precedence) -> Parsed<Expr> {
        self.nested(|parser| {
            let mut left = parser.prefixed()?;
            while let (TokenKind::Operator(operator), length) = parser.joined_operator() {
                let (own, right) = binding(operator);
                if own < loosest || (operator == BinaryOperator::Concatenate && parser.at_increment()) {
                    break;
                }
                let first = parser.token();
                if operator != BinaryOperator::Subtract || !parser.follows_fail() {
                    parser.note(Role::Infix { length });
                }
                parser.position += length;
                let operator_span = parser.span_from(first);
                parser.sink()?;
                let leaves = operator == BinaryOperator::Fallback && parser.at_jump();
                let right = Box::new(if leaves { parser.jump_as_block()? } else { parser.binary(right)? });
                let span = left.span.to(right.span);
                left = Expr { kind: ExprKind::Binary { operator, operator_span, left: Box::new(left), right }, span };
            }
            if loosest == Precedence::Range { parser.range(left) } else { Ok(left) }
        })
    }

    fn range(&mut self, start: Expr) -> Parsed<Expr> {
        let inclusive = self.eat(TokenKind::RangeInclusive);
        if !inclusive && !self.eat(TokenKind::Range) {
            return Ok(start);
        }
        if self.at(TokenKind::Open(Bracket::Curly)) {
            return self.fail("this range has no end", "give it one, or loop with `for i = 0; ; i++`");
        }
        self.sink()?;
        let end = Box::new(self.binary(Precedence::Or)?);
        let span = start.span.to(end.span);
        Ok(Expr { kind: ExprKind::Range { start: Box::new(start), end, inclusive }, span })
    }

    /// What follows, with `>>`, `>=` and `>>=` put together, and the number of tokens that it takes.
    #[inline]
    pub(super) fn joined_operator(&self) -> (TokenKind, usize) {
        match self.following() {
            CLOSE_ANGLE => self.joined_angle(),
            kind => (kind, 1),
        }
    }

    fn joined_angle(&self) -> (TokenKind, usize) {
        let touching = |distance| {
            let token = self.ahead(distance);
            (token.start == self.ahead(distance - 1).end).then_some(token.kind)
        };
        match (touching(1), touching(2)) {
            (Some(CLOSE_ANGLE), Some(TokenKind::Assign)) => (TokenKind::Update(BinaryOperator::ShiftRight), 3),
            (Some(CLOSE_ANGLE), _) => (TokenKind::Operator(BinaryOperator::ShiftRight), 2),
            (Some(TokenKind::Assign), _) => (TokenKind::Operator(BinaryOperator::GreaterOrEqual), 2),
            _ => (CLOSE_ANGLE, 1),
        }
    }

    pub(super) fn eat_update_operator(&mut self) -> Option<BinaryOperator> {
        let (TokenKind::Update(operator), length) = self.joined_operator() else { return None };
        self.note(Role::Infix { length });
        self.position += length;
        Some(operator)
    }

    /// Whether the `++` at hand has no right operand.
    fn at_increment(&self) -> bool {
        let next = if self.layout.lines_matter { self.ahead_on_line(1) } else { self.ahead(1).kind };
        next == TokenKind::Open(Bracket::Curly) || !starts_expression(next)
    }

    fn prefixed(&mut self) -> Parsed<Expr> {
        let first = self.token();
        // An operand may stand on the next line, but not outside the block.
        let margin = self.layout.block_indent.min(self.layout.statement_indent);
        if first.starts_line && first.indent < margin && self.layout.lines_matter {
            return Err(self.expected("an expression"));
        }
        let kind = if first.kind == TokenKind::Name && !self.at_own() {
            self.position += 1;
            match self.try_or_fail(first)? {
                Some(kind) => kind,
                None => {
                    let kind = ExprKind::Name(Symbol::name(self.text_of(first)));
                    return self.postfix(first, Expr { kind, span: self.span_of(first) });
                }
            }
        } else if let Some(operator) = prefix_operator(first.kind) {
            self.advance();
            ExprKind::Unary(operator, Box::new(self.binary(Precedence::Prefix)?))
        } else if first.kind == TokenKind::Operator(BinaryOperator::And) {
            self.advance();
            let kind = ExprKind::Unary(UnaryOperator::Borrow, Box::new(self.binary(Precedence::Prefix)?));
            let span = Span { start: first.start + 1, ..self.span_from(first) };
            ExprKind::Unary(UnaryOperator::Borrow, Box::new(Expr { kind, span }))
        } else {
            let operand = self.operand()?;
            return self.postfix(first, operand);
        };
        Ok(Expr { kind, span: self.span_from(first) })
    }

    /// After a name, which is one of these words if what follows could not follow a name. The checker decides the
    /// other cases, such as `fail (1, 2)`.
    #[inline]
    fn try_or_fail(&mut self, word: Token) -> Parsed<Option<ExprKind>> {
        use Keyword::{False, Nil, Switch, True};
        use TokenKind::{Character, Float, Integer, Name, Text, TextStart};
        let next = self.ahead_on_line(0);
        let starts_operand = matches!(
            next,
            Name | Integer | Float | Character | Text | TextStart | TokenKind::Keyword(False | Nil | Switch | True)
        );
        Ok(match starts_operand.then(|| self.text_of(word)) {
            Some("try") => Some(ExprKind::Try(self.binary(Precedence::Prefix)?.into())),
            Some("fail") => Some(ExprKind::Fail(self.expression()?.into())),
            _ => None,
        })
    }

    /// Whether the sign at hand follows a `fail` that starts a statement or a fallback, and so is laid out as in `fail -1`.
    fn follows_fail(&self) -> bool {
        let before = self.tokens[self.position.saturating_sub(2)].kind;
        let opens = matches!(before, TokenKind::Open(Bracket::Curly) | TokenKind::Operator(BinaryOperator::Fallback));
        self.is_word(self.previous(), "fail") && (opens || self.previous().starts_line)
    }

    fn operand(&mut self) -> Parsed<Expr> {
        let first = self.token();
        let kind = match (first.kind, self.ahead_on_line(1)) {
            (TokenKind::TextStart, _) => self.interpolation()?,
            (TokenKind::Open(Bracket::Round), _) => self.parenthesized()?,
            (TokenKind::Open(Bracket::Square), _) => self.array()?,
            (TokenKind::Open(Bracket::Curly), _) => ExprKind::Block(self.block(first)?.into()),
            (TokenKind::At, TokenKind::Open(Bracket::Square)) => {
                self.advance();
                ExprKind::Shared(Box::new(self.nested(Self::operand)?))
            }
            (TokenKind::Keyword(Keyword::Fun), _) | (TokenKind::Name, TokenKind::Keyword(Keyword::Fun)) => {
                ExprKind::Function(Box::new(self.function_literal()?))
            }
            (TokenKind::Keyword(Keyword::If), _)
            | (TokenKind::Keyword(Keyword::Const), TokenKind::Keyword(Keyword::If)) => {
                ExprKind::If(Box::new(self.if_chain()?))
            }
            (TokenKind::Keyword(Keyword::Switch), _) => ExprKind::Switch(Box::new(self.switch()?)),
            (TokenKind::Keyword(Keyword::Unsafe), _) => {
                self.advance();
                ExprKind::Unsafe(self.block(first)?.into())
            }
            _ => self.single_token(first)?,
        };
        Ok(Expr { kind, span: self.span_from(first) })
    }

    fn single_token(&mut self, token: Token) -> Parsed<ExprKind> {
        let (text, span) = (self.text_of(token), self.span_of(token));
        let decoded = match token.kind {
            TokenKind::Integer => literal::integer(text, span).map(Packed).map(ExprKind::Integer),
            TokenKind::Character => literal::character(text, span).map(Packed).map(ExprKind::Integer),
            TokenKind::Float => literal::float(text, span).map(ExprKind::Float),
            TokenKind::Text => literal::text(text, span).map(ExprKind::Text),
            TokenKind::Keyword(Keyword::True) => Ok(ExprKind::Bool(true)),
            TokenKind::Keyword(Keyword::False) => Ok(ExprKind::Bool(false)),
            TokenKind::Keyword(Keyword::Nil) => Ok(ExprKind::Nil),
            _ => return Err(self.expected("an expression")),
        };
        self.advance();
        Ok(decoded.unwrap_or_else(|error| {
            self.report(*error);
            ExprKind::Error
        }))
    }

    fn interpolation(&mut self) -> Parsed<ExprKind> {
        let mut pieces = Vec::new();
        loop {
            let piece = self.advance();
            let bytes = literal::text(self.text_of(piece), self.span_of(piece))?;
            if !bytes.is_empty() {
                pieces.push(TextPiece::Literal(bytes));
            }
            if piece.kind == TokenKind::TextEnd {
                return Ok(ExprKind::Interpolation(pieces));
            }
            let value = self.expression()?;
            let (text, span) = (self.text_of(self.token()), self.span());
            let format = if self.eat(TokenKind::Format) { literal::format(text, span)? } else { Format::default() };
            pieces.push(TextPiece::Hole(value, format));
            if !matches!(self.kind(), TokenKind::TextMiddle | TokenKind::TextEnd) {
                let error = self.expected("the `}` that ends the interpolation");
                return Err(error.hint("write `\\{` for a brace that is only text").into());
            }
        }
    }

    /// `(a)`, a tuple, or the `(*T)` of a cast.
    fn parenthesized(&mut self) -> Parsed<ExprKind> {
        let may_be_cast = self.ahead(1).kind == TokenKind::Operator(BinaryOperator::Multiply);
        let mut elements = self.round_list(|parser| parser.expression_or_type(may_be_cast))?;
        let trailing_comma = self.tokens[self.position - 2].kind == TokenKind::Comma;
        if elements.len() == 1 && !trailing_comma {
            return Ok(ExprKind::Parenthesized(Box::new(elements.remove(0))));
        }
        Ok(ExprKind::Tuple(elements))
    }

    pub(super) fn expression_or_type(&mut self, may_be_type: bool) -> Parsed<Expr> {
        match may_be_type.then(|| self.unmistakable_type()).flatten() {
            Some(ty) => Ok(Expr { span: ty.span, kind: ExprKind::Type(Box::new(ty)) }),
            None => self.expression(),
        }
    }

    fn array(&mut self) -> Parsed<ExprKind> {
        self.enclosed(Bracket::Square, |parser, opener| {
            let mut elements = Vec::new();
            while !parser.at_closer(opener)? {
                parser.note(Role::Part);
                push_snugly(&mut elements, parser.by_lines(Self::array_element)?);
                let separated = parser.eat(TokenKind::Comma) || parser.eat(TokenKind::Semicolon);
                if !separated && !parser.token().starts_line && !parser.at_closer(opener)? {
                    return Err(parser.expected("`,` or `]`"));
                }
            }
            Ok(ExprKind::Array(elements))
        })
    }

    fn array_element(&mut self) -> Parsed<ArrayElement> {
        let (value, mut clauses) = (self.expression()?, Vec::new());
        loop {
            let is_for = self.at(TokenKind::Keyword(Keyword::For));
            if !is_for && (clauses.is_empty() || !self.at(TokenKind::Keyword(Keyword::If))) {
                return Ok(ArrayElement { value, clauses });
            }
            self.sink()?;
            self.note(Role::Part);
            self.advance();
            clauses.push(if is_for { Clause::For(self.each()?) } else { Clause::If(self.condition(true)?) });
        }
    }
}
