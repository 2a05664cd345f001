//! Diagnostics for tools.

use std::io::{self, Write};

use co_syntax::{Diagnostic, Label, Severity, Sources};
use serde_json::{Value, json};

pub fn write(stream: &mut impl Write, diagnostics: &[&Diagnostic], sources: &Sources) -> io::Result<()> {
    for diagnostic in diagnostics {
        let mut object = place(&diagnostic.primary, sources);
        object["severity"] = json!(match diagnostic.severity {
            Severity::Error => "error",
            Severity::Warning => "warning",
        });
        object["message"] = json!(diagnostic.title);
        object["related"] = diagnostic.related.iter().map(|label| place(label, sources)).collect();
        object["hint"] = json!(diagnostic.hint);
        writeln!(stream, "{object}")?;
    }
    stream.flush()
}

/// Lines and columns count from 1, columns count characters, and the end is exclusive.
fn place(label: &Label, sources: &Sources) -> Value {
    let file = &sources[label.span.file];
    let (line, column) = file.line_and_column(label.span.start);
    let (end_line, end_column) = file.line_and_column(label.span.end);
    json!({
        "file": file.name,
        "line": line,
        "column": column,
        "end_line": end_line,
        "end_column": end_column,
        "label": label.message,
    })
}
