//! What the user asks to have linked in.

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::{self, Path, PathBuf};

use crate::Error;

#[derive(Clone, Debug, Default)]
pub struct LinkInputs {
    /// Objects, archives and shared objects.
    pub files: Vec<PathBuf>,
    /// The names after `-l`.
    pub libraries: Vec<String>,
    /// The folders after `-L`.
    pub folders: Vec<PathBuf>,
    /// The executable remembers where its shared libraries are, as suits one that is run at once and not kept.
    pub remembers_folders: bool,
}

impl LinkInputs {
    /// Whether the path is named like an object, an archive or a shared object.
    pub fn takes(path: &Path) -> bool {
        (path.extension().is_some_and(|extension| extension == "o" || extension == "a") || is_shared(path))
            && !path.is_dir()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.files.is_empty() && self.libraries.is_empty()
    }

    pub(crate) fn check_readable(&self) -> Result<(), Error> {
        self.files
            .iter()
            .try_for_each(|file| File::open(file).map(drop).map_err(|cause| Error::Read(file.clone(), cause)))
    }

    /// The files, and each that a `-l` may stand for in a `-L` folder.
    pub(crate) fn candidates(&self) -> impl Iterator<Item = PathBuf> {
        let names = self.libraries.iter().flat_map(|library| match library.strip_prefix(':') {
            Some(name) => vec![name.to_owned()],
            None => vec![format!("lib{library}.so"), format!("lib{library}.a")],
        });
        let found = names.flat_map(|name| self.folders.iter().map(move |folder| folder.join(&name)));
        self.files.iter().cloned().chain(found)
    }

    /// The objects and archives, for `cc`.
    pub(super) fn static_files(&self) -> Vec<OsString> {
        self.files.iter().filter(|file| !is_shared(file)).map(|file| as_operand(file)).collect()
    }

    /// For `cc`.
    pub fn arguments(&self) -> Vec<OsString> {
        let mut arguments: Vec<OsString> = Vec::new();
        arguments.extend(self.folders.iter().flat_map(|folder| ["-L".into(), as_operand(folder)]));
        // In a group, the order of archives does not matter.
        arguments.push("-Wl,--start-group".into());
        arguments.extend(self.files.iter().map(|file| as_operand(file)));
        arguments.extend(self.libraries.iter().map(|library| format!("-l{library}").into()));
        arguments.push("-Wl,--end-group".into());
        if self.remembers_folders {
            let shared = self.files.iter().filter(|file| is_shared(file));
            let beside = shared.filter_map(|file| Some(path::absolute(file).ok()?.parent()?.to_owned()));
            for folder in self.folders.iter().filter_map(|folder| path::absolute(folder).ok()).chain(beside) {
                // The older kind of search path serves the libraries' own dependencies too.
                arguments.extend(["-Wl,--disable-new-dtags,-rpath".into(), "-Xlinker".into(), folder.into()]);
            }
        }
        arguments
    }
}

/// `libz.so`, or `libz.so.1.2`.
fn is_shared(path: &Path) -> bool {
    let name = path.file_name().map(OsStr::to_string_lossy).unwrap_or_default();
    name.rsplit_once(".so").is_some_and(|(_, version)| {
        version.is_empty()
            || version.starts_with('.') && version.bytes().all(|byte| byte == b'.' || byte.is_ascii_digit())
    })
}

/// A spelling that no tool takes for an option, or for a file of options.
fn as_operand(path: &Path) -> OsString {
    let is_mistakable = matches!(path.as_os_str().as_encoded_bytes().first(), Some(b'-' | b'@' | b'='));
    if is_mistakable { Path::new(".").join(path).into() } else { path.into() }
}
