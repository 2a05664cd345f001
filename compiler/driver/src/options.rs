//! What to build, and how.

pub use co_llvm::OptimizationLevel;

#[derive(Clone, Debug)]
pub struct Options {
    pub emit: Emit,
    pub level: OptimizationLevel,
    /// An LLVM processor name or `native`. Without one, the program runs on any processor of its target.
    pub cpu: Option<String>,
    pub stack_arrays: bool,
    pub strip: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Emit {
    Ast,
    Mir,
    RawIr,
    Ir,
    Bitcode,
    Assembly,
    Object,
    Executable,
}
