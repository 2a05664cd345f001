//! What the passes need to know of a function. Nothing here changes it.

pub mod alias;
pub mod callees;
pub mod effects;
pub mod induction;
pub mod owners;
pub mod ranges;
