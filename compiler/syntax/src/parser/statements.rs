//! Blocks and simple statements.

use super::items::Declared;
use super::{Parsed, Parser, Role};
use crate::Diagnostic;
use crate::ast::{BinaryOperator, Block, Declaration, Expr, ExprKind, Statement, StatementKind};
use crate::lexer::{Bracket, Keyword, Token, TokenKind};

/// Whether a comma can be part of a statement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Commas {
    Own,
    /// The statement is the `->` body of a function literal, which a comma ends.
    Foreign,
}

impl Parser<'_> {
    pub(super) fn block(&mut self, header: Token) -> Parsed<Block> {
        let (first, outer, salvaged_before) = (self.token(), self.statements.len(), self.salvaged.len());
        let parsed = self.entries(header, &mut |parser: &mut Self| {
            if parser.declared().is_some() || parser.at_pub() || parser.at_attribute() {
                return parser.misplaced_item();
            }
            parser.statement().map(|statement| parser.statements.push(statement))
        });
        let mut statements: Vec<_> = self.statements.drain(outer..).collect();
        if self.salvaged.len() > salvaged_before {
            statements.extend(self.salvaged.drain(salvaged_before..));
            statements.sort_by_key(|statement| statement.span.start);
        }
        parsed.map(|()| Block { statements, span: self.span_from(first) })
    }

    /// Reports a top-level declaration in a block, and parses it for the errors that it holds.
    fn misplaced_item(&mut self) -> Parsed<()> {
        let (what, hint) = match self.declared() {
            Some(Declared::Function) => ("a named function", "move it out, or write a literal: `name = fun(…)`"),
            Some(Declared::Type) => ("a type declaration", "move it out of the block"),
            Some(Declared::Test) => ("a test", "move it out of the block"),
            Some(Declared::ExternVariable) => ("a variable of C", "move it out of the block"),
            Some(Declared::Import) => ("an import", "move it to the top of the file"),
            None if self.at_pub() => ("`pub`", "remove it, or move the declaration out of the block"),
            None => ("an attribute", "it stands before a top-level `fun` or `struct`"),
        };
        self.report(Diagnostic::error(self.span(), format!("{what} can only stand at the top level")).hint(hint));
        self.item().map(drop)
    }

    pub(super) fn statement(&mut self) -> Parsed<Statement> {
        crate::focus::set(self.span());
        self.statement_with(Commas::Own)
    }

    pub(super) fn statement_with(&mut self, commas: Commas) -> Parsed<Statement> {
        let first = self.token();
        let kind = self.statement_kind(commas)?;
        Ok(Statement { kind, span: self.span_from(first) })
    }

    fn statement_kind(&mut self, commas: Commas) -> Parsed<StatementKind> {
        const MINUS: TokenKind = TokenKind::Operator(BinaryOperator::Subtract);
        match (self.kind(), self.ahead_on_line(1)) {
            (TokenKind::Keyword(_), TokenKind::Assign | TokenKind::Update(_)) => Err(self.reserved_word()),
            (TokenKind::Keyword(Keyword::For), _)
            | (TokenKind::Keyword(Keyword::Const), TokenKind::Keyword(Keyword::For)) => self.for_loop(),
            (TokenKind::Keyword(Keyword::Const), TokenKind::Keyword(Keyword::If)) => self.simple_statement(commas),
            (TokenKind::Keyword(Keyword::Var | Keyword::Mut | Keyword::Const), _) => self.declaration(commas),
            (TokenKind::Keyword(Keyword::Break), _) => Ok(self.jump(StatementKind::Break)),
            (TokenKind::Keyword(Keyword::Continue), _) => Ok(self.jump(StatementKind::Continue)),
            (TokenKind::Keyword(Keyword::Return), _) => self.return_statement(commas),
            (TokenKind::Keyword(Keyword::Else), _) => self.fail("this `else` has no `if`", "line it up with its `if`"),
            (TokenKind::Close(bracket), _) => {
                let title = format!("this `{}` closes nothing", bracket.closer());
                self.fail(title, format!("remove it, or add the missing `{}`", bracket.opener()))
            }
            (TokenKind::Name, TokenKind::Name) if self.at_word("with") => self.arena(),
            (TokenKind::Name, TokenKind::Name) if self.at_word("global") => self.global_assignment(commas),
            (MINUS, MINUS) if self.token().end == self.ahead(1).start => {
                self.fail("`--` comes after its variable", "write `x--`")
            }
            (kind, _) if kind != TokenKind::End && !self.at_expression() => Err(self.unexpected("a statement")),
            _ => self.simple_statement(commas),
        }
    }

    pub(super) fn at_jump(&self) -> bool {
        matches!(self.following(), TokenKind::Keyword(Keyword::Return | Keyword::Break | Keyword::Continue))
    }

    /// `x ?? return y` is short for `x ?? { return y }`.
    pub(super) fn jump_as_block(&mut self) -> Parsed<Expr> {
        let commas = if self.layout.in_list() { Commas::Foreign } else { Commas::Own };
        let statement = self.nested(|parser| parser.statement_with(commas))?;
        let span = statement.span;
        Ok(Expr { kind: ExprKind::Block(Block { statements: vec![statement], span }.into()), span })
    }

    fn jump(&mut self, kind: StatementKind) -> StatementKind {
        self.advance();
        kind
    }

    fn return_statement(&mut self, commas: Commas) -> Parsed<StatementKind> {
        self.advance();
        if self.at_end_of_statement() {
            return Ok(StatementKind::Return(None));
        }
        let first = self.token();
        let mut values = self.values(commas, usize::MAX)?;
        Ok(StatementKind::Return(match values.len() {
            1 => values.pop(),
            _ => Some(Expr { kind: ExprKind::Tuple(values), span: self.span_from(first) }),
        }))
    }

    fn arena(&mut self) -> Parsed<StatementKind> {
        let keyword = self.advance();
        if !self.eat_word("arena") || self.following() != TokenKind::Open(Bracket::Round) {
            return Err(self.expected("`arena(bytes)`"));
        }
        self.note(Role::Postfix);
        let bytes = self.enclosed(Bracket::Round, |parser, _| parser.expression())?;
        Ok(StatementKind::Arena { bytes: Box::new(bytes), body: self.block(keyword)? })
    }

    fn global_assignment(&mut self, commas: Commas) -> Parsed<StatementKind> {
        self.advance();
        let names = self.separated(|parser| parser.name("the name of a global"))?;
        if !self.eat(TokenKind::Assign) {
            let hint = "`global` stands only before a plain `=` to whole globals; `n += 1` and `g.x = 1` need none";
            return Err(self.expected("`=`").hint(hint).into());
        }
        for name in &names {
            self.assignments.entry(name.symbol).or_default().push(name.span.start);
        }
        let values = self.values(commas, names.len())?;
        Ok(StatementKind::AssignGlobals { names: names.into(), values })
    }

    fn declaration(&mut self, commas: Commas) -> Parsed<StatementKind> {
        let keyword = self.advance();
        let constant = keyword.kind == TokenKind::Keyword(Keyword::Const);
        if self.following() == TokenKind::End {
            return Err(self.expected("a name"));
        }
        let names = self.separated(|parser| parser.name("a name"))?;
        let ty = self.optional_type()?;
        let values = if self.eat(TokenKind::Assign) { self.values(commas, names.len())? } else { Vec::new() };
        if values.is_empty() && (constant || ty.is_none()) {
            return Err(self.expected(if constant { "`=` and the constant's value" } else { "a type or `=`" }));
        }
        Ok(StatementKind::Declare(Box::new(Declaration { external: false, constant, names, ty, values })))
    }

    /// Expressions with commas between. Inside a list, the commas after the first `wanted` are the list's.
    fn values(&mut self, commas: Commas, wanted: usize) -> Parsed<Vec<Expr>> {
        let mut values = vec![self.expression()?];
        while commas == Commas::Own && self.following() == TokenKind::Comma {
            let ends_element = values.len() >= wanted || self.ahead(1).starts_line;
            if self.layout.in_list() && ends_element {
                break;
            }
            self.advance();
            values.push(self.expression()?);
        }
        Ok(values)
    }

    /// An expression, an assignment or an update.
    fn simple_statement(&mut self, commas: Commas) -> Parsed<StatementKind> {
        let first = self.expression()?;
        if let Some(operator) = self.eat_update_operator() {
            let value = Some(Box::new(self.expression()?));
            return Ok(StatementKind::Update { target: Box::new(first), operator, value });
        }
        let operator = match self.following() {
            TokenKind::Operator(BinaryOperator::Concatenate) => BinaryOperator::Add,
            TokenKind::Decrement => BinaryOperator::Subtract,
            TokenKind::Assign => return self.assignment(first, commas),
            TokenKind::Comma if commas == Commas::Own && (!self.layout.in_list() || self.line_assigns()) => {
                return self.assignment(first, commas);
            }
            TokenKind::Name if matches!(first.kind, ExprKind::Name(_)) && self.ahead(1).kind == TokenKind::Assign => {
                return self.fail("a declaration with a type starts with `var`", "write `var name Type = value`");
            }
            _ => return Ok(StatementKind::Expr(first)),
        };
        self.advance();
        Ok(StatementKind::Update { target: Box::new(first), operator, value: None })
    }

    /// Whether the rest of the line holds an `=` outside any brackets.
    fn line_assigns(&self) -> bool {
        let mut depth = 0;
        for token in &self.tokens[self.position..] {
            match token.kind {
                _ if token.starts_line => break,
                TokenKind::Close(_) | TokenKind::Keyword(_) if depth == 0 => break,
                TokenKind::Operator(BinaryOperator::Greater) if depth == 0 => break,
                TokenKind::Open(_) => depth += 1,
                TokenKind::Close(_) => depth -= 1,
                TokenKind::Assign if depth == 0 => return true,
                _ => {}
            }
        }
        false
    }

    fn assignment(&mut self, first: Expr, commas: Commas) -> Parsed<StatementKind> {
        let mut targets = vec![first];
        while self.eat(TokenKind::Comma) {
            targets.push(self.expression()?);
        }
        if !self.eat(TokenKind::Assign) {
            let mut error = self.expected("`=`");
            error.hint.get_or_insert_with(|| "a tuple stands in parentheses: `(a, b)`".into());
            return Err(error);
        }
        if let [Expr { kind: ExprKind::Tuple(fields), .. }] = &mut targets[..]
            && fields.len() > 1
        {
            targets = std::mem::take(fields);
        }
        for target in &targets {
            if let ExprKind::Name(name) = target.kind {
                self.assignments.entry(name).or_default().push(target.span.start);
            }
        }
        let values = self.values(commas, targets.len())?;
        Ok(StatementKind::Assign { targets, values })
    }
}
