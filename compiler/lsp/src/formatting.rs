//! A document as `co fmt` would write it.

use co_driver::Error;
use lsp_server::ErrorCode;
use serde_json::{Value, json};

use crate::failures::{Refusal, Reply};
use crate::positions::{Encoding, Position, lines};
use crate::workspace::Workspace;

/// Text with syntax errors stays as it is, and its diagnostics say why.
pub fn format(workspace: &Workspace, params: &Value) -> Reply {
    let text = workspace.documents.text_in_editor(params)?;
    match co_format::format(text) {
        Ok(formatted) => Ok(edits(text, &formatted, workspace.encoding).into()),
        Err(co_format::Error::Syntax(_)) => Ok(Value::Null),
        Err(co_format::Error::Internal(reason)) => {
            Err(Refusal(ErrorCode::InternalError, Error::Internal(reason.into()).to_string()))
        }
    }
}

/// Leaves alone the lines that it can tell are the same, so that the cursor and marks there stay.
fn edits(old: &str, new: &str, encoding: Encoding) -> Vec<Value> {
    let (old_lines, new_lines): (Vec<_>, Vec<_>) = (lines(old).collect(), lines(new).collect());
    let start_of = |line| if line < old_lines.len() { Position { line, column: 0 } } else { encoding.end_of(old) };
    let edit = |start, end, text: &str| json!({ "range": start_of(start).to(start_of(end)), "newText": text });
    let pairs = old_lines.iter().zip(&new_lines);
    if old_lines.len() == new_lines.len() {
        let changed = pairs.enumerate().filter(|(_, (old, new))| old != new);
        return changed.map(|(line, (_, new))| edit(line, line + 1, new)).collect();
    }
    let first = pairs.take_while(|(old, new)| old == new).count();
    let from_end = old_lines[first..].iter().rev().zip(new_lines[first..].iter().rev());
    let kept = from_end.take_while(|(old, new)| old == new).count();
    vec![edit(first, old_lines.len() - kept, &new_lines[first..new_lines.len() - kept].concat())]
}
