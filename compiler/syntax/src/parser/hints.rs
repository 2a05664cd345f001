//! The wording of syntax errors. Habits from other languages are recognised only once parsing has failed, so none of
//! their words is reserved.

use super::{Parsed, Parser};
use crate::ast::BinaryOperator;
use crate::lexer::{Bracket, Keyword, Token, TokenKind};
use crate::{Diagnostic, Span};

struct ForeignWord {
    spellings: &'static [&'static str],
    heads_statements: bool,
    hint: &'static str,
}

const FOREIGN_WORDS: &[ForeignWord] = &[
    header(&["while"], "write `for condition`"),
    header(&["loop", "do"], "`for` without a condition loops until a `break`"),
    header(&["foreach"], "write `for x in xs`"),
    header(&["fn", "func", "def", "function"], "a function is declared with `fun`"),
    header(&["elif", "elsif", "elseif"], "write `else if`"),
    other(&["let", "val", "auto"], "`x = value` declares a variable, and so does `var x = value`"),
    other(&["match"], "write `switch`, with `case` and `default` arms"),
    other(&["class"], "write `struct`; methods are declared outside it, as `fun Name.method(this)`"),
    other(&["impl"], "a method is declared at the top level, as `fun Name.method(this)`"),
    other(&["use", "include"], "write `import \"name\"`"),
];

/// Words of other languages that one of ours can replace.
const RESPELLINGS: &[(&[&str], &str)] = &[
    (&["while", "foreach", "loop"], "for"),
    (&["fn", "func", "def", "function"], "fun"),
    (&["elif", "elsif", "elseif"], "else if"),
    (&["let", "val", "auto"], "var"),
    (&["class"], "struct"),
    (&["and"], "&&"),
    (&["or"], "||"),
];

/// Of the tokens before a `:=`. Past that its fix writes `var`, which is always right.
const MOST_SEARCHED: usize = 2000;

const fn header(spellings: &'static [&'static str], hint: &'static str) -> ForeignWord {
    ForeignWord { spellings, heads_statements: true, hint }
}

const fn other(spellings: &'static [&'static str], hint: &'static str) -> ForeignWord {
    ForeignWord { spellings, heads_statements: false, hint }
}

