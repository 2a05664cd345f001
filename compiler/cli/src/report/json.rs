//! Diagnostics for tools.

use std::io::{self, Write};

use co_syntax::{Diagnostic, Fix, Label, Severity, Sources, Span};
use serde_json::{Value, json};

pub fn write(stream: &mut impl Write, diagnostics: &[&Diagnostic], sources: &Sources) -> io::Result<()> {
    for diagnostic in diagnostics {
        let mut object = labelled(&diagnostic.primary, sources);
        object["severity"] = json!(match diagnostic.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        });
        object["message"] = json!(diagnostic.title);
        object["related"] = diagnostic.related.iter().map(|label| labelled(label, sources)).collect();
        object["hint"] = json!(diagnostic.hint);
        object["fixes"] = diagnostic.fixes.iter().map(|it| fix(it, sources)).collect();
        writeln!(stream, "{object}")?;
    }
    stream.flush()
}

fn fix(fix: &Fix, sources: &Sources) -> Value {
    let edits = fix.edits.iter().map(|(span, text)| {
        let mut object = place(*span, sources);
        object["text"] = json!(text);
        object
    });
    json!({ "title": fix.title, "edits": edits.collect::<Value>() })
}

fn labelled(label: &Label, sources: &Sources) -> Value {
    let mut object = place(label.span, sources);
    object["label"] = json!(label.message);
    object
}

/// Lines and columns count from 1, columns count characters, and the end is exclusive.
pub fn place(span: Span, sources: &Sources) -> Value {
    let file = &sources[span.file];
    let (line, column) = file.line_and_column(span.start);
    let (end_line, end_column) = file.line_and_column(span.end);
    json!({
        "file": file.name,
        "line": line,
        "column": column,
        "end_line": end_line,
        "end_column": end_column,
    })
}
