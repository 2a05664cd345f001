//! The twin of examples/json, in safe Rust of the same design.

use std::io::Write;

const DEEPEST: usize = 512;
const LETTERS: &[u8] = b"\"\\/bfnrt";
const ESCAPED: &[u8] = b"\"\\/\x08\x0c\n\r\t";

enum Json {
    Null,
    Boolean(bool),
    Number(f64),
    Text(Vec<u8>),
    List(Vec<Json>),
    Object(Vec<(Vec<u8>, Json)>),
}

struct Fault {
    offset: usize,
    message: &'static str,
}

struct Parser<'a> {
    input: &'a [u8],
    offset: usize,
}

fn needs_escape(byte: u8) -> bool {
    byte < b' ' || byte == b'"' || byte == b'\\'
}

fn parse(input: &[u8]) -> Result<Json, Fault> {
    let mut parser = Parser { input, offset: if input.starts_with("\u{feff}".as_bytes()) { 3 } else { 0 } };
    let value = parser.value(0)?;
    if parser.skip_space().is_some() { parser.fail("expected the end of the input") } else { Ok(value) }
}

impl Parser<'_> {
    fn fail<T>(&self, message: &'static str) -> Result<T, Fault> {
        Err(Fault { offset: self.offset, message })
    }

    fn peek(&self) -> Option<u8> {
        self.input.get(self.offset).copied()
    }

    fn eat(&mut self, byte: u8) -> bool {
        if self.peek() != Some(byte) {
            return false;
        }
        self.offset += 1;
        true
    }

    fn eat_word(&mut self, word: &[u8]) -> bool {
        if !self.input[self.offset..].starts_with(word) {
            return false;
        }
        self.offset += word.len();
        true
    }

    fn skip_space(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\n' | b'\r' | b'\t') = self.peek() {
            self.offset += 1;
        }
        self.peek()
    }

    fn value(&mut self, depth: usize) -> Result<Json, Fault> {
        Ok(match self.skip_space() {
            Some(b'"') => Json::Text(self.text()?),
            Some(b'-' | b'0'..=b'9') => Json::Number(self.number()?),
            Some(b'[' | b'{') if depth == DEEPEST => return self.fail("this is nested more than 512 levels deep"),
            Some(b'[') => Json::List(self.items(depth + 1)?),
            Some(b'{') => Json::Object(self.members(depth + 1)?),
            Some(b't') if self.eat_word(b"true") => Json::Boolean(true),
            Some(b'f') if self.eat_word(b"false") => Json::Boolean(false),
            Some(b'n') if self.eat_word(b"null") => Json::Null,
            _ => return self.fail("expected a value"),
        })
    }

    fn items(&mut self, depth: usize) -> Result<Vec<Json>, Fault> {
        let mut items = Vec::new();
        self.offset += 1;
        self.skip_space();
        if self.eat(b']') {
            return Ok(items);
        }
        loop {
            items.push(self.value(depth)?);
            self.skip_space();
            if self.eat(b']') {
                return Ok(items);
            }
            if !self.eat(b',') {
                return self.fail("expected `,` or `]`");
            }
        }
    }

    fn members(&mut self, depth: usize) -> Result<Vec<(Vec<u8>, Json)>, Fault> {
        let mut members = Vec::new();
        self.offset += 1;
        self.skip_space();
        if self.eat(b'}') {
            return Ok(members);
        }
        loop {
            if self.skip_space() != Some(b'"') {
                return self.fail("expected a key in quotes");
            }
            let key = self.text()?;
            self.skip_space();
            if !self.eat(b':') {
                return self.fail("expected `:`");
            }
            members.push((key, self.value(depth)?));
            self.skip_space();
            if self.eat(b'}') {
                return Ok(members);
            }
            if !self.eat(b',') {
                return self.fail("expected `,` or `}`");
            }
        }
    }

    fn number(&mut self) -> Result<f64, Fault> {
        let start = self.offset;
        self.eat(b'-');
        if !self.eat(b'0') {
            self.digits()?;
        }
        if self.eat(b'.') {
            self.digits()?;
        }
        if self.eat(b'e') || self.eat(b'E') {
            if !self.eat(b'+') {
                self.eat(b'-');
            }
            self.digits()?;
        }
        let value: f64 = str::from_utf8(&self.input[start..self.offset]).expect("ASCII").parse().expect("a number");
        if value.is_infinite() { Err(Fault { offset: start, message: "this number is too large" }) } else { Ok(value) }
    }

    fn digits(&mut self) -> Result<(), Fault> {
        let start = self.offset;
        while let Some(b'0'..=b'9') = self.peek() {
            self.offset += 1;
        }
        if self.offset == start { self.fail("expected a digit") } else { Ok(()) }
    }

    fn text(&mut self) -> Result<Vec<u8>, Fault> {
        let mut text = Vec::new();
        self.offset += 1;
        loop {
            let start = self.offset;
            while self.peek().is_some_and(|byte| !needs_escape(byte)) {
                self.offset += 1;
            }
            text.extend_from_slice(&self.input[start..self.offset]);
            if self.eat(b'"') {
                return Ok(text);
            }
            if self.peek().is_none() {
                return self.fail("this text is never closed");
            }
            if !self.eat(b'\\') {
                return self.fail("a control character must be escaped");
            }
            self.escape(&mut text)?;
        }
    }

    fn escape(&mut self, text: &mut Vec<u8>) -> Result<(), Fault> {
        if !self.eat(b'u') {
            let Some(kind) = LETTERS.iter().position(|&letter| self.peek() == Some(letter)) else {
                return self.fail("unknown escape");
            };
            self.offset += 1;
            text.push(ESCAPED[kind]);
            return Ok(());
        }
        let (start, mut code) = (self.offset - 2, self.hex()?);
        if code >> 10 == 0xd800 >> 10 && self.eat_word(b"\\u") {
            let low = self.hex()?;
            if low >> 10 == 0xdc00 >> 10 {
                code = 0x10000 + ((code - 0xd800) << 10) + low - 0xdc00;
            }
        }
        let character =
            char::from_u32(code).ok_or(Fault { offset: start, message: "this is half of a surrogate pair" })?;
        text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        Ok(())
    }

    fn hex(&mut self) -> Result<u32, Fault> {
        let mut code = 0;
        for _ in 0..4 {
            let Some(digit) = self.peek().and_then(|byte| char::from(byte).to_digit(16)) else {
                return self.fail("expected a hexadecimal digit");
            };
            code = 16 * code + digit;
            self.offset += 1;
        }
        Ok(code)
    }
}

