//! The command behind `make fuzz`.

use std::process::ExitCode;

use anyhow::Result;
use clap::Parser;
use co_fuzz::campaign::{Campaign, Findings};
use co_fuzz::{kernels, nests, parallel, programs, tensors, text, vectors};

/// Hunts for faults in the Co compiler
#[derive(Parser)]
enum Generator {
    /// Kernels in the shapes that vectorizers rewrite, whose optimized builds must do what `-O0` does
    Kernels {
        #[command(flatten)]
        campaign: Campaign,
        #[command(flatten)]
        options: kernels::Options,
    },
    /// Loop nests, whose optimized builds must do what `-O0` does
    Nests {
        #[command(flatten)]
        campaign: Campaign,
        #[command(flatten)]
        options: kernels::RotationOptions,
    },
    /// Irregular loops, whose optimized builds must do what `-O0` does
    Vectors {
        #[command(flatten)]
        campaign: Campaign,
        #[command(flatten)]
        options: kernels::RotationOptions,
    },
    /// Parallel loops that may race: each that is accepted must do what the plain loop does, and be free of races
    Parallel {
        #[command(flatten)]
        campaign: Campaign,
        /// Put the loops in `unsafe`, so that the proof accepts them all
        #[arg(long)]
        plant_hole: bool,
    },
    /// Valid programs, whose builds must do what a model says
    Programs(Campaign),
    /// Array expressions, which must give what plain loops give
    Tensors(Campaign),
    /// Mutants of the programs under the current folder, given to the compiler that is linked into this command
    Text(Campaign),
    /// Programs that may break the view and move rules: each that is accepted must be safe
    Views(Campaign),
}

impl Generator {
    fn run(self) -> Result<Findings> {
        match self {
            Generator::Kernels { campaign, options } => kernels::run(&campaign, &options),
            Generator::Nests { campaign, options } => nests::run(&campaign, &options),
            Generator::Vectors { campaign, options } => vectors::run(&campaign, &options),
            Generator::Parallel { campaign, plant_hole } => {
                let (findings, accepted) = parallel::run(&campaign, plant_hole)?;
                println!("{accepted} accepted");
                Ok(findings)
            }
            Generator::Programs(campaign) => programs::run(&campaign),
            Generator::Tensors(campaign) => tensors::run(&campaign),
            Generator::Text(campaign) => text::run(&campaign, ".".as_ref()),
            Generator::Views(campaign) => {
                let (findings, verdicts) = co_fuzz::views::run(&campaign)?;
                println!("{verdicts}");
                Ok(findings)
            }
        }
    }
}

fn main() -> Result<ExitCode> {
    text::serve_if_asked();
    let findings = Generator::parse().run()?;
    if findings.tried > 0 {
        println!("{} tried, {} failed", findings.tried, findings.failures.len());
    }
    Ok(if findings.failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
