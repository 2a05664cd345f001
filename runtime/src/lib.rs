//! The runtime, over the C library and without `std`. Each program and each library has a copy of its own.
//!
//! The build script of `co-llvm` compiles it with `--cfg standalone` to the object that programs link. Cargo builds it
//! only for its tests and lints.
//!
//! The object for one target may come from the IR for another. So code here asks `runs_on` and never `target_arch`, and
//! the functions that it exports or imports take and give nothing narrower than 32 bits.

#![cfg_attr(not(test), no_std)]

pub mod abi;
mod arena;
mod drops;
mod files;
mod float;
mod guard;
mod hosting;
mod libc;
mod output;
mod panic;
mod parallel;
mod parallel_abi;
mod stack;
mod start;
mod storage;
mod team;
mod trace;

#[cfg(standalone)]
#[panic_handler]
fn on_runtime_bug(_: &core::panic::PanicInfo) -> ! {
    libc::abort()
}
