//! Text and character literals. The tokens of a hole stand between the pieces of its text, with their real spans.

use super::{Lexer, TokenKind, strays};
use crate::Diagnostic;

/// How deep text literals may stand in one another's holes.
const TEXT_NESTING_LIMIT: u32 = 64;
const TOO_DEEP: &str = "this text is nested too deeply";

/// Why a literal has no end.
enum Broken {
    Quote,
    /// The hole that opens at this offset.
    Hole(usize),
}

impl Lexer<'_> {
    /// A broken literal becomes one `Error` token that takes the rest of the line.
    pub(super) fn text_literal(&mut self) {
        let (start, starts_line) = (self.offset, self.starts_line);
        let (tokens, errors, open) = (self.output.tokens.len(), self.output.errors.len(), self.open.len());
        let Err(broken) = self.text_pieces(0) else { return };
        self.output.tokens.truncate(tokens);
        let in_holes = self.output.errors.split_off(errors);
        let cause = match broken {
            Broken::Quote => self.curly_quote(start, &['”', '“', '＂']),
            Broken::Hole(_) => in_holes
                .into_iter()
                .find(|error| error.title == TOO_DEEP || !self.text[error.primary.span.range()].is_ascii()),
        };
        self.open.truncate(open);
        self.starts_line = starts_line;
        self.output.errors.push(cause.unwrap_or_else(|| {
            match broken {
                Broken::Quote => Diagnostic::error(self.span(start, start + 1), "this text is never closed")
                    .label("it starts here")
                    .hint("end it with `\"` on the same line; a line end inside text is written `\\n`"),
                Broken::Hole(at) => {
                    Diagnostic::error(self.span(at, at + 1), "this `{` opens no complete interpolation")
                        .hint("write `{expression}`, or `\\{` for the brace itself")
                }
            }
        }));
        self.skip_line();
        self.push(TokenKind::Error, start);
    }

    /// The quote that was meant to close the literal from `start` to here, if there is one without a partner.
    fn curly_quote(&self, start: usize, quotes: &[char]) -> Option<Diagnostic> {
        let literal = &self.text[start..self.offset];
        let (offset, quote) = literal.char_indices().rfind(|(_, character)| quotes.contains(character))?;
        let span = self.span(start + offset, start + offset + quote.len_utf8());
        (literal.matches(quotes).count() % 2 == 1).then(|| strays::unexpected(quote, span))
    }

    fn text_pieces(&mut self, nesting: u32) -> Result<(), Broken> {
        let mut kinds = (TokenKind::Text, TokenKind::TextStart);
        loop {
            let start = self.offset;
            self.offset += 1;
            if self.skip_quoted(b"\"{").ok_or(Broken::Quote)? == b'"' {
                self.push(kinds.0, start);
                return Ok(());
            }
            self.push(kinds.1, start);
            let brace = self.offset - 1;
            self.hole(nesting).ok_or(Broken::Hole(brace))?;
            kinds = (TokenKind::TextEnd, TokenKind::TextMiddle);
        }
    }

    /// Moves past the first of `stops` that is not escaped, if the line has one.
    fn skip_quoted(&mut self, stops: &[u8]) -> Option<u8> {
        loop {
            match *self.rest() {
                [] | [b'\n', ..] => return None,
                [b'\\', b'u', b'{', ..] => self.offset += 3,
                [b'\\', escaped, ..] if escaped != b'\n' => self.offset += 2,
                [byte, ..] => {
                    self.offset += 1;
                    if stops.contains(&byte) {
                        return Some(byte);
                    }
                }
            }
        }
    }

    /// Reads the tokens of a hole and stops before its `}`.
    fn hole(&mut self, nesting: u32) -> Option<()> {
        if nesting == TEXT_NESTING_LIMIT {
            let error = Diagnostic::error(self.span(self.offset - 1, self.offset), TOO_DEEP);
            self.output.errors.push(error.label(format!("the limit is {TEXT_NESTING_LIMIT} levels")));
            return None;
        }
        if matches!(self.rest(), [b'{' | b'}' | b':', ..]) {
            return None;
        }
        let outside = self.open.len();
        loop {
            let outermost = self.open.len() == outside;
            match self.rest() {
                [] | [b'\n' | b'\r' | b'\\', ..] => return None,
                [b' ' | b'\t', ..] => self.offset += 1,
                [b'}', ..] if outermost => return Some(()),
                [b')' | b']', ..] if outermost => return None,
                [b':', ..] if outermost => {
                    let start = self.offset;
                    self.skip_while(|byte| !matches!(byte, b'}' | b'"' | b'\n'));
                    self.push(TokenKind::Format, start);
                    return self.rest().starts_with(b"}").then_some(());
                }
                [b'"', ..] => self.text_pieces(nesting + 1).ok()?,
                _ => self.plain_token(),
            }
        }
    }

    pub(super) fn character(&mut self) -> TokenKind {
        let start = self.offset;
        self.offset += 1;
        if self.skip_quoted(b"'").is_some() {
            return TokenKind::Character;
        }
        let error = Diagnostic::error(self.span(start, start + 1), "this character literal is never closed");
        self.output.errors.push(self.curly_quote(start, &['’', '‘', '＇']).unwrap_or(error.hint("end it with `'`")));
        TokenKind::Error
    }
}
