//! The `co` command: its arguments, its messages and its exit status.

mod bench;
mod build;
mod check;
mod explain;
mod flags;
mod report;
mod run;

use std::ffi::OsString;
use std::process::ExitCode;
use std::{env, thread};

use clap::Parser;
use co_driver::{Error, STACK_SIZE};

const PROGRAM_ERROR: u8 = 1;
const USAGE_ERROR: u8 = 2;
/// `EX_SOFTWARE` of `sysexits.h`.
const COMPILER_BUG: u8 = 70;

/// The compiler for Co, a small systems language built around arrays
#[derive(Parser)]
#[command(name = "co", version, args_override_self = true)]
enum Command {
    Build(build::Build),
    Run(run::Run),
    Check(check::Check),
    Explain(explain::Explain),
    Bench(bench::Bench),
}

pub fn main() -> ExitCode {
    execute(env::args_os()).into()
}

/// Runs a command line, and gives its exit status.
pub fn execute(arguments: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let command = Command::parse_from(arguments);
    let execute = || match &command {
        Command::Build(build) => build.execute(),
        Command::Run(run) => run.execute(),
        Command::Check(check) => check.execute(),
        Command::Explain(explain) => explain.execute(),
        Command::Bench(bench) => bench.execute(),
    };
    let Err(error) = on_large_stack(execute) else { return 0 };
    let status = match error {
        Error::Diagnosed => return PROGRAM_ERROR,
        Error::Usage(_) => USAGE_ERROR,
        Error::Internal(_) => COMPILER_BUG,
        _ => PROGRAM_ERROR,
    };
    report::failure(&error);
    status
}

/// Settles for a smaller stack where the address space is capped.
fn on_large_stack(work: impl Fn() -> Result<(), Error> + Sync) -> Result<(), Error> {
    thread::scope(|scope| {
        let spawn = |size| thread::Builder::new().stack_size(size).spawn_scoped(scope, &work).ok();
        match [STACK_SIZE, STACK_SIZE / 8].into_iter().find_map(spawn) {
            Some(worker) => worker.join().unwrap_or_else(|_| Err(Error::Internal("it stopped as shown above".into()))),
            None => work(),
        }
    })
}
