//! Writes a result whole or not at all.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::load::is_source_name;
use crate::{Emit, Error, Session};

impl Session {
    /// Writes what `build` made, unless that would replace a source file.
    pub fn write(&self, path: &Path, bytes: &[u8], emit: Emit) -> Result<(), Error> {
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        let is_input = self.source_paths.iter().any(|source| fs::canonicalize(source).is_ok_and(|real| real == target));
        if is_input || (is_source_name(&target) && target.is_file()) {
            return Err(Error::OverwritesSource(path.into()));
        }
        // Renaming onto a device or a pipe would remove it.
        let written = if target.exists() && !target.is_file() {
            fs::write(&target, bytes)
        } else {
            replace(&target, bytes, if emit == Emit::Executable { 0o777 } else { 0o666 })
        };
        written.map_err(|cause| Error::Write(path.into(), cause))
    }
}

fn replace(path: &Path, bytes: &[u8], mode: u32) -> io::Result<()> {
    let folder = path.parent().unwrap_or(Path::new("."));
    let created = tempfile::Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder);
    // Only the kind is kept, as the message would name the temporary file.
    let mut file = created.map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
        kind => kind.into(),
    })?;
    file.as_file_mut().write_all(bytes)?;
    file.persist(path)?;
    Ok(())
}
