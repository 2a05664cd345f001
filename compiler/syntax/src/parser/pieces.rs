//! Reads a long file in pieces, side by side.
//!
//! A piece starts at a guess: a `fun` in the first column. If that is no item's start, the piece before it ends in the
//! middle of something and has an error. Any error sends the whole file through one pass, so the result never differs.

use std::ops::Range;

use super::{Parser, tree};
use crate::{FileId, ast, lexer, parallel};

const LEAST_BYTES: usize = 30_000;

/// There is no tree if the file is short or has an error.
pub fn parse(file: FileId, text: &str) -> Option<ast::File> {
    let guesses = Some(guess(text)).filter(|guesses| guesses.len() > 1)?;
    let pieces: Option<Vec<_>> = parallel::map(guesses, |bytes| piece(file, text, bytes)).into_iter().collect();
    pieces?.into_iter().reduce(join)
}

fn piece(file: FileId, text: &str, bytes: Range<usize>) -> Option<ast::File> {
    let lexed = lexer::lex_part(file, text, bytes);
    let mut parser = Parser::new(file, text, &lexed);
    let items = parser.items();
    let is_sound = lexed.errors.is_empty() && parser.errors.is_empty() && parser.too_deep.is_none();
    (is_sound && lexed.tokens[0].indent == 0).then(|| tree(file, items, parser.assignments, &lexed))
}

fn guess(text: &str) -> Vec<Range<usize>> {
    let length = parallel::batch_weight(text.len(), LEAST_BYTES);
    let opens_function = |&start: &usize| {
        let has_attribute = || text[..start].trim_end().rsplit('\n').next().is_some_and(|line| line.starts_with('@'));
        (text[start..].starts_with("fun ") || text[start..].starts_with("pub fun ")) && !has_attribute()
    };
    let line_starts = |from: usize| (from..text.len()).filter(|&offset| text.as_bytes()[offset - 1] == b'\n');
    let next = |&start: &usize| line_starts(start + length).find(opens_function);
    let starts: Vec<usize> = std::iter::successors(Some(0), next).chain([text.len()]).collect();
    starts.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

fn join(mut first: ast::File, mut second: ast::File) -> ast::File {
    first.items.append(&mut second.items);
    first.has_unsafe |= second.has_unsafe;
    for (name, offsets) in second.assignments {
        first.assignments.entry(name).or_default().extend_from_slice(&offsets);
    }
    first
}
