//! The protocol's lines and columns, and byte offsets.

use serde_json::{Value, json};

pub const BYTE_ORDER_MARK: char = '\u{feff}';

/// What a column counts.
#[derive(Clone, Copy, Debug, Default)]
pub enum Encoding {
    Utf8,
    #[default]
    Utf16,
    Utf32,
}

/// Both count from 0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub line: usize,
    pub column: usize,
}

impl Position {
    pub fn parse(value: &Value) -> Option<Position> {
        let number = |key: &str| usize::try_from(value[key].as_u64()?).ok();
        Some(Position { line: number("line")?, column: number("character")? })
    }

    pub fn parse_range(value: &Value) -> Option<(Position, Position)> {
        Position::parse(&value["start"]).zip(Position::parse(&value["end"]))
    }

    pub fn json(self) -> Value {
        json!({ "line": self.line, "character": self.column })
    }

    pub fn to(self, end: Position) -> Value {
        json!({ "start": self.json(), "end": end.json() })
    }
}

/// Each line with its end, which is LF, CRLF or CR. The last has none, and may be empty.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = Some(text);
    std::iter::from_fn(move || {
        let text = rest.take()?;
        let Some(end) = text.bytes().position(|byte| matches!(byte, b'\r' | b'\n')) else { return Some(text) };
        let (line, after) = text.split_at(end + if text[end..].starts_with("\r\n") { 2 } else { 1 });
        rest = Some(after);
        Some(line)
    })
}

impl Encoding {
    /// The first that the client lists.
    pub fn negotiate(offered: &Value) -> Encoding {
        let known = [Encoding::Utf8, Encoding::Utf16, Encoding::Utf32];
        let mut offered = offered.as_array().into_iter().flatten();
        offered.find_map(|name| known.into_iter().find(|encoding| name == encoding.name())).unwrap_or_default()
    }

    pub fn name(self) -> &'static str {
        match self {
            Encoding::Utf8 => "utf-8",
            Encoding::Utf16 => "utf-16",
            Encoding::Utf32 => "utf-32",
        }
    }

    pub fn units(self, character: char) -> usize {
        match self {
            Encoding::Utf8 => character.len_utf8(),
            Encoding::Utf16 => character.len_utf16(),
            Encoding::Utf32 => 1,
        }
    }

    pub fn width(self, text: &str) -> usize {
        if text.is_ascii() { text.len() } else { text.chars().map(|character| self.units(character)).sum() }
    }

    /// A position past the end of its line or of the text means that end, and one inside a character its start.
    pub fn offset(self, text: &str, position: Position) -> usize {
        let start: usize = lines(text).take(position.line).map(str::len).sum();
        let line = text[start..].chars().take_while(|character| !matches!(character, '\r' | '\n'));
        let mut column = 0;
        let before = line.take_while(|&character| {
            column += self.units(character);
            column <= position.column
        });
        start + before.map(char::len_utf8).sum::<usize>()
    }

    pub fn splits_character(self, text: &str, position: Position) -> bool {
        let (before, after) = text.split_at(self.offset(text, position));
        !after.is_empty() && !after.starts_with(['\r', '\n']) && self.end_of(before) != position
    }

    pub fn end_of(self, text: &str) -> Position {
        let (line, last) = lines(text).enumerate().last().unwrap_or_default();
        Position { line, column: self.width(last) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_and_positions_agree_at_each_character() {
        let text = "a😀é\r\n\rb\n\n語";
        for encoding in [Encoding::Utf8, Encoding::Utf16, Encoding::Utf32] {
            for offset in (0..=text.len()).filter(|&offset| text.is_char_boundary(offset) && offset != 8) {
                assert_eq!(encoding.offset(text, encoding.end_of(&text[..offset])), offset);
            }
        }
    }

    #[test]
    fn impossible_positions_are_clamped() {
        let offset = |line, column| Encoding::Utf16.offset("a😀\r\nb", Position { line, column });
        assert_eq!([offset(0, 2), offset(0, 99), offset(1, 99), offset(99, 0)], [1, 5, 8, 8]);
    }
}
