//! The targets that `co` compiles for. All are 64-bit, little-endian Linux with glibc, so types have one layout.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Architecture {
    X86_64,
    Aarch64,
}

impl Architecture {
    pub const HOST: Architecture =
        if cfg!(target_arch = "aarch64") { Architecture::Aarch64 } else { Architecture::X86_64 };

    /// As LLVM spells it.
    pub fn triple(self) -> &'static str {
        match self {
            Architecture::X86_64 => "x86_64-pc-linux-gnu",
            Architecture::Aarch64 => "aarch64-unknown-linux-gnu",
        }
    }
}
