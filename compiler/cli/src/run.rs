//! `co run`

use std::ffi::OsString;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::{env, io};

use clap::Args;
use co_driver::{Emit, Error, Session};
use co_scratch::Temporary;

use crate::flags::BuildFlags;
use crate::report::Reporter;

/// Build for this processor and run
#[derive(Args)]
pub struct Run {
    /// A .co file, or a folder of them
    path: PathBuf,
    /// The program's arguments; put `--` before them if any starts with `-`
    #[arg(value_name = "ARGS")]
    arguments: Vec<OsString>,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    pub reporter: Reporter,
}

impl Run {
    /// This process becomes the program, so signals and the exit status need no passing on, and the executable is
    /// already deleted when it starts.
    pub fn execute(&self) -> Result<(), Error> {
        let mut options = self.flags.options(Emit::Executable);
        options.cpu.get_or_insert_with(|| "native".into());
        let mut session = Session::default();
        let built = session.build(&self.path, &options);
        self.reporter.show(&mut session, io::stderr());
        let executable = deleted_executable(&session, &built?)?;
        let mut program = Command::new(format!("/proc/self/fd/{}", executable.as_raw_fd()));
        Err(Error::Run(program.arg0(co_driver::package_name(&self.path)).args(&self.arguments).exec()))
    }
}

fn deleted_executable(session: &Session, bytes: &[u8]) -> Result<File, Error> {
    let folder = Temporary::folder().map_err(|cause| Error::Write(env::temp_dir(), cause))?;
    let path = folder.path().join("program");
    session.write(&path, bytes, Emit::Executable)?;
    File::open(&path).map_err(|cause| Error::Read(path, cause))
}
