//! Source files one by one, for tools that need no packages.

use std::io;
use std::path::{Path, PathBuf};

use co_syntax::{FileId, Origin};

use crate::load::{folder_entries, is_source_name, read_stream, read_text};
use crate::{Error, Session};

/// The file at `path`, or the `.co` files anywhere under that folder, in order, with what could not be searched.
/// The search leaves out what is hidden, folders named `target`, and links to folders.
pub fn source_files_under(path: &Path) -> Vec<Result<PathBuf, Error>> {
    if !path.is_dir() {
        return vec![Ok(path.into())];
    }
    let mut found = Vec::new();
    search(path, &mut found);
    if found.is_empty() { vec![Err(Error::NoSourceFiles(path.into()))] } else { found }
}

fn search(folder: &Path, found: &mut Vec<Result<PathBuf, Error>>) {
    let entries = match folder_entries(folder) {
        Ok(entries) => entries,
        Err(cause) => return found.push(Err(Error::Read(folder.into(), cause))),
    };
    for path in entries {
        if path.is_dir() && !path.is_symlink() && !path.ends_with("target") {
            search(&path, found);
        } else if is_source_name(&path) && (path.is_file() || !path.exists()) {
            found.push(Ok(path.strip_prefix(".").unwrap_or(&path).into()));
        }
    }
}

impl Session {
    pub fn read_file(&mut self, path: &Path) -> Result<FileId, Error> {
        Ok(self.sources.add_decoded(path.display().to_string(), read_text(path)?, Origin::Program))
    }

    pub fn read_standard_input(&mut self) -> Result<FileId, Error> {
        const NAME: &str = "<stdin>";
        Ok(self.sources.add_decoded(NAME.into(), read_stream(Path::new(NAME), io::stdin())?, Origin::Program))
    }
}
