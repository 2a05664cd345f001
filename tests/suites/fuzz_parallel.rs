//! A short run of the generator of parallel loops, and proof that it would find a hole.

use co_fuzz::campaign::Campaign;
use co_fuzz::parallel::{self, RACE};

fn campaign(count: u64) -> Campaign {
    Campaign::quick(env!("CARGO_BIN_EXE_co"), concat!(env!("CARGO_TARGET_TMPDIR"), "/fuzz"), count)
}

#[test]
fn accepted_loops_do_what_plain_ones_do_and_have_no_race() {
    let (findings, accepted) = parallel::run(&campaign(75), false).unwrap();
    let complaints: Vec<_> = findings.failures.iter().map(|failure| (failure.seed, &failure.complaint)).collect();
    assert!(complaints.is_empty(), "{complaints:#?}");
    assert!((20..70).contains(&accepted), "{accepted} are accepted");
}

#[test]
fn loops_that_the_proof_does_not_see_are_found_to_race() {
    let (findings, _) = parallel::run(&campaign(12), true).unwrap();
    assert!(findings.failures.iter().any(|failure| failure.complaint.contains(RACE)));
}
