//! The command behind `make fuzz`.

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use co_fuzz::campaign::Findings;

/// Hunts for faults in the Co compiler
#[derive(Parser)]
enum Generator {}

impl Generator {
    fn run(self) -> Result<Findings> {
        match self {}
    }
}

fn main() -> Result<ExitCode> {
    let findings = Generator::parse().run()?;
    println!("{} tried, {} failed", findings.tried, findings.failures.len());
    Ok(if findings.failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
