//! Syntax tree to typed tree: names, types, constants and generic instances. Knows no control-flow graph.

mod check;
pub mod constant;
pub mod notes;
pub mod operators;
mod package;
mod question;
pub mod tree;
pub mod types;
pub mod walk;

pub use check::{answer, check, mentions};
pub use package::{Package, PackageId, Packages, Tests};
pub use question::{Description, Mention, Question, Role, Topic};
