//! Finds the packages under a folder that have tests to run.

use std::path::{Path, PathBuf};

use co_driver::{Error, Session};

pub struct Found {
    /// In the order of their paths.
    pub packages: Vec<PathBuf>,
    /// The tests of the other packages.
    pub filtered_out: usize,
    pub unreadable: Vec<Error>,
}

/// A file that does not parse may hide a test, so its package is among those found.
pub fn packages_with_tests(folder: &Path, filter: &str) -> Found {
    let (mut files, mut tests, mut unreadable) = (Vec::new(), Vec::new(), Vec::new());
    for file in co_driver::source_files_under(folder) {
        let mut session = Session::default();
        match file.and_then(|file| Ok((session.tests_in_file(&file)?, file))) {
            Ok((names, _)) if names.is_empty() && session.diagnostics.iter().all(|one| !one.is_error()) => {}
            Ok((names, file)) => {
                tests.push(names);
                files.push(file);
            }
            Err(error) => unreadable.push(error),
        }
    }
    let roots = co_lsp::roots_of(&files);
    let by_file = || roots.iter().zip(&tests);
    let is_wanted = |names: &[String]| names.is_empty() || names.iter().any(|name| name.contains(filter));
    let mut packages: Vec<_> = by_file().filter(|(_, names)| is_wanted(names)).map(|(root, _)| root.clone()).collect();
    packages.sort();
    packages.dedup();
    let filtered_out = by_file().filter(|(root, _)| !packages.contains(root)).map(|(_, names)| names.len()).sum();
    Found { packages, filtered_out, unreadable }
}
