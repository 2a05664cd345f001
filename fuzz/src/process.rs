//! Runs a command that may hang.

use std::io::{Read, Seek};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context, Result};
use wait_timeout::ChildExt;

/// A program that runs wild may write without end.
const OUTPUT_LIMIT: u64 = 16 << 20;

pub struct Outcome {
    /// `None` if it was stopped at the time limit.
    pub status: Option<ExitStatus>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    /// `None` after a signal or at the time limit.
    pub fn code(&self) -> Option<i32> {
        self.status?.code()
    }

    pub fn ending(&self) -> String {
        self.status.map_or("no end in time".into(), |status| status.to_string())
    }
}

pub fn run(command: &mut Command, limit: Duration) -> Result<Outcome> {
    let files = [tempfile::tempfile()?, tempfile::tempfile()?];
    command.stdin(Stdio::null()).stdout(files[0].try_clone()?).stderr(files[1].try_clone()?);
    let mut child = command.spawn().with_context(|| format!("can't run {}", command.get_program().display()))?;
    let status = child.wait_timeout(limit)?;
    if status.is_none() {
        child.kill()?;
        child.wait()?;
    }
    let [stdout, stderr] = files.map(|mut file| {
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.take(OUTPUT_LIMIT).read_to_end(&mut bytes))?;
        anyhow::Ok(String::from_utf8_lossy(&bytes).into_owned())
    });
    Ok(Outcome { status, stdout: stdout?, stderr: stderr? })
}
