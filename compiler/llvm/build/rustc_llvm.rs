//! Compiles IR with the LLVM that rustc itself uses. The one that `co` links may be too old to read what rustc writes.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::path::{Path, PathBuf};
use std::ptr::null_mut;
use std::{fs, slice};

use libloading::Library;

use crate::architecture::Architecture;
use crate::ask_rustc;

type Handle = *mut c_void;
type Text = *const c_char;

const DEFAULT_LEVEL: c_int = 2;
const POSITION_INDEPENDENT: c_int = 2;
const DEFAULT_CODE_MODEL: c_int = 0;
const RETURN_STATUS: c_int = 2;
const OBJECT_FILE: c_int = 1;

/// Calls a function of LLVM's C API. Each argument is followed by its type.
macro_rules! call {
    ($llvm:expr, $name:expr, ($($argument:expr => $ty:ty),*) $(-> $result:ty)?) => {{
        let name: &str = $name;
        let function = $llvm.get::<unsafe extern "C" fn($($ty),*) $(-> $result)?>(name.as_bytes());
        function.map_err(|_| format!("rustc's LLVM has no `{name}`"))?($($argument),*)
    }};
}

/// Frees nothing, as the process soon ends.
pub fn compile(ir: &str, architecture: Architecture) -> Result<Vec<u8>, String> {
    let llvm = Box::leak(Box::new(load()?));
    let triple = c_text(architecture.triple());
    // SAFETY: each call has the signature of LLVM's header, and gets live handles of the kinds that it asks for.
    unsafe {
        let machine = create_machine(llvm, architecture)?;
        let module = parse(llvm, ir)?;
        let layout = call!(llvm, "LLVMCreateTargetDataLayout", (machine => Handle) -> Handle);
        call!(llvm, "LLVMSetModuleDataLayout", (module => Handle, layout => Handle));
        call!(llvm, "LLVMSetTarget", (module => Handle, triple.as_ptr() => Text));
        call!(llvm, "LLVMStripModuleDebugInfo", (module => Handle) -> c_int);
        separate_sections(llvm, module)?;
        let mut object = null_mut();
        attempt(|message| {
            Ok(
                call!(llvm, "LLVMVerifyModule", (module => Handle, RETURN_STATUS => c_int, message => &mut Text) -> c_int),
            )
        })?;
        attempt(|message| {
            Ok(call!(llvm, "LLVMTargetMachineEmitToMemoryBuffer", (
                machine => Handle, module => Handle, OBJECT_FILE => c_int, message => &mut Text, &mut object => &mut Handle
            ) -> c_int))
        })?;
        let start = call!(llvm, "LLVMGetBufferStart", (object => Handle) -> *const u8);
        Ok(slice::from_raw_parts(start, call!(llvm, "LLVMGetBufferSize", (object => Handle) -> usize)).into())
    }
}

/// rustup's toolchains carry their LLVM, and a distribution's use the system's.
fn load() -> Result<Library, String> {
    let folder = Path::new(&ask_rustc(&["--print=sysroot"])).join("lib");
    let files = fs::read_dir(&folder).into_iter().flatten().flatten();
    let carried = files.filter(|file| file.file_name().as_encoded_bytes().starts_with(b"libLLVM"));
    let carried = carried.map(|file| file.path()).filter(|path| path.to_string_lossy().contains("-rust-"));
    let description = ask_rustc(&["--version", "--verbose"]);
    let version = description.split("LLVM version: ").nth(1).and_then(|version| version.rsplit_once('.'));
    let installed = format!("libLLVM.so.{}", version.unwrap_or_default().0);
    // SAFETY: loading LLVM runs only its own constructors.
    let found = carried.chain([PathBuf::from(&installed)]).find_map(|path| unsafe { Library::new(path) }.ok());
    found.ok_or_else(|| format!("rustc's LLVM was neither in `{}` nor installed as `{installed}`", folder.display()))
}