impl Json {
    fn write(&self, out: &mut Vec<u8>) {
        match self {
            Json::Null => out.extend_from_slice(b"null"),
            Json::Boolean(value) => out.extend_from_slice(if *value { b"true" } else { b"false" }),
            &Json::Number(value) if value.abs() < 1e15 && value == value as i64 as f64 => {
                _ = write!(out, "{}", value as i64)
            }
            Json::Number(value) => _ = write!(out, "{value:?}"),
            Json::Text(value) => write_text(value, out),
            Json::List(items) => {
                out.push(b'[');
                for (i, item) in items.iter().enumerate() {
                    if i > 0 {
                        out.push(b',');
                    }
                    item.write(out);
                }
                out.push(b']');
            }
            Json::Object(members) => {
                out.push(b'{');
                for (i, (key, value)) in members.iter().enumerate() {
                    if i > 0 {
                        out.push(b',');
                    }
                    write_text(key, out);
                    out.push(b':');
                    value.write(out);
                }
                out.push(b'}');
            }
        }
    }
}

fn write_text(text: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    let mut start = 0;
    for (i, &byte) in text.iter().enumerate().filter(|&(_, &byte)| needs_escape(byte)) {
        out.extend_from_slice(&text[start..i]);
        start = i + 1;
        match ESCAPED.iter().position(|&escaped| escaped == byte) {
            Some(kind) => out.extend_from_slice(&[b'\\', LETTERS[kind]]),
            None => _ = write!(out, "\\u{byte:04x}"),
        }
    }
    out.extend_from_slice(&text[start..]);
    out.push(b'"');
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let input = std::fs::read(std::env::args().nth(1).ok_or("a path is needed")?)?;
    let document = parse(&input).map_err(|fault| format!("at byte {}: {}", fault.offset, fault.message))?;
    let mut output = Vec::new();
    document.write(&mut output);
    output.push(b'\n');
    Ok(std::io::stdout().write_all(&output)?)
}
