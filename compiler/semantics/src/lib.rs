//! Syntax tree to typed tree: names, types, constants and generic instances. Knows no control-flow graph.

pub mod constant;
pub mod operators;
mod package;
pub mod tree;
pub mod types;

pub use package::{Package, PackageId, Packages};
