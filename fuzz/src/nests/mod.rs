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
use crate::kernels::{self, Generator, RotationOptions};

const NESTS: Generator = Generator { name: "nests", families: FAMILIES, batch: 250 };

pub fn run(campaign: &Campaign, options: &RotationOptions) -> Result<Findings> {
    NESTS.run_in_rotation(campaign, options)
}

/// The nests of these seeds with their driver. Each is in a function `FAMILY_SEED`.
pub fn program(seeds: Range<u64>) -> String {
    kernels::print::file(&NESTS.kernels(seeds, &[]))
}
