//! Tells the optimizer of the processor that code is for.

use co_mir::Processor;

use crate::features::Extension;
use crate::{Architecture, Options, Result, pipeline};

/// The processor for which loops are shaped. That of a portable build is the one of its wide copies.
pub fn processor(options: &Options) -> Result<Processor> {
    let extension = match (options.architecture, &options.cpu) {
        (Architecture::Aarch64, _) => Extension::Neon,
        (Architecture::X86_64, None) => Extension::Avx2,
        (Architecture::X86_64, Some(_)) => Extension::of_machine(&pipeline::machine(options)?)?,
    };
    Ok(match extension {
        Extension::Sse2 | Extension::Ssse3 => Processor::SSE2,
        Extension::Avx2 => Processor::AVX2,
        Extension::Avx512 => Processor::AVX512,
        Extension::Neon => Processor::NEON,
    })
}
