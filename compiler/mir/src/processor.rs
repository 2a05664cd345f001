//! What the optimizer needs to know of the processor that code is for.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Processor {
    pub vector_bytes: u32,
    pub vector_registers: u32,
    /// One instruction loads or stores just some lanes, if they are four bytes or wider.
    pub has_masks: bool,
}

impl Processor {
    pub const SSE2: Processor = Processor { vector_bytes: 16, vector_registers: 16, has_masks: false };
    pub const AVX2: Processor = Processor { vector_bytes: 32, vector_registers: 16, has_masks: true };
    pub const AVX512: Processor = Processor { vector_bytes: 64, vector_registers: 32, has_masks: true };
    pub const NEON: Processor = Processor { vector_bytes: 16, vector_registers: 32, has_masks: false };
}

/// The kinds of x86-64 processor among which a portable build chooses as it runs. No level is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CpuLevel {
    Baseline = 1,
    Avx2,
    Avx512,
}

impl CpuLevel {
    pub const ALL: [CpuLevel; 3] = [CpuLevel::Baseline, CpuLevel::Avx2, CpuLevel::Avx512];

    /// As `--cpu` takes it.
    pub const fn name(self) -> &'static str {
        match self {
            CpuLevel::Baseline => "x86-64",
            CpuLevel::Avx2 => "x86-64-v3",
            CpuLevel::Avx512 => "x86-64-v4",
        }
    }

    pub fn processor(self) -> Processor {
        match self {
            CpuLevel::Baseline => Processor::SSE2,
            CpuLevel::Avx2 => Processor::AVX2,
            CpuLevel::Avx512 => Processor::AVX512,
        }
    }
}
