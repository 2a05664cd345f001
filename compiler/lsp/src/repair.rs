//! The parser leaves out a statement that is incomplete. This completes the one that is being typed.
//!
//! Only the rest of the cursor's line changes, so all other places keep their lines and columns.

use co_syntax::{Origin, Sources};

/// What may be missing once the line's own brackets are closed: a body, a bracket that an earlier line opened, the
/// rest of a loop's header, or the end of type arguments.
const ENDINGS: [&str; 10] = ["", " {}", ")", "]", "))", "}", "; {}", ";; {}", ">", ">()"];

/// The brackets and quotes that are open at the end of a part of a line, as their closers, the innermost first.
pub fn closers(start_of_line: &str) -> String {
    let (mut open, mut characters) = (Vec::new(), start_of_line.chars());
    while let Some(character) = characters.next() {
        match (open.last(), character) {
            // The brace of `\u{…}` opens no interpolation.
            (Some('"' | '\''), '\\') => _ = characters.nth(usize::from(characters.as_str().starts_with('u'))),
            (Some(&closer), _) if closer == character => _ = open.pop(),
            (Some('"'), '{') => open.push('}'),
            (Some('"' | '\''), _) => {}
            (_, '"' | '\'') => open.push(character),
            (_, '(') => open.push(')'),
            (_, '[') => open.push(']'),
            (_, '{') => open.push('}'),
            _ => {}
        }
    }
    open.into_iter().rev().collect()
}

pub fn start_of_line(text: &str, offset: usize) -> usize {
    text[..offset].rfind('\n').map_or(0, |end| end + 1)
}

/// Of the text and its repairs after `offset`, the first with the fewest syntax errors.
pub fn repaired(text: &str, offset: usize) -> String {
    let (before, after) = text.split_at(offset);
    let end_of_line = after.find('\n').unwrap_or(after.len());
    let (rest_of_line, later_lines) = after.split_at(end_of_line);
    let start = start_of_line(text, offset);
    let whole_line = format!("{rest_of_line}{}", closers(&text[start..offset + end_of_line]));
    let mut lines = vec![whole_line, closers(&text[start..offset])];
    lines.dedup();
    let mut best = (syntax_errors(text), text.to_owned());
    for (line, ending) in ENDINGS.into_iter().flat_map(|ending| lines.iter().map(move |line| (line, ending))) {
        if best.0 == 0 {
            break;
        }
        let candidate = format!("{before}{line}{ending}{later_lines}");
        let errors = syntax_errors(&candidate);
        if errors < best.0 {
            best = (errors, candidate);
        }
    }
    best.1
}

pub fn syntax_errors(text: &str) -> usize {
    let (mut sources, mut errors) = (Sources::default(), Vec::new());
    let file = sources.add(String::new(), text.into(), Origin::Program);
    co_syntax::parse(&sources, file, &mut errors);
    errors.len()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn closers_see_through_text() {
        assert_eq!(closers(r#"f(a[0], '(', "(\"\u{e9}\{ {g([x"#), "])}\")");
    }

    #[test]
    fn the_least_change_is_chosen() {
        let repair = |marked: &str| repaired(&marked.replace('|', ""), marked.find('|').unwrap());
        assert_eq!(repair("f(x|, y)\nbroken +* ("), "f(x, y)\nbroken +* (");
        assert_eq!(repair("f(x|, y\ng()"), "f(x, y)\ng()");
        assert_eq!(repair("if x| >\ng()"), "if x {}\ng()");
        assert_eq!(repair("f(1,\n  x|\ng()"), "f(1,\n  x)\ng()");
    }
}
