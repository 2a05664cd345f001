//! Tokens, and their spellings.

use crate::ast::BinaryOperator;

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: TokenKind,
    pub starts_line: bool,
    /// The number of blanks that open the token's line.
    pub indent: u32,
    pub start: u32,
    pub end: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    /// Also the words that are special in one position only, such as `in`, `case` and `type`.
    Name,
    Keyword(Keyword),
    Integer,
    Float,
    Character,
    /// `"text"` without holes.
    Text,
    /// `"text{`
    TextStart,
    /// `}text{`
    TextMiddle,
    /// `}text"`
    TextEnd,
    /// The `:04x` that ends a hole.
    Format,
    Open(Bracket),
    Close(Bracket),
    /// `>` always stands alone, as it may close type arguments. The parser joins `>>`, `>=` and `>>=`.
    Operator(BinaryOperator),
    /// `+=` and the like.
    Update(BinaryOperator),
    Assign,
    Decrement,
    Bang,
    Tilde,
    Question,
    At,
    Arrow,
    Dot,
    Range,
    RangeInclusive,
    Ellipsis,
    Comma,
    Semicolon,
    Colon,
    PlusColon,
    /// Text that the lexer has reported.
    Error,
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Bracket {
    Round,
    Square,
    Curly,
}

impl Bracket {
    pub fn opener(self) -> char {
        match self {
            Self::Round => '(',
            Self::Square => '[',
            Self::Curly => '{',
        }
    }

    pub fn closer(self) -> char {
        match self {
            Self::Round => ')',
            Self::Square => ']',
            Self::Curly => '}',
        }
    }
}

/// One list gives the enum, the table for tools, and a `match`, which is faster than a search of the table.
macro_rules! keywords {
    ($($keyword:ident $spelling:literal,)*) => {
        /// The words that can never be names.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Keyword {
            $($keyword,)*
        }

        pub const KEYWORDS: &[&str] = &[$($spelling,)*];

        pub(super) fn word(text: &str) -> TokenKind {
            match text {
                $($spelling => TokenKind::Keyword(Keyword::$keyword),)*
                _ => TokenKind::Name,
            }
        }
    };
}

keywords! {
    Break "break",
    Const "const",
    Continue "continue",
    Else "else",
    Enum "enum",
    False "false",
    For "for",
    Fun "fun",
    If "if",
    Mut "mut",
    Nil "nil",
    Return "return",
    Struct "struct",
    Switch "switch",
    True "true",
    Unsafe "unsafe",
    Var "var",
}

/// The names that the parser takes for keywords in some positions.
pub const CONTEXTUAL_WORDS: &[&str] = &[
    "arena",
    "as",
    "case",
    "catch",
    "default",
    "export",
    "extern",
    "fail",
    "fails",
    "global",
    "import",
    "in",
    "let",
    "own",
    "parallel",
    "private",
    "pub",
    "reverse",
    "test",
    "this",
    "try",
    "type",
    "unchecked",
    "with",
];

/// The punctuation that opens `bytes`, and its length.
#[inline(always)]
pub(super) fn punctuation(bytes: &[u8]) -> Option<(TokenKind, usize)> {
    use BinaryOperator as Binary;
    use TokenKind as Kind;
    let operator = |operator, length: usize| match bytes.get(length) {
        Some(b'=') => (Kind::Update(operator), length + 1),
        _ => (Kind::Operator(operator), length),
    };
    Some(match bytes {
        [b'(', ..] => (Kind::Open(Bracket::Round), 1),
        [b')', ..] => (Kind::Close(Bracket::Round), 1),
        [b'[', ..] => (Kind::Open(Bracket::Square), 1),
        [b']', ..] => (Kind::Close(Bracket::Square), 1),
        [b'{', ..] => (Kind::Open(Bracket::Curly), 1),
        [b'}', ..] => (Kind::Close(Bracket::Curly), 1),
        [b',', ..] => (Kind::Comma, 1),
        [b';', ..] => (Kind::Semicolon, 1),
        [b':', ..] => (Kind::Colon, 1),
        [b'~', ..] => (Kind::Tilde, 1),
        [b'@', ..] => (Kind::At, 1),
        [b'.', b'.', b'.', ..] => (Kind::Ellipsis, 3),
        [b'.', b'.', b'=', ..] => (Kind::RangeInclusive, 3),
        [b'.', b'.', ..] => (Kind::Range, 2),
        [b'.', ..] => (Kind::Dot, 1),
        [b'=', b'=', ..] => (Kind::Operator(Binary::Equal), 2),
        [b'=', ..] => (Kind::Assign, 1),
        [b'!', b'=', ..] => (Kind::Operator(Binary::NotEqual), 2),
        [b'!', ..] => (Kind::Bang, 1),
        [b'<', b'<', ..] => operator(Binary::ShiftLeft, 2),
        [b'<', b'=', ..] => (Kind::Operator(Binary::LessOrEqual), 2),
        [b'<', ..] => (Kind::Operator(Binary::Less), 1),
        [b'>', ..] => (Kind::Operator(Binary::Greater), 1),
        [b'+', b':', ..] => (Kind::PlusColon, 2),
        [b'+', b'+', ..] => operator(Binary::Concatenate, 2),
        [b'+', ..] => operator(Binary::Add, 1),
        [b'-', b'>', ..] => (Kind::Arrow, 2),
        [b'-', b'-', next, ..] if next.is_ascii_alphanumeric() || *next == b'(' => operator(Binary::Subtract, 1),
        [b'-', b'-', ..] => (Kind::Decrement, 2),
        [b'-', ..] => operator(Binary::Subtract, 1),
        [b'*', ..] => operator(Binary::Multiply, 1),
        [b'/', ..] => operator(Binary::Divide, 1),
        [b'%', ..] => operator(Binary::Remainder, 1),
        [b'^', ..] => operator(Binary::BitXor, 1),
        [b'&', b'&', ..] => operator(Binary::And, 2),
        [b'&', ..] => operator(Binary::BitAnd, 1),
        [b'|', b'|', ..] => operator(Binary::Or, 2),
        [b'|', ..] => operator(Binary::BitOr, 1),
        [b'?', b'?', ..] => operator(Binary::Fallback, 2),
        [b'?', ..] => (Kind::Question, 1),
        _ => return None,
    })
}
