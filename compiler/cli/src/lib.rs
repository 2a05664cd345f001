//! The `co` command: its arguments, its messages and its exit status.

mod bench;
mod build;
mod check;
mod explain;
mod flags;
mod fmt;
mod inspect;
mod lsp;
mod operands;
mod report;
mod run;
mod test;

use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::LazyLock;
use std::{env, thread};

use clap::{CommandFactory, Parser};
use co_driver::{Error, STACK_SIZE};

use crate::report::bug;

const PROGRAM_ERROR: u8 = 1;
const USAGE_ERROR: u8 = 2;

/// The compiler for Co, a small systems language built around arrays
#[derive(Parser)]
#[command(name = "co", version = version(), args_override_self = true)]
enum Command {
    Build(build::Build),
    Run(run::Run),
    Test(test::Test),
    Check(check::Check),
    Fmt(fmt::Fmt),
    Explain(explain::Explain),
    Inspect(inspect::Inspect),
    Bench(bench::Bench),
    Lsp(lsp::Lsp),
}

fn version() -> &'static str {
    static VERSION: LazyLock<String> =
        LazyLock::new(|| format!("{} (LLVM {})", env!("CARGO_PKG_VERSION"), co_driver::llvm_version()));
    &VERSION
}

/// The command line's description, from which the manual page and the completions are made.
pub fn interface() -> clap::Command {
    Command::command()
}

pub fn main() -> ExitCode {
    execute(env::args_os()).into()
}

/// Runs a command line, and gives its exit status.
pub fn execute(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let command = Command::parse_from(arguments);
    on_large_stack(|| command.execute())
}

impl Command {
    fn execute(&self) -> u8 {
        match self {
            Command::Build(build) => status(build.reporter.bug_style(false), || build.execute()),
            Command::Run(run) => status(run.reporter.bug_style(false), || run.execute()),
            Command::Test(test) => status(test.reporter.bug_style(false), || test.execute()),
            Command::Check(check) => status(check.reporter.bug_style(true), || check.execute()),
            Command::Fmt(fmt) => status(fmt.reporter.bug_style(false), || fmt.execute()),
            Command::Explain(explain) => status(explain.reporter.bug_style(false), || explain.execute()),
            Command::Inspect(inspect) => status(inspect.reporter.bug_style(false), || inspect.execute()),
            Command::Bench(bench) => status(bench.reporter.bug_style(false), || bench.execute()),
            Command::Lsp(lsp) => lsp.execute(),
        }
    }
}

/// Does a subcommand's work, and reports its failure.
fn status(style: bug::Style, work: impl FnOnce() -> Result<(), Error>) -> u8 {
    bug::catch_panics(style);
    match work() {
        Ok(()) => 0,
        Err(Error::Diagnosed) => PROGRAM_ERROR,
        Err(error @ Error::Internal(_)) => {
            bug::show(style, &error);
            bug::STATUS
        }
        Err(error) => {
            report::failure(&error);
            if matches!(error, Error::Usage(_)) { USAGE_ERROR } else { PROGRAM_ERROR }
        }
    }
}

/// Settles for a smaller stack where the address space is capped.
fn on_large_stack(work: impl Fn() -> u8 + Sync) -> u8 {
    thread::scope(|scope| {
        let spawn = |size| thread::Builder::new().stack_size(size).spawn_scoped(scope, &work).ok();
        match [STACK_SIZE, STACK_SIZE / 8].into_iter().find_map(spawn) {
            Some(worker) => worker.join().unwrap_or(bug::STATUS),
            None => work(),
        }
    })
}
