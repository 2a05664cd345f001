//! `co test`

mod launcher;

use std::ffi::OsString;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::ExitStatus;

use clap::Args;
use co_driver::{Error, Selection, Session};
use co_syntax::Sources;

use self::launcher::Launcher;
use crate::build::print;
use crate::flags::BuildFlags;
use crate::operands::{LinkFlags, Operands};
use crate::report::Reporter;

/// Run the `test` blocks, each in its own process
#[derive(Args)]
pub struct Test {
    /// A .co file or a folder of them, any .o, .a and .so files to link, and then a filter as for `--filter`
    #[arg(value_name = "PATH", required = true)]
    words: Vec<OsString>,
    /// Only the tests whose names contain this text
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    filter: Option<String>,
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

impl Test {
    pub fn execute(&self) -> Result<(), Error> {
        let Operands { source, link, rest } = self.link.sort(&self.words, &[])?;
        let filter = self.filter(&rest)?;
        if self.list {
            return self.list(&source, &filter);
        }
        // A tool such as valgrind may not know all of this processor's instructions.
        let options = self.flags.options_to_run(link, self.under.is_some());
        let mut session = Session::default();
        let built = session.build_tests(&source, &filter, &options);
        self.reporter.show(&mut session, io::stderr());
        let (selection, executable) = built?;
        if selection.chosen.is_empty() {
            return print(format!("`{}` has no tests\n", source.display()).as_bytes());
        }
        let launcher = Launcher::new(&session, &executable, &source, options.architecture, self.under.as_deref())?;
        run_all(&selection, &launcher, &session.sources)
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

fn run_all(selection: &Selection, launcher: &Launcher, sources: &Sources) -> Result<(), Error> {
    let mut failed = Vec::new();
    for (number, test) in selection.chosen.iter().enumerate() {
        // The name comes first, so that it shows which test hangs.
        print(format!("test {} ... ", on_one_line(&test.name)).as_bytes())?;
        let (status, output) = launcher.run(number).inspect_err(|_| _ = print(b"\n"))?;
        if status.success() {
            print(b"ok\n")?;
        } else {
            print(format!("FAILED ({})\n", ending(status)).as_bytes())?;
            print(&indented(&output))?;
            failed.push(test);
        }
    }
    print(summary(selection, &failed, sources).as_bytes())?;
    if failed.is_empty() { Ok(()) } else { Err(Error::Diagnosed) }
}

fn summary(selection: &Selection, failed: &[&co_driver::Test], sources: &Sources) -> String {
    let mut text = String::from("\n");
    for test in failed {
        let file = &sources[test.span.file];
        let (line, _) = file.line_and_column(test.span.start);
        text += &format!("failed: {} ({}:{line})\n", on_one_line(&test.name), file.name);
    }
    text += &format!("{} passed, {} failed", selection.chosen.len() - failed.len(), failed.len());
    if selection.filtered_out > 0 {
        text += &format!(", {} filtered out", selection.filtered_out);
    }
    text + "\n"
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
