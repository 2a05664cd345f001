//! A short run of the generator of array expressions.

use co_fuzz::campaign::Campaign;

#[test]
fn array_expressions_give_what_loops_give() {
    let campaign = Campaign::quick(env!("CARGO_BIN_EXE_co"), env!("CARGO_TARGET_TMPDIR"), 20);
    let findings = co_fuzz::tensors::run(&campaign).unwrap();
    let failures: Vec<_> = findings.failures.iter().map(|failure| (failure.seed, &failure.complaint)).collect();
    assert!(failures.is_empty() && findings.tried == 20, "{failures:#?}");
}
