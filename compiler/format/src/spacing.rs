//! Whether a space stands between two things on one line. One does, unless either clings to the other.

use co_syntax::ast::BinaryOperator::{And, BitAnd, Concatenate, Greater, Less};
use co_syntax::lexer::{Bracket, Keyword, TokenKind};

use crate::words::Word;

/// Between `words[index]` and the word before it, with no comment between them.
pub fn before_word(words: &[Word], index: usize) -> bool {
    let (left, right) = (&words[index - 1], &words[index]);
    match (left.kind, right.kind) {
        _ if would_fuse(left, right, words.get(index + 1)) => true,
        (TokenKind::Open(_), TokenKind::Close(_)) => false,
        (TokenKind::Keyword(Keyword::For) | TokenKind::Semicolon, TokenKind::Semicolon) => true,
        (TokenKind::Keyword(Keyword::Mut), TokenKind::Operator(BitAnd | And)) => false,
        (TokenKind::Comma | TokenKind::Semicolon, _) => after_comment(right),
        // `values...` spreads, and `rest ...&[T]` collects.
        (_, TokenKind::Ellipsis) if !after_comment(&words[index + 1]) => false,
        _ => !clings_to_next(left) && !clings_to_previous(right),
    }
}

pub fn before_comment(left: &Word) -> bool {
    !matches!(left.kind, TokenKind::Open(Bracket::Round | Bracket::Square))
}

pub fn after_comment(right: &Word) -> bool {
    !matches!(right.kind, TokenKind::Close(Bracket::Round | Bracket::Square) | TokenKind::Comma | TokenKind::Semicolon)
}

/// Whether the two would read as other tokens if they touched, as `- -x` and `1. ..2` would.
fn would_fuse(left: &Word, right: &Word, next: Option<&Word>) -> bool {
    let doubles = ['-', '&', '?', '.'].iter().any(|&mark| left.text.ends_with(mark) && right.text.starts_with(mark));
    let dot_is_alone = || next.is_some_and(|name| name.starts_line() || !name.comments.is_empty());
    let opens_parameters_of_less = left.kind == TokenKind::Name && left.text == "<" && right.text == "<";
    doubles
        || opens_parameters_of_less
        || (left.kind == TokenKind::Integer && right.kind == TokenKind::Dot && dot_is_alone())
}

fn is_tight(word: &Word) -> bool {
    let opens_type_arguments = word.kind == TokenKind::Operator(Less) && !word.is_infix;
    opens_type_arguments
        || matches!(word.kind, TokenKind::Dot | TokenKind::Colon | TokenKind::Range | TokenKind::RangeInclusive)
}

fn clings_to_next(word: &Word) -> bool {
    match word.kind {
        TokenKind::Operator(Greater | Concatenate) => false,
        TokenKind::Operator(_) => !word.is_infix,
        TokenKind::Bang => !word.is_postfix,
        TokenKind::Tilde | TokenKind::Question | TokenKind::At | TokenKind::Ellipsis => true,
        _ => !before_comment(word) || is_tight(word),
    }
}

fn clings_to_previous(word: &Word) -> bool {
    match word.kind {
        TokenKind::Operator(Greater | Concatenate) => !word.is_infix,
        TokenKind::Decrement => true,
        _ => word.is_postfix || !after_comment(word) || is_tight(word),
    }
}
