//! Where lines, brackets and blocks end.

use super::{Parsed, Parser, Role, push_snugly};
use crate::Diagnostic;
use crate::lexer::{Bracket, Keyword, Token, TokenKind};

/// What surrounds the construct at hand.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// False inside `( )` and an index.
    pub lines_matter: bool,
    /// The innermost open bracket.
    pub bracket: Option<Bracket>,
    /// The indentation of the innermost block, or 0 if a bracket has opened since.
    pub block_indent: u32,
    /// The indentation of the line on which the statement starts.
    pub statement_indent: u32,
}

impl Layout {
    pub const TOP_LEVEL: Layout = Layout { lines_matter: true, bracket: None, block_indent: 0, statement_indent: 0 };

    /// Whether a comma may belong to a list around the statement.
    pub fn in_list(self) -> bool {
        matches!(self.bracket, Some(Bracket::Round | Bracket::Square))
    }
}

/// Parses one statement, field, name or arm of a block.
pub(super) trait Entry<'a>: FnMut(&mut Parser<'a>) -> Parsed<()> {}
impl<'a, F: FnMut(&mut Parser<'a>) -> Parsed<()>> Entry<'a> for F {}

impl<'a> Parser<'a> {
    /// The kind of the next token if it can continue the construct at hand, else `End`.
    pub(super) fn following(&self) -> TokenKind {
        if self.layout.lines_matter { self.ahead_on_line(0) } else { self.kind() }
    }

