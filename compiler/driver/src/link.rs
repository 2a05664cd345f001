//! Links a program's objects with the runtime and the user's libraries, through the system's `cc`.

mod failure;
mod inputs;
mod libraries;

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs, io};

use co_mir::{GUARDED_LOAD, Program, guarded_symbol};
use co_scratch::Temporary;

pub use self::failure::{lacks_main, undefined_externs};
pub use self::inputs::LinkInputs;
use crate::{Emit, Error, Options, Toolchain, Warning};

const RESULT: &str = "result";

/// Tools run in the user's folder, so that the user's paths mean what they would to `cc`.
struct Linker<'a> {
    options: &'a Options,
    scratch: Temporary,
    wraps_main: bool,
    has_threads: bool,
}

/// Returns the bytes of the executable, the library or the object that `options` asks for. `name` is the package's.
/// For an object, there is only one in `objects`.
pub fn link(
    objects: &[Vec<u8>],
    program: &Program,
    name: &OsStr,
    options: &Options,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<u8>, Error> {
    let scratch = Temporary::folder().map_err(|cause| Error::Write(env::temp_dir(), cause))?;
    let linker = Linker {
        options,
        scratch,
        wraps_main: options.wraps_main() && program.entry.is_some(),
        has_threads: program.has_parallel_loops,
    };
    let exports = program.exports().map(|function| function.header.name.as_str());
    let visible: Vec<_> = exports.chain(program.entry.map(|_| "main")).collect();
    match options.emit {
        Emit::SharedLibrary => linker.shared_library(objects, &visible)?,
        Emit::Python => {
            let twins: Vec<_> = visible.iter().map(|name| guarded_symbol(name)).collect();
            linker.shared_library(
                objects,
                &twins.iter().map(String::as_str).chain([GUARDED_LOAD]).chain(visible).collect::<Vec<_>>(),
            )?
        }
        Emit::StaticLibrary => linker.static_library(objects, &visible, name)?,
        Emit::Object if visible.is_empty() => {
            warnings.push(Warning::NothingVisible);
            return Ok(objects.concat());
        }
        Emit::Object => match linker.sealed_object(objects, &visible) {
            // An object can be had for any target, if only without the runtime.
            Err(cause @ (Error::NoLinker | Error::NoCrossTool { .. } | Error::NoRuntime(..)))
                if options.link.files.is_empty() =>
            {
                warnings.push(Warning::LacksRuntime(cause));
                return Ok(objects.concat());
            }
            sealed => sealed?,
        },
        _ => linker.finish(linker.start(objects)?)?,
    }
    let path = linker.path(RESULT);
    fs::read(&path).map_err(|cause| Error::Read(path, cause))
}

impl Linker<'_> {
    fn toolchain(&self) -> Toolchain {
        Toolchain(self.options.architecture)
    }

    fn cc(&self) -> Command {
        self.toolchain().cc()
    }

    fn strip_flag(&self) -> Option<&'static str> {
        // The only line tables are those of Rust's `core` in the runtime, and tools would take them for the program's.
        (!self.options.debug).then_some(if self.options.strip { "-s" } else { "-Wl,--strip-debug" })
    }

    /// A command that links the objects with as much of the runtime as they use.
    fn start(&self, objects: &[Vec<u8>]) -> Result<Command, Error> {
        let mut command = self.cc();
        for (index, object) in objects.iter().enumerate() {
            command.arg(
                self.write(&format!("program{}.o", if index == 0 { "".into() } else { format!("-{index}") }), object)?,
            );
        }
        command.arg(self.write("runtime.o", self.toolchain().runtime()?)?);
        command.arg("-Wl,--gc-sections").arg("-o").arg(self.path(RESULT));
        Ok(command)
    }

    /// Adds the libraries, and links.
    fn finish(&self, mut command: Command) -> Result<(), Error> {
        command.args(self.options.link.arguments());
        command.args(self.wraps_main.then_some("-Wl,--wrap=main"));
        self.run(
            command.args(["-Wl,--as-needed", "-lm"]).args(self.has_threads.then_some("-lgomp")).args(self.strip_flag()),
        )
    }

    fn path(&self, name: &str) -> PathBuf {
        self.scratch.path().join(name)
    }

    fn write(&self, name: &str, bytes: &[u8]) -> Result<PathBuf, Error> {
        let path = self.path(name);
        fs::write(&path, bytes).map_err(|cause| Error::Write(path.clone(), cause))?;
        Ok(path)
    }

    fn run(&self, command: &mut Command) -> Result<(), Error> {
        let tool = command.get_program().display().to_string();
        // `failure` reads the messages, so they must not be translated.
        let ended = co_scratch::run_tool(command.env("LC_ALL", "C")).map_err(|cause| match cause.kind() {
            io::ErrorKind::NotFound if command.get_program() == self.cc().get_program() => {
                self.toolchain().missing_linker()
            }
            _ => Error::Link(format!("can't run `{tool}`: {cause}")),
        })?;
        if ended.status.success() {
            return Ok(());
        }
        let messages = String::from_utf8_lossy(&ended.stderr).replace(&self.path("").display().to_string(), "");
        Err(match messages.trim_end() {
            "" => Error::Link(format!("`{tool}` ended with {}", ended.status)),
            messages => failure::explain(messages, &self.options.link),
        })
    }
}