unsafe fn create_machine(llvm: &Library, architecture: Architecture) -> Result<Handle, String> {
    let family = match architecture {
        Architecture::X86_64 => "X86",
        Architecture::Aarch64 => "AArch64",
    };
    let (triple, cpu) = (c_text(architecture.triple()), c_text(architecture.baseline_cpu()));
    let mut target = null_mut();
    unsafe {
        for part in ["TargetInfo", "Target", "TargetMC", "AsmPrinter"] {
            call!(llvm, &format!("LLVMInitialize{family}{part}"), ());
        }
        attempt(|message| {
            Ok(call!(llvm, "LLVMGetTargetFromTriple", (
                triple.as_ptr() => Text, &mut target => &mut Handle, message => &mut Text
            ) -> c_int))
        })?;
        Ok(call!(llvm, "LLVMCreateTargetMachine", (
            target => Handle, triple.as_ptr() => Text, cpu.as_ptr() => Text, c"".as_ptr() => Text,
            DEFAULT_LEVEL => c_int, POSITION_INDEPENDENT => c_int, DEFAULT_CODE_MODEL => c_int
        ) -> Handle))
    }
}

unsafe fn parse(llvm: &Library, ir: &str) -> Result<Handle, String> {
    let mut module = null_mut();
    unsafe {
        let context = call!(llvm, "LLVMContextCreate", () -> Handle);
        let text = call!(llvm, "LLVMCreateMemoryBufferWithMemoryRangeCopy", (
            ir.as_ptr() => *const u8, ir.len() => usize, c"runtime".as_ptr() => Text
        ) -> Handle);
        attempt(|message| {
            Ok(call!(llvm, "LLVMParseIRInContext", (
                context => Handle, text => Handle, &mut module => &mut Handle, message => &mut Text
            ) -> c_int))
        })?;
    }
    Ok(module)
}

/// Gives each definition a section, so that the linker can drop it. The C API has no switch for that.
unsafe fn separate_sections(llvm: &Library, module: Handle) -> Result<(), String> {
    let mut count = 0;
    for kind in ["Function", "Global"] {
        unsafe {
            let mut value = call!(llvm, &format!("LLVMGetFirst{kind}"), (module => Handle) -> Handle);
            while !value.is_null() {
                let section = call!(llvm, "LLVMGetSection", (value => Handle) -> Text);
                let is_placed = !section.is_null() && !CStr::from_ptr(section).is_empty();
                if !is_placed && call!(llvm, "LLVMIsDeclaration", (value => Handle) -> c_int) == 0 {
                    let family = if kind == "Function" { ".text" } else { data_section(llvm, value)? };
                    count += 1;
                    let name = c_text(&format!("{family}.{count}"));
                    call!(llvm, "LLVMSetSection", (value => Handle, name.as_ptr() => Text));
                }
                value = call!(llvm, &format!("LLVMGetNext{kind}"), (value => Handle) -> Handle);
            }
        }
    }
    Ok(())
}

unsafe fn data_section(llvm: &Library, global: Handle) -> Result<&'static str, String> {
    unsafe {
        let initial = call!(llvm, "LLVMGetInitializer", (global => Handle) -> Handle);
        let is_constant = call!(llvm, "LLVMIsGlobalConstant", (global => Handle) -> c_int) != 0;
        let is_zero = call!(llvm, "LLVMIsNull", (initial => Handle) -> c_int) != 0;
        Ok(match (is_constant, is_zero) {
            // It may hold addresses.
            (true, _) => ".data.rel.ro",
            (false, true) => ".bss",
            (false, false) => ".data",
        })
    }
}

/// For the functions that give a status, and leave a message unless it is zero.
unsafe fn attempt(action: impl FnOnce(&mut Text) -> Result<c_int, String>) -> Result<(), String> {
    let mut message = c"".as_ptr();
    if action(&mut message)? == 0 {
        return Ok(());
    }
    let message = unsafe { CStr::from_ptr(message) }.to_string_lossy();
    Err(format!("rustc's LLVM refused the runtime: {}", message.lines().next().unwrap_or_default()))
}

fn c_text(text: &str) -> CString {
    CString::new(text).expect("it holds no zero")
}
