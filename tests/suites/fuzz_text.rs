//! A short, seeded run of the mutation fuzzer. It has its own `main`, as it starts copies of itself.

use std::path::Path;

use co_fuzz::campaign::Campaign;
use co_fuzz::text;

const MUTANTS: u64 = 200;

fn main() {
    text::serve_if_asked();
    let campaign = Campaign::quick(env!("CARGO_BIN_EXE_co"), env!("CARGO_TARGET_TMPDIR"), MUTANTS);
    let findings = text::run(&campaign, &Path::new(env!("CARGO_MANIFEST_DIR")).join("tests")).unwrap();
    assert_eq!((findings.tried, findings.failures.len()), (MUTANTS, 0));
}
