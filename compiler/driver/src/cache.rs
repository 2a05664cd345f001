//! Keeps what `co run` and `co test` have built. A failure here only costs a build, so none is reported.
//!
//! An entry is one file, named by its key, that appears whole by a rename. It ends in a checksum, since a crash of the
//! system may leave a renamed file without its contents.

use std::cmp::Reverse;
use std::fs::{self, DirBuilder, File};
use std::hash::Hash;
use std::io::{self, Read, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, iter};

use co_scratch::Temporary;
use co_semantics::Packages;
use co_syntax::Sources;
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

use crate::{Options, Toolchain, package_name};

const MOST_BYTES: u64 = 256 << 20;
const MOST_ENTRIES: usize = 500;
/// By these, `cc` finds the linker and the system's libraries.
const LINKER_VARIABLES: [&str; 4] = ["COMPILER_PATH", "GCC_EXEC_PREFIX", "LD_RUN_PATH", "LIBRARY_PATH"];

/// Where the compiler keeps the files that it can make again.
pub fn cache_folder() -> Option<PathBuf> {
    let absolute = |variable| env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute());
    Some(absolute("XDG_CACHE_HOME").or_else(|| Some(absolute("HOME")?.join(".cache")))?.join("co"))
}

/// The places of one build's results.
pub(crate) struct Entries {
    pub executable: Entry,
    /// For a build that has warnings to show again, or that links files which may have changed.
    pub objects: Entry,
}

impl Entries {
    pub fn of_build(packages: &Packages, sources: &Sources, path: &Path, options: &Options) -> Option<Entries> {
        let (folder, mut key) = (cache_folder()?.join("builds"), Xxh3::new());
        (identity(Path::new("/proc/self/exe"))?, co_llvm::llvm_version(), co_llvm::host_processor()).hash(&mut key);
        (format!("{options:?}"), package_name(path), &packages.tests).hash(&mut key);
        options.debug.then(|| env::current_dir().ok()).hash(&mut key);
        sources.ids().for_each(|id| (&sources[id].name, &sources[id].text).hash(&mut key));
        // A link may lead an import to other files that read the same.
        for package in &packages.all {
            (&package.name, package.files.len()).hash(&mut key);
        }
        let mut imports: Vec<_> = packages.imports.iter().map(|(at, &id)| (at.file, at.start, id)).collect();
        imports.sort_unstable();
        imports.hash(&mut key);
        let objects = Entry(folder.join(format!("{:032x}.o", key.digest128())));

        let toolchain = Toolchain(options.architecture);
        for tool in [toolchain.cc(), toolchain.tool("ld")] {
            let folders = env::var_os("PATH").unwrap_or_default();
            env::split_paths(&folders).find_map(|folder| identity(&folder.join(tool.get_program()))).hash(&mut key);
        }
        LINKER_VARIABLES.map(env::var_os).hash(&mut key);
        Some(Entries { executable: Entry(folder.join(format!("{:032x}", key.digest128()))), objects })
    }
}

/// Changes whenever the file does.
fn identity(path: &Path) -> Option<impl Hash + use<>> {
    fs::metadata(path).ok().map(|file| (file.dev(), file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}

pub(crate) struct Entry(PathBuf);

/// `sudo` may keep `HOME`. Root must neither run what another user has put there, nor leave its own files.
fn is_own(file: &fs::Metadata) -> bool {
    file.uid() == rustix::process::geteuid().as_raw()
}

impl Entry {
    pub fn read(&self) -> Option<Vec<u8>> {
        let mut file = File::open(&self.0).ok().filter(|file| file.metadata().is_ok_and(|it| is_own(&it)))?;
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).ok()?;
        let (contents, &checksum) = bytes.split_last_chunk()?;
        _ = file.set_modified(SystemTime::now());
        (xxh3_128(contents) == u128::from_le_bytes(checksum)).then(|| contents.to_vec())
    }

    pub fn write(&self, bytes: &[u8]) {
        _ = self.try_write(bytes);
    }

    pub fn read_several(&self) -> Option<Vec<Vec<u8>>> {
        let (bytes, mut files) = (self.read()?, Vec::new());
        let mut rest = &bytes[..];
        while let Some((&len, after)) = rest.split_first_chunk() {
            files.push(after.get(..usize::from_le_bytes(len))?.to_vec());
            rest = &after[usize::from_le_bytes(len)..];
        }
        Some(files)
    }

    /// Each follows its length.
    pub fn write_several(&self, files: &[Vec<u8>]) {
        self.write(
            &files.iter().map(|file| [&file.len().to_le_bytes(), &file[..]].concat()).collect::<Vec<_>>().concat(),
        );
    }

    fn try_write(&self, bytes: &[u8]) -> io::Result<()> {
        let folder = self.0.parent().ok_or(io::ErrorKind::NotFound)?;
        if !folder.ancestors().find_map(|it| fs::metadata(it).ok()).is_some_and(|it| is_own(&it)) {
            return Err(io::ErrorKind::PermissionDenied.into());
        }
        DirBuilder::new().recursive(true).mode(0o700).create(folder)?;
        let (temporary, mut file) = Temporary::file_in(folder, 0o600)?;
        file.write_all(bytes)?;
        file.write_all(&xxh3_128(bytes).to_le_bytes())?;
        fs::rename(temporary.path(), &self.0)?;
        evict(folder, MOST_ENTRIES, MOST_BYTES)
    }
}

/// Deletes the files that were used least recently, and with them any that a killed build has left.
fn evict(folder: &Path, most_entries: usize, most_bytes: u64) -> io::Result<()> {
    let files = fs::read_dir(folder)?.flatten().filter_map(|entry| {
        let file = entry.metadata().ok()?;
        Some((Reverse(file.modified().ok()?), file.len(), entry.path()))
    });
    let (mut files, mut bytes) = (files.collect::<Vec<_>>(), 0);
    files.sort_unstable();
    for (count, (_, size, path)) in iter::zip(1.., files) {
        bytes += size;
        if count > most_entries || bytes > most_bytes {
            _ = fs::remove_file(path);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_least_recently_used_entries_go_first() {
        let folder = Temporary::folder().unwrap();
        let entries = ["a", "b", "c", "d"].map(|name| Entry(folder.path().join(name)));
        for (age, entry) in iter::zip((1..5).rev(), &entries) {
            entry.write(&[0; 84]);
            File::open(&entry.0).unwrap().set_modified(SystemTime::now() - Duration::from_secs(age * 60)).unwrap();
        }
        assert!(entries[0].read().is_some());
        let kept = || entries.each_ref().map(|entry| entry.0.exists());
        evict(folder.path(), 3, 1000).unwrap();
        assert_eq!(kept(), [true, false, true, true]);
        evict(folder.path(), 3, 299).unwrap();
        assert_eq!(kept(), [true, false, false, true]);
    }
}
