//! The benchmark that `make bench` runs. docs/performance.md gives its method.

pub mod chart;
pub mod compile_speed;
pub mod generate;
pub mod gunzip;
pub mod kernel;
pub mod library;
pub mod page;
pub mod parallel;
pub mod programs;
pub mod race;
pub mod table;
