//! Writes a result whole or not at all.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use co_scratch::Temporary;

use crate::load::{is_source_name, package_name};
use crate::{Emit, Error, Session};

/// As in Linux.
const LINK_LIMIT: usize = 40;

impl Session {
    /// Writes what `build` made, unless that would replace an input.
    pub fn write(&self, path: &Path, bytes: &[u8], emit: Emit) -> Result<(), Error> {
        if self.is_source(path) {
            return Err(Error::OverwritesSource(path.into()));
        }
        if fs::metadata(path).is_ok_and(|file| self.link_paths.iter().any(|input| leads_to(input, &file))) {
            return Err(Error::OverwritesLinkInput(path.into()));
        }
        let written = replaceable_file(path).and_then(|file| match file {
            Some(file) => replace(
                &file,
                bytes,
                if matches!(emit, Emit::Executable | Emit::SharedLibrary) { 0o777 } else { 0o666 },
            ),
            None => open_stream(path)?.write_all(bytes),
        });
        match written {
            Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => Err(Error::Write(path.into(), cause)),
            _ => Ok(()),
        }
    }

    /// Writes the module of `Emit::Python` to `path`, and the library that `build` gave beside it.
    pub fn write_python(&self, path: &Path, source: &Path, library: &[u8]) -> Result<(), Error> {
        let refuse = |cause| Err(Error::Write(path.into(), io::Error::other(cause)));
        if path.extension().is_none_or(|extension| extension != "py") {
            return refuse("the name of a Python module ends in `.py`");
        }
        let old =
            path.is_file().then(|| fs::read(path)).transpose().map_err(|cause| Error::Read(path.into(), cause))?;
        if old.is_some_and(|old| !old.is_empty() && !old.starts_with(co_python::MARK.as_bytes())) {
            return refuse("`co` did not make this file; remove it, or choose another name with `-o`");
        }
        self.write(&path.with_file_name(python_library_name(source)), library, Emit::SharedLibrary)?;
        self.write(path, self.python_module.as_bytes(), Emit::Python)
    }

    fn is_source(&self, path: &Path) -> bool {
        let Some(file) = fs::metadata(path).ok().filter(Metadata::is_file) else { return false };
        is_source_name(path)
            || fs::canonicalize(path).is_ok_and(|real| is_source_name(&real))
            || self.source_paths.iter().any(|source| leads_to(source, &file))
    }
}

pub fn python_library_name(source: &Path) -> String {
    format!("lib{}.so", package_name(source).display())
}

/// Gives a source file new contents. It keeps its permissions, and where the system allows its owner.
pub fn rewrite_source(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    let rewrite = || {
        let real = replaceable_file(path)?.ok_or_else(|| io::Error::other("it is not a regular file"))?;
        let old = fs::metadata(&real)?;
        // Renaming asks only for the folder's permission, so the file's own is tested here.
        if old.permissions().readonly() {
            return Err(io::Error::other("the file is read-only"));
        }
        File::options().append(true).open(&real)?;
        let (temporary, mut file) = Temporary::file_in(folder_of(&real), 0o600)?;
        file.write_all(bytes)?;
        _ = fchown(&file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(&file, None, Some(old.gid())));
        file.set_permissions(old.permissions())?;
        // Unlike a build's output, this can't be made again after a crash.
        file.sync_all()?;
        fs::rename(temporary.path(), real)
    };
    rewrite().map_err(|cause| Error::Write(path.into(), cause))
}

fn leads_to(path: &Path, file: &Metadata) -> bool {
    fs::metadata(path).is_ok_and(|found| (found.dev(), found.ino()) == (file.dev(), file.ino()))
}

/// The file, perhaps a new one, at the end of any links. None for a device, a pipe or an open descriptor such as
/// `/dev/stdout`, which renaming would take from its readers.
fn replaceable_file(path: &Path) -> io::Result<Option<PathBuf>> {
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return Ok(None);
    }
    let mut path = std::path::absolute(path)?;
    for _ in 0..LINK_LIMIT {
        let Ok(target) = fs::read_link(&path) else { return Ok(Some(path)) };
        let folder = fs::canonicalize(folder_of(&path))?;
        if folder.starts_with("/proc") {
            return Ok(None);
        }
        path = folder.join(target);
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Standard output is not opened again, as that would lose its position.
fn open_stream(path: &Path) -> io::Result<File> {
    let standard = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    if leads_to(path, &standard.metadata()?) { Ok(standard) } else { File::options().append(true).open(path) }
}

fn replace(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let (temporary, mut file) = Temporary::file_in(folder_of(path), mode)?;
    file.write_all(bytes)?;
    drop(file);
    fs::rename(temporary.path(), path)
}
