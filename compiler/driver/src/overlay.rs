//! The files that the loader sees: those on disk, behind an editor's unsaved text.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use co_syntax::encoding::Storage;
use rustc_hash::FxHashMap;

use crate::Error;
use crate::load::{folder_entries, is_source_name, read_stream, read_text};

/// Text by canonical path. Such a file need not exist.
#[derive(Clone, Default)]
pub struct Overlay(FxHashMap<PathBuf, Arc<str>>);

impl Overlay {
    pub fn insert(&mut self, canonical: PathBuf, text: Arc<str>) {
        self.0.insert(canonical, text);
    }

    pub fn remove(&mut self, canonical: &Path) {
        self.0.remove(canonical);
    }

    pub fn get(&self, path: &Path) -> Option<&Arc<str>> {
        if self.0.is_empty() { None } else { self.0.get(path).or_else(|| self.0.get(&canonical(path))) }
    }

    /// The files of the folder as a package.
    pub fn source_files(&self, folder: &Path) -> Result<Vec<PathBuf>, Error> {
        let mut paths = folder_entries(folder).map_err(|cause| Error::Read(folder.into(), cause))?;
        let unsaved = self.0.keys().filter(|path| !path.exists() && path.parent() == Some(&canonical(folder)));
        paths.extend(unsaved.filter_map(|path| path.file_name()).map(|name| folder.join(name)));
        paths.retain(|path| is_source_name(path) && !path.is_dir());
        paths.sort();
        if paths.is_empty() { Err(Error::NoSourceFiles(folder.into())) } else { Ok(paths) }
    }

    pub fn read(&self, path: &Path) -> Result<(String, Storage), Error> {
        self.get(path).map_or_else(|| read_text(path), |text| read_stream(path, text.as_bytes()))
    }
}

/// One spelling for each file, even for one that does not exist.
pub fn canonical(path: &Path) -> PathBuf {
    let in_folder = || Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?));
    fs::canonicalize(path).ok().or_else(in_folder).unwrap_or_else(|| path.into())
}
