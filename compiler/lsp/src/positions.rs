//! The protocol's lines and columns, and byte offsets.

use line_index::{LineCol, LineIndex, WideEncoding, WideLineCol};
use lsp_types::{Position, PositionEncodingKind, Range};

pub const BYTE_ORDER_MARK: &str = "\u{feff}";

/// What a column counts, unless it counts bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Encoding(Option<WideEncoding>);

const ENCODINGS: [(PositionEncodingKind, Encoding); 3] = [
    (PositionEncodingKind::UTF8, Encoding(None)),
    (PositionEncodingKind::UTF16, Encoding(Some(WideEncoding::Utf16))),
    (PositionEncodingKind::UTF32, Encoding(Some(WideEncoding::Utf32))),
];

impl Default for Encoding {
    fn default() -> Encoding {
        Encoding(Some(WideEncoding::Utf16))
    }
}

impl Encoding {
    /// The first that the client lists.
    pub fn negotiate(offered: &[PositionEncodingKind]) -> Encoding {
        let known = offered.iter().find_map(|kind| ENCODINGS.into_iter().find(|known| known.0 == *kind));
        known.map(|known| known.1).unwrap_or_default()
    }

    pub fn kind(self) -> Option<PositionEncodingKind> {
        ENCODINGS.into_iter().find(|known| known.1 == self).map(|known| known.0)
    }

    pub fn width(self, text: &str) -> u32 {
        self.0.map_or(text.len(), |wide| wide.measure(text)) as u32
    }
}

pub struct Lines<'t> {
    text: &'t str,
    index: LineIndex,
    encoding: Encoding,
}

impl<'t> Lines<'t> {
    pub fn new(text: &'t str, encoding: Encoding) -> Self {
        // The index knows only LF, and in the protocol a CR alone ends a line too.
        Lines { text, index: LineIndex::new(&text.replace("\r\n", " \n").replace('\r', "\n")), encoding }
    }

    pub fn position(&self, offset: usize) -> Position {
        let bytes = self.index.line_col((offset as u32).into());
        Position::new(
            bytes.line,
            self.encoding.0.and_then(|it| self.index.to_wide(it, bytes)).map_or(bytes.col, |it| it.col),
        )
    }

    pub fn range(&self, offsets: std::ops::Range<usize>) -> Range {
        Range::new(self.position(offsets.start), self.position(offsets.end))
    }

    /// A position past the end of its line or of the text means that end, and one inside a character its start.
    pub fn offset(&self, Position { line, character }: Position) -> usize {
        let Some(whole) = self.index.line(line) else { return self.text.len() };
        let text = self.text[whole].trim_end_matches(['\r', '\n']);
        let bytes = match self.encoding.0 {
            Some(wide) => self.index.to_utf8(wide, WideLineCol { line, col: character }),
            None => Some(LineCol { line, col: character }),
        };
        usize::from(whole.start()) + text.floor_char_boundary(bytes.map_or(usize::MAX, |it| it.col as usize))
    }

    pub fn splits_character(&self, position: Position) -> bool {
        let offset = self.offset(position);
        self.text[offset..].starts_with(|next| !matches!(next, '\r' | '\n')) && self.position(offset) != position
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn offsets_and_positions_agree_at_each_character() {
        let text = "a😀é\r\n\rb\n\n語";
        for (_, encoding) in ENCODINGS {
            let lines = Lines::new(text, encoding);
            for offset in (0..=text.len()).filter(|&offset| text.is_char_boundary(offset) && offset != 8) {
                assert_eq!(lines.offset(lines.position(offset)), offset);
            }
        }
    }

    #[test]
    fn impossible_positions_are_clamped() {
        let offset = |line, column| Lines::new("a😀\r\nb", Encoding::default()).offset(Position::new(line, column));
        assert_eq!([offset(0, 2), offset(0, u32::MAX), offset(1, 99), offset(99, 0)], [1, 5, 8, 8]);
    }
}
