//! A copy of the standard library on disk, for an editor to open.

use std::cell::OnceCell;
use std::hash::{Hash, Hasher};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::{fs, io};

use co_driver::cache_folder;
use rustc_hash::FxHasher;
use tempfile::TempDir;

/// How the compiler's names for the library's files start.
const PREFIX: &str = "stdlib/";

/// Each version of the library has a folder of its own.
static FOLDER_NAME: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = FxHasher::default();
    co_stdlib::FILES.iter().for_each(|file| (file.package, file.name, file.text).hash(&mut hasher));
    format!("stdlib-{:016x}", hasher.finish())
});

#[derive(Default)]
pub struct Library {
    /// Only where there is no cache to write to.
    temporary: OnceCell<Option<TempDir>>,
}

impl Library {
    /// The copy of the file that the compiler calls `name`, written if need be.
    pub fn path_of(&self, name: &str, text: &str) -> Option<PathBuf> {
        let relative = Path::new(&*FOLDER_NAME).join(name.strip_prefix(PREFIX)?);
        let copy_in = |folder: &Path| Some(folder.join(&relative)).filter(|path| ensure(path, text).is_ok());
        cache_folder()
            .and_then(|cache| copy_in(&cache))
            .or_else(|| copy_in(self.temporary.get_or_init(|| TempDir::with_prefix("co-").ok()).as_ref()?.path()))
    }
}

/// The compiler's name for the file that this is a copy of.
pub fn name_of(path: &Path) -> Option<String> {
    let folder = path.ancestors().nth(2).filter(|folder| folder.ends_with(&*FOLDER_NAME))?;
    Some(format!("{PREFIX}{}", path.strip_prefix(folder).ok()?.display()))
}

/// A program that loads each of the library's packages.
pub fn importer() -> String {
    co_stdlib::public_packages().iter().map(|package| format!("import \"{package}\"\n")).collect()
}

/// Another server may be reading the file, so it is replaced as a whole.
fn ensure(path: &Path, text: &str) -> io::Result<()> {
    if fs::read(path).is_ok_and(|bytes| bytes == text.as_bytes()) {
        return Ok(());
    }
    let folder = path.parent().ok_or(io::ErrorKind::NotFound)?;
    fs::create_dir_all(folder)?;
    let mut file = tempfile::Builder::new().permissions(fs::Permissions::from_mode(0o444)).tempfile_in(folder)?;
    file.write_all(text.as_bytes())?;
    file.persist(path)?;
    Ok(())
}
