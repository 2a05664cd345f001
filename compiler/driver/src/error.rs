//! Failures and warnings that have no place in the source.

use std::io;
use std::panic::PanicHookInfo;
use std::path::PathBuf;

use crate::Architecture;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the program has errors")]
    Diagnosed,
    #[error("can't read `{}`: {}", .0.display(), cause(.1))]
    Read(PathBuf, io::Error),
    #[error("can't write `{}`: {}", .0.display(), cause(.1))]
    Write(PathBuf, io::Error),
    #[error("can't run the program: {}", cause(.0))]
    Run(io::Error),
    #[error("can't run `{}`: {}", .0.display(), cause(.1))]
    Start(PathBuf, io::Error),
    #[error("`{}` starts as UTF-16 does, but is not valid UTF-16; save it as UTF-8", .0.display())]
    MalformedUtf16(PathBuf),
    #[error("`{}` is larger than the limit of {limit} MiB for a source file", .path.display())]
    TooLarge { path: PathBuf, limit: u64 },
    #[error("the folder `{}` holds no `.co` files", .0.display())]
    NoSourceFiles(PathBuf),
    #[error("`{}` has no `fun main` and no statements to run", .0.display())]
    NoMain(PathBuf),
    #[error("no test in `{}` has a name that contains `{}`", .0.display(), .1)]
    NoMatchingTest(PathBuf, String),
    #[error("`{}` has only tests to run, and no `fun main`; run them with `co test`", .0.display())]
    OnlyTests(PathBuf),
    #[error("`{}` has no `export fun`, and so nothing for a library or a header", .0.display())]
    NoExports(PathBuf),
    #[error("`{}` is a library, with no `fun main`; build it with `--emit staticlib` or `--emit sharedlib`", .0.display())]
    OnlyExports(PathBuf),
    #[error("the output would overwrite the source file `{}`; name another with `-o`", .0.display())]
    OverwritesSource(PathBuf),
    #[error("can't link, because no `cc` is on the PATH; install gcc or clang")]
    NoLinker,
    #[error("the output would overwrite `{}`, which is to be linked; name another with `-o`", .0.display())]
    OverwritesLinkInput(PathBuf),
    #[error("can't find the library of `-l{0}`; name its folder with `-L`")]
    NoLibrary(String),
    #[error("can't {action} a program for {target}, because no `{tool}` is on the PATH; on Debian, install {packages}")]
    NoCrossTool { action: &'static str, target: Architecture, tool: String, packages: &'static str },
    #[error(
        "can't link, because this `co` has no runtime for {0}: when it was built, {1}; \
         add that target with `rustup target add`, and build `co` afresh"
    )]
    NoRuntime(Architecture, &'static str),
    #[error("linking failed:\n{0}")]
    Link(String),
    /// An option that only the back end can judge is wrong.
    #[error("{0}")]
    Usage(String),
    #[error("this is a bug in the compiler: {0}")]
    Internal(String),
}

#[derive(Debug, thiserror::Error)]
pub enum Warning {
    #[error("the object has no `fun main` and no `export fun`, so C can call nothing in it")]
    NothingVisible,
    #[error("the object lacks the runtime, and leaves the `co_` symbols that it uses undefined: {0}")]
    LacksRuntime(Error),
}

impl Error {
    pub fn of_panic(panic: &PanicHookInfo) -> Error {
        let cause = panic.payload_as_str().unwrap_or("an unknown failure");
        let origin = panic.location().map(|at| format!(" ({}:{})", at.file(), at.line())).unwrap_or_default();
        Error::Internal(format!("{cause}{origin}"))
    }
}

impl From<co_llvm::Error> for Error {
    fn from(error: co_llvm::Error) -> Error {
        match error {
            co_llvm::Error::UnknownCpu(..) | co_llvm::Error::ForeignNativeCpu(_) => Error::Usage(error.to_string()),
            co_llvm::Error::Internal(message) => Error::Internal(message),
        }
    }
}

/// The system's words for a failure, without the error number.
fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).to_lowercase()
}
