//! Syntax tree to typed tree: names, types, constants and generic instances. Knows no control-flow graph.

mod check;
pub mod constant;
pub mod operators;
mod package;
pub mod tree;
pub mod types;

pub use check::check;
pub use package::{Package, PackageId, Packages, Tests};
