//! The bytes of a file to the one form of text that the compiler reads, and back.
//!
//! That text has no byte-order mark, ends its lines with LF, and has U+FFFD for bytes that are not UTF-8. `Storage` holds
//! what `co fmt` has to put back.

use encoding_rs::{Encoding, UTF_8, UTF_16BE};

const REPLACEMENT: &str = "\u{fffd}";

/// How a text was saved.
#[derive(Debug, Default)]
pub struct Storage {
    /// What the byte-order mark names, if there is one.
    marked: Option<&'static Encoding>,
    /// That of the first line, in a file that has a CR.
    line_end: Option<&'static str>,
    pub mixes_line_ends: bool,
    /// The bytes of each U+FFFD, unless the file is all UTF-8.
    replaced: Vec<Box<[u8]>>,
}

/// `None` for UTF-16 that is malformed.
pub fn decode(bytes: &[u8]) -> Option<(String, Storage)> {
    let (text, encoding, is_malformed) = UTF_8.decode(bytes);
    let mut storage = Storage { marked: Encoding::for_bom(bytes).map(|mark| mark.0), ..Storage::default() };
    if is_malformed {
        (encoding == UTF_8).then_some(())?;
        for chunk in bytes.utf8_chunks() {
            let parts = chunk.valid().matches(REPLACEMENT).map(str::as_bytes).chain([chunk.invalid()]);
            storage.replaced.extend(parts.filter(|part| !part.is_empty()).map(Box::from));
        }
    }
    if !text.contains('\r') {
        return Some((text.into_owned(), storage));
    }
    let first = text.find(['\r', '\n'])?;
    let line_end = ["\r\n", "\r", "\n"].into_iter().find(|end| text[first..].starts_with(end))?;
    let plain = text.replace("\r\n", "\n").replace('\r', "\n");
    (storage.line_end, storage.mixes_line_ends) = (Some(line_end), plain.replace('\n', line_end) != text);
    Some((plain, storage))
}

impl Storage {
    pub fn has_mark(&self) -> bool {
        self.marked.is_some()
    }

    pub fn line_end(&self) -> &'static str {
        self.line_end.unwrap_or("\n")
    }

    /// The offset in the text of each run of bytes that is not UTF-8, and its first byte.
    pub fn undecoded<'a>(&'a self, text: &'a str) -> impl Iterator<Item = (u32, u8)> + 'a {
        let all = self.replaced.iter().zip(text.match_indices(REPLACEMENT));
        all.filter(|(bytes, _)| ***bytes != *REPLACEMENT.as_bytes()).map(|(bytes, (at, _))| (at as u32, bytes[0]))
    }

    /// The inverse of `decode`, but that all lines end alike. An edited text has to keep each U+FFFD.
    pub fn encode(&self, text: &str) -> Vec<u8> {
        let text = format!("{}{}", if self.has_mark() { "\u{feff}" } else { "" }, text.replace('\n', self.line_end()));
        if let Some(utf16) = self.marked.filter(|&encoding| encoding != UTF_8) {
            let bytes = if utf16 == UTF_16BE { u16::to_be_bytes } else { u16::to_le_bytes };
            return text.encode_utf16().flat_map(bytes).collect();
        }
        let (mut bytes, mut rest) = (Vec::new(), text.as_str());
        for original in &self.replaced {
            let (before, after) = rest.split_once(REPLACEMENT).expect("each is still there");
            bytes.extend([before.as_bytes(), original].concat());
            rest = after;
        }
        [&bytes, rest.as_bytes()].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decoding_loses_nothing() {
        let files: [(&[u8], &str); 5] = [
            (b"a\nb", "a\nb"),
            (b"\xef\xbb\xbfa\r\nb\r\n", "a\nb\n"),
            (b"\xe9\r\xef\xbf\xbd\xe2\x82\xed\xa0\r", "\u{fffd}\n\u{fffd}\u{fffd}\u{fffd}\u{fffd}\n"),
            (b"\xff\xfe\xe9\0\r\0\n\0a\0", "é\na"),
            (b"\xfe\xff\xd8\x3d\xde\0\0\n", "\u{1f600}\n"),
        ];
        for (bytes, expected) in files {
            let (text, storage) = decode(bytes).unwrap();
            assert_eq!((text.as_str(), storage.mixes_line_ends), (expected, false));
            assert_eq!(storage.encode(&text), bytes);
        }
        assert!(decode(b"a\nb\r\n").unwrap().1.mixes_line_ends);
    }
}
