//! Links an object with the runtime, through the system's `cc`.

use std::process::Command;
use std::{env, fs, io};

use co_scratch::Temporary;

use crate::Error;

/// Returns the executable's bytes.
pub fn link(object: &[u8], strip: bool) -> Result<Vec<u8>, Error> {
    let folder = Temporary::folder().map_err(|cause| Error::Write(env::temp_dir(), cause))?;
    let inputs = [("program.o", object), ("runtime.o", co_llvm::RUNTIME)];
    for (name, bytes) in inputs {
        let path = folder.path().join(name);
        fs::write(&path, bytes).map_err(|cause| Error::Write(path, cause))?;
    }
    // Names relative to the folder keep its random name out of the executable.
    let mut command = Command::new("cc");
    command.current_dir(folder.path());
    command.args(inputs.map(|(name, _)| name)).args(["-o", "program", "-Wl,--gc-sections", "-Wl,--as-needed", "-lm"]);
    // The only line tables are those of Rust's `core` in the runtime, and tools would take them for the program's.
    command.arg(if strip { "-s" } else { "-Wl,--strip-debug" });
    let linked = co_scratch::run_tool(&mut command).map_err(|cause| match cause.kind() {
        io::ErrorKind::NotFound => Error::NoLinker,
        _ => Error::Link(format!("can't run `cc`: {cause}")),
    })?;
    if !linked.status.success() {
        let messages = String::from_utf8_lossy(&linked.stderr).trim_end().to_owned();
        return Err(Error::Link(if messages.is_empty() {
            format!("`cc` ended with {}", linked.status)
        } else {
            messages
        }));
    }
    let path = folder.path().join("program");
    fs::read(&path).map_err(|cause| Error::Read(path, cause))
}
