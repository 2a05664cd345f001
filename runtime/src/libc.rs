//! The parts of the C library that the runtime uses, as 64-bit Linux has them. The runtime is compiled without Cargo,
//! so it can't take them from a crate.

use core::ffi::{c_int, c_short, c_uint, c_void};

pub const EINTR: c_int = 4;
pub const EAGAIN: c_int = 11;
pub const EPIPE: c_int = 32;
pub const SIGSEGV: c_int = 11;
pub const SIGPIPE: c_int = 13;
pub const SA_SIGINFO: c_int = 4;
pub const SA_ONSTACK: c_int = 0x0800_0000;
pub const SA_RESETHAND: c_int = c_int::MIN;
pub const FULLY_BUFFERED: c_int = 0;
pub const LINE_BUFFERED: c_int = 1;
pub const POLLOUT: c_short = 4;

#[repr(C)]
pub struct PollRequest {
    pub descriptor: c_int,
    pub events: c_short,
    pub returned_events: c_short,
}

#[repr(C)]
pub struct SignalStack {
    pub base: *mut c_void,
    pub flags: c_int,
    pub size: usize,
}

#[repr(C)]
pub struct SignalAction {
    pub handler: extern "C" fn(c_int, &SignalInfo, &SignalContext),
    pub mask: [u64; 16],
    pub flags: c_int,
    pub restorer: usize,
}

/// The start of `siginfo_t`.
#[repr(C)]
pub struct SignalInfo {
    codes: [c_int; 4],
    pub fault_address: usize,
}

/// The start of `ucontext_t`.
#[repr(C)]
pub struct SignalContext {
    before: [usize; if cfg!(runs_on = "aarch64") { 54 } else { 20 }],
    pub stack_pointer: usize,
}

unsafe extern "C" {
    pub safe fn malloc(size: usize) -> *mut u8;
    pub safe fn calloc(count: usize, size: usize) -> *mut u8;
    pub fn posix_memalign(block: &mut *mut u8, alignment: usize, size: usize) -> c_int;
    pub fn realloc(block: *mut u8, size: usize) -> *mut u8;
    pub fn free(block: *mut u8);
    pub fn munmap(start: *mut u8, size: usize) -> c_int;

    pub fn write(descriptor: c_int, bytes: *const u8, len: usize) -> isize;
    pub fn poll(requests: *mut PollRequest, count: usize, timeout: c_int) -> c_int;
    pub safe fn isatty(descriptor: c_int) -> c_int;
    pub static mut stdout: *mut c_void;
    pub static mut stderr: *mut c_void;
    pub fn setvbuf(stream: *mut c_void, buffer: *mut u8, mode: c_int, size: usize) -> c_int;
    pub fn fwrite(bytes: *const u8, size: usize, count: usize, stream: *mut c_void) -> usize;
    pub fn fflush(stream: *mut c_void) -> c_int;
    pub fn perror(prefix: *const core::ffi::c_char);
    pub safe fn __errno_location() -> *mut c_int;

    pub fn pthread_once(state: *mut c_int, action: extern "C" fn()) -> c_int;
    pub fn pthread_key_create(key: *mut c_uint, destructor: Option<extern "C" fn(*mut c_void)>) -> c_int;
    pub safe fn pthread_getspecific(key: c_uint) -> *mut c_void;
    pub fn pthread_setspecific(key: c_uint, value: *const c_void) -> c_int;

    pub fn sigaltstack(new: &SignalStack, old: *mut SignalStack) -> c_int;
    pub fn sigaction(signal: c_int, new: &SignalAction, old: *mut SignalAction) -> c_int;
    pub safe fn raise(signal: c_int) -> c_int;
    pub fn backtrace(addresses: *mut usize, room: c_int) -> c_int;
    pub safe fn _exit(status: c_int) -> !;
    #[cfg(standalone)]
    pub safe fn abort() -> !;
}

pub fn errno() -> c_int {
    // SAFETY: the C library gives the address of this thread's `errno`.
    unsafe { *__errno_location() }
}
