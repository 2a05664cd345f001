//! What the requests share, and the compiler's places in the editor's terms.

use std::path::PathBuf;

use co_driver::{Session, canonical};
use co_syntax::encoding::Encoding as Saved;
use co_syntax::{FileId, Span};
use serde_json::{Value, json};

use crate::documents::Documents;
use crate::library::Library;
use crate::packages::Packages;
use crate::positions::{BYTE_ORDER_MARK, Encoding, Position};
use crate::uri;

#[derive(Default)]
pub struct Workspace {
    pub encoding: Encoding,
    pub documents: Documents,
    pub packages: Packages,
    library: Library,
}

/// The canonical path of a file, unless it is the library's.
pub fn path_of(session: &Session, file: FileId) -> Option<PathBuf> {
    session.program_files().find(|&(id, _)| id == file).map(|(_, path)| canonical(path))
}

impl Workspace {
    /// The compiler's text has the editor's lines, whatever ends them, but no byte-order mark. An editor counts that
    /// only if it has sent it.
    fn position(&self, session: &Session, file: FileId, offset: u32) -> Position {
        let source = &session.sources[file];
        let line = source.line_starts().partition_point(|&start| start <= offset) - 1;
        let before = &source.text[source.line_starts()[line] as usize..offset as usize];
        let follows_mark = line == 0
            && source.storage.encoding == Saved::Utf8WithMark
            && path_of(session, file).is_some_and(|path| self.documents.at(&path).is_some());
        let mark = if follows_mark { self.encoding.units(BYTE_ORDER_MARK) } else { 0 };
        Position { line, column: mark + self.encoding.width(before) }
    }

    pub fn end(&self, session: &Session, span: Span) -> Position {
        self.position(session, span.file, span.end)
    }

    pub fn range(&self, session: &Session, span: Span) -> Value {
        self.position(session, span.file, span.start).to(self.end(session, span))
    }

    pub fn location(&mut self, session: &Session, span: Span) -> Option<Value> {
        let source = &session.sources[span.file];
        let path = path_of(session, span.file).or_else(|| self.library.path_of(&source.name, &source.text))?;
        Some(json!({ "uri": self.uri(&path), "range": self.range(session, span) }))
    }

    /// An open file goes by the editor's own spelling.
    pub fn uri(&self, canonical: &std::path::Path) -> String {
        self.documents.at(canonical).map_or_else(|| uri::from_path(canonical), |document| document.uri.clone())
    }
}