    pub(super) fn within<T>(&mut self, layout: Layout, parse: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.layout, layout);
        let result = parse(self);
        self.layout = outer;
        result
    }

    /// Parses something that a line end ends, even inside parentheses.
    pub(super) fn by_lines<T>(&mut self, parse: impl FnOnce(&mut Self) -> T) -> T {
        self.within(Layout { lines_matter: true, ..self.layout }, parse)
    }

    /// Parses the bracket at hand, what it holds, and its closer.
    pub(super) fn enclosed<T>(
        &mut self,
        bracket: Bracket,
        contents: impl FnOnce(&mut Self, Token) -> Parsed<T>,
    ) -> Parsed<T> {
        let opener = self.advance();
        let layout = Layout { lines_matter: false, bracket: Some(bracket), block_indent: 0, ..self.layout };
        self.within(layout, |parser| {
            let result = contents(parser, opener)?;
            if !parser.at_closer(opener)? {
                return Err(parser.expected(&format!("`{}`", bracket.closer())));
            }
            parser.advance();
            Ok(result)
        })
    }

    /// `(a, b, c)`, with or without a trailing comma.
    pub(super) fn round_list<T>(&mut self, mut element: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        self.enclosed(Bracket::Round, |parser, opener| {
            let mut elements = Vec::new();
            while !parser.at_closer(opener)? {
                push_snugly(&mut elements, element(parser)?);
                if !parser.eat(TokenKind::Comma) && !parser.at_closer(opener)? {
                    return Err(parser.expected("`,` or `)`"));
                }
            }
            Ok(elements)
        })
    }

    /// Whether the closer of `opener` is next. Fails where it must have been forgotten.
    pub(super) fn at_closer(&self, opener: Token) -> Parsed<bool> {
        let TokenKind::Open(bracket) = opener.kind else { unreachable!("{opener:?} opens nothing") };
        let token = self.token();
        let closes = token.kind == TokenKind::Close(bracket);
        let header = opener.indent.min(self.layout.statement_indent);
        let dedented = token.starts_line && if closes { token.indent < header } else { token.indent <= header };
        if token.kind == TokenKind::End || (self.unbalanced && dedented) {
            return Err(self.never_closed(opener, bracket));
        }
        Ok(closes)
    }

    #[cold]
    fn never_closed(&self, opener: Token, bracket: Bracket) -> Box<Diagnostic> {
        let error = Diagnostic::error(self.span_of(opener), format!("this `{}` is never closed", bracket.opener()));
        error.hint(format!("add the missing `{}`", bracket.closer())).into()
    }

    /// Whether a block follows the header that starts with `header`.
    pub(super) fn at_block(&self, header: Token) -> bool {
        self.at_braces(header) || self.at_deeper_line(header)
    }

    fn at_braces(&self, header: Token) -> bool {
        let token = self.token();
        token.kind == TokenKind::Open(Bracket::Curly) && (!token.starts_line || token.indent == header.indent)
    }

    pub(super) fn at_deeper_line(&self, header: Token) -> bool {
        self.token().starts_line && self.token().indent > header.indent
    }

    /// Parses each entry of the braced or indented block that follows `header`.
    pub(super) fn entries(&mut self, header: Token, entry: &mut impl Entry<'a>) -> Parsed<()> {
        self.nested(|parser| {
            let (start, braced) = (parser.position, parser.at_braces(header));
            if braced {
                parser.braced_entries(entry)?;
            } else if parser.at_deeper_line(header) {
                parser.indented_entries(Some(header.indent), entry);
            } else {
                return Err(parser.missing_block(header));
            }
            parser.note_block(header, start, braced);
            Ok(())
        })
    }

    pub(super) fn braced_entries(&mut self, entry: &mut impl Entry<'a>) -> Parsed<()> {
        self.enclosed(Bracket::Curly, |parser, opener| {
            parser.skip_semicolons();
            while !parser.at_closer(opener)? {
                parser.entry(entry);
            }
            Ok(())
        })
    }

    /// Parses the lines that are indented deeper than `header`, or without one the top level.
    pub(super) fn indented_entries(&mut self, header: Option<u32>, entry: &mut impl Entry<'a>) {
        let block_indent = self.token().indent;
        self.within(Layout { block_indent, ..self.layout }, |parser| {
            let mut last = parser.position;
            parser.skip_semicolons();
            while !parser.ends_indented_block(header) {
                let token = parser.token();
                let known_depths = [block_indent, parser.tokens[last].indent];
                if token.starts_line && !known_depths.contains(&token.indent) && !parser.mixed_indentation {
                    parser.report(parser.misaligned(last));
                }
                last = parser.position;
                parser.entry(entry);
            }
        });
    }

    fn ends_indented_block(&self, header: Option<u32>) -> bool {
        let token = self.token();
        if token.kind == TokenKind::End || self.at_end_of_list_element() {
            return true;
        }
        if !token.starts_line {
            return false;
        }
        let Some(header) = header else { return false };
        token.indent <= header
            || (token.kind == TokenKind::Keyword(Keyword::Else) && token.indent < self.layout.block_indent)
    }

    /// Whether the next token belongs to the brackets around the block at hand.
    fn at_end_of_list_element(&self) -> bool {
        match self.kind() {
            TokenKind::Close(bracket) => self.layout.bracket == Some(bracket),
            TokenKind::Comma => self.layout.in_list(),
            _ => false,
        }
    }

    fn entry(&mut self, entry: &mut impl Entry<'a>) {
        let start = self.position;
        self.note(Role::Entry);
        self.within(Layout { lines_matter: true, statement_indent: self.token().indent, ..self.layout }, |parser| {
            if let Err(error) = entry(parser).and_then(|()| parser.end_of_entry()) {
                parser.recover(start, *error);
            }
        });
        self.skip_semicolons();
    }

    pub(super) fn at_end_of_statement(&self) -> bool {
        matches!(self.ahead_on_line(0), TokenKind::End | TokenKind::Semicolon) || self.at_end_of_list_element()
    }

    fn end_of_entry(&self) -> Parsed<()> {
        let separated = matches!(self.previous().kind, TokenKind::Close(Bracket::Curly) | TokenKind::Comma);
        if separated || self.at_end_of_statement() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    fn skip_semicolons(&mut self) {
        while self.at(TokenKind::Semicolon) {
            self.note(Role::Separator);
            self.advance();
        }
    }
}
