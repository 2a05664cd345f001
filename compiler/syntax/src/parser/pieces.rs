//! Parses a long file in pieces, side by side.
//!
//! A piece starts at a guess: a `fun` in the first column. It counts only if the piece before it ends exactly there,
//! so the tree and the errors are those of one pass over the file.

use std::ops::Range;

use super::Parser;
use crate::ast::{Assignments, Item};
use crate::lexer::{Keyword, Lexed, Token, TokenKind};
use crate::{Diagnostic, FileId, parallel};

const LEAST_TOKENS: usize = 10_000;

#[derive(Default)]
pub struct Piece {
    tokens: Range<usize>,
    pub items: Vec<Item>,
    pub assignments: Assignments,
    pub errors: Vec<Diagnostic>,
}

pub fn parse(file: FileId, text: &str, lexed: &Lexed) -> Piece {
    let parse = |tokens: Range<usize>| {
        let mut parser = Parser::new(file, text, lexed, tokens.clone());
        let items = parser.items();
        let Parser { position, assignments, mut errors, too_deep, .. } = parser;
        errors.extend(too_deep);
        Piece { tokens: tokens.start..position, items, assignments, errors }
    };
    let guesses = guess(&lexed.tokens);
    let mut whole = Piece::default();
    for (piece, guessed) in parallel::map(guesses.clone(), parse).into_iter().zip(guesses) {
        let reached = whole.tokens.end;
        if reached == guessed.start {
            whole.append(piece);
        } else if reached < guessed.end {
            whole.append(parse(reached..guessed.end));
        }
    }
    whole
}

fn guess(tokens: &[Token]) -> Vec<Range<usize>> {
    let length = parallel::batch_weight(tokens.len(), LEAST_TOKENS);
    let opens_function = |&index: &usize| {
        let Token { kind, starts_line, indent, .. } = tokens[index];
        let has_attribute = tokens[index - 2].kind == TokenKind::At;
        kind == TokenKind::Keyword(Keyword::Fun) && starts_line && indent == 0 && !has_attribute
    };
    let top_level_is_flush = tokens[0].indent == 0;
    let next = |&start: &usize| top_level_is_flush.then(|| (start + length..tokens.len()).find(opens_function))?;
    let starts: Vec<usize> = std::iter::successors(Some(0), next).chain([tokens.len()]).collect();
    starts.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

impl Piece {
    fn append(&mut self, mut next: Piece) {
        self.tokens.end = next.tokens.end;
        self.items.append(&mut next.items);
        self.errors.append(&mut next.errors);
        if self.assignments.is_empty() {
            return self.assignments = next.assignments;
        }
        for (name, offsets) in next.assignments {
            self.assignments.entry(name).or_default().extend_from_slice(&offsets);
        }
    }
}
