//! Shows where two outputs part.

/// How many bytes of a long line are shown on each side of the difference.
const CONTEXT: usize = 40;

/// Takes each program's name and output.
pub fn first_difference(outputs: [&(&str, Vec<u8>); 2]) -> Option<String> {
    let [(first_name, first), (second_name, second)] = outputs;
    if first == second {
        return None;
    }
    let offset = first.iter().zip(second).take_while(|(a, b)| a == b).count();
    let line_start = first[..offset].iter().rposition(|&byte| byte == b'\n').map_or(0, |newline| newline + 1);
    let line = first[..offset].iter().filter(|&&byte| byte == b'\n').count() + 1;
    let column = String::from_utf8_lossy(&first[line_start..offset]).chars().count() + 1;
    let width = first_name.len().max(second_name.len());
    let [first, second] = outputs
        .map(|(name, output)| format!("  {name:width$}  {}", excerpt(&output[line_start..], offset - line_start)));
    Some(format!("they first differ at line {line}, column {column}\n{first}\n{second}"))
}

/// The first line of `rest` around `offset`, quoted so that spaces and the line's ending show.
fn excerpt(rest: &[u8], offset: usize) -> String {
    let Some(line) = rest.split_inclusive(|&byte| byte == b'\n').next() else { return "(the output has ended)".into() };
    let (start, end) = (offset.saturating_sub(CONTEXT), line.len().min(offset + CONTEXT));
    let dots = |is_cut| if is_cut { "..." } else { "" };
    let quoted = match str::from_utf8(&line[start..end]) {
        Ok(text) => format!("{text:?}"),
        Err(_) => format!("\"{}\"", line[start..end].escape_ascii()),
    };
    format!("{}{quoted}{}", dots(start > 0), dots(end < line.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn between(first: &[u8], second: &[u8]) -> String {
        first_difference([&("a", first.into()), &("b", second.into())]).unwrap_or_default()
    }

    #[test]
    fn shows_endings_and_bytes_that_are_not_text() {
        assert_eq!(between(b"1\n", b"1\n"), "");
        assert!(between(b"1\n", b"1").ends_with("line 1, column 2\n  a  \"1\\n\"\n  b  \"1\""));
        assert!(between(b"1\n", b"1\n\xff").ends_with("line 2, column 1\n  a  (the output has ended)\n  b  \"\\xff\""));
    }

    #[test]
    fn cuts_long_lines_around_the_difference() {
        let [first, second] = ["1", "2"].map(|middle| format!("{0}{middle}{0}", "x".repeat(1000)));
        let message = between(first.as_bytes(), second.as_bytes());
        assert!(message.len() < 300 && message.contains("column 1001") && message.contains("x2x"), "{message}");
    }
}
