//! Finding the next statement after an error. Indentation is trusted over brackets, which may be the fault.

use super::Parser;
use super::layout::Layout;
use crate::Diagnostic;
use crate::ast::{Block, Expr, ExprKind, Statement, StatementKind};
use crate::lexer::{Bracket, Keyword, Token, TokenKind};

impl Parser<'_> {
    /// Reports `error` and skips the entry that opens at token `start`, all but its blocks of statements.
    pub(super) fn recover(&mut self, start: usize, error: Diagnostic) {
        let failed_on_bad_token = self.at(TokenKind::Error) || self.previous().kind == TokenKind::Error;
        if !failed_on_bad_token {
            self.report(self.foreign_statement(start).unwrap_or(error));
        }
        if self.position == start {
            self.advance();
        }
        let mut open = Vec::new();
        self.tokens[start..self.position].iter().for_each(|token| track(&mut open, token.kind));
        let header = self.tokens[start];
        let heads_statements = self.heads_statements(start);
        while !self.resumes(header, &open) {
            if heads_statements && self.at_body(header, &open) {
                let layout = Layout { bracket: open.last().copied().or(self.layout.bracket), ..self.layout };
                // A failure here is the nesting limit, which reports itself.
                if let Ok(block) = self.within(layout, |parser| parser.block(header)) {
                    self.salvage(header, block);
                }
            } else {
                track(&mut open, self.advance().kind);
            }
        }
    }

    /// An editor has questions about the body of a broken `if` or `for` too.
    fn salvage(&mut self, header: Token, block: Block) {
        if matches!(header.kind, TokenKind::Keyword(Keyword::If | Keyword::Else | Keyword::For)) {
            let span = block.span;
            let kind = StatementKind::Expr(Expr { kind: ExprKind::Block(block.into()), span });
            self.salvaged.push(Statement { kind, span });
        }
    }

    /// Whether the next token lies beyond the broken entry, which has left the brackets `open`.
    fn resumes(&self, header: Token, open: &[Bracket]) -> bool {
        let token = self.token();
        let dedented = token.starts_line && token.indent < header.indent;
        match token.kind {
            TokenKind::End => true,
            TokenKind::Close(bracket) => {
                let closes_outer = !open.contains(&bracket) && self.layout.bracket == Some(bracket);
                dedented || (closes_outer && !(token.starts_line && self.unbalanced))
            }
            TokenKind::Keyword(Keyword::Else) => dedented,
            _ => token.starts_line && token.indent <= header.indent,
        }
    }

    fn heads_statements(&self, start: usize) -> bool {
        let first = self.tokens[start];
        matches!(first.kind, TokenKind::Keyword(Keyword::Fun | Keyword::If | Keyword::Else | Keyword::For))
            || self.is_foreign_header(first)
    }

    /// Whether the next token opens the header's body, rather than a line that continues the header.
    fn at_body(&self, header: Token, open: &[Bracket]) -> bool {
        let continued = matches!(self.previous().kind, TokenKind::Operator(_) | TokenKind::Comma | TokenKind::Assign);
        let closes = matches!(self.kind(), TokenKind::Close(_) | TokenKind::Comma);
        self.at_deeper_line(header) && !continued && !closes && matches!(open, [] | [Bracket::Curly])
    }
}

fn track(open: &mut Vec<Bracket>, kind: TokenKind) {
    match kind {
        TokenKind::Open(bracket) => open.push(bracket),
        TokenKind::Close(bracket) => {
            if let Some(index) = open.iter().rposition(|&opened| opened == bracket) {
                open.truncate(index);
            }
        }
        _ => {}
    }
}
