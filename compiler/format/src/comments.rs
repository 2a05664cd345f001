//! The text of comments, which changes only in the blanks at the ends of its lines.

use co_syntax::Span;

const BLANKS: [char; 3] = [' ', '\t', '\x0c'];

/// Whether a test reads the comment, so that even its last blanks count, and so does the code on its line.
pub fn is_expectation(comment: &str) -> bool {
    comment.starts_with("//") && ["//>", "//<", "//!"].iter().any(|mark| comment.contains(mark))
}

/// The lines of a comment, without the blanks at their ends.
pub fn lines(comment: &str) -> impl Iterator<Item = &str> {
    let blanks: &[char] = if is_expectation(comment) { &[] } else { &BLANKS };
    comment.split('\n').map(move |line| line.trim_end_matches(blanks))
}

pub fn without_margin(line: &str) -> &str {
    line.trim_start_matches(BLANKS)
}

/// Whether the lines after the first have a column of stars, which belongs under that of `/*`.
pub fn has_stars(comment: &str) -> bool {
    lines(comment).skip(1).all(|line| without_margin(line).starts_with('*'))
}

/// What formatting must keep of the comments at `spans`.
pub fn contents<'a>(text: &'a str, spans: &'a [Span]) -> impl Iterator<Item = &'a str> {
    spans.iter().flat_map(|span| lines(&text[span.range()])).map(without_margin)
}
