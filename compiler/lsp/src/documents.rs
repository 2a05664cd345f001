//! The text that the editor has open, and how to tell that a file has changed.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use co_driver::{Overlay, canonical};
use lsp_server::ErrorCode;
use serde_json::Value;

use crate::failures::{Refusal, Reply, invalid};
use crate::positions::{Encoding, Position};
use crate::uri;

#[derive(Clone)]
pub struct Document {
    /// As the editor spells it.
    pub uri: String,
    /// Canonical.
    pub path: PathBuf,
    pub version: Value,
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

fn uri_of(params: &Value) -> Reply<&str> {
    params["textDocument"]["uri"].as_str().ok_or_else(|| invalid("textDocument.uri"))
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
    pub fn requested(&self, params: &Value) -> Reply<Document> {
        let uri = uri_of(params)?;
        self.named(uri).cloned().or_else(|refusal| {
            let path = uri::to_path(uri).map(|path| canonical(&path));
            if let Some(document) = path.as_ref().and_then(|path| self.at(path)) {
                return Ok(document.clone());
            }
            let path = path.filter(|path| path.is_file());
            let Some((Ok((text, _)), path)) = path.map(|path| (self.overlay.read(&path), path)) else {
                return Err(refusal);
            };
            Ok(Document { uri: uri.into(), path, version: Value::Null, revision: 0, text: text.into(), is_sure: false })
        })
    }

    /// The only text from which edits may be made.
    pub fn text_in_editor(&self, params: &Value) -> Reply<&str> {
        let document = self.named(uri_of(params)?)?;
        let reason = "a change by the editor could not be read, so the server's copy of the text may be out of date; \
            remove any invalid Unicode, such as half of a surrogate pair, and edit or reopen the file";
        if document.is_sure { Ok(&document.text) } else { Err(Refusal(ErrorCode::RequestFailed, reason.into())) }
    }

    /// A URI has several spellings, but a link is a document of its own.
    fn named(&self, uri: &str) -> Reply<&Document> {
        let respelled =
            || uri::to_path(uri).and_then(|path| self.all().find(|it| uri::to_path(&it.uri).as_ref() == Some(&path)));
        let document = self.by_uri.get(uri).or_else(respelled);
        document.ok_or_else(|| Refusal(ErrorCode::InvalidParams, format!("`{uri}` is not open")))
    }

    pub fn open(&mut self, params: &Value) -> Reply<()> {
        let text = params["textDocument"]["text"].as_str().ok_or_else(|| invalid("textDocument.text"))?;
        self.store(uri_of(params)?, params, text, true);
        Ok(())
    }

    /// A whole text needs no earlier one, so it makes up for any message that was lost.
    pub fn change(&mut self, params: &Value, encoding: Encoding) -> Reply<()> {
        let uri = uri_of(params)?;
        let mut state = self.named(uri).map(|document| (document.text.to_string(), document.is_sure));
        for change in params["contentChanges"].as_array().ok_or_else(|| invalid("contentChanges"))? {
            let new = change["text"].as_str().ok_or_else(|| invalid("text"))?;
            if change["range"].is_null() {
                state = Ok((new.into(), true));
            } else if let Ok((text, is_sure)) = &mut state {
                let (start, end) = Position::parse_range(&change["range"]).ok_or_else(|| invalid("range"))?;
                *is_sure &=
                    start <= end && !encoding.splits_character(text, start) && !encoding.splits_character(text, end);
                text.replace_range(encoding.offset(text, start.min(end))..encoding.offset(text, start.max(end)), new);
            }
        }
        let (text, is_sure) = state?;
        self.store(uri, params, &text, is_sure);
        Ok(())
    }

    /// After a message that may have changed a text, and was not applied. If it names none, it may be any.
    pub fn doubt(&mut self, params: &Value) {
        let named = uri_of(params).map(|uri| self.named(uri).map(|document| document.uri.clone()).ok());
        for document in self.by_uri.values_mut() {
            document.is_sure &= named.as_ref().is_ok_and(|uri| uri.as_ref() != Some(&document.uri));
        }
    }

    fn store(&mut self, uri: &str, params: &Value, text: &str, is_sure: bool) {
        let known = self.named(uri).map(|document| (document.uri.clone(), document.path.clone()));
        let (uri, path) = known.unwrap_or_else(|_| {
            let path = uri::to_path(uri).map_or_else(|| uri::imaginary_path(uri), |path| canonical(&path));
            self.unsaved_changes += u64::from(!path.exists());
            (uri.into(), path)
        });
        self.revisions += 1;
        let (text, version) = (Arc::<str>::from(text), params["textDocument"]["version"].clone());
        self.overlay.insert(path.clone(), text.clone());
        self.by_uri.insert(uri.clone(), Document { uri, path, version, revision: self.revisions, text, is_sure });
    }

    pub fn close(&mut self, params: &Value) -> Reply<()> {
        let Document { uri, path, .. } = self.named(uri_of(params)?)?.clone();
        self.by_uri.remove(&uri);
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
