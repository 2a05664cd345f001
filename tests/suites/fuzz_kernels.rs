//! A short run of the generator of kernels, and proof that it notices and shrinks a fault.

use co_fuzz::campaign::Campaign;
use co_fuzz::kernels::{self, Options};

fn campaign(count: u64) -> Campaign {
    Campaign::quick(env!("CARGO_BIN_EXE_co"), concat!(env!("CARGO_TARGET_TMPDIR"), "/fuzz"), count)
}

#[test]
fn optimized_kernels_do_what_unoptimized_ones_do() {
    let findings = kernels::run(&Campaign { seed: 1200, ..campaign(120) }, &Options::default()).unwrap();
    let complaints: Vec<_> = findings.failures.iter().map(|failure| (failure.seed, &failure.complaint)).collect();
    assert!(complaints.is_empty(), "{complaints:#?}");
    assert_eq!(findings.tried, 120);
}

/// `--fast-math` stands in for a miscompile.
#[test]
fn a_difference_is_found_and_kept_alone() {
    let campaign = Campaign { out: campaign(0).out.join("on-purpose"), failures: 1, ..campaign(24) };
    let kernel_found = |shrink_seconds| {
        let (families, cpus) = (vec!["floats".into()], vec!["native".into()]);
        let options = Options { families, cpus, flags: "--fast-math".into(), shrink_seconds, print: false };
        let findings = kernels::run(&campaign, &options).unwrap();
        let [failure] = findings.failures.as_slice() else { panic!("{} failures", findings.failures.len()) };
        let source = String::from_utf8_lossy(&failure.source);
        assert!(source.starts_with("// floats: with -O3 --cpu native --fast-math, round "), "{source}");
        assert_eq!(source.matches("fun floats_").count(), 1, "{source}");
        source.split_once("fun call(").unwrap().0.split_once('\n').unwrap().1.to_owned()
    };
    let (whole, shrunk) = (kernel_found(0), kernel_found(120));
    assert!(shrunk.len() < whole.len(), "{whole}{shrunk}");
}
