//! The mid-level IR: a typed control-flow graph over places, and the lowering of the typed tree to it.

pub mod alias;
pub mod analysis;
mod code;
mod guards;
pub mod listing;
mod lower;
mod operands;
#[path = "../../../runtime/src/parallel_abi.rs"]
mod parallel_abi;
mod passes;
pub mod persistent;
mod place;
mod print;
mod processor;
mod program;
mod registers;
mod rewrite;
pub mod sharing;
mod verify;
mod visit;

pub use co_semantics::constant::Constant;
pub use co_semantics::operators::{BinaryOp, Comparison, Part, UnaryOp, VectorOp};
pub use co_semantics::tree::{FunctionId, FunctionKind, GlobalId, Header, Inlining, Linkage, Reach, Room};
pub use co_semantics::{notes, types};
pub use code::*;
pub use guards::{GUARDED_LOAD, guarded_symbol};
pub use lower::{generated_header, lower};
pub use parallel_abi::{MOST_THREADS, PARALLEL_SUFFIX};
pub use passes::PassControls;
pub use print::{Printer, list_function, print, print_function};
pub use processor::{CpuLevel, Processor};
pub use program::*;
pub use registers::Registers;
pub use rewrite::Rewriter;
pub use verify::verify;
pub use visit::Access;
