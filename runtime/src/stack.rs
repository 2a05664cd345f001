//! The stack on which `main` runs. The system's own is small, and its limit can't always be raised: the hard limit may
//! forbid it, and valgrind and qemu fix the size beforehand. So start-up maps one, and generated code switches to it.

use core::ptr::null_mut;

use crate::libc;

/// The promised 256 MiB, and room for the frames below `main`.
const LEAST_SIZE: usize = 257 << 20;
/// As wide as the gap below the system's stack, since C's frames may not touch each page.
const GUARD_SIZE: usize = 1 << 20;
/// Valgrind does not unwind the frames at the very top of a stack.
const HEADROOM: usize = 1 << 10;
/// A mapping counts against a limit on memory whether it is used or not. This fraction of one is not missed.
const SMALL_SHARE: usize = 32;
/// The fraction that it takes if the system's stack can't stand in for it.
const LARGE_SHARE: usize = 8;
/// Valgrind's number for the request to take a range of addresses for a stack.
const REGISTER_STACK: usize = 0x1501;
/// A request that does nothing.
const RUNNING_ON_VALGRIND: usize = 0x1001;

/// The switch in `compiler/llvm/src/unit/startup.rs` shows the first six words to valgrind, and goes to `first_frame`.
#[repr(C)]
pub struct Stack {
    request: usize,
    bottom: usize,
    pub top: usize,
    unused: [usize; 3],
    first_frame: usize,
}

/// `None` if the program is to stay on the system's stack.
pub fn prepare() -> Option<Stack> {
    let limit = limit_of(libc::RLIMIT_STACK);
    if limit.soft == libc::NO_LIMIT {
        return None;
    }
    let size = limit.soft.max(LEAST_SIZE);
    let memory = limit_of(libc::RLIMIT_AS).soft.min(limit_of(libc::RLIMIT_DATA).soft);
    let affordable = size.min(memory / LARGE_SHARE);
    // The system's stack counts only as far as it has grown, so it and the heap share what there is.
    let prefers_system = size > memory / SMALL_SHARE && affordable <= limit.hard;
    let stack = if prefers_system { None } else { map(affordable.next_multiple_of(GUARD_SIZE)) };
    if stack.is_none() {
        libc::setrlimit(libc::RLIMIT_STACK, &libc::Limit { soft: size.min(limit.hard), ..limit });
    }
    stack
}

/// For one of `count` workers: as large as that of `main`, unless a limit on memory forbids it.
pub fn for_worker(count: usize) -> Option<Stack> {
    let size = Some(limit_of(libc::RLIMIT_STACK).soft).filter(|&size| size != libc::NO_LIMIT).unwrap_or(0);
    let memory = limit_of(libc::RLIMIT_AS).soft.min(limit_of(libc::RLIMIT_DATA).soft);
    map(size.max(LEAST_SIZE).min(memory / LARGE_SHARE / count.max(1)).next_multiple_of(GUARD_SIZE))
}

impl Stack {
    /// Valgrind need not be told of it again.
    pub fn mark_as_known(&mut self) {
        self.request = RUNNING_ON_VALGRIND;
    }

    /// Nothing may be running on it.
    pub unsafe fn release(&self) {
        let guard = core::ptr::without_provenance_mut(self.bottom - GUARD_SIZE);
        unsafe { libc::munmap(guard, GUARD_SIZE + self.top - self.bottom) };
    }
}

fn limit_of(resource: core::ffi::c_int) -> libc::Limit {
    let mut limit = libc::Limit { soft: libc::NO_LIMIT, hard: libc::NO_LIMIT };
    libc::getrlimit(resource, &mut limit);
    limit
}

fn map(size: usize) -> Option<Stack> {
    // Valgrind warns of more than 256 MiB at once, so the mapping takes two steps.
    let start = reserve(2 * GUARD_SIZE)?;
    // SAFETY: these pages have just been mapped.
    let guard = mapped(unsafe { libc::mremap(start, 2 * GUARD_SIZE, GUARD_SIZE + size, libc::MREMAP_MAYMOVE) })?;
    // SAFETY: likewise.
    if unsafe { libc::mprotect(guard, GUARD_SIZE, libc::PROT_NONE) } != 0 {
        return None;
    }
    let bottom = guard.addr() + GUARD_SIZE;
    let top = bottom + size;
    Some(Stack { request: REGISTER_STACK, bottom, top, unused: [0; 3], first_frame: top - HEADROOM })
}

/// Pages that take memory only once they are touched.
pub fn reserve(bytes: usize) -> Option<*mut u8> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_STACK;
    // SAFETY: the system chooses a free address.
    mapped(unsafe { libc::mmap(null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) })
}

fn mapped(start: *mut u8) -> Option<*mut u8> {
    (start.addr() != usize::MAX).then_some(start)
}
