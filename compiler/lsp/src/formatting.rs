//! A document as `co fmt` would write it.

use std::time::Duration;

use co_driver::Error;
use lsp_server::ErrorCode;
use lsp_types::{DocumentFormattingParams, TextEdit};
use similar::{DiffTag, TextDiff};

use crate::failures::{Refusal, Reply};
use crate::positions::Lines;
use crate::workspace::Workspace;

/// After this, a comparison of two texts settles for a coarser answer.
pub const DIFF_PATIENCE: Duration = Duration::from_millis(200);

/// Text with syntax errors stays as it is, and its diagnostics say why.
pub fn format(workspace: &mut Workspace, params: DocumentFormattingParams) -> Reply<Option<Vec<TextEdit>>> {
    let document = workspace.documents.named(&params.text_document.uri)?;
    document.require_sure()?;
    match co_format::format(&document.text) {
        Ok(formatted) => Ok(Some(edits(&document.text, &formatted, workspace))),
        Err(co_format::Error::Syntax(_)) => Ok(None),
        Err(co_format::Error::Internal(reason)) => {
            Err(Refusal(ErrorCode::InternalError, Error::Internal(reason.into()).to_string()))
        }
    }
}

/// Leaves alone the lines that are the same, so that the cursor and marks there stay.
fn edits(old: &str, new: &str, workspace: &Workspace) -> Vec<TextEdit> {
    let diff = TextDiff::configure().timeout(DIFF_PATIENCE).diff_lines(old, new);
    let (lines, mut edits, mut end) = (Lines::new(old, workspace.client.encoding), Vec::new(), 0);
    for change in diff.ops() {
        let start = end;
        end += diff.old_slices()[change.old_range()].iter().map(|line| line.len()).sum::<usize>();
        if change.tag() != DiffTag::Equal {
            edits.push(TextEdit::new(lines.range(start..end), diff.new_slices()[change.new_range()].concat()));
        }
    }
    edits
}
