//! Finding, loading and verifying one test.

use std::path::{Path, PathBuf};
use std::{env, fs};

use crate::directives::Expectations;
use crate::{Sandbox, Verdict, code, messages, notes, require, runs};

const FOLDER_ENTRY: &str = "main.co";

pub struct Case {
    /// The file that is compiled.
    pub entry: String,
    /// Each file without its directives, so that a quoted source line can't satisfy its own check.
    files: Vec<(String, String)>,
    pub expected: Expectations,
}

/// The tests under `folder`, sorted.
pub fn find(folder: &Path) -> Vec<PathBuf> {
    files(folder, "co", &|folder| folder.join(FOLDER_ENTRY).is_file())
}

/// The files with this extension under `folder`, and the folders that count as a whole.
pub fn files(folder: &Path, extension: &str, is_whole: &impl Fn(&Path) -> bool) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap_or_else(|error| panic!("can't list {}: {error}", folder.display()));
    let mut found = Vec::new();
    for path in entries.map(|entry| entry.expect("a readable folder").path()) {
        if path.is_dir() && !is_whole(&path) {
            found.extend(files(&path, extension, is_whole));
        } else if path.is_dir() || path.extension().is_some_and(|found| found == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}

impl Case {
    pub fn load(path: &Path) -> Verdict<Case> {
        let (root, entry, paths) = if path.is_dir() {
            (path, path.join(FOLDER_ENTRY), files(path, "co", &|_| false))
        } else {
            (path.parent().expect("a file has a folder"), path.into(), vec![path.into()])
        };
        let name = |path: &Path| path.strip_prefix(root).unwrap_or(path).display().to_string();
        let mut case = Case { entry: name(&entry), files: Vec::new(), expected: Expectations::default() };
        for path in paths {
            let text = fs::read_to_string(&path).map_err(|error| format!("{}: {error}", path.display()))?;
            let stripped = case.expected.read(&name(&path), &text)?;
            case.files.push((name(&path), stripped));
        }
        if case.expected.is_package {
            case.entry = ".".into();
        }
        require(case.expected.count > 0, || "the test expects nothing; `//! exit 0` is the least".into())?;
        Ok(case)
    }

    /// A program in the manual. It may draw only the warnings that it shows.
    pub fn example(name: &str, text: &str) -> Verdict<Case> {
        let mut expected = Expectations { warnings: Some(Vec::new()), ..Expectations::default() };
        let stripped = expected.read(name, text)?;
        // Without directives the text stays as it is, for `co fmt` to see.
        let text = if expected.count == 0 { text.into() } else { stripped };
        Ok(Case { entry: name.into(), files: vec![(name.into(), text)], expected })
    }

    pub fn write(&self, sandbox: &Sandbox) {
        for (name, text) in &self.files {
            sandbox.write(name, text);
        }
    }

    /// Runs the program only at `-O0`, and without valgrind. Its files are in the sandbox.
    pub fn verify_unoptimized(&self, sandbox: &Sandbox) -> Verdict {
        require(self.expected.mallocs.is_none(), || "allocations are not counted here".into())?;
        messages::verify(self, sandbox)?;
        if !self.expected.errors.is_empty() {
            return Ok(());
        }
        runs::verify_unoptimized(self, sandbox)?;
        notes::verify(self, sandbox)?;
        code::verify(self, sandbox)
    }

    pub fn verify(&self, co: &'static str) -> Verdict {
        let sandbox = Sandbox::new(co);
        self.write(&sandbox);
        let must_fail = !self.expected.errors.is_empty();
        if must_fail || self.expected.warnings.is_some() {
            messages::verify(self, &sandbox)?;
        }
        if must_fail || self.expected.is_unrun {
            return Ok(());
        }
        if self.expected.is_library {
            return self.build(&sandbox, &["--emit", "sharedlib"]).map(drop);
        }
        if let Ok(target) = env::var("CO_TARGET") {
            return runs::verify_emulated(self, &sandbox, &target);
        }
        runs::verify(self, &sandbox)?;
        notes::verify(self, &sandbox)?;
        code::verify(self, &sandbox)
    }

    /// Returns what the compiler prints.
    pub fn build(&self, sandbox: &Sandbox, flags: &[&str]) -> Verdict<String> {
        let built = sandbox.co(&[&["build", &self.entry], flags].concat());
        require(built.status == Some(0), || {
            format!("`co build {}` ended with {:?}:\n{}", flags.join(" "), built.status, built.stderr)
        })?;
        Ok(built.stdout)
    }
}
