//! The source, with each note under its line.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};

use co_driver::{Explanation, Kind, Note, Row, rows};
use co_syntax::{FileId, Sources, Span};
use codespan_reporting::term::termcolor::{Buffer, Color, ColorSpec, WriteColor};

pub fn render(explanation: &Explanation, sources: &Sources, only_noted_lines: bool, colour: bool) -> Vec<u8> {
    let mut by_line: BTreeMap<(FileId, u32), Vec<&Note>> = BTreeMap::new();
    for note in &explanation.notes {
        let (line, _) = sources[note.span.file].line_and_column(note.span.start);
        by_line.entry((note.span.file, line)).or_default().push(note);
    }
    let mut page =
        Page { buffer: if colour { Buffer::ansi() } else { Buffer::no_color() }, sources, by_line, only_noted_lines };
    let excerpts = explanation.excerpts.iter().try_for_each(|&excerpt| page.excerpt(excerpt));
    excerpts.and_then(|()| writeln!(page.buffer, "{}", summary(&explanation.notes))).expect("memory can be written to");
    page.buffer.into_inner()
}

struct Page<'a> {
    buffer: Buffer,
    sources: &'a Sources,
    by_line: BTreeMap<(FileId, u32), Vec<&'a Note>>,
    only_noted_lines: bool,
}

impl Page<'_> {
    fn excerpt(&mut self, excerpt: Span) -> io::Result<()> {
        let file = &self.sources[excerpt.file];
        if self.only_noted_lines && self.by_line.keys().all(|line| line.0 != excerpt.file) {
            return Ok(());
        }
        let (first, _) = file.line_and_column(excerpt.start);
        let text = &file.text[file.line_starts()[first as usize - 1] as usize..excerpt.end as usize];
        let width = file.line_starts().len().to_string().len();
        self.paint(ColorSpec::new().set_bold(true), &format!("{}\n", file.name))?;
        for (number, line) in (first..).zip(text.lines()) {
            if self.only_noted_lines && !self.by_line.contains_key(&(excerpt.file, number)) {
                continue;
            }
            self.paint(ColorSpec::new().set_fg(Some(Color::Blue)), &format!("{number:width$} │"))?;
            writeln!(self.buffer, "{}", format!(" {line}").trim_end())?;
            let indent = &line[..line.len() - line.trim_start().len()];
            for row in rows(&self.by_line.remove(&(excerpt.file, number)).unwrap_or_default()) {
                self.row(&row, &format!("{:width$} · {indent}", ""))?;
            }
        }
        writeln!(self.buffer)
    }

    fn row(&mut self, row: &Row, margin: &str) -> io::Result<()> {
        let Note { verdict, hint, .. } = row.note;
        let colour = if verdict.is_costly() { Color::Yellow } else { Color::Green };
        let text = format!("{margin}└ {}: {}\n", row.headline(), row.note.reason);
        self.paint(ColorSpec::new().set_fg(Some(colour)), &text)?;
        hint.iter()
            .try_for_each(|hint| self.paint(ColorSpec::new().set_dimmed(true), &format!("{margin}  hint: {hint}\n")))
    }

    fn paint(&mut self, colour: &ColorSpec, text: &str) -> io::Result<()> {
        self.buffer.set_color(colour)?;
        self.buffer.write_all(text.as_bytes())?;
        self.buffer.reset()
    }
}

/// Counts each place in the source once for each verdict that it has.
fn summary(notes: &[Note]) -> String {
    let mut seen = HashSet::new();
    let mut counts: BTreeMap<(Kind, &str), usize> = BTreeMap::new();
    for note in notes.iter().filter(|note| seen.insert((note.span, note.verdict.kind(), note.verdict.name()))) {
        *counts.entry((note.verdict.kind(), note.verdict.name())).or_default() += 1;
    }
    let part = |kind: Kind| {
        let verdicts = counts.iter().filter(|((of, _), _)| *of == kind);
        let verdicts: Vec<_> = verdicts.map(|((_, verdict), count)| format!("{count} {verdict}")).collect();
        format!("{}s: {}", kind.name(), if verdicts.is_empty() { "none".into() } else { verdicts.join(", ") })
    };
    [Kind::Array, Kind::Check, Kind::Loop].map(part).join("; ")
}
