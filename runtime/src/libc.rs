//! The parts of the C library that the runtime uses, as 64-bit Linux has them. The runtime is compiled without Cargo,
//! so it can't take them from a crate.

use core::ffi::{c_char, c_int, c_short, c_uint, c_void};

pub const EINTR: c_int = 4;
pub const EIO: c_int = 5;
pub const EAGAIN: c_int = 11;
pub const EPIPE: c_int = 32;
pub const SIGSEGV: c_int = 11;
pub const SIGPIPE: c_int = 13;
pub const SIGALRM: c_int = 14;
pub const SIG_DFL: usize = 0;
pub const SIG_IGN: usize = 1;
pub const SA_SIGINFO: c_int = 4;
pub const SA_ONSTACK: c_int = 0x0800_0000;
pub const FULLY_BUFFERED: c_int = 0;
pub const LINE_BUFFERED: c_int = 1;
pub const POLLOUT: c_short = 4;
pub const PROT_NONE: c_int = 0;
pub const PROT_READ: c_int = 1;
pub const PROT_WRITE: c_int = 2;
pub const MAP_PRIVATE: c_int = 2;
pub const MAP_FIXED: c_int = 0x10;
pub const MAP_ANONYMOUS: c_int = 0x20;
pub const MAP_NORESERVE: c_int = 0x4000;
pub const MAP_STACK: c_int = 0x2_0000;
pub const MREMAP_MAYMOVE: c_int = 1;
pub const RLIMIT_DATA: c_int = 2;
pub const RLIMIT_STACK: c_int = 3;
pub const RLIMIT_AS: c_int = 9;
pub const NO_LIMIT: usize = usize::MAX;
pub const ITIMER_REAL: c_int = 0;
pub const RECURSIVE_MUTEX: Mutex = Mutex([0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0]);

#[repr(C, align(8))]
pub struct Mutex([c_int; 12]);

#[repr(C)]
pub struct Limit {
    pub soft: usize,
    pub hard: usize,
}

/// Each part is seconds and microseconds.
#[repr(C)]
pub struct Timer {
    pub interval: [i64; 2],
    pub first: [i64; 2],
}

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
struct SignalAction {
    handler: usize,
    mask: [u64; 16],
    flags: c_int,
    restorer: usize,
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
    pub fn sbrk(increment: isize) -> *mut u8;
    pub fn mincore(start: *mut u8, size: usize, states: *mut u8) -> c_int;
    pub fn mmap(start: *mut u8, size: usize, access: c_int, flags: c_int, descriptor: c_int, offset: i64) -> *mut u8;
    /// Variadic in C, but both targets pass these four alike.
    pub fn mremap(start: *mut u8, size: usize, new_size: usize, flags: c_int) -> *mut u8;
    pub fn mprotect(start: *mut u8, size: usize, access: c_int) -> c_int;
    pub fn munmap(start: *mut u8, size: usize) -> c_int;
    pub safe fn getrlimit(resource: c_int, limit: &mut Limit) -> c_int;
    pub safe fn setrlimit(resource: c_int, limit: &Limit) -> c_int;

    pub fn write(descriptor: c_int, bytes: *const u8, len: usize) -> isize;
    pub fn poll(requests: *mut PollRequest, count: usize, timeout: c_int) -> c_int;
    pub safe fn isatty(descriptor: c_int) -> c_int;
    pub static mut stdout: *mut c_void;
    pub static mut stderr: *mut c_void;
    pub fn setvbuf(stream: *mut c_void, buffer: *mut u8, mode: c_int, size: usize) -> c_int;
    pub fn fwrite(bytes: *const u8, size: usize, count: usize, stream: *mut c_void) -> usize;
    pub fn fflush(stream: *mut c_void) -> c_int;
    pub fn perror(prefix: *const c_char);
    pub safe fn strerror(code: c_int) -> *const c_char;
    pub safe fn __errno_location() -> *mut c_int;

    pub fn pthread_mutex_lock(mutex: *mut Mutex) -> c_int;
    pub fn pthread_mutex_unlock(mutex: *mut Mutex) -> c_int;
    pub fn pthread_once(state: *mut c_int, action: extern "C" fn()) -> c_int;
    pub fn pthread_key_create(key: *mut c_uint, destructor: Option<extern "C" fn(*mut c_void)>) -> c_int;
    pub safe fn pthread_getspecific(key: c_uint) -> *mut c_void;
    pub fn pthread_setspecific(key: c_uint, value: *const c_void) -> c_int;

    pub fn sigaltstack(new: &SignalStack, old: *mut SignalStack) -> c_int;
    fn sigaction(signal: c_int, new: &SignalAction, old: *mut SignalAction) -> c_int;
    pub safe fn raise(signal: c_int) -> c_int;
    pub fn backtrace(addresses: *mut usize, room: c_int) -> c_int;
    pub safe fn setitimer(clock: c_int, new: &Timer, old: Option<&mut Timer>) -> c_int;
    pub safe fn at_quick_exit(handler: extern "C" fn()) -> c_int;
    pub safe fn quick_exit(status: c_int) -> !;
    pub safe fn _exit(status: c_int) -> !;
    #[cfg(standalone)]
    pub safe fn abort() -> !;
}

pub fn errno() -> c_int {
    // SAFETY: the C library gives the address of this thread's `errno`.
    unsafe { *__errno_location() }
}

/// `handler` is `SIG_DFL`, `SIG_IGN`, or the address of a function with the signature that the flags call for.
pub unsafe fn handle(signal: c_int, handler: usize, flags: c_int) {
    unsafe { sigaction(signal, &SignalAction { handler, mask: [0; 16], flags, restorer: 0 }, core::ptr::null_mut()) };
}
