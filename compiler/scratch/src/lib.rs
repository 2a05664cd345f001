//! Temporary files and child processes that do not outlive this process, even if a signal ends it.

mod interrupt;

use std::fs::{File, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};

use rustix::process::{Pid, Signal, kill_process_group};
pub use signal_hook::low_level::signal_name;

use interrupt::{Leftover, acquire, release};

/// A file or a folder that is deleted when this is dropped.
pub struct Temporary(PathBuf);

impl Temporary {
    pub fn folder() -> io::Result<Temporary> {
        acquire(|| {
            let mut builder = tempfile::Builder::new();
            let folder = builder.prefix("co-").permissions(Permissions::from_mode(0o700)).tempdir();
            let path = folder.map_err(without_name)?.keep();
            Ok((Leftover::Path(path.clone()), Temporary(path)))
        })
    }

    /// A hidden file, whose `mode` the umask narrows.
    pub fn file_in(folder: &Path, mode: u32) -> io::Result<(Temporary, File)> {
        acquire(|| {
            let created = tempfile::Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder);
            let (file, path) = created.map_err(without_name)?.keep()?;
            Ok((Leftover::Path(path.clone()), (Temporary(path), file)))
        })
    }

    /// An absolute path, which no tool takes for an option.
    pub fn path(&self) -> &Path {
        &self.0
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        interrupt::delete(&self.0);
        release(&Leftover::Path(self.0.clone()));
    }
}

/// A random name would only confuse a message.
fn without_name(cause: io::Error) -> io::Error {
    match cause.kind() {
        io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
        kind => kind.into(),
    }
}

/// Runs a command to its end. It gets a process group of its own, so that an interrupt finds all that it starts.
pub fn run(command: &mut Command) -> io::Result<Output> {
    in_group(command, Child::wait_with_output)
}

/// As `run`, and then ends what the command has left running. That closes every copy of the streams that it was given.
pub fn run_without_survivors(mut command: Command) -> io::Result<ExitStatus> {
    in_group(&mut command, |mut child| {
        let status = child.wait();
        _ = kill_process_group(Pid::from_child(&child), Signal::KILL);
        status
    })
}

fn in_group<T>(command: &mut Command, wait: impl FnOnce(Child) -> io::Result<T>) -> io::Result<T> {
    let child = acquire(|| {
        let child = command.process_group(0).spawn()?;
        Ok((Leftover::Group(Pid::from_child(&child)), child))
    })?;
    let group = Leftover::Group(Pid::from_child(&child));
    let result = wait(child);
    release(&group);
    result
}

/// Runs a compiler or a linker and collects its messages. Its own temporary files go where they can be deleted.
pub fn run_tool(command: &mut Command) -> io::Result<Output> {
    let folder = Temporary::folder()?;
    run(command.env("TMPDIR", folder.path()).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()))
}
