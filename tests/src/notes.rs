//! Checks what `co explain` says about single lines.

use serde_json::Value;

use crate::case::Case;
use crate::code::VECTOR_CPU;
use crate::directives::Message;
use crate::{Sandbox, Verdict, require};

pub fn verify(case: &Case, sandbox: &Sandbox) -> Verdict {
    if case.expected.notes.is_empty() {
        return Ok(());
    }
    let explained = sandbox.co(&["explain", "--json", "--cpu", VECTOR_CPU, &case.entry]);
    require(explained.status == Some(0), || format!("`co explain` failed:\n{}", explained.stderr))?;
    let notes: Result<Vec<Value>, _> = explained.stdout.lines().map(serde_json::from_str).collect();
    let notes = notes.map_err(|flaw| format!("`co explain` wrote bad JSON: {flaw}"))?;
    let complaint = |(Message { file, line, pattern }, present): &(Message, bool)| {
        let here: Vec<_> =
            notes.iter().filter(|note| note["file"] == *file && note["line"] == *line).map(words).collect();
        let which = if *present { "no" } else { "a" };
        (here.iter().any(|note| pattern.is_match(note)) != *present)
            .then(|| format!("{file}:{line}: {which} note matches /{pattern}/ among {here:#?}"))
    };
    let complaints: Vec<_> = case.expected.notes.iter().filter_map(complaint).collect();
    require(complaints.is_empty(), || complaints.join("\n"))
}

fn words(note: &Value) -> String {
    let [kind, subject, verdict, function, reason, hint] =
        ["kind", "subject", "verdict", "function", "reason", "hint"].map(|key| note[key].as_str().unwrap_or_default());
    format!("{kind} {subject} {verdict} in {function}: {reason}; {hint}")
}
