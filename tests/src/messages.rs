//! Compares errors and warnings with those expected, one to one, so that a cascade fails its test.

use serde_json::Value;

use crate::case::Case;
use crate::directives::Message;
use crate::{Sandbox, Verdict, require};

pub fn verify(case: &Case, sandbox: &Sandbox) -> Verdict {
    let checked = sandbox.co(&["check", "--message-format", "json", &case.entry]);
    let reported: Vec<Value> = checked.stdout.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    let mut complaints = compare("error", &case.expected.errors, &reported);
    if let Some(warnings) = &case.expected.warnings {
        complaints.extend(compare("warning", warnings, &reported));
    }
    let status = i32::from(!case.expected.errors.is_empty());
    if checked.status != Some(status) {
        complaints.push(format!("`co check` ended with {:?}, not {status}", checked.status));
    }
    require(complaints.is_empty(), || {
        format!("{}\n\n{}", complaints.join("\n"), sandbox.co(&["check", &case.entry]).stderr)
    })
}

fn compare(severity: &str, expected: &[Message], reported: &[Value]) -> Vec<String> {
    let mut unmatched: Vec<_> = reported.iter().filter(|diagnostic| diagnostic["severity"] == severity).collect();
    let mut missing: Vec<_> = expected.iter().collect();
    // Primary places go first, so that an expectation does not take another's diagnostic by a related place.
    for places_searched in [1, usize::MAX] {
        missing.retain(|message| {
            let found = unmatched.iter().position(|diagnostic| matches(message, diagnostic, places_searched));
            found.map(|index| unmatched.remove(index)).is_none()
        });
    }
    let missing = missing
        .iter()
        .map(|Message { file, line, pattern }| format!("{file}:{line}: no {severity} here matches /{pattern}/"));
    let unexpected = unmatched.iter().map(|diagnostic| {
        format!("{}:{}: unexpected {severity} {}", text(diagnostic, "file"), diagnostic["line"], diagnostic["message"])
    });
    missing.chain(unexpected).collect()
}

fn matches(message: &Message, diagnostic: &Value, places_searched: usize) -> bool {
    let places = || std::iter::once(diagnostic).chain(diagnostic["related"].as_array().into_iter().flatten());
    let is_on_line = |place: &Value| {
        place["file"] == *message.file && (place["line"] == message.line || place["end_line"] == message.line)
    };
    let labels = places().map(|place| text(place, "label"));
    let words: Vec<_> =
        [text(diagnostic, "message")].into_iter().chain(labels).chain([text(diagnostic, "hint")]).collect();
    places().take(places_searched).any(is_on_line) && message.pattern.is_match(&words.join("\n"))
}

fn text<'a>(object: &'a Value, key: &str) -> &'a str {
    object[key].as_str().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::directives::Expectations;

    #[test]
    fn each_error_needs_its_own_directive_on_its_own_line() {
        let mut expected = Expectations::default();
        expected.read("a.co", "x //! error MOVED\ny //! error moved\n").unwrap();
        let error = serde_json::json!({ "severity": "error", "file": "a.co", "line": 1, "message": "it was moved" });
        assert_eq!(
            compare("error", &expected.errors, &[error.clone(), error]),
            ["a.co:2: no error here matches /moved/", "a.co:1: unexpected error \"it was moved\""]
        );
    }
}
