//! Diagnostics for people.

use std::env;
use std::error::Error;
use std::io::{self, IsTerminal, Write};
use std::ops::Range;

use co_syntax::{Diagnostic, FileId, Severity, Sources};
use codespan_reporting::diagnostic::{self as rendered, Label};
use codespan_reporting::files::{self, Files};
use codespan_reporting::term::termcolor::{BufferedStandardStream, ColorChoice};
use codespan_reporting::term::{self, Config, DisplayStyle};

/// Of errors, and of warnings.
const SHOWN_LIMIT: usize = 50;
/// A longer line is generated code, and quoting it would bury the message.
const LONGEST_QUOTED_LINE: usize = 1000;

pub fn show(diagnostics: &[&Diagnostic], sources: &Sources) {
    let (mut errors, mut warnings) = (0, 0);
    let mut shown = Vec::new();
    for diagnostic in diagnostics {
        let count = if diagnostic.is_error() { &mut errors } else { &mut warnings };
        *count += 1;
        if *count <= SHOWN_LIMIT {
            shown.push(convert(diagnostic, sources));
        }
    }
    if shown.len() < diagnostics.len() {
        let hidden = diagnostics.len() - shown.len();
        shown.push(rendered::Diagnostic::note().with_message(format!("{hidden} more are not shown")));
    }
    render(&shown, sources);
}

pub fn failure(error: &impl Error) {
    render(&[rendered::Diagnostic::error().with_message(error)], &Sources::default());
}

pub fn warning(warning: &impl Error) {
    render(&[rendered::Diagnostic::warning().with_message(warning)], &Sources::default());
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && env::var_os("NO_COLOR").is_none()
}

fn render(diagnostics: &[rendered::Diagnostic<FileId>], sources: &Sources) {
    let mut stream = BufferedStandardStream::stderr(if wants_colour(&io::stderr()) {
        ColorChoice::Auto
    } else {
        ColorChoice::Never
    });
    for diagnostic in diagnostics {
        let display_style = if diagnostic.labels.is_empty() { DisplayStyle::Medium } else { DisplayStyle::Rich };
        let config = Config { display_style, ..Config::default() };
        _ = term::emit_to_write_style(&mut stream, &config, &SourceLines(sources), diagnostic);
    }
    _ = stream.flush();
}

fn is_quoted(diagnostic: &rendered::Diagnostic<FileId>, sources: &Sources) -> bool {
    let lines = SourceLines(sources);
    let is_short = |file, offset| {
        let line = lines.line_index(file, offset).and_then(|line| lines.line_range(file, line));
        line.is_ok_and(|line| line.len() <= LONGEST_QUOTED_LINE)
    };
    let fits =
        |label: &Label<_>| is_short(label.file_id, label.range.start) && is_short(label.file_id, label.range.end);
    diagnostic.labels.iter().all(fits)
}

fn convert(diagnostic: &Diagnostic, sources: &Sources) -> rendered::Diagnostic<FileId> {
    let Diagnostic { severity, title, primary, related, hint, .. } = diagnostic;
    let label = |style, label: &co_syntax::Label| {
        Label::new(style, label.span.file, label.span.range()).with_message(&label.message)
    };
    let severity = match severity {
        Severity::Error => rendered::Severity::Error,
        Severity::Warning => rendered::Severity::Warning,
    };
    let mut converted = rendered::Diagnostic::new(severity)
        .with_message(title)
        .with_label(label(rendered::LabelStyle::Primary, primary))
        .with_labels_iter(related.iter().map(|related| label(rendered::LabelStyle::Secondary, related)))
        .with_notes_iter(hint.iter().map(|hint| format!("hint: {hint}")));
    if !is_quoted(&converted, sources) {
        let places = converted.labels.drain(..).map(|Label { file_id, range, message, .. }| {
            let (line, column) = sources[file_id].line_and_column(range.start as u32);
            let separator = if message.is_empty() { "" } else { ": " };
            format!("at {}:{line}:{column}{separator}{message}", sources[file_id].name)
        });
        converted.notes.splice(..0, places);
    }
    converted
}

struct SourceLines<'a>(&'a Sources);

impl<'a> Files<'a> for SourceLines<'a> {
    type FileId = FileId;
    type Name = &'a str;
    type Source = &'a str;

    fn name(&'a self, file: FileId) -> Result<&'a str, files::Error> {
        Ok(&self.0[file].name)
    }

    fn source(&'a self, file: FileId) -> Result<&'a str, files::Error> {
        Ok(&self.0[file].text)
    }

    fn line_index(&'a self, file: FileId, offset: usize) -> Result<usize, files::Error> {
        Ok(self.0[file].line_starts().partition_point(|&start| start as usize <= offset) - 1)
    }

    fn line_range(&'a self, file: FileId, line: usize) -> Result<Range<usize>, files::Error> {
        let file = &self.0[file];
        let start_of = |line| file.line_starts().get(line).map_or(file.text.len(), |&start: &u32| start as usize);
        Ok(start_of(line)..start_of(line + 1))
    }
}
