//! A short run of the generator of valid programs, and proof that it notices a fault.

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
    let findings = programs::run_distorted(&campaign, |source| source.replace("] += ", "] -= ")).unwrap();
    let [failure] = findings.failures.as_slice() else { panic!("{} failures", findings.failures.len()) };
    let source = String::from_utf8_lossy(&failure.source);
    assert!(failure.complaint.starts_with("with -O0, the"), "{source}");
    let program = source.lines().skip_while(|line| !line.contains(&format!("_{}(", failure.seed)));
    let program: Vec<_> = program.take_while(|line| *line != "fun main").collect();
    assert_eq!(program.iter().filter(|line| line.contains("] += ")).count(), 1, "{source}");
    assert!(program.len() <= 16, "{source}");
}
