//! A short run of the generator of programs that may break the view rules.

use co_fuzz::campaign::Campaign;

#[test]
fn accepted_programs_are_safe() {
    let campaign = Campaign::quick(env!("CARGO_BIN_EXE_co"), env!("CARGO_TARGET_TMPDIR"), 50);
    let (findings, verdicts) = co_fuzz::views::run(&campaign).unwrap();
    let failures: Vec<_> = findings.failures.iter().map(|failure| (failure.seed, &failure.complaint)).collect();
    assert!(failures.is_empty(), "{failures:#?}");
    assert!(verdicts.accepted >= 40 && verdicts.rejected >= 20, "{verdicts}");
}
