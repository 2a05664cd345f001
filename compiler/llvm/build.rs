//! Compiles the runtime to the one relocatable object that the compiler embeds.

use std::env;
use std::process::Command;

const RUNTIME_SOURCES: &str = "../../runtime/src";

fn main() {
    println!("cargo::rerun-if-changed={RUNTIME_SOURCES}");
    let variable = |name| env::var_os(name).unwrap_or_else(|| panic!("Cargo sets {name}"));
    let status = Command::new(variable("RUSTC"))
        .current_dir(RUNTIME_SOURCES)
        .args(["lib.rs", "--crate-name=co_runtime", "--edition=2024", "--cfg=standalone"])
        // Link-time optimization folds what the runtime needs of `core` into the same object. It runs only if the
        // library is linked too.
        .args(["--crate-type=staticlib", "--emit=obj,link", "-Clto=fat", "-Ccodegen-units=1"])
        .args(["-Copt-level=2", "-Cpanic=abort", "-Crelocation-model=pic", "-Cdebuginfo=0"])
        // A panic walks the stack through the runtime's own frames.
        .arg("-Cforce-unwind-tables=yes")
        .arg("--target")
        .arg(variable("TARGET"))
        .arg("--out-dir")
        .arg(variable("OUT_DIR"))
        .status()
        .expect("rustc runs");
    assert!(status.success(), "the runtime does not compile");

    // `core` brings debug information that would be most of each small executable.
    let stripped =
        Command::new("objcopy").current_dir(variable("OUT_DIR")).args(["--strip-debug", "co_runtime.o"]).status();
    if !stripped.is_ok_and(|status| status.success()) {
        println!("cargo::warning=`objcopy` can't strip the runtime, so executables will be larger");
    }
}
