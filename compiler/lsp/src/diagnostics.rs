//! The compiler's diagnostics in the protocol's form, and their quick fixes.

use std::path::PathBuf;

use co_syntax::{Severity, Span};
use lsp_types::{
    CodeAction, CodeActionKind, Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, Range, TextEdit,
};

use crate::failures::Reply;
use crate::workspace::{Places, Workspace, path_of};

#[derive(Debug, PartialEq)]
pub struct Problem {
    /// Canonical.
    pub path: PathBuf,
    pub diagnostic: Diagnostic,
    /// Each with its title.
    fixes: Vec<(String, Vec<TextEdit>)>,
}

impl Problem {
    pub fn at_top(path: PathBuf, message: String) -> Problem {
        Problem { path, diagnostic: diagnostic(Range::default(), Severity::Error, message), fixes: Vec::new() }
    }

    pub fn of(mut found: co_syntax::Diagnostic, places: &Places) -> Option<Problem> {
        let sources = &places.session.sources;
        if let Some(file) = sources.first_of_program().filter(|_| sources.in_library(found.primary.span)) {
            found = found.moved_to(Span { file, start: 0, end: 0 }, "in the standard library");
        }
        let co_syntax::Diagnostic { severity, title, primary, related, hint, fixes } = found;
        let takes_related = places.workspace.client.takes_related_places;
        let mut lines: Vec<_> = [title, primary.message].into_iter().filter(|line| !line.is_empty()).collect();
        let mut information = Vec::new();
        for label in related {
            let message = if label.message.is_empty() { "here".into() } else { label.message };
            if takes_related {
                let location = places.location(label.span);
                information.extend(location.map(|location| DiagnosticRelatedInformation { location, message }));
            } else {
                let file = &sources[label.span.file];
                lines.push(format!("{}:{}: {message}", file.name, file.line_and_column(label.span.start).0));
            }
        }
        lines.extend(hint.map(|hint| format!("hint: {hint}")));
        let own = fixes.into_iter().filter(|fix| fix.edits.iter().all(|edit| edit.0.file == primary.span.file));
        let fixes = own.map(|fix| (fix.title, fix.edits.iter().map(|(span, text)| places.edit(*span, text)).collect()));
        Some(Problem {
            path: path_of(places.session, primary.span.file)?,
            diagnostic: Diagnostic {
                related_information: takes_related.then_some(information),
                ..diagnostic(places.range(primary.span), severity, lines.join("\n"))
            },
            fixes: fixes.collect(),
        })
    }

    pub fn actions(&self, workspace: &Workspace) -> impl Iterator<Item = Reply<CodeAction>> {
        self.fixes.iter().map(|(title, edits)| {
            Ok(CodeAction {
                title: title.clone(),
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![self.diagnostic.clone()]),
                edit: Some(workspace.edit([(self.path.clone(), edits.clone())].into())?),
                ..Default::default()
            })
        })
    }
}

fn diagnostic(range: Range, severity: Severity, message: String) -> Diagnostic {
    let severity = match severity {
        Severity::Error => DiagnosticSeverity::ERROR,
        Severity::Warning => DiagnosticSeverity::WARNING,
    };
    Diagnostic { range, severity: Some(severity), source: Some("co".into()), message, ..Default::default() }
}
