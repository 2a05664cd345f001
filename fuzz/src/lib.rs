//! Generators that hunt for the compiler's own faults. Each makes its cases from seeds, so any failure can be repeated.

pub mod campaign;
pub mod kernels;
pub mod nests;
pub mod parallel;
pub mod process;
pub mod programs;
pub mod tensors;
pub mod text;
pub mod vectors;
pub mod views;
