//! Runs one test in a process of its own, and collects what it writes.

use std::ffi::OsString;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus, Stdio};
use std::{env, thread};

use co_driver::{Architecture, Emit, Error, Session, TEST_VARIABLE, Toolchain};
use co_scratch::Temporary;

/// Of more output than this only the end is kept, which is where a panic stands.
const OUTPUT_LIMIT: usize = 1 << 20;

pub struct Launcher {
    /// The words of the command, of which the last is the executable.
    words: Vec<OsString>,
    /// Present if the first word is its emulator.
    emulated: Option<Toolchain>,
    _folder: Temporary,
}

impl Launcher {
    /// A command to run `under` takes the place of the emulator, if the architecture needs one.
    pub fn new(
        session: &Session,
        executable: &[u8],
        source: &Path,
        architecture: Architecture,
        under: Option<&str>,
    ) -> Result<Launcher, Error> {
        let folder = Temporary::folder().map_err(|cause| Error::Write(env::temp_dir(), cause))?;
        let mut name = co_driver::package_name(source);
        name.push(".test");
        let path = folder.path().join(name);
        session.write(&path, executable, Emit::Executable)?;
        let mut words: Vec<OsString> = under.unwrap_or_default().split_whitespace().map(Into::into).collect();
        let emulated = Some(Toolchain(architecture)).filter(|toolchain| toolchain.is_foreign() && words.is_empty());
        if let Some(emulator) = emulated.map(Toolchain::emulator) {
            words.extend([emulator.get_program()].into_iter().chain(emulator.get_args()).map(Into::into));
        }
        words.push(path.into());
        Ok(Launcher { words, emulated, _folder: folder })
    }

    /// How the test ended, and its standard output and error in the order of their writing.
    pub fn run(&self, number: usize) -> Result<(ExitStatus, Vec<u8>), Error> {
        self.try_to_run(number).map_err(|cause| match self.emulated {
            Some(toolchain) if cause.kind() == io::ErrorKind::NotFound => toolchain.missing_emulator(),
            _ => Error::Start(PathBuf::from(&self.words[0]), cause),
        })
    }

    fn try_to_run(&self, number: usize) -> io::Result<(ExitStatus, Vec<u8>)> {
        let (reader, writer) = io::pipe()?;
        let mut command = Command::new(&self.words[0]);
        command.args(&self.words[1..]).env(TEST_VARIABLE, number.to_string());
        command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
        thread::scope(|scope| {
            let output = thread::Builder::new().spawn_scoped(scope, || read_end(reader))?;
            let status = co_scratch::run_without_survivors(command)?;
            Ok((status, output.join().expect("a panic ends the process")?))
        })
    }
}

fn read_end(mut stream: impl Read) -> io::Result<Vec<u8>> {
    let (mut kept, mut left_out) = (Vec::new(), 0);
    while stream.by_ref().take(OUTPUT_LIMIT as u64).read_to_end(&mut kept)? > 0 {
        left_out += kept.drain(..kept.len().saturating_sub(OUTPUT_LIMIT)).len();
    }
    if left_out > 0 {
        kept.splice(..0, format!("({left_out} earlier bytes are left out)\n").into_bytes());
    }
    Ok(kept)
}
