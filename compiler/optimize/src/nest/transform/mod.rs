//! Rewrites of a nest. Each asks `dependence` whether it may, knows nothing of what pays, and finds its loop by the
//! counter. One that refuses may leave the nest half changed, so it is tried on a copy.

pub mod appends;
pub mod distribute;
pub mod fuse;
pub mod interchange;
pub mod jam;
pub mod pack;
pub mod peel;
pub mod reroll;
pub mod reverse;
pub mod scalars;
pub mod skew;
pub mod speculate;
pub mod split;
pub mod strip;
pub mod transpose;
pub mod vectorize;
pub mod version;
