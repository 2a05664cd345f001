//! The standard library's tests, which are the `test` blocks in `tests/library`. They are built in the ways that
//! `tests/src/lib.rs` describes, and heed the same variables.

use std::{env, fs};

use co_tests::{Sandbox, VALGRIND, uses_valgrind};

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/library");

fn passes(flags: &[&str], is_watched_by_default: bool) {
    let under_valgrind = format!("--under={VALGRIND} -q --error-exitcode=99");
    let target = env::var("CO_TARGET");
    let how = match &target {
        Ok(target) => vec!["--target", target],
        Err(_) if uses_valgrind(is_watched_by_default) => vec![&under_valgrind, "--cpu", valgrinds_cpu()],
        Err(_) => Vec::new(),
    };
    let sandbox = Sandbox::new(env!("CARGO_BIN_EXE_co")).with_time_limit(600);
    let outcome = sandbox.co(&[&["test", FOLDER], flags, &how].concat());
    let summary = format!("\n{} passed, 0 failed\n", written_tests());
    assert!(
        outcome.stdout.ends_with(&summary) && outcome.stderr.is_empty(),
        "{}\n{}ended with {:?}",
        outcome.stdout,
        outcome.stderr,
        outcome.status
    );
}

/// The one whose code a portable build would run here. Naming it spares the compiling of the other copy.
fn valgrinds_cpu() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    return if is_x86_feature_detected!("avx2") { "x86-64-v3" } else { "x86-64" };
    #[cfg(not(target_arch = "x86_64"))]
    "generic"
}

fn written_tests() -> usize {
    let files = fs::read_dir(FOLDER).expect("the folder exists").map(|entry| entry.expect("it is readable").path());
    files.map(|path| fs::read_to_string(path).expect("it is text").matches("\ntest \"").count()).sum()
}

#[test]
fn unoptimized() {
    passes(&["-O0"], false);
}

#[test]
fn optimized() {
    passes(&["-O3"], false);
}

#[test]
fn on_the_heap() {
    passes(&["-O3", "--no-stack-arrays"], true);
}
