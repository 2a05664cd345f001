//! What the requests share, and the compiler's places in the editor's terms.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use co_driver::{Session, canonical};
use co_syntax::{FileId, Span};
use lsp_types::{
    DocumentChanges, Location, OneOf, OptionalVersionedTextDocumentIdentifier, Range, TextDocumentEdit, TextEdit, Uri,
    WorkspaceEdit,
};

use crate::client::Client;
use crate::documents::Documents;
use crate::failures::Reply;
use crate::library::Library;
use crate::packages::Packages;
use crate::positions::{BYTE_ORDER_MARK, Lines};
use crate::uri;

#[derive(Default)]
pub struct Workspace {
    pub client: Client,
    /// Those that the editor has opened as its project.
    pub folders: Vec<PathBuf>,
    pub documents: Documents,
    pub packages: Packages,
    library: Library,
}

/// Translates the spans of one session.
pub struct Places<'a> {
    pub workspace: &'a Workspace,
    pub session: &'a Session,
    lines: Vec<OnceCell<Lines<'a>>>,
}

/// The canonical path of a file, unless it is the library's.
pub fn path_of(session: &Session, file: FileId) -> Option<PathBuf> {
    session.program_files().find(|&(id, _)| id == file).map(|(_, path)| canonical(path))
}

impl Workspace {
    pub fn places<'a>(&'a self, session: &'a Session) -> Places<'a> {
        Places { workspace: self, session, lines: session.sources.ids().map(|_| OnceCell::new()).collect() }
    }

    /// An open file goes by the editor's own spelling.
    pub fn uri(&self, canonical: &Path) -> Uri {
        self.documents.at(canonical).map_or_else(|| uri::from_path(canonical), |document| document.uri.clone())
    }

    /// From edits to the compiler's text of each file, by its canonical path.
    pub fn edit(&self, edits: BTreeMap<PathBuf, Vec<TextEdit>>) -> Reply<WorkspaceEdit> {
        edits.keys().filter_map(|path| self.documents.at(path)).try_for_each(|document| document.require_sure())?;
        if !self.client.takes_versioned_edits {
            return Ok(WorkspaceEdit::new(edits.into_iter().map(|(path, edits)| (self.uri(&path), edits)).collect()));
        }
        let versioned = edits.into_iter().map(|(path, edits)| TextDocumentEdit {
            text_document: OptionalVersionedTextDocumentIdentifier {
                uri: self.uri(&path),
                version: self.documents.at(&path).and_then(|document| document.version),
            },
            edits: edits.into_iter().map(OneOf::Left).collect(),
        });
        Ok(WorkspaceEdit { document_changes: Some(DocumentChanges::Edits(versioned.collect())), ..Default::default() })
    }
}

impl Places<'_> {
    /// The compiler's text has the editor's lines, whatever ends them, but no byte-order mark. An editor counts that
    /// only if it has sent it.
    pub fn range(&self, span: Span) -> Range {
        let (source, encoding) = (&self.session.sources[span.file], self.workspace.client.encoding);
        let mut range =
            self.lines[span.file.index()].get_or_init(|| Lines::new(&source.text, encoding)).range(span.range());
        let is_open = || path_of(self.session, span.file).is_some_and(|it| self.workspace.documents.at(&it).is_some());
        for end in [&mut range.start, &mut range.end] {
            if end.line == 0 && source.storage.has_mark() && is_open() {
                end.character += encoding.width(BYTE_ORDER_MARK);
            }
        }
        range
    }

    pub fn location(&self, span: Span) -> Option<Location> {
        let (source, library) = (&self.session.sources[span.file], &self.workspace.library);
        let path = path_of(self.session, span.file).or_else(|| library.path_of(&source.name, &source.text))?;
        Some(Location::new(self.workspace.uri(&path), self.range(span)))
    }

    pub fn edit(&self, span: Span, text: &str) -> TextEdit {
        TextEdit::new(self.range(span), text.replace('\n', self.session.sources[span.file].storage.line_end()))
    }
}
