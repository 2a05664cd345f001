//! Finds, reads and parses the program's packages and all that they import. Each package is loaded once.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use co_semantics::{Package, PackageId, Packages, Tests};
use co_syntax::ast::{self, ItemKind};
use co_syntax::encoding::{self, Storage};
use co_syntax::{Diagnostic, Origin, Span, Symbol};
use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use crate::overlay::canonical;
use crate::{Error, Overlay, Session};

const FILE_SIZE_LIMIT_MIB: u64 = 256;

pub fn load(path: &Path, session: &mut Session) -> Result<Packages, Error> {
    let mut loader = Loader { session, all: IndexVec::new(), loaded: FxHashMap::default(), pending: Vec::new() };
    let prelude = loader.library_package(co_stdlib::PRELUDE);
    let root = loader.program_package(path)?;
    let mut imports = FxHashMap::default();
    while let Some(import) = loader.pending.pop() {
        match loader.resolve(&import) {
            Ok(package) => _ = imports.insert(import.span, package),
            Err(error) => loader.session.diagnostics.push(*error),
        }
    }
    Ok(Packages { all: loader.all, prelude, root, imports, tests: Tests::Check })
}

/// The name of the package at `path`, and of the executable built from it.
pub fn package_name(path: &Path) -> OsString {
    let absolute = fs::canonicalize(path).unwrap_or_default();
    let name = if is_source_name(path) { path.file_stem() } else { path.file_name().or(absolute.file_name()) };
    name.unwrap_or(OsStr::new("main")).into()
}

/// File systems differ in how they spell accents, so names are compared in one form.
fn composed(name: &OsStr) -> String {
    Symbol::name(&name.to_string_lossy()).to_string()
}

pub(crate) fn is_source_name(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "co")
}

#[derive(PartialEq, Eq, Hash)]
enum Location {
    Library(String),
    /// A canonical path.
    Disk(PathBuf),
}

struct Import {
    path: String,
    span: Span,
    /// The importing file's folder, which a library file does not have.
    folder: Option<PathBuf>,
}

struct Loader<'a> {
    session: &'a mut Session,
    all: IndexVec<PackageId, Package>,
    loaded: FxHashMap<Location, PackageId>,
    pending: Vec<Import>,
}

impl Loader<'_> {
    fn library_package(&mut self, name: &str) -> PackageId {
        let location = Location::Library(name.into());
        if let Some(&package) = self.loaded.get(&location) {
            return package;
        }
        let files = co_stdlib::FILES.iter().filter(|file| file.package == name);
        let files = files.map(|file| {
            self.parse(format!("stdlib/{name}/{}", file.name), (file.text.into(), Storage::default()), None)
        });
        let package = Package { name: name.into(), files: files.collect() };
        self.add(location, package)
    }

    fn program_package(&mut self, path: &Path) -> Result<PackageId, Error> {
        if self.session.overlay.get(path).is_none() {
            fs::metadata(path).map_err(|cause| Error::Read(path.into(), cause))?;
        }
        let location = Location::Disk(canonical(path));
        if let Some(&package) = self.loaded.get(&location) {
            return Ok(package);
        }
        let mut files = Vec::new();
        for file in if path.is_dir() { self.session.overlay.source_files(path)? } else { vec![path.into()] } {
            let shown = file.strip_prefix(".").unwrap_or(&file).components().collect::<PathBuf>();
            let text = self.session.overlay.read(&file)?;
            files.push(self.parse(shown.display().to_string(), text, file.parent()));
            self.session.source_paths.push(file);
        }
        Ok(self.add(location, Package { name: composed(&package_name(path)), files }))
    }

    fn add(&mut self, location: Location, package: Package) -> PackageId {
        *self.loaded.entry(location).or_insert(self.all.push(package))
    }

    fn parse(&mut self, name: String, text: (String, Storage), folder: Option<&Path>) -> ast::File {
        let origin = if folder.is_some() { Origin::Program } else { Origin::StandardLibrary };
        let id = self.session.sources.add_decoded(name, text, origin);
        let file = co_syntax::parse(&self.session.sources, id, &mut self.session.diagnostics);
        for item in file.items.iter().rev() {
            if let ItemKind::Import(ast::Import { path, path_span, .. }) = &item.kind {
                self.pending.push(Import { path: path.clone(), span: *path_span, folder: folder.map(PathBuf::from) });
            }
        }
        file
    }

    fn resolve(&mut self, import: &Import) -> Result<PackageId, Box<Diagnostic>> {
        let path = import.path.as_str();
        match &import.folder {
            Some(folder) if path.starts_with("./") || path.starts_with("../") => {
                self.session.sought_paths.extend([folder.join(path), folder.join(format!("{path}.co"))]);
                let found =
                    neighbour(folder, path, &self.session.overlay).ok_or_else(|| missing_neighbour(import, folder))?;
                self.program_package(&found).map_err(|error| Diagnostic::error(import.span, error.to_string()).into())
            }
            None if [co_stdlib::COMPILER, co_stdlib::LIBC].contains(&path) => Ok(self.library_package(path)),
            _ if co_stdlib::public_packages().contains(&path) => Ok(self.library_package(path)),
            _ => Err(missing_library(import, &self.session.overlay).into()),
        }
    }
}

