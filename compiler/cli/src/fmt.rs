//! `co fmt`

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use clap::Args;
use co_driver::{Error, Session};

use crate::build::print;
use crate::report::{self, Reporter};

/// Rewrite source files in the one style
#[derive(Args)]
pub struct Fmt {
    /// Files, folders to search for .co files, or - to format standard input to standard output
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Write nothing; list the files that would change, and exit with 1 if there are any
    #[arg(long)]
    check: bool,
    #[arg(skip)]
    pub reporter: Reporter,
}

impl Fmt {
    /// A file that fails does not stop the others.
    pub fn execute(&self) -> Result<(), Error> {
        let mut seen = HashSet::new();
        let mut is_new = |path: &PathBuf| seen.insert(fs::canonicalize(path).unwrap_or_else(|_| path.clone()));
        let files = self.paths.iter().flat_map(|path| match is_standard_input(path) {
            true => vec![Ok(path.clone())],
            false => co_driver::source_files_under(path),
        });
        let mut verdict = Ok(());
        for file in files.filter(|file| file.as_ref().map_or(true, &mut is_new)) {
            match file.and_then(|path| self.format(&path)) {
                Ok(()) => continue,
                Err(Error::Diagnosed) => {}
                Err(bug @ Error::Internal(_)) => return Err(bug),
                Err(error) => report::failure(&error),
            }
            verdict = Err(Error::Diagnosed);
        }
        verdict
    }

    fn format(&self, path: &Path) -> Result<(), Error> {
        let mut session = Session::default();
        let file = if is_standard_input(path) { session.read_standard_input() } else { session.read_file(path) }?;
        let formatted = match co_format::format_file(&session.sources, file) {
            Ok(formatted) => formatted,
            Err(co_format::Error::Internal(cause)) => {
                return Err(Error::Internal(format!("{cause}, so the file was left as it is")));
            }
            Err(co_format::Error::Syntax(errors)) => {
                session.diagnostics = errors;
                self.reporter.show(&mut session, io::stderr());
                return Err(Error::Diagnosed);
            }
        };
        let source = &session.sources[file];
        if is_standard_input(path) && !self.check {
            print(&formatted)
        } else if !source.storage.mixes_line_ends && formatted == source.storage.encode(&source.text) {
            Ok(())
        } else if self.check {
            print(format!("{}\n", source.name).as_bytes()).and(Err(Error::Diagnosed))
        } else {
            co_driver::rewrite_source(path, &formatted)
        }
    }
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}
