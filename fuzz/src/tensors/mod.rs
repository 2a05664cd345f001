//! Array expressions, each beside the plain loops that must give the same bits.

mod generate;

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::Result;

use crate::campaign::{Campaign, Failure, Findings};
use crate::process;

const BATCH_SIZE: u64 = 20;
const TIME_LIMIT: Duration = Duration::from_secs(300);
const BUILDS: [&[&str]; 2] = [&["-O0"], &["-O3", "--cpu", "native"]];

pub fn run(campaign: &Campaign) -> Result<Findings> {
    campaign.run("tensors", BATCH_SIZE, |seeds| attempt(&campaign.co, seeds))
}

/// Halves a batch that fails, down to single seeds.
fn attempt(co: &Path, seeds: Range<u64>) -> Result<Vec<Failure>> {
    let source = generate::program(seeds.clone());
    let Some(complaint) = complaint(co, &source)? else { return Ok(Vec::new()) };
    let (middle, mut failures) = (seeds.start.midpoint(seeds.end), Vec::new());
    if middle > seeds.start {
        failures.extend(attempt(co, seeds.start..middle)?);
        failures.extend(attempt(co, middle..seeds.end)?);
    }
    if failures.is_empty() {
        failures.push(Failure { seed: seeds.start, complaint, source: source.into_bytes() });
    }
    Ok(failures)
}

fn complaint(co: &Path, source: &str) -> Result<Option<String>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("main.co");
    fs::write(&path, source)?;
    for flags in BUILDS {
        let outcome = process::run(Command::new(co).arg("run").args(flags).arg(&path), TIME_LIMIT)?;
        if outcome.code() != Some(0) {
            let lines: Vec<_> = outcome.stderr.lines().take(8).collect();
            return Ok(Some(format!("{} with {}\n{}", outcome.ending(), flags.join(" "), lines.join("\n"))));
        }
    }
    Ok(None)
}
