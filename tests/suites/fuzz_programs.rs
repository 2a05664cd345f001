//! A short run of the generator of valid programs, and proof that it notices a fault.

use std::sync::atomic::{AtomicUsize, Ordering};

use co_fuzz::campaign::Campaign;
use co_fuzz::programs;

fn campaign(count: u64) -> Campaign {
    Campaign::quick(env!("CARGO_BIN_EXE_co"), concat!(env!("CARGO_TARGET_TMPDIR"), "/fuzz"), count)
}

#[test]
fn generated_programs_do_what_the_model_says() {
    let findings = programs::run(&campaign(60)).unwrap();
    let complaints: Vec<_> = findings.failures.iter().map(|failure| (failure.seed, &failure.complaint)).collect();
    assert!(complaints.is_empty(), "{complaints:#?}");
    assert_eq!(findings.tried, 60);
}

#[test]
fn a_wrong_operator_is_found_and_shrunk() {
    let campaign = Campaign { out: campaign(0).out.join("on-purpose"), ..campaign(20) };
    let longest_alone = AtomicUsize::new(0);
    let distort = |source: String| {
        if source.matches("@noinline fun main_").count() == 1 {
            longest_alone.fetch_max(source.lines().count(), Ordering::Relaxed);
        }
        source.replace("] += ", "] -= ")
    };
    let findings = programs::run_distorted(&campaign, &distort).unwrap();
    let [failure] = findings.failures.as_slice() else { panic!("{} failures", findings.failures.len()) };
    let source = String::from_utf8_lossy(&failure.source);
    assert!(failure.complaint.starts_with("with -O0, the"), "{source}");
    assert_eq!(source.matches("] += ").count(), 1, "{source}");
    assert!(source.lines().count() + 10 <= longest_alone.into_inner(), "{source}");
}
