//! `co run`

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::{env, io};

use clap::Args;
use co_driver::{Emit, Error, Session, Toolchain};
use co_scratch::Temporary;

use crate::flags::BuildFlags;
use crate::operands::{Operands, RunOperands};
use crate::report::Reporter;

/// Build for this processor and run
#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    operands: RunOperands,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    pub reporter: Reporter,
}

impl Run {
    /// This process becomes the program, so signals and the exit status need no passing on, and the executable is
    /// already deleted when it starts.
    pub fn execute(&self) -> Result<(), Error> {
        let Operands { source, link, rest } = self.operands.sort()?;
        let options = self.flags.options_to_run(link, false);
        let toolchain = Toolchain(options.architecture);
        let mut session = Session::with_cache();
        let built = session.build(&source, &options);
        self.reporter.show(&mut session, io::stderr());
        let executable = deleted_executable(&session, &built?)?;
        let name = co_driver::package_name(&source);
        if !toolchain.is_foreign() {
            return Err(Error::Run(Command::new(path_of(&executable)).arg0(name).args(rest).exec()));
        }
        // The emulator opens the executable itself, and a duplicate stays open for it.
        let kept = rustix::io::dup(&executable).map_err(|cause| Error::Run(cause.into()))?;
        let cause = toolchain.emulator().arg("-0").arg(name).arg(path_of(&kept)).args(rest).exec();
        Err(if cause.kind() == io::ErrorKind::NotFound { toolchain.missing_emulator() } else { Error::Run(cause) })
    }
}

fn path_of(open: &impl AsRawFd) -> String {
    format!("/proc/self/fd/{}", open.as_raw_fd())
}

fn deleted_executable(session: &Session, bytes: &[u8]) -> Result<File, Error> {
    let folder = Temporary::folder().map_err(|cause| Error::Write(env::temp_dir(), cause))?;
    let path = folder.path().join("program");
    session.write(&path, bytes, Emit::Executable)?;
    File::open(&path).map_err(|cause| Error::Read(path, cause))
}
