//! Inlay hints: where each array lives.

use co_driver::{Note, Verdict};
use co_syntax::FileId;
use lsp_types::{InlayHint, Position};
use rustc_hash::FxHashSet;
use similar::TextDiff;

use crate::formatting::DIFF_PATIENCE;
use crate::positions::{Encoding, Lines};
use crate::workspace::Places;

/// Those of one file, with the text that they are for.
pub struct Hints {
    text: String,
    pub all: Vec<InlayHint>,
}

impl Hints {
    /// The instances of a function, and the arrays in one value, share a hint.
    pub fn of(file: FileId, notes: &[Note], places: &Places) -> Hints {
        let at_one_place = notes.chunk_by(|one, next| one.span == next.span).filter(|it| it[0].span.file == file);
        let all = at_one_place.map(|notes| InlayHint {
            position: places.range(notes[0].span).end,
            label: distinct(notes.iter().map(|note| place(note.verdict).into())).join("/").into(),
            tooltip: Some(distinct(notes.iter().map(|note| reason(note, notes))).join("\n\n").into()),
            padding_left: Some(true),
            padding_right: None,
            kind: None,
            text_edits: None,
            data: None,
        });
        Hints { text: places.session.sources[file].text.clone(), all: all.collect() }
    }

    /// For a later text that can't be compiled. A hint follows its line, unless that has changed before it.
    pub fn carried_to(&self, text: &str, encoding: Encoding) -> Vec<InlayHint> {
        let diff = TextDiff::configure().timeout(DIFF_PATIENCE).diff_lines(self.text.as_str(), text);
        let lines = Lines::new(&self.text, encoding);
        let carry = |hint: &InlayHint| {
            let old = hint.position.line as usize;
            let before = &self.text[lines.offset(Position::new(hint.position.line, 0))..lines.offset(hint.position)];
            let change = diff.ops().iter().find(|change| change.old_range().contains(&old))?;
            let expected = change.new_range().start + (old - change.old_range().start);
            let alike = change.new_range().filter(|&new| diff.new_slices()[new].starts_with(before));
            let line = alike.min_by_key(|new| new.abs_diff(expected))? as u32;
            Some(InlayHint { position: Position { line, ..hint.position }, ..hint.clone() })
        };
        self.all.iter().filter_map(carry).collect()
    }
}

/// In words that need no legend.
fn place(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Caller => "caller's stack",
        Verdict::Callee => "heap or argument",
        verdict => verdict.name(),
    }
}

fn distinct(texts: impl Iterator<Item = String>) -> Vec<String> {
    let mut seen = FxHashSet::default();
    texts.filter(|text| seen.insert(text.clone())).collect()
}

fn reason(note: &Note, at_same_place: &[Note]) -> String {
    let differs = at_same_place.iter().any(|other| (other.verdict, &other.reason) != (note.verdict, &note.reason));
    let subject = if differs { format!("`{}` in `{}`: ", note.subject, note.function) } else { String::new() };
    let hint = note.hint.as_ref().map(|hint| format!("\nhint: {hint}")).unwrap_or_default();
    format!("{subject}{}: {}{hint}", place(note.verdict), note.reason)
}
