//! A scratch folder in which commands run with a limit on their time and output.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

const TIME_LIMIT_SECONDS: u32 = 120;
const OUTPUT_LIMIT: u64 = 1 << 26;

pub struct Sandbox {
    co: &'static str,
    folder: TempDir,
    seconds: u32,
}

#[derive(Debug)]
pub struct Outcome {
    /// Absent after a signal. 124 means that time ran out.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// The standard output of a command that must succeed without a message.
#[track_caller]
pub fn succeeds(outcome: Outcome) -> String {
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(0), ""));
    outcome.stdout
}

#[track_caller]
pub fn fails_with(outcome: Outcome, sentence: &str) {
    assert_eq!((outcome.status, outcome.stderr), (Some(1), format!("error: {sentence}\n")));
}

impl Sandbox {
    pub fn new(co: &'static str) -> Sandbox {
        Sandbox { co, folder: tempfile::tempdir().expect("a temporary folder"), seconds: TIME_LIMIT_SECONDS }
    }

    pub fn with_time_limit(self, seconds: u32) -> Sandbox {
        Sandbox { seconds, ..self }
    }

    pub fn with_file(co: &'static str, name: &str, contents: impl AsRef<[u8]>) -> Sandbox {
        let sandbox = Sandbox::new(co);
        sandbox.write(name, contents);
        sandbox
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> &Sandbox {
        let path = self.path(name);
        fs::create_dir_all(path.parent().expect("a file has a folder")).expect("the sandbox is writable");
        fs::write(path, contents).expect("the sandbox is writable");
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("can't read {name}: {error}"))
    }

    pub fn co(&self, arguments: &[&str]) -> Outcome {
        self.run(&[&[self.co], arguments].concat(), "")
    }

    /// Runs a line of `sh`, in which `$co` is the compiler.
    pub fn shell(&self, line: &str) -> Outcome {
        self.run(&["env", &format!("co={}", self.co), "sh", "-c", line], "")
    }

    pub fn run(&self, command: &[&str], input: &str) -> Outcome {
        self.write(".stdin", input);
        let mut child = Command::new("timeout")
            .arg(self.seconds.to_string())
            .args(command)
            .current_dir(self.folder.path())
            .env("XDG_CACHE_HOME", self.path(".cache"))
            .stdin(File::open(self.path(".stdin")).expect("the input was just written"))
            .stdout(Stdio::piped())
            .stderr(File::create(self.path(".stderr")).expect("the sandbox is writable"))
            .spawn()
            .expect("coreutils' `timeout` is installed");
        let mut stdout = Vec::new();
        child.stdout.take().expect("it is piped").take(OUTPUT_LIMIT).read_to_end(&mut stdout).expect("a readable pipe");
        let status = child.wait().expect("the child was started").code();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Outcome { status, stdout: text(&stdout), stderr: text(&self.read(".stderr")) }
    }
}
