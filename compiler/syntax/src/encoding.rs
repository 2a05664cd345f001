//! The bytes of a file to the one form of text that the compiler reads, and back.
//!
//! That text has no byte-order mark, ends its lines with LF, and has U+FFFD for whatever is no character. `Storage`
//! holds all that this leaves out, so encoding gives the same bytes again.

use std::fmt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    #[default]
    Utf8,
    Utf8WithMark,
    Utf16LittleEndian,
    Utf16BigEndian,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum LineEnd {
    #[default]
    Lf,
    CrLf,
    Cr,
}

/// How a text was saved. Offsets are into the decoded text, and ascend.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Storage {
    pub encoding: Encoding,
    /// That of the first line.
    pub line_end: LineEnd,
    pub other_line_ends: Vec<(u32, LineEnd)>,
    /// What a U+FFFD stands for: a byte that is not UTF-8, or in UTF-16 half of a surrogate pair.
    pub undecoded: Vec<(u32, u16)>,
}

/// Why a file can't be source text. Reads as the end of a sentence that starts with the file's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NotText {
    UnmarkedUtf16,
    TruncatedUtf16,
    Utf32,
    Binary,
}

impl fmt::Display for NotText {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            NotText::UnmarkedUtf16 => "looks like UTF-16 without a byte-order mark; save it as UTF-8",
            NotText::TruncatedUtf16 => "is UTF-16 that ends in the middle of a character; save it as UTF-8",
            NotText::Utf32 => "is UTF-32; save it as UTF-8",
            NotText::Binary => "is a binary file, not source text",
        })
    }
}

pub fn decode(mut bytes: Vec<u8>) -> Result<(String, Storage), NotText> {
    let mut decoder = Decoder::default();
    let encoding = detect(&bytes)?;
    bytes.drain(..encoding.mark().len());
    decoder.storage.encoding = encoding;
    match encoding {
        Encoding::Utf16LittleEndian => decoder.utf16(&bytes, u16::from_le_bytes)?,
        Encoding::Utf16BigEndian => decoder.utf16(&bytes, u16::from_be_bytes)?,
        Encoding::Utf8 | Encoding::Utf8WithMark => match String::from_utf8(bytes) {
            Ok(text) if !text.contains('\r') => decoder.text = text,
            Ok(text) => decoder.push(&text),
            Err(error) => decoder.legacy(error.as_bytes()),
        },
    }
    Ok((decoder.text, decoder.storage))
}

fn detect(bytes: &[u8]) -> Result<Encoding, NotText> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(NotText::Utf32);
    }
    let marked = [Encoding::Utf8WithMark, Encoding::Utf16LittleEndian, Encoding::Utf16BigEndian];
    if let Some(encoding) = marked.into_iter().find(|encoding| bytes.starts_with(encoding.mark())) {
        return Ok(encoding);
    }
    // Code is mostly ASCII, which the wide encodings pad with zeros.
    let start = &bytes[..bytes.len().min(4096)];
    let mostly_ascii = |width: usize| {
        [0, width - 1].into_iter().any(|low: usize| {
            let is_text = |byte: u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
            let fits = |(index, &byte): (usize, &u8)| if index == low { is_text(byte) } else { byte == 0 };
            start.chunks_exact(width).filter(|unit| unit.iter().enumerate().all(fits)).count() * width * 2 > start.len()
        })
    };
    match start.iter().filter(|&&byte| byte == 0).count() {
        // One alone is more likely a slip, which is better shown at its place.
        0 | 1 => Ok(Encoding::Utf8),
        _ if mostly_ascii(4) => Err(NotText::Utf32),
        _ if mostly_ascii(2) => Err(NotText::UnmarkedUtf16),
        _ => Err(NotText::Binary),
    }
}

#[derive(Default)]
struct Decoder {
    text: String,
    storage: Storage,
    has_ended_a_line: bool,
}

impl Decoder {
    fn legacy(&mut self, bytes: &[u8]) {
        for chunk in bytes.utf8_chunks() {
            self.push(chunk.valid());
            chunk.invalid().iter().for_each(|&byte| self.push_undecoded(byte.into()));
        }
    }

    fn utf16(&mut self, bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<(), NotText> {
        let (pairs, []) = bytes.as_chunks() else { return Err(NotText::TruncatedUtf16) };
        let mut run = String::new();
        for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
            match decoded {
                Ok(character) => run.push(character),
                Err(error) => {
                    self.push(&std::mem::take(&mut run));
                    self.push_undecoded(error.unpaired_surrogate());
                }
            }
        }
        self.push(&run);
        Ok(())
    }

