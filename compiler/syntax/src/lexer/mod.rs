//! Text to tokens.
//!
//! Line ends are no tokens: each token knows whether it opens a line and how deep that line is indented, and the
//! parser decides where that matters. The last token is always `End`. Literals are delimited here and decoded later.

mod strays;
mod text;
mod token;

pub(crate) use strays::undecoded;
pub use token::{Bracket, CONTEXTUAL_WORDS, KEYWORDS, Keyword, Token, TokenKind};

use crate::{Diagnostic, FileId, Span};

/// The ASCII characters of names. One load is faster than three tests that can't be predicted.
const IS_IN_WORD: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0_u8);
    while byte.is_ascii() {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
        byte += 1;
    }
    table
};

fn starts_word(character: char) -> bool {
    unicode_ident::is_xid_start(character) && !strays::is_invisible(character)
}

fn continues_word(character: char) -> bool {
    unicode_ident::is_xid_continue(character) && !strays::is_invisible(character)
}

#[derive(Debug, Default)]
pub struct Lexed {
    pub tokens: Vec<Token>,
    pub comments: Vec<Span>,
    pub errors: Vec<Diagnostic>,
    /// Brackets do not pair up, so indentation is the better guide to where they end.
    pub(crate) unbalanced: bool,
    /// Tabs and spaces were mixed, so depths can't be compared.
    pub(crate) mixed_indentation: bool,
}

pub fn lex(file: FileId, text: &str) -> Lexed {
    let output = Lexed { tokens: Vec::with_capacity(text.len() / 2), ..Lexed::default() };
    let mut lexer =
        Lexer { file, text, offset: 0, starts_line: true, margin: 0..0, last_margin: "", open: Vec::new(), output };
    lexer.run();
    lexer.output
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    offset: usize,
    starts_line: bool,
    /// The blanks that open this line.
    margin: std::ops::Range<usize>,
    /// Those of the last line on which they mattered.
    last_margin: &'a str,
    open: Vec<Bracket>,
    output: Lexed,
}

