//! The user's files, line by line, with their colours and notes.

use std::collections::BTreeMap;

use co_explain::rows;
use co_mir::listing::SourceLine;
use co_syntax::lexer::{self, CONTEXTUAL_WORDS, TokenKind};
use co_syntax::{FileId, Origin, Sources};
use serde_json::{Value, json};

use crate::Build;

/// Numbers the lines of all the user's files, from 0.
pub struct Numbering(BTreeMap<FileId, usize>);

impl Numbering {
    pub fn new(sources: &Sources) -> Numbering {
        let (files, mut next) = (sources.ids().filter(|&id| sources[id].origin == Origin::Program), 0);
        Numbering(files.map(|id| (id, (next, next += sources[id].line_starts().len()).0)).collect())
    }

    pub fn of(&self, (file, line): SourceLine) -> Option<usize> {
        Some(self.0.get(&file)? + line as usize - 1)
    }
}

pub fn files(build: &Build, numbering: &Numbering) -> Value {
    let file = |&id: &FileId| {
        let source = &build.sources[id];
        let mut notes = vec![Vec::new(); source.line_starts().len()];
        for note in build.notes.iter().filter(|note| note.span.file == id) {
            notes[source.line_and_column(note.span.start).0 as usize - 1].push(note);
        }
        let lines = coloured_lines(id, &source.text).into_iter().zip(notes).map(|(pieces, notes)| {
            let notes = rows(&notes).into_iter().map(|row| {
                let note = row.note;
                json!({ "headline": row.headline(), "reason": note.reason, "hint": note.hint, "costly": note.verdict.is_costly() })
            });
            json!({ "pieces": pieces, "notes": notes.collect::<Value>() })
        });
        json!({ "name": source.name, "lines": lines.collect::<Value>() })
    };
    numbering.0.keys().map(file).collect()
}

/// Each line as pieces of text, with their classes in `page.css`.
fn coloured_lines(file: FileId, text: &str) -> Vec<Vec<(&str, &'static str)>> {
    let lexed = lexer::lex(file, text);
    let mut runs: Vec<_> = lexed.comments.iter().map(|comment| (comment.range(), "comment")).collect();
    for (position, token) in lexed.tokens.iter().enumerate() {
        let range = token.start as usize..token.end as usize;
        let (before, after) = (&text[..range.start], lexed.tokens.get(position + 1).map(|next| next.kind));
        let class = match token.kind {
            TokenKind::Keyword(_) => "keyword",
            TokenKind::Name if before.ends_with('@') => "keyword",
            TokenKind::Name if text[range.end..].starts_with('(') => "call",
            TokenKind::Name if before.ends_with('.') || after == Some(TokenKind::Assign) => continue,
            TokenKind::Name if CONTEXTUAL_WORDS.contains(&&text[range.clone()]) => "keyword",
            TokenKind::Integer | TokenKind::Float => "number",
            TokenKind::Character
            | TokenKind::Text
            | TokenKind::TextStart
            | TokenKind::TextMiddle
            | TokenKind::TextEnd => "text",
            _ => continue,
        };
        runs.push((range, class));
    }
    runs.sort_by_key(|run| run.0.start);
    let (mut lines, mut end) = (vec![Vec::new()], 0);
    for (range, class) in runs.into_iter().chain([(text.len()..text.len(), "")]) {
        for (run, class) in [(&text[end..range.start], ""), (&text[range.clone()], class)] {
            for (position, piece) in run.split('\n').enumerate() {
                lines.extend((position > 0).then(Vec::new));
                lines.last_mut().expect("there is a line").extend((!piece.is_empty()).then_some((piece, class)));
            }
        }
        end = range.end;
    }
    lines
}
