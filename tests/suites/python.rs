//! `--emit python` and the package `npy`, against NumPy.

use co_tests::{Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
/// Debian's own, which sees Debian's packages.
const PYTHON: &str = "/usr/bin/python3";

fn with_scripts() -> Sandbox {
    let sandbox = Sandbox::new(CO).with_time_limit(300);
    succeeds(sandbox.run(&["cp", "-R", concat!(env!("CARGO_MANIFEST_DIR"), "/tests/python/."), "."], ""));
    sandbox
}

#[track_caller]
fn passes(sandbox: &Sandbox, script: &str) {
    let outcome = sandbox.run(&[PYTHON, script], "");
    assert!(outcome.status == Some(0) && outcome.stderr.ends_with("\nOK\n"), "{}", outcome.stderr);
}

#[test]
fn modules_check_their_arguments_and_outlive_panics() {
    let sandbox = with_scripts();
    for flags in ["-g", "--release"] {
        succeeds(sandbox.shell(&format!("for name in kit tally; do $co build $name.co --emit python {flags}; done")));
        passes(&sandbox, "calls.py");
    }
}

#[test]
fn modules_and_the_example_pass_mypy() {
    let sandbox = with_scripts();
    succeeds(sandbox.run(&["cp", "-R", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/filters/."), "."], ""));
    succeeds(sandbox.shell("$co build kit.co --emit python && $co build filters.co --emit python"));
    let outcome = sandbox.run(&[PYTHON, "-m", "mypy", "--strict", "kit.py", "main.py"], "");
    assert_eq!(outcome.status, Some(0), "{}", outcome.stdout);
}

#[test]
fn a_panic_while_loading_fails_the_import() {
    let sandbox = Sandbox::with_file(CO, "a.co", "var n = \"x\".parse_int()!\nexport fun get() int -> n\n");
    sandbox.write("pack/__init__.py", "");
    succeeds(sandbox.co(&["build", "a.co", "--emit", "python", "-o", "pack/b.py"]));
    let script = "try: import pack.b\nexcept Exception as error: print(str(error).splitlines()[0])";
    assert_eq!(succeeds(sandbox.run(&[PYTHON, "-c", script], "")), "unwrapped nil\n");
}

#[test]
fn what_cannot_be_made_is_refused() {
    let sandbox = Sandbox::with_file(CO, "a.co", "export fun one() int -> 1\n");
    sandbox.write("a.py", "print('mine')\n");
    fails_with(
        sandbox.co(&["build", "a.co", "--emit", "python"]),
        "can't write `a.py`: `co` did not make this file; remove it, or choose another name with `-o`",
    );
    assert_eq!(sandbox.read("a.py"), b"print('mine')\n");
    sandbox.write("b.co", "export fun names(all &[str]) {}\n");
    assert!(sandbox.co(&["build", "b.co", "--emit", "python"]).stderr.contains("Python can't pass `&[&[u8]]`"));
}

#[test]
fn npy_files_go_both_ways() {
    let sandbox = with_scripts();
    succeeds(sandbox.co(&["build", "-O1", "transfer.co"]));
    passes(&sandbox, "files.py");
}
