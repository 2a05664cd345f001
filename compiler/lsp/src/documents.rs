//! The text that the editor has open, and how to tell that a file has changed.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use co_driver::{Overlay, canonical};
use lsp_server::ErrorCode;
use lsp_types::{DidChangeTextDocumentParams, Range, TextDocumentItem, Uri};

use crate::failures::{Refusal, Reply, failure};
use crate::positions::{Encoding, Lines};
use crate::uri;

#[derive(Clone)]
pub struct Document {
    /// As the editor spells it.
    pub uri: Uri,
    /// Canonical.
    pub path: PathBuf,
    pub version: Option<i32>,
    /// No two texts of a connection have the same.
    pub revision: u64,
    pub text: Arc<str>,
    /// Whether the editor certainly has this very text.
    is_sure: bool,
}

#[derive(Default)]
pub struct Documents {
    by_uri: BTreeMap<String, Document>,
    pub overlay: Overlay,
    revisions: u64,
    /// How often a file that is not on disk has come or gone, which no folder shows.
    unsaved_changes: u64,
}

/// Differs once a file or a folder's listing has changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stamp {
    Open(u64),
    Disk { inode: u64, length: u64, changed: (i64, i64), unsaved_changes: u64 },
    Missing,
}

impl Document {
    /// Edits may be made only from the very text that the editor has.
    pub fn require_sure(&self) -> Reply<()> {
        let reason = "a change by the editor could not be read, so the server's copy of the text may be out of date; \
            remove any invalid Unicode, such as half of a surrogate pair, and edit or reopen the file";
        if self.is_sure { Ok(()) } else { Err(failure(reason)) }
    }
}

impl Documents {
    pub fn all(&self) -> impl Iterator<Item = &Document> {
        self.by_uri.values()
    }

    /// A file may be open under several names, each with its own text. The compiler reads the latest.
    pub fn at(&self, canonical: &Path) -> Option<&Document> {
        self.all().filter(|document| document.path == canonical).max_by_key(|document| document.revision)
    }

    /// Whether positions in the compiler's text of the file hold for this document.
    pub fn is_compiled(&self, document: &Document) -> bool {
        self.at(&document.path).is_none_or(|latest| latest.text == document.text)
    }

    /// The document that a request is about. It need not be open.
    pub fn requested(&self, uri: &Uri) -> Reply<Document> {
        self.named(uri).cloned().or_else(|refusal| {
            let path = uri::to_path(uri).map(|path| canonical(&path));
            if let Some(document) = path.as_ref().and_then(|path| self.at(path)) {
                return Ok(document.clone());
            }
            let path = path.filter(|path| path.is_file());
            let Some((Ok((text, _)), path)) = path.map(|path| (self.overlay.read(&path), path)) else {
                return Err(refusal);
            };
            Ok(Document { uri: uri.clone(), path, version: None, revision: 0, text: text.into(), is_sure: false })
        })
    }

    /// A URI has several spellings, but a link is a document of its own.
    pub fn named(&self, uri: &Uri) -> Reply<&Document> {
        let respelled =
            || uri::to_path(uri).and_then(|path| self.all().find(|it| uri::to_path(&it.uri).as_ref() == Some(&path)));
        let document = self.by_uri.get(uri.as_str()).or_else(respelled);
        document.ok_or_else(|| Refusal(ErrorCode::InvalidParams, format!("`{}` is not open", uri.as_str())))
    }

    pub fn open(&mut self, item: &TextDocumentItem) {
        self.store(&item.uri, item.version, &item.text, true);
    }

    /// A whole text needs no earlier one, so it makes up for any message that was lost.
    pub fn change(&mut self, params: DidChangeTextDocumentParams, encoding: Encoding) -> Reply<()> {
        let uri = &params.text_document.uri;
        let mut state = self.named(uri).map(|document| (document.text.to_string(), document.is_sure));
        for change in params.content_changes {
            match (change.range, &mut state) {
                (None, _) => state = Ok((change.text, true)),
                (Some(Range { start, end }), Ok((text, is_sure))) => {
                    let lines = Lines::new(text, encoding);
                    *is_sure &= start <= end && !lines.splits_character(start) && !lines.splits_character(end);
                    text.replace_range(lines.offset(start.min(end))..lines.offset(start.max(end)), &change.text);
                }
                (Some(_), Err(_)) => {}
            }
        }
        let (text, is_sure) = state?;
        self.store(uri, params.text_document.version, &text, is_sure);
        Ok(())
    }

    /// After a message that may have changed a text, and was not applied. If it names none, it may be any.
    pub fn doubt(&mut self, uri: Option<Uri>) {
        let named = uri.map(|uri| self.named(&uri).map(|document| document.revision).ok());
        for document in self.by_uri.values_mut() {
            document.is_sure &= named.is_some_and(|revision| revision != Some(document.revision));
        }
    }

    fn store(&mut self, uri: &Uri, version: i32, text: &str, is_sure: bool) {
        let known = self.named(uri).map(|document| (document.uri.clone(), document.path.clone()));
        let (uri, path) = known.unwrap_or_else(|_| {
            let path = uri::to_path(uri).map_or_else(|| uri::imaginary_path(uri.as_str()), |path| canonical(&path));
            self.unsaved_changes += u64::from(!path.exists());
            (uri.clone(), path)
        });
        self.revisions += 1;
        let (text, version, revision) = (Arc::<str>::from(text), Some(version), self.revisions);
        self.overlay.insert(path.clone(), text.clone());
        self.by_uri.insert(uri.as_str().into(), Document { uri, path, version, revision, text, is_sure });
    }

    pub fn close(&mut self, uri: &Uri) -> Reply<()> {
        let Document { uri, path, .. } = self.named(uri)?.clone();
        self.by_uri.remove(uri.as_str());
        self.unsaved_changes += u64::from(!path.exists());
        match self.at(&path).map(|other| other.text.clone()) {
            Some(text) => self.overlay.insert(path, text),
            None => self.overlay.remove(&path),
        }
        Ok(())
    }

    pub fn stamp(&self, canonical: &Path) -> Stamp {
        self.at(canonical).map(|document| Stamp::Open(document.revision)).unwrap_or_else(|| {
            fs::metadata(canonical).map_or(Stamp::Missing, |file| Stamp::Disk {
                inode: file.ino(),
                length: file.len(),
                changed: (file.ctime(), file.ctime_nsec()),
                unsaved_changes: if file.is_dir() { self.unsaved_changes } else { 0 },
            })
        })
    }
}
