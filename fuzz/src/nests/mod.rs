//! Generates loop nests in the shapes that the loop optimizer reorders, and in shapes that it must leave alone. They
//! are kernels, and are built, compared and shrunk as those are.

mod arrays;
mod families;
mod index;
mod loops;
mod nest;
mod statements;

use std::ops::Range;

use anyhow::Result;

use self::families::FAMILIES;
use crate::campaign::{Campaign, Findings};
use crate::kernels::builds::Configuration;
use crate::kernels::{self, Generator};

const NESTS: Generator = Generator { name: "nests", families: FAMILIES, batch: 250 };

#[derive(clap::Args, Clone, Default)]
#[group(skip)]
pub struct Options {
    #[command(flatten)]
    pub kernels: kernels::Options,
    /// Give each file all the optimized builds, instead of one of them
    #[arg(long)]
    pub all_builds: bool,
}

pub fn run(campaign: &Campaign, Options { kernels: options, all_builds }: &Options) -> Result<Findings> {
    NESTS.run(campaign, options, |batch| Configuration::in_rotation(batch, *all_builds, &options.cpus, &options.flags))
}

/// The nests of these seeds with their driver. Each is in a function `FAMILY_SEED`.
pub fn program(seeds: Range<u64>) -> String {
    kernels::print::file(&NESTS.kernels(seeds, &[]))
}
