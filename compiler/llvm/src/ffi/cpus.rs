//! Which processors LLVM knows. The C API can't tell: given an unknown or a 32-bit one, it prints a warning and may
//! later abort. These C++ functions take and give plain words, and have the same symbols in LLVM 19 to 22.

use std::ffi::c_void;

use crate::Architecture;

#[repr(C)]
#[derive(Clone, Copy)]
struct StringRef(*const u8, usize);

unsafe extern "C" {
    /// `llvm::X86::parseArchX86`, which gives zero for a CPU that it does not know.
    #[link_name = "_ZN4llvm3X8612parseArchX86ENS_9StringRefEb"]
    fn x86_kind(name: StringRef, only_64_bit: bool) -> u32;
    /// `llvm::AArch64::getArchForCpu`, which gives null for one.
    #[link_name = "_ZN4llvm7AArch6413getArchForCpuENS_9StringRefE"]
    fn aarch64_version(name: StringRef) -> *const c_void;
    /// `llvm::AArch64::resolveCPUAlias`, which gives its argument or a static name.
    #[link_name = "_ZN4llvm7AArch6415resolveCPUAliasENS_9StringRefE"]
    fn aarch64_proper_name(name: StringRef) -> StringRef;
}

/// The name by which the code generator knows this processor.
pub fn find(architecture: Architecture, name: &str) -> Option<&str> {
    let given = StringRef(name.as_ptr(), name.len());
    match architecture {
        Architecture::X86_64 => unsafe { x86_kind(given, true) != 0 }.then_some(name),
        Architecture::Aarch64 => unsafe {
            let StringRef(start, length) = (!aarch64_version(given).is_null()).then(|| aarch64_proper_name(given))?;
            str::from_utf8(std::slice::from_raw_parts(start, length)).ok()
        },
    }
}
