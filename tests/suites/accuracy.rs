//! The package `math` against MPFR, and the sameness of its bits, by the programs in `accuracy`.

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const ERRORS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/accuracy/errors.co");
const BITS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/accuracy/bits.co");

#[test]
fn a_sample_is_within_one_ulp() {
    // Fused operations change the bits, and must not spoil them.
    for flags in [&["-O0"][..], &["-O2", "--cpu", "native", "--fast-math"]] {
        let table = succeeds(Sandbox::new(CO).co(&[&["run", ERRORS, "-lmpfr"], flags].concat()));
        assert_eq!(table.lines().count(), 22, "{table}");
    }
}

#[test]
fn every_build_gives_the_same_bits() {
    let sandbox = Sandbox::new(CO);
    let checksums = |flags: &[&str]| succeeds(sandbox.co(&[&["run", BITS], flags].concat()));
    let expected = checksums(&["-O0"]);
    let other = if cfg!(target_arch = "x86_64") { "aarch64-linux-gnu" } else { "x86_64-linux-gnu" };
    for flags in [&["-O3", "--cpu", "native"][..], &["-O2", "--cpu", "generic"], &["-O3", "--target", other]] {
        assert_eq!(checksums(flags), expected, "{flags:?}");
    }
}
