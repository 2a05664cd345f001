//! Which LLVM this is. A Cargo feature chooses the major version, and the system supplies the rest.

/// Such as `22.1.8`.
pub fn llvm_version() -> String {
    let (major, minor, patch) = inkwell::support::get_llvm_version();
    format!("{major}.{minor}.{patch}")
}

pub fn is_at_least(major: u32) -> bool {
    inkwell::support::get_llvm_version().0 >= major
}

/// A part of a pipeline, or nothing if LLVM is older than the version that added it.
pub fn since(major: u32, part: &str) -> &str {
    if is_at_least(major) { part } else { "" }
}
