//! `if`, `switch` and `for`.

use super::{Parsed, Parser, Role, push_snugly};
use crate::Diagnostic;
use crate::ast::{
    BinaryOperator, Case, Condition, Each, Expr, For, ForHeader, If, Let, Statement, StatementKind, Switch,
};
use crate::lexer::{Bracket, Keyword, Token, TokenKind};

const AMPERSAND: TokenKind = TokenKind::Operator(BinaryOperator::BitAnd);

impl Parser<'_> {
    /// Takes `keyword` or `const keyword`, and says which it was.
    fn constant_keyword(&mut self) -> (Token, bool) {
        let first = self.advance();
        let constant = first.kind == TokenKind::Keyword(Keyword::Const);
        self.position += usize::from(constant);
        (first, constant)
    }

    pub(super) fn if_chain(&mut self) -> Parsed<If> {
        let chain = self.position;
        let (mut header, constant) = self.constant_keyword();
        let mut arms = Vec::new();
        loop {
            let condition = self.by_lines(|parser| parser.condition(false))?;
            push_snugly(&mut arms, (condition, self.block(header)?));
            let next = self.token();
            let belongs_outside = next.starts_line && next.indent < self.layout.block_indent;
            if next.kind != TokenKind::Keyword(Keyword::Else) || belongs_outside {
                return Ok(If { constant, arms, otherwise: None });
            }
            self.check_else(header);
            self.note(Role::Else { chain });
            header = self.advance();
            let repeats_const = constant && self.ahead_on_line(0) == TokenKind::Keyword(Keyword::Const);
            if self.ahead_on_line(usize::from(repeats_const)) != TokenKind::Keyword(Keyword::If) {
                return Ok(If { constant, arms, otherwise: Some(self.block(header)?) });
            }
            self.constant_keyword();
        }
    }

    /// After an indented block, only its depth tells which `if` an `else` belongs to.
    fn check_else(&mut self, header: Token) {
        let after_braces = self.previous().kind == TokenKind::Close(Bracket::Curly);
        if header.starts_line && !after_braces && self.token().indent != header.indent && !self.mixed_indentation {
            let error = Diagnostic::error(self.span(), "this `else` does not line up with an `if`")
                .related(self.span_of(header), "the nearest one starts here");
            self.report(error.hint("give both the same indentation"));
        }
    }

    /// `let pattern =`, if that is next. A variable or a function may be named `let`.
    fn let_pattern(&mut self) -> Parsed<Option<(Expr, Option<Expr>)>> {
        if !self.at_word("let") {
            return Ok(None);
        }
        let parse = |parser: &mut Self| {
            parser.advance();
            let (pattern, guard) = (parser.expression()?, parser.guard()?);
            if parser.at(TokenKind::Comma) {
                return parser.fail("`let` takes one pattern", "a tuple stands in parentheses: `let (a, b) = pair`");
            }
            parser.expect(TokenKind::Assign, "`=`").map(|()| (pattern, guard))
        };
        match self.ahead_on_line(1) {
            TokenKind::Name => parse(self).map(Some),
            TokenKind::End | TokenKind::Open(Bracket::Square | Bracket::Curly) => Ok(None),
            _ => Ok(self.attempt(|parser| parse(parser).ok())),
        }
    }

    fn guard(&mut self) -> Parsed<Option<Expr>> {
        if self.eat(TokenKind::Keyword(Keyword::If)) {
            self.header_expression("a condition").map(Some)
        } else {
            Ok(None)
        }
    }

    /// A guard may follow the pattern, or the subject. In a comprehension, an `if` there is the next clause.
    fn let_condition(&mut self, in_comprehension: bool) -> Parsed<Option<Condition>> {
        let Some((pattern, guard)) = self.let_pattern()? else { return Ok(None) };
        let subject = self.expression()?;
        let guard = if guard.is_none() && !in_comprehension { self.guard()? } else { guard };
        Ok(Some(Condition::Let(Let { pattern, subject, guard }.into())))
    }

    pub(super) fn condition(&mut self, in_comprehension: bool) -> Parsed<Condition> {
        match self.let_condition(in_comprehension)? {
            Some(condition) => Ok(condition),
            None => self.header_expression("a condition").map(Condition::Test),
        }
    }

    /// An expression that must start on this line, and that a block may follow.
    fn header_expression(&mut self, description: &str) -> Parsed<Expr> {
        match self.following() {
            TokenKind::End | TokenKind::Open(Bracket::Curly) => Err(self.expected(description)),
            _ => self.expression(),
        }
    }

    pub(super) fn switch(&mut self) -> Parsed<Switch> {
        let keyword = self.advance();
        if self.by_lines(|parser| parser.at_end_of_header()) {
            let error = self.expected("a value to switch on");
            return Err(error.hint("to choose by conditions, write `if` and `else if`").into());
        }
        let subject = self.by_lines(|parser| parser.header_expression("a value to switch on"))?;
        let (mut cases, mut default) = (Vec::new(), None);
        let mut arm = |parser: &mut Self| {
            if parser.at_word("case") {
                let arm = parser.advance();
                let mut patterns = vec![parser.header_expression("a value")?];
                while parser.eat(TokenKind::Comma) {
                    patterns.push(parser.expression()?);
                }
                cases.push(Case { patterns, guard: parser.guard()?, body: parser.block(arm)? });
            } else if !parser.at_word("default") {
                return Err(parser.unexpected("`case` or `default`"));
            } else if default.is_some() {
                return parser.fail("this `switch` already has a `default`", "remove one of them");
            } else {
                let arm = parser.advance();
                default = Some(parser.block(arm)?);
            }
            Ok(())
        };
        if self.at_arm_level_with(keyword) {
            let error = Diagnostic::error(self.span(), "the arms of a `switch` are a block");
            self.report(error.hint("indent `case` and `default` deeper than `switch`"));
            while self.at_arm_level_with(keyword) {
                arm(self)?;
            }
        } else {
            self.entries(keyword, &mut arm)?;
        }
        Ok(Switch { subject, cases, default })
    }

    fn at_arm_level_with(&self, keyword: Token) -> bool {
        let token = self.token();
        token.starts_line && token.indent == keyword.indent && (self.at_word("case") || self.at_word("default"))
    }

    pub(super) fn for_loop(&mut self) -> Parsed<StatementKind> {
        let (keyword, constant) = self.constant_keyword();
        let header = self.by_lines(Self::for_header)?;
        let header_span = self.span_from(keyword);
        Ok(StatementKind::For(Box::new(For { constant, header, header_span, body: self.block(keyword)? })))
    }

    fn at_end_of_header(&self) -> bool {
        matches!(self.following(), TokenKind::End | TokenKind::Open(Bracket::Curly))
    }

    fn for_header(&mut self) -> Parsed<ForHeader> {
        if self.at_end_of_header() {
            return Ok(ForHeader::Forever);
        }
        if self.at_word_before_names("parallel") {
            self.advance();
            return self.each().map(|each| ForHeader::Each(Each { parallel: true, ..each }));
        }
        let is_pair = |first, second| self.at_word(first) && self.is_word(self.ahead(1), second);
        if (is_pair("parallel", "reverse") || is_pair("reverse", "parallel")) && self.names_before_in(2) {
            return self.fail("a parallel loop has no direction", "remove `reverse`");
        }
        if self.names_before_in(0) || self.at_word_before_names("reverse") {
            return self.each().map(ForHeader::Each);
        }
        if let Some(condition) = self.let_condition(false)? {
            return Ok(ForHeader::While(condition));
        }
        if self.at_parenthesized_header() {
            let hint = match self.ahead(2).kind {
                TokenKind::Comma => {
                    "`for i, x in xs` gives index and element; take a tuple apart in the body: `a, b = x`"
                }
                _ => "write `for i, x in xs` or `for i = 0; i < n; i++`",
            };
            return self.fail("a `for` header has no parentheses", hint);
        }
        let init = if self.at(TokenKind::Semicolon) { None } else { Some(self.clause()?) };
        if !self.eat(TokenKind::Semicolon) {
            return match init.map(|init| init.kind) {
                Some(StatementKind::Expr(test)) => Ok(ForHeader::While(Condition::Test(test))),
                _ => Err(self.expected("`;` and the loop's condition")),
            };
        }
        let condition = if self.at(TokenKind::Semicolon) { None } else { Some(self.header_expression("a condition")?) };
        self.expect(TokenKind::Semicolon, "`;` and the loop's step")?;
        let step = if self.at_end_of_header() { None } else { Some(self.clause()?) };
        Ok(ForHeader::Clauses { init, condition, step })
    }

    /// The first or the last part of `init; condition; step`.
    fn clause(&mut self) -> Parsed<Box<Statement>> {
        let statement = self.nested(Self::statement)?;
        match statement.kind {
            StatementKind::Expr(_)
            | StatementKind::Declare(_)
            | StatementKind::Assign { .. }
            | StatementKind::AssignGlobals { .. }
            | StatementKind::Update { .. } => Ok(Box::new(statement)),
            StatementKind::For(_)
            | StatementKind::Break
            | StatementKind::Continue
            | StatementKind::Return(_)
            | StatementKind::Arena { .. } => {
                Err(Diagnostic::error(statement.span, "this statement can't stand in a `for` header").into())
            }
        }
    }

    /// Recognises `for (i = 0; …`, `for (int i …`, `for (x in …` and `for (i, x) in …`.
    fn at_parenthesized_header(&self) -> bool {
        self.at(TokenKind::Open(Bracket::Round))
            && matches!(self.ahead(1).kind, TokenKind::Name | TokenKind::Keyword(Keyword::Var))
            && (matches!(self.ahead(2).kind, TokenKind::Assign | TokenKind::Name)
                || (self.ahead(2).kind == TokenKind::Comma && self.is_word(self.ahead(5), "in")))
    }

    /// Whether `x in`, `&x in` or `i, x in` starts `distance` tokens ahead.
    fn names_before_in(&self, mut distance: usize) -> bool {
        if self.ahead(distance).kind == TokenKind::Name && self.ahead(distance + 1).kind == TokenKind::Comma {
            distance += 2;
        }
        distance += usize::from(self.ahead(distance).kind == AMPERSAND);
        self.ahead(distance).kind == TokenKind::Name
            && self.ahead_on_line(distance + 1) == TokenKind::Name
            && self.is_word(self.ahead(distance + 1), "in")
    }

    fn at_word_before_names(&self, word: &str) -> bool {
        self.at_word(word) && !self.ahead(1).starts_line && self.names_before_in(1)
    }

    pub(super) fn each(&mut self) -> Parsed<Each> {
        if self.at_word_before_names("parallel") {
            return self
                .fail("a comprehension can't be parallel", "make the array with `zeros`, and fill it in a loop");
        }
        let reverse = self.at_word_before_names("reverse") && self.eat(TokenKind::Name);
        let mut index = None;
        if self.ahead(1).kind == TokenKind::Comma {
            index = Some(self.name("a name")?);
            self.advance();
        }
        let by_reference = self.eat(AMPERSAND);
        let element = self.name("a name")?;
        if !self.eat_word("in") {
            return Err(self.expected("`in`"));
        }
        let source = self.header_expression("an array or a range")?;
        Ok(Each { parallel: false, reverse, index, element, by_reference, source })
    }
}
