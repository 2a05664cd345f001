//! The one record in which every pass reports a problem.

use crate::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Diagnostic {
    pub severity: Severity,
    pub title: String,
    /// Where the problem is.
    pub primary: Label,
    /// Other places that explain it.
    pub related: Vec<Label>,
    /// How to fix it.
    pub hint: Option<String>,
    /// The ways of following the hint that an editor can take by itself, the likeliest first.
    pub fixes: Vec<Fix>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Fix {
    pub title: String,
    /// Each span with its new text. They don't overlap.
    pub edits: Vec<(Span, String)>,
}

impl Diagnostic {
    pub fn error(span: Span, title: impl Into<String>) -> Self {
        let primary = Label { span, message: String::new() };
        let (related, hint, fixes) = Default::default();
        Diagnostic { severity: Severity::Error, title: title.into(), primary, related, hint, fixes }
    }

    pub fn warning(span: Span, title: impl Into<String>) -> Self {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(span, title) }
    }

    /// Sets the words under the primary span.
    pub fn label(mut self, message: impl Into<String>) -> Self {
        self.primary.message = message.into();
        self
    }

    pub fn related(mut self, span: Span, message: impl Into<String>) -> Self {
        self.related.push(Label { span, message: message.into() });
        self
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn fix<'t>(mut self, title: impl Into<String>, edits: impl IntoIterator<Item = (Span, &'t str)>) -> Self {
        let edits = edits.into_iter().map(|(span, text)| (span, text.into())).collect();
        self.fixes.push(Fix { title: title.into(), edits });
        self
    }

    /// Adds a fix that is named by its text.
    pub fn replacing(self, span: Span, text: &str) -> Self {
        self.fix(if text.is_empty() { "Delete it".into() } else { format!("Write `{text}`") }, [(span, text)])
    }

    /// Adds a fix that puts text on both sides of the span.
    pub fn wrapping(self, span: Span, before: &str, after: &str) -> Self {
        let edits = [(Span { end: span.start, ..span }, before), (Span { start: span.end, ..span }, after)];
        self.fix(format!("Write `{before}…{after}`"), edits.into_iter().filter(|edit| !edit.1.is_empty()))
    }

    /// Makes `span` the primary place and keeps the former one as a related place.
    pub fn moved_to(mut self, span: Span, message: impl Into<String>) -> Self {
        let former = std::mem::replace(&mut self.primary, Label { span, message: message.into() });
        self.related.push(former);
        self
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}