impl Parser<'_> {
    /// Fails at the next token.
    pub(super) fn fail<T>(&self, title: impl Into<String>, hint: impl Into<String>) -> Parsed<T> {
        Err(Diagnostic::error(self.span(), title).hint(hint).into())
    }

    pub(super) fn expected(&self, description: &str) -> Box<Diagnostic> {
        let token = self.token();
        let opens_statement = token.starts_line && token.indent == self.layout.statement_indent;
        let line_ended = token.starts_line && (self.layout.lines_matter || opens_statement);
        if token.kind == TokenKind::End || line_ended {
            let place = if token.kind == TokenKind::End { "file" } else { "line" };
            let title = format!("expected {description}, found the end of the {place}");
            return Diagnostic::error(self.end_of_previous(), title).into();
        }
        self.unexpected(description)
    }

    /// Like `expected`, for a place where a line may begin.
    pub(super) fn unexpected(&self, description: &str) -> Box<Diagnostic> {
        let found = match self.kind() {
            TokenKind::Text | TokenKind::TextStart => "text".into(),
            TokenKind::TextMiddle | TokenKind::TextEnd => "`}`".into(),
            _ => format!("`{}`", self.text_of(self.token())),
        };
        let error = Diagnostic::error(self.span(), format!("expected {description}, found {found}"));
        let error = Diagnostic { hint: self.habit().map(String::from), ..error };
        let both = Span { end: self.span().end + 1, ..self.span() };
        Box::new(match (self.kind(), self.ahead_on_line(1)) {
            (TokenKind::Colon, TokenKind::Assign) => self.declaring(error),
            (TokenKind::Colon, TokenKind::Colon) if self.tokens[self.position + 1].end == both.end => {
                error.replacing(both, ".")
            }
            (TokenKind::Colon, TokenKind::End) => error.replacing(self.span(), ""),
            _ if self.at_word("and") || self.at_word("or") => self.respelling(error, self.token()),
            _ => error,
        })
    }

    /// At a `:=`, which always declares. A plain `=` would assign to a name that is in sight.
    fn declaring(&self, error: Diagnostic) -> Diagnostic {
        let mut first = self.position.saturating_sub(1);
        while first >= 2 && self.tokens[first - 1].kind == TokenKind::Comma {
            first -= 2;
        }
        let (earlier, names) = self.tokens[..self.position].split_at(first);
        let is_known = |name: &Token| {
            earlier.len() > MOST_SEARCHED || earlier.iter().any(|&word| self.is_word(word, self.text_of(*name)))
        };
        let follows_var = earlier.last().is_some_and(|it| ["var", "mut", "const", "."].contains(&self.text_of(*it)));
        match names.first().filter(|_| !follows_var && names.iter().any(is_known)) {
            Some(name) => error
                .fix("Write `var … =`", [(Span { end: name.start, ..self.span_of(*name) }, "var "), (self.span(), "")]),
            None => error.fix("Write `=`", [(self.span(), "")]),
        }
    }

    fn respelling(&self, error: Diagnostic, word: Token) -> Diagnostic {
        match RESPELLINGS.iter().find(|row| row.0.contains(&self.text_of(word))) {
            Some((_, own)) => error.replacing(self.span_of(word), own),
            None => error,
        }
    }

    fn end_of_previous(&self) -> Span {
        let end = self.previous().end;
        Span { file: self.file, start: end, end }
    }

    /// What the writer of the unexpected next token most likely meant.
    fn habit(&self) -> Option<&'static str> {
        let next = self.ahead_on_line(1);
        Some(match self.kind() {
            TokenKind::Colon if next == TokenKind::Assign => "write `=`, which declares a name that is new",
            TokenKind::Colon if next == TokenKind::Colon => "write `.` to reach into a package or an enum",
            TokenKind::Colon if next == TokenKind::End => "remove the `:`; the indented lines are the block",
            TokenKind::Colon if self.layout.bracket == Some(Bracket::Round) => "name an argument with `name = value`",
            TokenKind::Colon => "a type follows its name without a colon: `var x int = 1`",
            TokenKind::Operator(BinaryOperator::BitXor) => "`^k` only stands inside `[ ]`; elsewhere write `a.len - k`",
            TokenKind::Question => "choose between values with `if condition { a } else { b }`",
            TokenKind::Assign if next == TokenKind::Operator(BinaryOperator::Greater) => {
                "a function literal is written `fun(x) -> x + 1`"
            }
            TokenKind::Assign => "write `==` to compare; an assignment is a statement, not a value",
            TokenKind::Update(_) => "an assignment is a statement, not a value",
            TokenKind::Decrement | TokenKind::Operator(BinaryOperator::Concatenate) => {
                "`x++` and `x--` are statements, not values, and the operator comes last"
            }
            TokenKind::Operator(_) if self.token().starts_line => {
                "to continue an expression, put the operator at the end of the line above"
            }
            TokenKind::Open(Bracket::Curly) if self.previous().kind == TokenKind::Name => {
                "a struct is built with parentheses: `Point(x = 1, y = 2)`"
            }
            TokenKind::Keyword(Keyword::Else) => "line `else` up with its `if`",
            TokenKind::Keyword(Keyword::Mut) => "`&x` is already mutable wherever `x` is",
            _ if self.at_word("and") => "write `&&`",
            _ if self.at_word("or") => "write `||`",
            _ if self.at_word("as") => "convert with `T(x)`",
            _ if self.at_word("in") => "write `xs.has(x)` to look for an element",
            _ if self.is_word(self.previous(), "not") => "write `!` for `not`",
            _ => return None,
        })
    }

    pub(super) fn reserved_word(&self) -> Box<Diagnostic> {
        let title = format!("`{}` is a reserved word", self.text_of(self.token()));
        Diagnostic::error(self.span(), title).hint("choose another name").into()
    }

    pub(super) fn missing_block(&self, header: Token) -> Box<Diagnostic> {
        let mut error = self.expected("a block");
        if self.token().starts_line {
            let word = self.text_of(header);
            error.hint = Some(format!("indent the lines of the block deeper than `{word}`, or write `{{}}` for none"));
        } else if self.at(TokenKind::Colon) && self.ahead_on_line(1) == TokenKind::End {
            error.hint = self.habit().map(String::from);
        } else if self.at(TokenKind::Colon) || error.hint.is_none() {
            error.hint = Some("a block is the indented lines below its header, or stands between `{` and `}`".into());
        }
        error
    }

    /// The next line is not as deep as the entry before it, which opens at token `last`.
    pub(super) fn misaligned(&self, last: usize) -> Diagnostic {
        if let Some(error) = self.foreign_statement(last) {
            return error;
        }
        let deeper = self.token().indent > self.tokens[last].indent;
        let title = if deeper { "unexpected indentation" } else { "this line's indentation matches no open block" };
        Diagnostic::error(self.span(), title)
            .related(self.span_of(self.tokens[last]), "the statement before it starts here")
            .hint(self.habit().unwrap_or("give all the lines of a block the same indentation"))
    }

    fn foreign_word(&self, token: Token) -> Option<&'static ForeignWord> {
        FOREIGN_WORDS.iter().find(|word| word.spellings.contains(&self.text_of(token)))
    }

    pub(super) fn is_foreign_header(&self, token: Token) -> bool {
        self.foreign_word(token).is_some_and(|word| word.heads_statements)
    }

    /// The error for a broken statement that opens, at token `start`, with another language's keyword.
    pub(super) fn foreign_statement(&self, start: usize) -> Option<Diagnostic> {
        let start = start + usize::from(self.is_word(self.tokens[start], "pub"));
        let (first, second) = (self.tokens[start], self.tokens.get(start + 1)?);
        let is_variable = matches!(second.kind, TokenKind::Assign | TokenKind::Update(_) | TokenKind::Dot);
        let word = self.foreign_word(first).filter(|_| !is_variable)?;
        let title = format!("Co has no `{}` statement", self.text_of(first));
        let error = Diagnostic::error(self.span_of(first), title).hint(word.hint);
        Some(match (self.text_of(first), self.text_of(*second)) {
            ("let", "mut") => error.replacing(self.span_of(first).to(self.span_of(*second)), "var"),
            _ => self.respelling(error, first),
        })
    }
}
