//! Each program in `tests/workarounds` is named after a workaround, and starts with the flags that reach LLVM's fault.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use co_tests::Sandbox;

const CO: &str = env!("CARGO_BIN_EXE_co");
/// Other versions need not have the faults.
const FAULTY_LLVM: &str = "22.1.8";

/// Each file's name up to its first dot, and its text.
fn files(folder: &str) -> Vec<(String, String)> {
    let read = |path: &Path| {
        let name = path.file_prefix().expect("a file has a name").to_string_lossy().replace('_', "-");
        (name, fs::read_to_string(path).expect("a readable file"))
    };
    fs::read_dir(folder).expect("a readable folder").map(|entry| read(&entry.expect("an entry").path())).collect()
}

#[test]
fn each_program_is_right_with_its_workaround_and_wrong_without() {
    let has_faults = co_llvm::llvm_version() == FAULTY_LLVM;
    for (name, text) in files("tests/workarounds") {
        let flags = text.lines().next().and_then(|line| line.strip_prefix("// flags: ")).expect("a line of flags");
        let expected: String =
            text.lines().filter_map(|line| Some(format!("{}\n", line.split_once("//> ")?.1))).collect();
        let sandbox = Sandbox::with_file(CO, "a.co", &text);
        let run = |flags: &str| {
            let outcome = sandbox.shell(&format!("$co run a.co {flags}"));
            assert_ne!(outcome.status, Some(2), "{name} is not built with {flags}: {outcome:?}");
            (outcome.status, outcome.stdout)
        };
        let right = run("-O0");
        assert_eq!(right.1, expected, "{name} at -O0");
        assert_eq!(run(flags), right, "{name}");
        if has_faults {
            assert_ne!(run(&format!("{flags} --disable-pass {name}")), right, "{name} is not needed");
        }
    }
}

#[test]
fn each_workaround_has_a_program() {
    let defined =
        files("compiler/llvm/src/workarounds").into_iter().filter(|(_, code)| code.contains("const WORKAROUND:"));
    let names = |files: Vec<(String, String)>| files.into_iter().map(|(name, _)| name).collect::<BTreeSet<_>>();
    assert_eq!(names(defined.collect()), names(files("tests/workarounds")));
}
