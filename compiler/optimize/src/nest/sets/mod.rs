//! Sets of integer points, given by constraints on loop counters and invariant parameters. All of it is in true
//! integers, and knows nothing of statements.

mod domain;
mod extremes;
mod polynomial;
#[cfg(test)]
pub mod samples;
mod solver;
#[cfg(test)]
mod tests;

pub use domain::{Bounds, Domain};
pub use extremes::Side;
pub use polynomial::{Atom, Counter, Operator, Parameter, ParameterId, Poly};
pub use solver::is_infeasible;
