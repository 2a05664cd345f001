//! Moves, drops and the placement of arrays: the passes that run on MIR between lowering and optimization.

mod call_graph;
mod dataflow;
mod edit;
mod moves;
mod placement;
mod summary;

pub use moves::check;
pub use placement::place;
