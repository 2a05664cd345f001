//! The standard library's Co source, embedded so that an installed `co` needs no other files.

pub struct File {
    pub package: &'static str,
    pub name: &'static str,
    pub text: &'static str,
}

/// Sorted by package, then by name.
pub static FILES: &[File] = include!(concat!(env!("OUT_DIR"), "/files.rs"));

/// The package whose names every file sees.
pub const PRELUDE: &str = "prelude";

/// The package of primitives. It has no files, and only the standard library may import it.
pub const COMPILER: &str = "compiler";

/// The declarations of the C library. Only the standard library may import it.
pub const LIBC: &str = "libc";

/// The packages that a program can import.
pub fn public_packages() -> Vec<&'static str> {
    let mut names: Vec<_> =
        FILES.iter().map(|file| file.package).filter(|&name| name != PRELUDE && name != LIBC).collect();
    names.dedup();
    names
}
