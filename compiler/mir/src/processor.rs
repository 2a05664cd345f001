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
