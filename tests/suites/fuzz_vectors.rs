//! A short run of the generator of irregular loops, and proof that it notices faults that change no result.

use std::fs;
use std::process::{Command, Output};

use co_fuzz::campaign::Campaign;
use co_fuzz::kernels::RotationOptions;
use co_fuzz::vectors;

const CO: &str = env!("CARGO_BIN_EXE_co");

#[test]
fn optimized_loops_do_what_unoptimized_ones_do() {
    let campaign = Campaign::quick(CO, concat!(env!("CARGO_TARGET_TMPDIR"), "/fuzz"), 60);
    // The second file of a run is built for AVX2.
    let findings = vectors::run(&Campaign { seed: 300, ..campaign }, &RotationOptions::default()).unwrap();
    let complaints: Vec<_> = findings.failures.iter().map(|failure| (failure.seed, &failure.complaint)).collect();
    assert!(complaints.is_empty(), "{complaints:#?}");
    assert_eq!(findings.tried, 60);
}

#[test]
fn each_technique_is_reached() {
    let source = concat!(env!("CARGO_TARGET_TMPDIR"), "/irregular-loops.co");
    fs::write(source, vectors::program(0..200)).unwrap();
    let flags = ["explain", "--json", "--target", "x86_64-linux-gnu", "--cpu", "x86-64-v3"];
    let notes = String::from_utf8(Command::new(CO).args(flags).arg(source).output().unwrap().stdout).unwrap();
    let remarks = [
        "its exits",
        "its checks",
        "its own choice",
        "a new best",
        "that pass",
        "running sum",
        "loads come before",
        "shifted in",
        "blended",
        "narrow lanes",
        "slowest lane",
        "done in order",
    ];
    let missing: Vec<_> = remarks.into_iter().filter(|remark| !notes.contains(remark)).collect();
    assert!(missing.is_empty(), "{missing:?}");
}

fn run(name: &str, source: &str) -> Output {
    let path = format!("{}/{name}.co", env!("CARGO_TARGET_TMPDIR"));
    fs::write(&path, source).unwrap();
    Command::new(CO).args(["run", "-O0", &path]).output().unwrap()
}

#[test]
fn a_load_past_the_end_is_a_crash() {
    let source = vectors::program(0..30).replace(" a_f32[i]", " peek(a_f32, int(i))")
        + "var seen f32\nfun peek(a &[f32], i int) f32 { global seen = a[i + AHEAD; unchecked]; a[i] }\n";
    assert!(run("load-inside", &source.replace("AHEAD", "0")).status.success());
    assert!(!run("load-outside", &source.replace("AHEAD", "1")).status.success());
}

#[test]
fn a_store_before_a_panic_counts() {
    let source = vectors::program(0..30).replace("\n    keep_regions()\n", "\n    spoil()\n    keep_regions()\n")
        + "fun spoil\n  if !is_child { return }\n  for region in regions { unsafe { region.start[0] ^= BITS } }\n  panic(1)\n";
    let [clean, spoilt] = ["0", "1"].map(|bits| run("store-before-panic", &source.replace("BITS", bits)));
    assert!(clean.status.success() && spoilt.status.success());
    assert!(clean.stdout != spoilt.stdout);
}
