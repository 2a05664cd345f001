//! A short run of the generator of loop nests, and proof that its nests reach the loop optimizer's passes.

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;

use co_fuzz::campaign::Campaign;
use co_fuzz::kernels::RotationOptions;
use co_fuzz::nests;

const CO: &str = env!("CARGO_BIN_EXE_co");

#[test]
fn optimized_nests_do_what_unoptimized_ones_do() {
    let campaign = Campaign::quick(CO, concat!(env!("CARGO_TARGET_TMPDIR"), "/fuzz"), 56);
    // The second file of a run is built for AVX2.
    let findings = nests::run(&Campaign { seed: 250, ..campaign }, &RotationOptions::default()).unwrap();
    let complaints: Vec<_> = findings.failures.iter().map(|failure| (failure.seed, &failure.complaint)).collect();
    assert!(complaints.is_empty(), "{complaints:#?}");
    assert_eq!(findings.tried, 56);
}

#[test]
fn many_nests_are_transformed() {
    let source = concat!(env!("CARGO_TARGET_TMPDIR"), "/transformed-nests.co");
    fs::write(source, nests::program(0..42)).unwrap();
    let flags = ["build", "-O3", "--emit", "loops", "--print-after", "tile,interchange,skew,vectorize,fuse"];
    let output = Command::new(CO).args(flags).arg(source).output().unwrap();
    let listings = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{listings}");
    for (pass, least) in [("tile", 2), ("interchange", 2), ("skew", 2), ("vectorize", 12), ("fuse", 1)] {
        let heading = format!("{pass}\nnest in ");
        let changed: BTreeSet<_> = listings.split(&heading).skip(1).filter_map(|rest| rest.split(' ').next()).collect();
        assert!(changed.len() >= least, "{pass} changes only {changed:?}");
    }
}
