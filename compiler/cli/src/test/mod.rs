//! `co test`

mod launcher;
mod search;

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;

use clap::Args;
use co_driver::{Error, LinkInputs, Selection, Session};
use co_syntax::Sources;

use self::launcher::Launcher;
use crate::build::print;
use crate::flags::BuildFlags;
use crate::operands::{LinkFlags, Operands};
use crate::report::{self, Reporter};

/// Run the `test` blocks, each in its own process
#[derive(Args)]
pub struct Test {
    /// A .co file or a folder of them, any .o, .a and .so files to link, and then a filter as for `--filter`
    #[arg(value_name = "PATH", required = true)]
    words: Vec<OsString>,
    /// Only the tests whose names contain this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    filter: Option<String>,
    /// Also test the packages in the folder's subfolders, at any depth
    #[arg(short, long)]
    recursive: bool,
    /// Print the names of the tests, and run none
    #[arg(long)]
    list: bool,
    /// Run each test through this command, such as "valgrind -q --error-exitcode=1"
    #[arg(long, value_name = "COMMAND")]
    under: Option<String>,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    link: LinkFlags,
    #[command(flatten)]
    pub reporter: Reporter,
}

/// What has become of the tests so far.
#[derive(Default)]
struct Tally {
    passed: usize,
    failed: usize,
    filtered_out: usize,
    /// The packages and files whose tests could not be run.
    broken: usize,
    /// A line for each failed test and each broken package.
    failures: String,
}

impl Test {
    pub fn execute(&self) -> Result<(), Error> {
        let Operands { source, link, rest } = self.link.sort(&self.words, &[])?;
        let (filter, mut tally) = (self.filter(&rest)?, Tally::default());
        if self.recursive && source.is_dir() {
            self.test_packages(&source, &filter, &link, &mut tally)?;
        } else {
            self.test_package(&source, &filter, &link, &mut tally)?;
        }
        if tally.passed + tally.failed + tally.broken == 0 && !self.list {
            return print(format!("`{}` has no tests\n", source.display()).as_bytes());
        }
        if !self.list {
            print(tally.summary().as_bytes())?;
        }
        if tally.failed + tally.broken == 0 { Ok(()) } else { Err(Error::Diagnosed) }
    }

    /// A package that can't be built does not stop the others.
    fn test_packages(&self, folder: &Path, filter: &str, link: &LinkInputs, tally: &mut Tally) -> Result<(), Error> {
        let found = search::packages_with_tests(folder, filter);
        if found.packages.is_empty() && found.unreadable.is_empty() && !filter.is_empty() {
            return Err(Error::NoMatchingTest(folder.into(), filter.into()));
        }
        found.unreadable.iter().for_each(report::failure);
        (tally.filtered_out, tally.broken) = (found.filtered_out, found.unreadable.len());
        for (position, package) in found.packages.iter().enumerate() {
            print(format!("{}package {}\n", if position > 0 { "\n" } else { "" }, package.display()).as_bytes())?;
            match self.test_package(package, filter, link, tally) {
                Ok(()) => continue,
                Err(Error::Diagnosed) => {}
                Err(fatal @ (Error::Internal(_) | Error::Usage(_))) => return Err(fatal),
                Err(error) => report::failure(&error),
            }
            tally.broken += 1;
            tally.failures += &format!("not run: {}\n", package.display());
        }
        Ok(())
    }

    fn test_package(&self, source: &Path, filter: &str, link: &LinkInputs, tally: &mut Tally) -> Result<(), Error> {
        if self.list {
            return self.list(source, filter);
        }
        // A tool such as valgrind may not know all of this processor's instructions.
        let options = self.flags.options_to_run(link.clone(), self.under.is_some());
        let mut session = Session::with_cache();
        let built = session.build_tests(source, filter, &options);
        self.reporter.show(&mut session, io::stderr());
        let (selection, executable) = built?;
        if selection.chosen.is_empty() {
            return Ok(());
        }
        let launcher = Launcher::new(&session, &executable, source, options.architecture, self.under.as_deref())?;
        run_all(&selection, &launcher, &session.sources, tally)
    }

    fn filter(&self, words: &[OsString]) -> Result<String, Error> {
        let mut filters = self.filter.iter().cloned().chain(words.iter().map(|word| word.to_string_lossy().into()));
        let filter = filters.next().unwrap_or_default();
        match filters.next() {
            Some(extra) => Err(Error::Usage(format!("unexpected `{extra}`: name one file or folder, and one filter"))),
            None => Ok(filter),
        }
    }

    fn list(&self, source: &Path, filter: &str) -> Result<(), Error> {
        let mut session = Session::default();
        let listed = session.list_tests(source, filter);
        self.reporter.show(&mut session, io::stderr());
        print(listed?.chosen.iter().map(|test| on_one_line(&test.name) + "\n").collect::<String>().as_bytes())
    }
}

fn run_all(selection: &Selection, launcher: &Launcher, sources: &Sources, tally: &mut Tally) -> Result<(), Error> {
    tally.filtered_out += selection.filtered_out;
    for (number, test) in selection.chosen.iter().enumerate() {
        // The name comes first, so that it shows which test hangs.
        print(format!("test {} ... ", on_one_line(&test.name)).as_bytes())?;
        let (status, output) = launcher.run(number).inspect_err(|_| _ = print(b"\n"))?;
        if status.success() {
            print(b"ok\n")?;
            tally.passed += 1;
        } else {
            print(format!("FAILED ({})\n", ending(status)).as_bytes())?;
            print(&indented(&output))?;
            let file = &sources[test.span.file];
            let (line, _) = file.line_and_column(test.span.start);
            tally.failures += &format!("failed: {} ({}:{line})\n", on_one_line(&test.name), file.name);
            tally.failed += 1;
        }
    }
    Ok(())
}

impl Tally {
    fn summary(&self) -> String {
        let mut text = format!("\n{}{} passed, {} failed", self.failures, self.passed, self.failed);
        if self.filtered_out > 0 {
            text += &format!(", {} filtered out", self.filtered_out);
        }
        if self.broken > 0 {
            text += &format!(", {} {} not run", self.broken, if self.broken == 1 { "package" } else { "packages" });
        }
        text + "\n"
    }
}

fn ending(status: ExitStatus) -> String {
    match (status.code(), status.signal().and_then(co_scratch::signal_name)) {
        (Some(code), _) => format!("exit status {code}"),
        (None, Some(name)) => format!("ended by {name}"),
        (None, None) => status.to_string(),
    }
}

fn on_one_line(name: &str) -> String {
    name.chars().map(|one| if one.is_control() { one.escape_default().to_string() } else { one.into() }).collect()
}

fn indented(output: &[u8]) -> Vec<u8> {
    let lines = output.split_inclusive(|&byte| byte == b'\n');
    lines.flat_map(|line| [b"    ", line.strip_suffix(b"\n").unwrap_or(line), b"\n"].concat()).collect()
}
