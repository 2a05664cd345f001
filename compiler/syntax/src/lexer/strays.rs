//! Errors for what editors, keyboards and web pages put into code, which often looks right or can't be seen.

use super::{Lexed, TokenKind};
use crate::{Diagnostic, FileId, SourceFile, Span};

/// Unicode allows some of these in names, where they would make equal-looking names differ.
pub fn is_invisible(character: char) -> bool {
    matches!(
        character,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}' | '\u{1160}' | '\u{180e}' | '\u{3164}' | '\u{feff}'
    ) || matches!(character, '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{ffa0}')
        || matches!(character, '\u{fe00}'..='\u{fe0f}')
}

pub fn unexpected(character: char, span: Span) -> Diagnostic {
    let code = u32::from(character);
    let this_is = |what: &str| Diagnostic::error(span, format!("this is {what}"));
    let unseen = |what: &str| this_is(what).label(format!("U+{code:04X}"));
    let unexpected = || Diagnostic::error(span, format!("unexpected character `{}`", character.escape_debug()));
    let ascii = |error: Diagnostic, text: &str| error.hint(format!("write the ASCII `{text}`")).replacing(span, text);
    let spelled = |text: &str| unexpected().hint(format!("write `{text}`")).replacing(span, text);
    let space = |error: Diagnostic| error.hint("replace it with an ordinary space").fix("Write a space", [(span, " ")]);
    let delete = |what: &str| unseen(what).hint("delete it").replacing(span, "");
    match character {
        '#' => unexpected().hint("a comment starts with `//`").replacing(span, "//"),
        '`' => unexpected().hint("text stands between `\"` and `\"`"),
        '\\' => unexpected().hint("a line goes on by itself after an operator or a comma, and inside `( )`"),
        '“' | '”' | '„' | '‟' => this_is("a curly quote").hint("write a straight `\"`").replacing(span, "\""),
        '‘' | '’' | '‚' | '‛' => this_is("a curly quote").hint("write a straight `'`").replacing(span, "'"),
        '«' | '»' | '″' | '′' | '´' => this_is("a typographic quote").hint("write a straight `\"` or `'`"),
        '\u{a0}' | '\u{2007}' | '\u{202f}' => space(this_is("a non-breaking space")),
        '\u{3000}' => space(unseen("a full-width space")),
        '\u{85}' | '\u{2028}' | '\u{2029}' => unseen("a Unicode line separator").hint("replace it with a line end"),
        '\u{200b}' | '\u{2060}' => delete("a zero-width space"),
        '\u{feff}' => unseen("a byte-order mark, or zero-width space")
            .hint("delete it: it can only start a file")
            .replacing(span, ""),
        '\u{2010}'..='\u{2015}' => ascii(unseen("a Unicode dash"), "-"),
        '\u{2212}' => ascii(unseen("a Unicode minus sign"), "-"),
        '\u{37e}' => ascii(unseen("a Greek question mark"), ";"),
        '\u{ff01}'..='\u{ff5e}' => {
            let narrow = char::from((code - 0xfee0) as u8);
            ascii(this_is(&format!("a full-width `{narrow}`")), &narrow.to_string())
        }
        '。' => ascii(this_is("a full-width `.`"), "."),
        '、' => ascii(this_is("a full-width `,`"), ","),
        '×' => spelled("*"),
        '÷' => spelled("/"),
        '≤' => spelled("<="),
        '≥' => spelled(">="),
        '≠' => spelled("!="),
        '→' => spelled("->"),
        '…' => unexpected().hint("a range is written `a..b`").replacing(span, ".."),
        '\0' => unseen("a control character").hint("delete it; if there are many, save the file as UTF-8"),
        _ if is_invisible(character) => delete("an invisible character"),
        _ if character.is_control() => delete("a control character"),
        _ if character.is_whitespace() => space(unseen("a Unicode space")),
        _ => unexpected(),
    }
}

/// An error for each line that has bytes of another encoding outside its comments.
pub fn undecoded(file: FileId, source: &SourceFile, lexed: &Lexed) -> Vec<Diagnostic> {
    let (mut errors, mut next_line) = (Vec::new(), 0);
    for (start, byte) in source.storage.undecoded(&source.text) {
        let comment = lexed.comments.get(lexed.comments.partition_point(|comment| comment.end <= start));
        if start < next_line || comment.is_some_and(|comment| comment.start <= start) {
            continue;
        }
        let lines = source.line_starts();
        next_line = lines.get(lines.partition_point(|&line| line <= start)).copied().unwrap_or(u32::MAX);
        let token = lexed.tokens[lexed.tokens.partition_point(|token| token.end <= start)];
        // A broken token takes the rest of its line, comments and all.
        if token.kind == TokenKind::Error && token.start < start {
            next_line = next_line.max(token.end);
            let before = &source.text[token.start as usize..start as usize];
            if before.contains("//") || before.contains("/*") {
                continue;
            }
        }
        let span = Span { file, start, end: start + char::REPLACEMENT_CHARACTER.len_utf8() as u32 };
        errors.push(
            Diagnostic::error(span, format!("the byte 0x{byte:02X} is not valid UTF-8"))
                .label("in a legacy encoding, such as Latin-1, Windows-1252 or Shift-JIS")
                .hint(format!("save the file as UTF-8; in a literal, the byte itself is written `\\x{byte:02x}`")),
        );
    }
    errors
}
