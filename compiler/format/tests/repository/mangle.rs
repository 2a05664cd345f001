//! Other spellings of a text.

use co_syntax::FileId;
use co_syntax::lexer::{TokenKind, lex};
use fastrand::Rng;

/// The blanks before a token or a comment.
struct Gap<'a> {
    blanks: &'a str,
    /// The tokens or comments on either side.
    left: &'a str,
    right: &'a str,
}

impl Gap<'_> {
    /// Whether these tokens mean something else when apart: `f<T>(x)`, `>>`, `>=`.
    fn must_touch(&self) -> bool {
        self.blanks.is_empty() && (self.right == "<" || (self.left == ">" && [">", "="].contains(&self.right)))
    }

    /// Whether the tokens stay themselves when they touch.
    fn may_touch(&self) -> bool {
        let is_name = |text: &str| text.chars().all(char::is_alphanumeric);
        let is_mark = |text: &str| ["(", ")", "[", "]", "{", "}", ",", ";"].contains(&text);
        let is_operator = |text: &str| ["=", "==", "+", "-", "*", "&&", "||", "->", "+=", "+:", "&"].contains(&text);
        is_mark(self.left)
            || is_mark(self.right)
            || (is_name(self.left) && is_operator(self.right))
            || (is_operator(self.left) && is_name(self.right))
    }

    fn is_editable(&self) -> bool {
        !self.must_touch() && !self.right.starts_with("#!")
    }
}

/// Replaces each gap outside text literals.
fn rewrite(text: &str, mut replace: impl FnMut(&Gap) -> String) -> String {
    let lexed = lex(FileId::new(0), text);
    let mut pieces: Vec<_> = lexed.comments.iter().map(|comment| comment.range()).collect();
    let (mut open_texts, mut start) = (0, 0);
    for token in &lexed.tokens {
        start = if open_texts == 0 { token.start } else { start };
        open_texts += i32::from(token.kind == TokenKind::TextStart) - i32::from(token.kind == TokenKind::TextEnd);
        if open_texts == 0 {
            pieces.push(start as usize..token.end as usize);
        }
    }
    pieces.sort_by_key(|piece| piece.start);
    let (mut result, mut last) = (String::new(), 0..0);
    for piece in pieces {
        let gap = Gap { blanks: &text[last.end..piece.start], left: &text[last], right: &text[piece.clone()] };
        result += &if gap.is_editable() { replace(&gap) } else { gap.blanks.into() };
        result += gap.right;
        last = piece;
    }
    result
}

/// Changes only what the style decides: margins, spaces, blanks at line ends, and runs of blank lines.
pub fn respace(formatted: &str, random: &mut Rng) -> String {
    let unit = ["\t", " ", "   ", "    ", "\t\t"][random.usize(..5)];
    rewrite(formatted, |gap| match gap.blanks.rsplit_once('\n') {
        Some((blank_line, margin)) => {
            let trailing = if gap.left.starts_with("//") { "" } else { ["", " ", "\t "][random.usize(..3)] };
            let blank_lines = " \n".repeat(blank_line.len() * random.usize(1..4));
            format!("{trailing}\n{blank_lines}{}", unit.repeat(margin.len() / 2))
        }
        None if gap.left.is_empty() => "\n".repeat(random.usize(..3)),
        // A dot that touches only the number makes it a float.
        None if gap.right == "." && gap.left.starts_with(char::is_numeric) => " ".into(),
        None if (gap.blanks.is_empty() || gap.may_touch()) && random.bool() => String::new(),
        None => [" ", "  ", "\t"][random.usize(..3)].into(),
    })
}

pub fn comment_every_gap(text: &str) -> String {
    let mut count = 0;
    rewrite(text, |gap| {
        count += 1;
        match gap.blanks.rsplit_once('\n') {
            Some((_, margin)) => format!(" // {count}\n// above\n{margin}/* several\n lines */\n{margin}/*{count}*/"),
            None if gap.left.is_empty() || gap.left.starts_with("//") => gap.blanks.into(),
            None => format!("{} /*{count}*/", gap.blanks),
        }
    })
}

/// Puts line ends, margins, separators and comments in a few gaps. The result may mean something else, or nothing.
pub fn scatter(text: &str, random: &mut Rng) -> String {
    const INSERTS: [&str; 10] =
        ["\n", "\n", "\n\n", " // a\n", " //! b\n", " /* c\n * d */", " /* e */", ";", "; ", ""];
    let rarity = (text.len() / random.usize(4..24)).max(2);
    rewrite(text, |gap| {
        let at_edge = gap.blanks.contains('\n') || ["{", "}", "else"].contains(&gap.right) || gap.left == "{";
        if random.usize(..if at_edge { rarity / 4 + 1 } else { rarity }) != 0 {
            return gap.blanks.into();
        }
        let insert = INSERTS[random.usize(..INSERTS.len())];
        match random.u8(..3) {
            0 => format!("{insert}{}", gap.blanks),
            1 => format!("{}{insert}", gap.blanks),
            _ => format!("{insert}{}", " ".repeat(random.usize(..9))),
        }
    })
}
