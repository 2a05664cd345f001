//! The targets that `co` compiles for. All are 64-bit, little-endian Linux with glibc, so types have one layout.
//!
//! The build script includes this file too.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    X86_64,
    Aarch64,
}

impl Architecture {
    pub const ALL: [Architecture; 2] = [Architecture::X86_64, Architecture::Aarch64];
    pub const HOST: Architecture =
        if cfg!(target_arch = "aarch64") { Architecture::Aarch64 } else { Architecture::X86_64 };

    /// The first part of a triple.
    pub fn name(self) -> &'static str {
        match self {
            Architecture::X86_64 => "x86_64",
            Architecture::Aarch64 => "aarch64",
        }
    }

    /// As LLVM spells it.
    pub fn triple(self) -> &'static str {
        match self {
            Architecture::X86_64 => "x86_64-pc-linux-gnu",
            Architecture::Aarch64 => "aarch64-unknown-linux-gnu",
        }
    }

    /// LLVM's name for what every processor of this kind can do.
    pub fn baseline_cpu(self) -> &'static str {
        match self {
            Architecture::X86_64 => "x86-64",
            Architecture::Aarch64 => "generic",
        }
    }
}

/// The triple as Debian and the GNU tools spell it.
impl fmt::Display for Architecture {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}-linux-gnu", self.name())
    }
}

impl FromStr for Architecture {
    type Err = String;

    fn from_str(triple: &str) -> Result<Architecture, String> {
        let unknown = || format!("the targets are {}", Architecture::ALL.map(|one| format!("`{one}`")).join(" and "));
        let triple = triple.replacen("x86-64", "x86_64", 1);
        let parts: Vec<_> = triple.split('-').collect();
        let ([name] | [name, "linux"] | [name, "linux", "gnu"] | [name, "unknown" | "pc", "linux", "gnu"]) = parts[..]
        else {
            return Err(unknown());
        };
        match name {
            "x86_64" | "amd64" => Ok(Architecture::X86_64),
            "aarch64" | "arm64" => Ok(Architecture::Aarch64),
            _ => Err(unknown()),
        }
    }
}
