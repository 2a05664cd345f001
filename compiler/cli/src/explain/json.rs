//! Notes for tools. docs/explain.md specifies the format.

use co_driver::{Note, Verdict};
use co_syntax::Sources;
use serde_json::json;

use crate::report::place;

pub fn render(notes: &[Note], sources: &Sources) -> String {
    let line = |note: &Note| {
        let mut object = place(note.span, sources);
        object["function"] = json!(note.function);
        object["kind"] = json!(note.verdict.kind().name());
        object["subject"] = json!(note.subject);
        object["verdict"] = json!(note.verdict.name());
        object["reason"] = json!(note.reason);
        object["hint"] = json!(note.hint);
        object["related"] = json!(note.related.map(|span| place(span, sources)));
        if let Verdict::Stack { bytes } = note.verdict {
            object["bytes"] = json!(bytes);
        }
        if let Verdict::Vectorized { width, interleave } = note.verdict {
            object["width"] = json!(width);
            object["interleave"] = json!(interleave);
        }
        format!("{object}\n")
    };
    notes.iter().map(line).collect()
}