impl Lexer<'_> {
    fn run(&mut self) {
        if self.text.starts_with("#!") {
            self.line_comment();
        }
        self.read_margin();
        loop {
            match self.rest() {
                [] => break,
                [b' ' | b'\t' | b'\r' | b'\x0c', ..] => self.offset += 1,
                [b'\n', ..] => {
                    self.offset += 1;
                    self.read_margin();
                }
                [b'/', b'/', ..] => self.line_comment(),
                [b'/', b'*', ..] => self.block_comment(),
                [b'"', ..] => self.text_literal(),
                _ => self.plain_token(),
            }
        }
        self.output.unbalanced |= !self.open.is_empty();
        (self.starts_line, self.margin) = (true, 0..0);
        self.push(TokenKind::End, self.offset);
    }

    fn rest(&self) -> &[u8] {
        &self.text.as_bytes()[self.offset..]
    }

    fn skip_while(&mut self, test: impl Fn(u8) -> bool) {
        let (bytes, mut offset) = (self.text.as_bytes(), self.offset);
        while bytes.get(offset).is_some_and(|&byte| test(byte)) {
            offset += 1;
        }
        self.offset = offset;
    }

    fn skip_line(&mut self) {
        self.skip_while(|byte| byte != b'\n');
    }

    fn span(&self, start: usize, end: usize) -> Span {
        Span { file: self.file, start: start as u32, end: end as u32 }
    }

    /// Adds the token that runs from `start` to here.
    #[inline(always)]
    fn push(&mut self, kind: TokenKind, start: usize) {
        let starts_line = std::mem::take(&mut self.starts_line);
        if starts_line {
            self.check_margin();
        }
        let indent = self.margin.len() as u32;
        self.output.tokens.push(Token { kind, starts_line, indent, start: start as u32, end: self.offset as u32 });
    }

    fn read_margin(&mut self) {
        self.skip_while(|byte| byte == b'\x0c');
        let start = self.offset;
        self.skip_while(|byte| matches!(byte, b' ' | b'\t'));
        (self.starts_line, self.margin) = (true, start..self.offset);
    }

    /// Two depths can be compared only if one margin is the start of the other.
    #[inline(never)]
    fn check_margin(&mut self) {
        if matches!(self.open.last(), Some(Bracket::Round | Bracket::Square)) {
            return;
        }
        let margin = &self.text[self.margin.clone()];
        let comparable = margin.starts_with(self.last_margin) || self.last_margin.starts_with(margin);
        if !comparable && !std::mem::replace(&mut self.output.mixed_indentation, true) {
            let error =
                Diagnostic::error(self.span(self.margin.start, self.margin.end), "indentation mixes tabs and spaces");
            self.output.errors.push(error.hint("indent this line with the same characters as the line above"));
        }
        self.last_margin = margin;
    }

    fn line_comment(&mut self) {
        let start = self.offset;
        self.skip_line();
        self.output.comments.push(self.span(start, self.offset));
    }

    fn block_comment(&mut self) {
        let start = self.offset;
        let Some(length) = self.text[start + 2..].find("*/") else {
            let error = Diagnostic::error(self.span(start, start + 2), "this comment is never closed");
            self.output.errors.push(error.hint("end it with `*/`"));
            self.offset = self.text.len();
            return self.push(TokenKind::Error, start);
        };
        self.offset += length + 4;
        self.starts_line |= self.text[start..self.offset].contains('\n');
        self.output.comments.push(self.span(start, self.offset));
    }

    /// Reads any token but a text literal.
    #[inline(always)]
    fn plain_token(&mut self) {
        let start = self.offset;
        let kind = match self.rest() {
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => self.word(),
            [b'0'..=b'9', ..] => self.number(),
            [b'.', b'0'..=b'9', ..] if !self.touches_operand() => self.number(),
            [b'\'', ..] => self.character(),
            rest => match token::punctuation(rest) {
                Some((kind, length)) => {
                    self.offset += length;
                    kind
                }
                None if self.text[start..].starts_with(starts_word) => self.word(),
                None => self.stray_character(),
            },
        };
        self.push(kind, start);
        match kind {
            TokenKind::Open(bracket) => self.open.push(bracket),
            TokenKind::Close(bracket) => self.output.unbalanced |= self.open.pop() != Some(bracket),
            _ => {}
        }
    }

    fn touches_operand(&self) -> bool {
        self.output.tokens.last().is_some_and(|last| {
            last.end as usize == self.offset && matches!(last.kind, TokenKind::Name | TokenKind::Close(_))
        })
    }

    #[inline(always)]
    fn skip_word(&mut self) {
        self.skip_while(|byte| IS_IN_WORD[usize::from(byte)]);
        if self.rest().first().is_some_and(|byte| !byte.is_ascii()) {
            self.skip_unicode_word();
        }
    }

    #[cold]
    fn skip_unicode_word(&mut self) {
        let rest = &self.text[self.offset..];
        self.offset += rest.find(|character| !continues_word(character)).unwrap_or(rest.len());
    }

    #[inline(always)]
    fn word(&mut self) -> TokenKind {
        let start = self.offset;
        self.skip_word();
        token::word(&self.text[start..self.offset])
    }

    /// Letters that touch a number become part of it, to be reported when it is decoded.
    fn number(&mut self) -> TokenKind {
        let is_digit = |byte: u8| byte.is_ascii_digit() || byte == b'_';
        let mut kind = TokenKind::Integer;
        self.skip_while(is_digit);
        if let Some(after) = self.text[self.offset..].strip_prefix('.')
            && !after.starts_with(|next| next == '.' || next == '_' || unicode_ident::is_xid_start(next))
        {
            kind = TokenKind::Float;
            self.offset += 1;
            self.skip_while(is_digit);
        }
        if let [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] = self.rest() {
            kind = TokenKind::Float;
            self.offset += 2;
        }
        self.skip_word();
        kind
    }

    #[cold]
    fn stray_character(&mut self) -> TokenKind {
        let start = self.offset;
        let character = self.text[start..].chars().next().unwrap_or_default();
        self.offset += character.len_utf8();
        self.output.errors.push(strays::unexpected(character, self.span(start, self.offset)));
        // What follows is prose or a broken literal more often than it is code.
        self.skip_line();
        TokenKind::Error
    }
}