/// The file or folder that `path` names. A file comes first, as an executable or a data folder may share its name.
fn neighbour(folder: &Path, path: &str, overlay: &Overlay) -> Option<PathBuf> {
    let path = path.strip_prefix("./").unwrap_or(path);
    let (file, exact) = (as_on_disk(folder, &format!("{path}.co")), as_on_disk(folder, path));
    if file.is_file() || overlay.get(&file).is_some() {
        Some(file)
    } else {
        (exact.is_dir() || is_source_name(&exact)).then_some(exact)
    }
}

/// Joins the paths, and takes another spelling of an accent where only that exists.
fn as_on_disk(folder: &Path, path: &str) -> PathBuf {
    Path::new(path).iter().fold(folder.into(), |folder: PathBuf, name| {
        let exact = folder.join(name);
        if name.is_ascii() || exact.exists() {
            return exact;
        }
        let entries = folder_entries(&Path::new(".").join(&folder)).unwrap_or_default();
        let mut names = entries.iter().filter_map(|entry| entry.file_name());
        names.find(|other| composed(other) == composed(name)).map_or(exact, |other| folder.join(other))
    })
}

fn missing_neighbour(import: &Import, folder: &Path) -> Diagnostic {
    let (parent, name) = import.path.rsplit_once('/').unwrap_or_default();
    let siblings = folder_entries(&folder.join(parent)).unwrap_or_default();
    let packages = siblings.iter().filter(|path| path.is_dir() || is_source_name(path));
    let names: Vec<_> = packages.map(|path| composed(&package_name(path))).collect();
    let error = Diagnostic::error(import.span, format!("can't find the package `{}`", import.path))
        .label(format!("there is no file `{name}.co` and no folder `{name}`"));
    match closest(name, names.iter().map(String::as_str)) {
        Some(similar) => error.hint(format!("did you mean `\"{parent}/{similar}\"`?")),
        None => error.hint("the path starts from the importing file's folder"),
    }
}

fn missing_library(import: &Import, overlay: &Overlay) -> Diagnostic {
    let (path, packages) = (import.path.as_str(), co_stdlib::public_packages());
    let hint = if import.folder.as_ref().is_some_and(|folder| neighbour(folder, path, overlay).is_some()) {
        format!("did you mean `\"./{path}\"`? A neighbour's path starts with `./`")
    } else if let Some(similar) = closest(path, packages.iter().copied()) {
        format!("did you mean `\"{similar}\"`?")
    } else {
        format!("its packages are {}; a neighbour's path starts with `./`", packages.join(", "))
    };
    Diagnostic::error(import.span, format!("the standard library has no package `{path}`")).hint(hint)
}

pub fn closest<'a>(name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let distances = candidates.map(|candidate| (strsim::osa_distance(name, candidate), candidate));
    distances.filter(|&(distance, _)| distance <= name.len().div_ceil(3)).min().map(|(_, candidate)| candidate)
}

/// What is in a folder and not hidden, sorted so that builds do not depend on the file system's order.
pub(crate) fn folder_entries(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

pub(crate) fn read_text(path: &Path) -> Result<(String, Storage), Error> {
    read_stream(path, File::open(path).map_err(|cause| Error::Read(path.into(), cause))?)
}

pub(crate) fn read_stream(path: &Path, stream: impl Read) -> Result<(String, Storage), Error> {
    let (mut bytes, limit) = (Vec::new(), FILE_SIZE_LIMIT_MIB << 20);
    let read = stream.take(limit + 1).read_to_end(&mut bytes);
    if read.map_err(|cause| Error::Read(path.into(), cause))? as u64 > limit {
        return Err(Error::TooLarge { path: path.into(), limit: FILE_SIZE_LIMIT_MIB });
    }
    encoding::decode(&bytes).ok_or_else(|| Error::MalformedUtf16(path.into()))
}
