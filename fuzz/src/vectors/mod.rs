//! Generates single loops that are irregular in the ways that a vectorizer can handle, and some that it must leave
//! alone. They are kernels, and are built, compared and shrunk as those are.

mod arrays;
mod forms;
mod headers;
mod sweep;
mod values;

use std::ops::Range;

use anyhow::Result;

use self::forms::FAMILIES;
use crate::campaign::{Campaign, Findings};
use crate::kernels::{self, Generator, RotationOptions};

const VECTORS: Generator = Generator { name: "vectors", families: FAMILIES, batch: 300 };

pub fn run(campaign: &Campaign, options: &RotationOptions) -> Result<Findings> {
    VECTORS.run_in_rotation(campaign, options)
}

/// The loops of these seeds with their driver. Each is in a function `FAMILY_SEED`.
pub fn program(seeds: Range<u64>) -> String {
    kernels::print::file(&VECTORS.kernels(seeds, &[]))
}
