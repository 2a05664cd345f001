//! The text that the editor has open, and how to tell that a file has changed.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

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

    pub fn at(&self, canonical: &Path) -> Option<&Document> {
        self.all().find(|document| document.path == canonical)
    }

    /// The document that a request is about, and its text. It need not be open.
    pub fn requested(&self, params: &Value) -> Reply<(Document, String)> {
        self.named(params).map(|document| (document.clone(), self.text(document).into())).or_else(|refusal| {
            let uri = uri_of(params)?;
            let path = uri::to_path(uri).map(|path| canonical(&path)).filter(|path| path.is_file());
            let Some((Ok((text, _)), path)) = path.map(|path| (self.overlay.read(&path), path)) else {
                return Err(refusal);
            };
            Ok((Document { uri: uri.into(), path, version: Value::Null, revision: 0 }, text))
        })
    }

    fn named(&self, params: &Value) -> Reply<&Document> {
        let uri = uri_of(params)?;
        let document = self.by_uri.get(uri).or_else(|| self.at(&canonical(&uri::to_path(uri)?)));
        document.ok_or_else(|| Refusal(ErrorCode::InvalidParams, format!("`{uri}` is not open")))
    }

    fn text(&self, document: &Document) -> &str {
        self.overlay.get(&document.path).map_or("", |text| text)
    }

    pub fn open(&mut self, params: &Value) -> Reply<()> {
        let uri = uri_of(params)?;
        let text = params["textDocument"]["text"].as_str().ok_or_else(|| invalid("textDocument.text"))?;
        let path = uri::to_path(uri).map_or_else(|| uri::imaginary_path(uri), |path| canonical(&path));
        self.unsaved_changes += u64::from(!path.exists());
        self.store(uri.into(), path, params, text);
        Ok(())
    }

    pub fn change(&mut self, params: &Value, encoding: Encoding) -> Reply<()> {
        let document = self.named(params)?.clone();
        let mut text = self.text(&document).to_owned();
        for change in params["contentChanges"].as_array().ok_or_else(|| invalid("contentChanges"))? {
            let (start, end) = match &change["range"] {
                Value::Null => (0, text.len()),
                range => {
                    let (start, end) = Position::parse_range(range).ok_or_else(|| invalid("range"))?;
                    (encoding.offset(&text, start), encoding.offset(&text, end))
                }
            };
            text.replace_range(start.min(end)..start.max(end), change["text"].as_str().ok_or_else(|| invalid("text"))?);
        }
        self.store(document.uri, document.path, params, &text);
        Ok(())
    }

    fn store(&mut self, uri: String, path: PathBuf, params: &Value, text: &str) {
        self.revisions += 1;
        self.overlay.insert(path.clone(), text.into());
        let version = params["textDocument"]["version"].clone();
        self.by_uri.insert(uri.clone(), Document { uri, path, version, revision: self.revisions });
    }

    pub fn close(&mut self, params: &Value) -> Reply<()> {
        let Document { uri, path, .. } = self.named(params)?.clone();
        self.by_uri.remove(&uri);
        self.unsaved_changes += u64::from(!path.exists());
        if self.at(&path).is_none() {
            self.overlay.remove(&path);
        }
        Ok(())
    }

    pub fn stamp(&self, canonical: &Path) -> Stamp {
        let open = self.all().filter(|document| document.path == canonical).map(|document| document.revision).max();
        open.map(Stamp::Open).unwrap_or_else(|| {
            fs::metadata(canonical).map_or(Stamp::Missing, |file| Stamp::Disk {
                inode: file.ino(),
                length: file.len(),
                changed: (file.ctime(), file.ctime_nsec()),
                unsaved_changes: if file.is_dir() { self.unsaved_changes } else { 0 },
            })
        })
    }
}
