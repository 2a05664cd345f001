//! Edits that put a sign after an expression, which may need parentheses first.

use co_syntax::lexer::{self, TokenKind};
use co_syntax::{Diagnostic, Span};

use super::Checker;

impl Checker<'_> {
    /// The start of a hint that goes on with a postfix operator.
    pub(super) fn postfix_operand(&self, span: Span) -> String {
        let text = self.excerpt(span);
        if self.takes_postfix(span) || text == "x" { text.into() } else { format!("({text})") }
    }

    /// Adds a fix that applies a postfix operator to the whole expression.
    pub(super) fn suffixing(&self, error: Diagnostic, span: Span, suffix: &str) -> Diagnostic {
        let text = &self.sources[span.file].text;
        let is_call = |before: &str| before.ends_with(|last: char| last.is_alphanumeric() || "_)]>!".contains(last));
        let is_grouped = text[..span.start as usize].strip_suffix('(').is_some_and(|before| !is_call(before))
            && text[span.end as usize..].starts_with(')');
        if self.takes_postfix(span) {
            error.wrapping(span, "", suffix)
        } else if is_grouped {
            error.wrapping(Span { end: span.end + 1, ..span }, "", suffix)
        } else {
            error.wrapping(span, "(", &format!("){suffix}"))
        }
    }

    /// Whether it is a name or a bracket, with only members, calls, subscripts and `!` after it.
    fn takes_postfix(&self, span: Span) -> bool {
        let (mut depth, mut wants_name) = (0, true);
        lexer::lex(span.file, self.sources.text(span)).tokens.iter().all(|token| {
            let fits = match token.kind {
                TokenKind::Open(_) | TokenKind::Close(_) | TokenKind::End => true,
                _ if depth > 0 => true,
                TokenKind::Name => wants_name,
                TokenKind::Dot | TokenKind::Bang => !wants_name,
                _ => false,
            };
            depth += i32::from(matches!(token.kind, TokenKind::Open(_)));
            depth -= i32::from(matches!(token.kind, TokenKind::Close(_)));
            wants_name = token.kind == TokenKind::Dot;
            fits
        })
    }
}
