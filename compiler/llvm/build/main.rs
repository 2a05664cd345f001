//! Compiles the runtime to one relocatable object for each target, which the compiler embeds.
//!
//! rustc does that itself for each target whose `core` is installed. For the other, its IR is retargeted. If that
//! fails too, the compiler is built all the same, and embeds the reason.

#[path = "../src/architecture.rs"]
#[expect(dead_code, reason = "the compiler uses the rest")]
mod architecture;
mod retarget;
mod rustc_llvm;

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, thread};

use architecture::Architecture;

const RUNTIME_SOURCES: &str = "../../runtime/src";
const OBJECT: &str = "co_runtime.o";

fn main() {
    println!("cargo::rerun-if-changed={RUNTIME_SOURCES}");
    thread::scope(|scope| {
        for architecture in Architecture::ALL {
            scope.spawn(move || build(architecture));
        }
    });
}

fn build(architecture: Architecture) {
    let folder = PathBuf::from(variable("OUT_DIR")).join(architecture.name());
    fs::create_dir_all(&folder).expect("the build folder is writable");
    let own = variable("TARGET");
    let triple = match own.starts_with(architecture.name()) {
        true => own.clone(),
        false => format!("{}-unknown-linux-gnu", architecture.name()),
    };
    let mut failure = String::new();
    if triple == own || has_core(&triple) {
        compile(architecture, &triple, "obj", &folder);
        strip(architecture, &folder);
    } else {
        compile(architecture, &own, "llvm-ir", &folder);
        let ir = fs::read_to_string(folder.join("co_runtime.ll")).expect("rustc wrote the IR");
        let object = retarget::neutralize(&ir).and_then(|ir| rustc_llvm::compile(&ir, architecture));
        if let Err(reason) = &object {
            failure = format!("Rust's target `{triple}` was not installed, and {reason}");
            println!("cargo::warning=`co` won't link executables for {architecture}: {failure}");
        }
        fs::write(folder.join(OBJECT), object.unwrap_or_default()).expect("the build folder is writable");
    }
    fs::write(folder.join("failure.txt"), failure).expect("the build folder is writable");
}

/// Compiles the source that is meant for `architecture`, with the `core` of `triple`.
fn compile(architecture: Architecture, triple: &str, product: &str, folder: &Path) {
    let status = Command::new(variable("RUSTC"))
        .current_dir(RUNTIME_SOURCES)
        .args(["lib.rs", "--crate-name=co_runtime", "--edition=2024", "--cfg=standalone"])
        .arg(format!("--cfg=runs_on=\"{}\"", architecture.name()))
        // Link-time optimization folds what the runtime needs of `core` into the same object. It runs only if the
        // library is linked too.
        .args(["--crate-type=staticlib", &format!("--emit={product},link"), "-Clto=fat", "-Ccodegen-units=1"])
        .args(["-Copt-level=2", "-Cpanic=abort", "-Crelocation-model=pic", "-Cdebuginfo=0"])
        // A panic walks the stack through the runtime's own frames.
        .arg("-Cforce-unwind-tables=yes")
        .args(["--target", triple, "--out-dir"])
        .arg(folder)
        .status()
        .expect("rustc runs");
    assert!(status.success(), "the runtime does not compile");
}

/// `core` brings debug information that would be most of each small executable.
fn strip(architecture: Architecture, folder: &Path) {
    let strips = |tool: &str| {
        let ended = Command::new(tool).current_dir(folder).args(["--strip-debug", OBJECT]).output();
        ended.is_ok_and(|ended| ended.status.success())
    };
    if !strips("objcopy") && !strips(&format!("{architecture}-objcopy")) {
        println!("cargo::warning=`objcopy` can't strip the runtime for {architecture}, so executables may be larger");
    }
}

fn has_core(triple: &str) -> bool {
    let files = fs::read_dir(ask_rustc(&["--print=target-libdir", "--target", triple]));
    files.into_iter().flatten().flatten().any(|file| file.file_name().as_encoded_bytes().starts_with(b"libcore-"))
}

fn ask_rustc(arguments: &[&str]) -> String {
    let answer = Command::new(variable("RUSTC")).args(arguments).output().expect("rustc runs");
    String::from_utf8_lossy(&answer.stdout).trim_end().into()
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("Cargo sets {name}"))
}
