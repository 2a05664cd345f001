//! Control flow, dominators and loops: one analysis, for every stage.

mod flow;
mod graph;

pub use flow::{Flow, Location, LoopId, NaturalLoop};