    fn push_undecoded(&mut self, unit: u16) {
        self.storage.undecoded.push((self.text.len() as u32, unit));
        self.text.push(char::REPLACEMENT_CHARACTER);
    }

    fn push(&mut self, mut rest: &str) {
        while let Some(length) = rest.bytes().position(|byte| matches!(byte, b'\r' | b'\n')) {
            let line_end = match rest.as_bytes()[length..] {
                [b'\r', b'\n', ..] => LineEnd::CrLf,
                [b'\r', ..] => LineEnd::Cr,
                _ => LineEnd::Lf,
            };
            self.text.push_str(&rest[..length]);
            if !std::mem::replace(&mut self.has_ended_a_line, true) {
                self.storage.line_end = line_end;
            } else if line_end != self.storage.line_end {
                self.storage.other_line_ends.push((self.text.len() as u32, line_end));
            }
            self.text.push('\n');
            rest = &rest[length + line_end.as_str().len()..];
        }
        self.text.push_str(rest);
    }
}

impl LineEnd {
    pub fn as_str(self) -> &'static str {
        match self {
            LineEnd::Lf => "\n",
            LineEnd::CrLf => "\r\n",
            LineEnd::Cr => "\r",
        }
    }
}

impl Encoding {
    fn mark(self) -> &'static [u8] {
        match self {
            Encoding::Utf8 => b"",
            Encoding::Utf8WithMark => b"\xef\xbb\xbf",
            Encoding::Utf16LittleEndian => b"\xff\xfe",
            Encoding::Utf16BigEndian => b"\xfe\xff",
        }
    }

    pub fn is_utf16(self) -> bool {
        matches!(self, Encoding::Utf16LittleEndian | Encoding::Utf16BigEndian)
    }

    fn write_unit(self, unit: u16, bytes: &mut Vec<u8>) {
        match self {
            Encoding::Utf8 | Encoding::Utf8WithMark => bytes.push(unit as u8),
            Encoding::Utf16LittleEndian => bytes.extend(unit.to_le_bytes()),
            Encoding::Utf16BigEndian => bytes.extend(unit.to_be_bytes()),
        }
    }

    fn write(self, text: &str, bytes: &mut Vec<u8>) {
        if self.is_utf16() {
            text.encode_utf16().for_each(|unit| self.write_unit(unit, bytes));
        } else {
            bytes.extend_from_slice(text.as_bytes());
        }
    }
}

impl Storage {
    /// The inverse of `decode`. Whoever edits the text moves the offsets with it.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let mut bytes = self.encoding.mark().to_vec();
        let (mut undecoded, mut line_ends) = (self.undecoded.iter().peekable(), self.other_line_ends.iter().peekable());
        for (offset, character) in text.char_indices() {
            if let Some(&(_, unit)) = undecoded.next_if(|entry| entry.0 as usize == offset) {
                self.encoding.write_unit(unit, &mut bytes);
            } else if character == '\n' {
                let line_end = line_ends.next_if(|entry| entry.0 as usize == offset).map(|entry| entry.1);
                self.encoding.write(line_end.unwrap_or(self.line_end).as_str(), &mut bytes);
            } else {
                self.encoding.write(character.encode_utf8(&mut [0; 4]), &mut bytes);
            }
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decoding_loses_nothing() {
        let files: [(&[u8], &str, Encoding, LineEnd); 5] = [
            (b"a\nb", "a\nb", Encoding::Utf8, LineEnd::Lf),
            (b"\xef\xbb\xbfa\r\nb\nc\r\r\n", "a\nb\nc\n\n", Encoding::Utf8WithMark, LineEnd::CrLf),
            (b"\xe9\r\xef\xbf\xbd\xe2\x82\n", "\u{fffd}\n\u{fffd}\u{fffd}\u{fffd}\n", Encoding::Utf8, LineEnd::Cr),
            (b"\xff\xfe\xe9\0\r\0\n\0\0\xd8a\0", "é\n\u{fffd}a", Encoding::Utf16LittleEndian, LineEnd::CrLf),
            (b"\xfe\xff\xd8\x3d\xde\0\0\n", "\u{1f600}\n", Encoding::Utf16BigEndian, LineEnd::Lf),
        ];
        for (bytes, expected, encoding, line_end) in files {
            let (text, storage) = decode(bytes.into()).unwrap();
            assert_eq!((text.as_str(), storage.encoding, storage.line_end), (expected, encoding, line_end));
            assert_eq!(storage.encode(&text), bytes);
        }
    }
}
