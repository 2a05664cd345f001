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
}

impl Diagnostic {
    pub fn error(span: Span, title: impl Into<String>) -> Self {
        let primary = Label { span, message: String::new() };
        Diagnostic { severity: Severity::Error, title: title.into(), primary, related: Vec::new(), hint: None }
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
