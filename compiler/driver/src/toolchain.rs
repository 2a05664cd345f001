//! What links and runs the programs of a target: the system's own tools, or cross tools as Debian names them.

use std::env;
use std::process::Command;

use crate::{Architecture, Error};

#[derive(Clone, Copy)]
pub struct Toolchain(pub Architecture);

impl Toolchain {
    pub fn is_foreign(self) -> bool {
        self.0 != Architecture::HOST
    }

    /// The C compiler, which links.
    pub(crate) fn cc(self) -> Command {
        self.tool(if self.is_foreign() { "gcc" } else { "cc" })
    }

    pub(crate) fn tool(self, name: &str) -> Command {
        Command::new(if self.is_foreign() { format!("{}-{name}", self.0) } else { name.into() })
    }

    pub(crate) fn runtime(self) -> Result<&'static [u8], Error> {
        co_llvm::runtime_object(self.0).map_err(|reason| Error::NoRuntime(self.0, reason))
    }

    pub(crate) fn missing_linker(self) -> Error {
        let packages = match self.0 {
            _ if !self.is_foreign() => return Error::NoLinker,
            Architecture::X86_64 => "gcc-x86-64-linux-gnu and libc6-dev-amd64-cross",
            Architecture::Aarch64 => "gcc-aarch64-linux-gnu and libc6-dev-arm64-cross",
        };
        Error::NoCrossTool { action: "link", target: self.0, tool: format!("{}-gcc", self.0), packages }
    }

    /// Takes the executable and its arguments next.
    pub fn emulator(self) -> Command {
        let mut command = Command::new(self.emulator_name());
        if env::var_os("QEMU_LD_PREFIX").is_none() {
            command.args(["-L", &format!("/usr/{}", self.0)]);
        }
        command
    }

    pub fn missing_emulator(self) -> Error {
        Error::NoCrossTool { action: "run", target: self.0, tool: self.emulator_name(), packages: "qemu-user" }
    }

    fn emulator_name(self) -> String {
        format!("qemu-{}", self.0.name())
    }
}
