//! The comment that belongs to a declaration: the one right above it, or else the one at the end of its line.

use co_semantics::{Description, Role};
use co_syntax::{Sources, Span, lexer};

use crate::repair::start_of_line;

/// The comment and the remark, as Markdown.
pub fn documentation(description: &Description, sources: &Sources) -> String {
    let comment = match (description.commented, description.place) {
        (Some(start), _) => above(sources, start).or_else(|| beside(sources, start)),
        (None, Some(start)) if description.role == Role::Package => opening(&sources[start.file].text),
        (None, _) => None,
    };
    comment.into_iter().chain(description.remark.clone()).collect::<Vec<_>>().join("\n\n")
}

fn above(sources: &Sources, start: Span) -> Option<String> {
    let text = &sources[start.file].text;
    let (earlier, on_line) = text[..start.start as usize].split_at(start_of_line(text, start.start as usize));
    // In `x, y f64` it is about both, but in `struct P { x int }` not about the field.
    if on_line.contains(['{', ';']) {
        return None;
    }
    let mut lines: Vec<_> = earlier.lines().rev().map_while(line_comment).collect();
    lines.reverse();
    joined(lines).or_else(|| {
        let (before, comment) =
            earlier.strip_suffix('\n')?.trim_end_matches(' ').strip_suffix("*/")?.rsplit_once("/*")?;
        before[start_of_line(before, before.len())..].trim().is_empty().then(|| block_comment(comment))?
    })
}

fn beside(sources: &Sources, start: Span) -> Option<String> {
    let line = sources[start.file].text[start.start as usize..].lines().next()?;
    let comment = *lexer::lex(start.file, line).comments.last()?;
    line_comment(&line[comment.range()]).map(String::from)
}

/// A comment at the top of a file is about the file if a blank line follows it.
fn opening(text: &str) -> Option<String> {
    let lines: Vec<_> = text.lines().map_while(line_comment).collect();
    text.lines().nth(lines.len())?.trim().is_empty().then(|| joined(lines))?
}

fn line_comment(line: &str) -> Option<&str> {
    let text = line.trim().strip_prefix("//")?.trim_start_matches('/');
    Some(text.strip_prefix(' ').unwrap_or(text))
}

fn block_comment(inside: &str) -> Option<String> {
    joined(inside.lines().map(|line| line.trim().trim_start_matches('*').trim_start()).collect())
}

fn joined(lines: Vec<&str>) -> Option<String> {
    Some(lines.join("\n").trim().to_owned()).filter(|text| !text.is_empty())
}
