//! Runs Co programs against the expectations in their comments.
//!
//! A test is a `.co` file, or a folder that holds a `main.co` and the packages that it imports.
//!
//! | Comment | Expects |
//! |---|---|
//! | `//> TEXT` | the next line of standard output |
//! | `//< TEXT` | (gives the next line of standard input) |
//! | `//! package` | (compiles the whole folder as one package) |
//! | `//! error PATTERN` | an error that points at this line; any other error fails the test |
//! | `//! warning PATTERN` | a warning that points at this line; any other warning fails the test |
//! | `//! no-warnings` | no warning |
//! | `//! panic TEXT` | a panic at this line that says `TEXT` |
//! | `//! overflow` | a stack overflow |
//! | `//! library` | that it builds as a shared library; it is not run |
//! | `//! unrun` | only what it says of messages; a suite runs it, as it is slow or needs more |
//! | `//! exit N` | this exit status |
//! | `//! mallocs N` | at most `N` heap allocations at `-O3` |
//! | `//! vectorized FUNCTION` | vector loads or stores at `-O3` for AVX2 |
//! | `//! explain PATTERN` | a note of `co explain` on this line, for AVX2, as `KIND SUBJECT VERDICT in FUNCTION: REASON; HINT` |
//! | `//! no-explain PATTERN` | no such note |
//! | `//! straight FUNCTION` | no conditional branch at `-O3` |
//! | `//! mir FUNCTION PATTERN` | a match in the function's MIR at `-O3`; likewise `loops`, `ir` and `raw-ir` |
//! | `//! no-mir FUNCTION PATTERN` | no such match; likewise `no-loops`, `no-ir` and `no-raw-ir` |
//!
//! Patterns are regular expressions. Those for diagnostics ignore case, and search the title, labels and hint.
//!
//! A program runs at `-O0`, at `-O3` and at `-O3 --no-stack-arrays`. Unless it panics, the last of these runs under
//! valgrind, or with `mallocs` the second. `CO_VALGRIND=all` checks all three, and `CO_VALGRIND=none` only `mallocs`.
//! With `CO_TARGET=aarch64-linux-gnu` it runs at `-O0` and `-O3` under qemu, and only its messages and results count.

mod case;
mod code;
mod directives;
mod manual;
mod messages;
mod notes;
mod runs;
mod sandbox;

use std::path::Path;
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

use case::Case;
pub use manual::check_manual;
pub use runs::{VALGRIND, uses_valgrind};
pub use sandbox::{Outcome, Sandbox, fails_with, succeeds};

/// Why a test failed.
type Verdict<T = ()> = Result<T, String>;

/// Runs every test under `folders` with the compiler `co`, as the command line asks.
pub fn run_programs(co: &'static str, folders: &[&str]) -> ExitCode {
    let trials = folders.iter().flat_map(|folder| {
        case::find(Path::new(folder)).into_iter().map(move |path| {
            let name = path.strip_prefix("tests/programs").unwrap_or(&path).with_extension("");
            Trial::test(name.display().to_string(), move || Ok(Case::load(&path)?.verify(co)?))
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit_code()
}

fn require(holds: bool, complaint: impl FnOnce() -> String) -> Verdict {
    if holds { Ok(()) } else { Err(complaint()) }
}
