//! Runs a call so that a panic ends only that call, for a host that can go on without it.
//!
//! The panic jumps back and drops nothing, so what the call had allocated is lost.

use core::ffi::{c_int, c_uint, c_void};
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};

use crate::{arena, libc};

/// The host's. `support.py` in `compiler/python` has its twin.
#[repr(C)]
pub struct Report {
    /// 0 unless there was a panic.
    len: AtomicUsize,
    text: [u8; 8192],
}

pub struct Guard {
    /// Room for a `jmp_buf` of either target.
    jump: [u64; 48],
    report: *mut Report,
}

pub type Thunk = unsafe extern "C" fn(frame: *mut c_void);

/// One more than the key under which each thread has its innermost `Guard`, or 0.
static KEY: AtomicU32 = AtomicU32::new(0);
/// A panic may have left the globals half changed.
static IS_SPOILED: AtomicBool = AtomicBool::new(false);

unsafe extern "C" {
    fn _setjmp(jump: *mut [u64; 48]) -> c_int;
    fn _longjmp(jump: *const [u64; 48], value: c_int) -> !;
}

impl Guard {
    pub fn current() -> Option<&'static Guard> {
        // SAFETY: a guard is current only while its call runs.
        unsafe { libc::pthread_getspecific(KEY.load(Relaxed).checked_sub(1)?).cast::<Guard>().as_ref() }
    }

    /// What does not fit is left out.
    pub fn say(&self, text: &[u8]) {
        // SAFETY: the report outlasts the guard.
        unsafe { Report::add(self.report, text) }
    }

    /// As `run` does, on any thread and with this guard's report, to which only one thread may add.
    pub unsafe fn run_within(&self, thunk: Thunk, frame: *mut c_void) -> bool {
        unsafe { run(thunk, frame, self.report) }
    }

    pub fn jump_back(&self) -> ! {
        // SAFETY: `attempt` is still running, and no frame since has anything to drop.
        unsafe { _longjmp(&self.jump, 1) }
    }
}

impl Report {
    unsafe fn add(report: *mut Report, text: &[u8]) {
        unsafe {
            let (room, len) = (&raw mut (*report).text, (*report).len.load(SeqCst));
            let count = text.len().min(size_of_val(&*room) - len);
            room.cast::<u8>().add(len).copy_from_nonoverlapping(text.as_ptr(), count);
            (*report).len.store(len + count, SeqCst);
        }
    }
}

fn key() -> c_uint {
    static mut ONCE: c_int = 0;
    extern "C" fn create() {
        let mut key = 0;
        // SAFETY: the key needs no destructor.
        if unsafe { libc::pthread_key_create(&mut key, None) } != 0 {
            crate::panic::co_panic_out_of_memory();
        }
        KEY.store(key + 1, Relaxed);
    }
    // SAFETY: only the C library touches `ONCE`.
    unsafe { libc::pthread_once(&raw mut ONCE, create) };
    KEY.load(Relaxed) - 1
}

/// Rust can't be told that `_setjmp` returns twice. So this function uses no variable after the second return.
#[inline(never)]
unsafe fn attempt(guard: *mut Guard, thunk: Thunk, frame: *mut c_void) -> bool {
    unsafe {
        if _setjmp(&raw mut (*guard).jump) != 0 {
            return false;
        }
        thunk(frame);
    }
    true
}

/// Returns whether the call did.
pub unsafe fn run(thunk: Thunk, frame: *mut c_void, report: *mut Report) -> bool {
    let (key, depth, mut guard) = (key(), arena::depth(), Guard { jump: [0; _], report });
    let (guard, outer) = (&raw mut guard, Guard::current().map_or(null_mut(), |it| core::ptr::from_ref(it).cast_mut()));
    unsafe {
        if libc::pthread_setspecific(key, guard.cast()) != 0 {
            crate::panic::co_panic_out_of_memory();
        }
        let has_returned = attempt(guard, thunk, frame);
        libc::pthread_setspecific(key, outer.cast());
        (depth..arena::depth()).for_each(|_| arena::co_leave_arena());
        has_returned
    }
}

/// `spoils` is 0 if no global can be in the middle of a change.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_guard(thunk: Thunk, frame: *mut c_void, report: *mut Report, spoils: u64) {
    if IS_SPOILED.load(SeqCst) {
        unsafe { Report::add(report, b"an earlier panic may have left this library's globals half changed") };
    } else if !unsafe { run(thunk, frame, report) } && spoils != 0 {
        IS_SPOILED.store(true, SeqCst);
    }
}

/// For the drops of the globals.
#[unsafe(no_mangle)]
extern "C" fn co_unless_spoiled(action: extern "C" fn()) {
    if !IS_SPOILED.load(SeqCst) {
        action();
    }
}
