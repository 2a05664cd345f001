//! The runtime, as the build script compiled it for each target.

use crate::Architecture;

macro_rules! built_for {
    ($name:literal) => {
        (
            &include_bytes!(concat!(env!("OUT_DIR"), "/", $name, "/co_runtime.o"))[..],
            include_str!(concat!(env!("OUT_DIR"), "/", $name, "/failure.txt")),
        )
    };
}

/// The runtime as a relocatable object, or why there is none. Link it with `-Wl,--gc-sections`, so that a program
/// carries only what it uses.
pub fn runtime_object(architecture: Architecture) -> Result<&'static [u8], &'static str> {
    let (object, failure) = match architecture {
        Architecture::X86_64 => built_for!("x86_64"),
        Architecture::Aarch64 => built_for!("aarch64"),
    };
    if failure.is_empty() { Ok(object) } else { Err(failure) }
}
