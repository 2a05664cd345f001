//! The values of literals. Each function takes a token's text and its span.

use crate::ast::{Format, Radix};
use crate::{Diagnostic, Span, Symbol};

const DECIMALS_LIMIT: u32 = 150;
const WIDTH_LIMIT: u32 = 65_535;

type Decoded<T> = Result<T, Box<Diagnostic>>;

pub fn integer(text: &str, span: Span) -> Decoded<u128> {
    if let Ok(plain) = text.parse::<u64>() {
        return Ok(plain.into());
    }
    let (radix, digits) = match text.get(..2) {
        Some("0x" | "0X") => (16, &text[2..]),
        Some("0o" | "0O") => (8, &text[2..]),
        Some("0b" | "0B") => (2, &text[2..]),
        _ => (10, text),
    };
    let mut value = None;
    for character in digits.chars().filter(|&character| character != '_') {
        let digit = character.to_digit(radix).ok_or_else(|| bad_number(text, span, radix))?;
        let next = value.unwrap_or(0u128).checked_mul(radix.into()).and_then(|value| value.checked_add(digit.into()));
        value = Some(next.ok_or_else(|| Diagnostic::error(span, "this number is too large for any integer type"))?);
    }
    value.ok_or_else(|| bad_number(text, span, radix))
}

/// The digits without `_`, and with a zero on any bare side of the point.
pub fn float(text: &str, span: Span) -> Decoded<Symbol> {
    if !text.starts_with('.') && !text.ends_with('.') && text.parse::<f64>().is_ok() {
        return Ok(text.into());
    }
    let before = if text.starts_with('.') { "0" } else { "" };
    let after = if text.ends_with('.') { "0" } else { "" };
    let digits = [before, &text.replace('_', ""), after].concat();
    digits.parse::<f64>().map(|_| Symbol::from(digits)).map_err(|_| bad_number(text, span, 10))
}

fn bad_number(text: &str, span: Span, radix: u32) -> Box<Diagnostic> {
    let hint = match radix {
        2 => "binary digits are `0` and `1`",
        8 => "octal digits are `0` to `7`",
        16 => "hexadecimal digits are `0` to `9` and `a` to `f`",
        _ => "a number has no suffix; to give it a type, convert it: `u8(1)`, `f32(1.5)`",
    };
    Diagnostic::error(span, format!("`{text}` is not a valid number")).hint(hint).into()
}

pub fn character(text: &str, span: Span) -> Decoded<u128> {
    let bytes = self::text(text, span)?;
    let mut characters = std::str::from_utf8(&bytes).unwrap_or_default().chars();
    match (bytes.as_slice(), characters.next(), characters.next()) {
        (&[byte], ..) => Ok(byte.into()),
        (_, Some(character), None) => Ok(character.into()),
        _ => Err(Diagnostic::error(span, "a character literal holds exactly one character")
            .hint("text stands between `\"` and `\"`")
            .into()),
    }
}

/// The bytes between a token's first and last character, which delimit it.
pub fn text(text: &str, span: Span) -> Decoded<Vec<u8>> {
    let mut rest = &text[1..text.len() - 1];
    let mut bytes = Vec::with_capacity(rest.len());
    while let Some((plain, escaped)) = rest.split_once('\\') {
        bytes.extend_from_slice(plain.as_bytes());
        rest = escape(escaped, &mut bytes).ok_or_else(|| bad_escape(escaped, span))?;
    }
    bytes.extend_from_slice(rest.as_bytes());
    Ok(bytes)
}

/// Decodes what follows a backslash, and returns the text after it.
fn escape<'a>(escaped: &'a str, bytes: &mut Vec<u8>) -> Option<&'a str> {
    let hexadecimal = |digits: &str| u32::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
    let (letter, rest) = escaped.split_at_checked(1)?;
    match letter {
        "n" => bytes.push(b'\n'),
        "r" => bytes.push(b'\r'),
        "t" => bytes.push(b'\t'),
        "0" => bytes.push(0),
        "\\" | "\"" | "'" | "{" | "}" => bytes.extend_from_slice(letter.as_bytes()),
        "x" => {
            let (digits, rest) = rest.split_at_checked(2)?;
            bytes.push(hexadecimal(digits)? as u8);
            return Some(rest);
        }
        "u" => {
            let (digits, rest) = rest.strip_prefix('{')?.split_once('}')?;
            bytes.extend_from_slice(char::from_u32(hexadecimal(digits)?)?.encode_utf8(&mut [0; 4]).as_bytes());
            return Some(rest);
        }
        _ => return None,
    }
    Some(rest)
}

/// `escaped` runs from after the backslash to before the token's last character.
fn bad_escape(escaped: &str, token: Span) -> Diagnostic {
    let letter = escaped.chars().next().unwrap_or(' ');
    let start = token.end - escaped.len() as u32 - 2;
    let span = Span { start, end: start + 1 + letter.len_utf8() as u32, ..token };
    Diagnostic::error(span, format!("invalid escape `\\{letter}`")).hint(match letter {
        'x' => "`\\x` takes two hexadecimal digits: `\\x1b`",
        'u' => "`\\u` takes a Unicode scalar value in braces: `\\u{e9}`",
        _ => "the escapes are `\\n \\r \\t \\0 \\\\ \\\" \\' \\{ \\xNN \\u{…}`",
    })
}

/// `text` starts with the colon.
pub fn format(text: &str, span: Span) -> Decoded<Format> {
    let invalid = |hint: &str| Box::new(Diagnostic::error(span, format!("invalid format `{text}`")).hint(hint));
    if text.contains(['{', '*', '$']) {
        return Err(invalid(
            "a width is a constant; for a computed one, write `text.pad_left(n)` or `text.pad_right(n)`",
        ));
    }
    let format = format_fields(&text[1..]).ok_or_else(|| {
        invalid("formats look like `:8`, `:<8`, `:.3`, `:8.3`, `:.3e` and `:04x` (or `X`, `o`, `b`, `c`)")
    })?;
    if format.decimals.is_some_and(|decimals| decimals > DECIMALS_LIMIT) {
        return Err(invalid(&format!("a format has at most {DECIMALS_LIMIT} decimals")));
    }
    if format.width > WIDTH_LIMIT {
        return Err(invalid(&format!("a format is at most {WIDTH_LIMIT} wide")));
    }
    Ok(format)
}

fn format_fields(text: &str) -> Option<Format> {
    let (rest, radix) = match text.split_at_checked(text.len().checked_sub(1)?)? {
        (rest, "b") => (rest, Some(Radix::Binary)),
        (rest, "o") => (rest, Some(Radix::Octal)),
        (rest, "x") => (rest, Some(Radix::Hex)),
        (rest, "X") => (rest, Some(Radix::UpperHex)),
        (rest, "c") => (rest, Some(Radix::Character)),
        _ => (text, None),
    };
    let (rest, scientific) = text.strip_suffix('e').map_or((rest, false), |rest| (rest, true));
    let rest = rest.strip_prefix(['<', '>']).unwrap_or(rest);
    let (width, decimals) = match rest.split_once('.') {
        Some((width, decimals)) if !decimals.is_empty() && radix.is_none() => (width, Some(count(decimals)?)),
        _ => (rest, None),
    };
    let (left_aligned, zero_padded) = (text.starts_with('<'), width.starts_with('0'));
    Some(Format { left_aligned, zero_padded, width: count(width)?, decimals, scientific, radix })
}

fn count(digits: &str) -> Option<u32> {
    digits.chars().try_fold(0u32, |count, digit| Some(count.saturating_mul(10).saturating_add(digit.to_digit(10)?)))
}
