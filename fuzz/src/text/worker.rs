//! A copy of this executable that runs the compiler's commands in process, as loading LLVM costs more than most
//! cases do. It reads a command from each line of its input, and answers with a line that holds the exit status.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{env, process, thread};

use anyhow::{Context, Result};
use tempfile::TempDir;

pub const HANG: &str = "the compiler hangs";
const TIME_LIMIT: Duration = Duration::from_secs(20);
const SWITCH: &str = "CO_FUZZ_TEXT_WORKER";
const ANSWER: &str = "\0status ";
const SOURCE: &str = "case.co";
const MESSAGES: &str = "messages";

/// Does not return if this process is a worker.
pub fn serve_if_asked() {
    if env::var_os(SWITCH).is_some() {
        for line in io::stdin().lines().map_while(Result::ok) {
            let status = co_cli::execute(["co"].into_iter().chain(line.split(' ')).chain([SOURCE]));
            println!("\n{ANSWER}{status}");
        }
        process::exit(0);
    }
}

pub enum Verdict {
    Accepted,
    Refused,
    Failed(String),
}

pub struct Worker {
    running: Option<Running>,
    folder: TempDir,
}

struct Running {
    child: Child,
    statuses: Receiver<String>,
}

impl Worker {
    pub fn new() -> Result<Worker> {
        Ok(Worker { running: None, folder: tempfile::tempdir()? })
    }

    pub fn compile(&mut self, source: &[u8], command: &str) -> Result<Verdict> {
        fs::write(self.folder.path().join(SOURCE), source)?;
        fs::write(self.folder.path().join(MESSAGES), "")?;
        let mut running = self.running.take().map_or_else(|| self.start(), Ok)?;
        writeln!(running.child.stdin.as_ref().context("the worker has no input")?, "{command}")?;
        let verdict = match running.statuses.recv_timeout(TIME_LIMIT).as_deref() {
            Ok("0") => Verdict::Accepted,
            Ok("1") => Verdict::Refused,
            Ok(status) => return self.failure(format!("exit status: {status}")),
            Err(RecvTimeoutError::Disconnected) => return self.failure(running.child.wait()?.to_string()),
            Err(RecvTimeoutError::Timeout) => return Ok(Verdict::Failed(HANG.into())),
        };
        self.running = Some(running);
        Ok(verdict)
    }

    /// Names the failure without the details that shrinking would change.
    fn failure(&self, status: String) -> Result<Verdict> {
        let messages = fs::read(self.folder.path().join(MESSAGES))?;
        let messages = String::from_utf8_lossy(&messages);
        let cause = messages.lines().find_map(|line| line.split_once("bug in the compiler: "));
        let cause = cause.and_then(|(_, cause)| cause.split(|c: char| c.is_numeric() || c == '`').next());
        Ok(Verdict::Failed(format!("{status} {}", cause.unwrap_or_default())))
    }

    fn start(&self) -> Result<Running> {
        let messages = File::options().append(true).open(self.folder.path().join(MESSAGES))?;
        let mut command = Command::new(env::current_exe()?);
        command.env(SWITCH, "1").current_dir(&self.folder);
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(messages).spawn()?;
        let output = BufReader::new(child.stdout.take().context("the worker has no output")?);
        let (sender, statuses) = mpsc::channel();
        thread::spawn(move || {
            let lines = output.split(b'\n').map_while(Result::ok);
            let mut statuses = lines.filter_map(|line| Some(str::from_utf8(&line).ok()?.strip_prefix(ANSWER)?.into()));
            statuses.try_for_each(|status| sender.send(status))
        });
        Ok(Running { child, statuses })
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
