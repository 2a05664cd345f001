//! What the runtime and the code for parallel loops agree on. The compiler includes this file too.

/// The most threads that one loop runs on, and the most blocks in which it reduces floats.
pub const MOST_THREADS: u64 = 256;
/// Ends the name of the function that runs a part of a loop. No name in a program has a hyphen.
pub const PARALLEL_SUFFIX: &str = ".parallel-loop";
