//! The files that must not be forgotten when the process ends without its drops: each open `Writer`, and each `Reader`
//! that has failed. What is needed of them lies in a block that stays in place as they move.

use core::ffi::{CStr, c_int};
use core::ptr::null_mut;
use core::slice;
use core::sync::atomic::{AtomicUsize, Ordering};

use crate::libc;
use crate::output::{self, STANDARD_ERROR};

/// The library's `libc.WatchedFile` is the first four fields. The path follows in the block, and then the buffer.
#[repr(C)]
struct File {
    /// Null in a reader.
    buffer: *mut u8,
    /// Only the writer's own thread changes it, and that without a lock.
    len: AtomicUsize,
    /// An `errno`, or 0.
    failure: c_int,
    was_reported: bool,
    descriptor: c_int,
    /// How much of the buffer has been written by a thread that is ending the process.
    sent: usize,
    /// Guards `sent`, and keeps two threads from writing the same bytes.
    lock: libc::Mutex,
    path_len: usize,
    newer: *mut File,
    older: *mut File,
}

struct Files {
    newest: *mut File,
    hears_of_panics: bool,
}

static mut FILES: Files = Files { newest: null_mut(), hears_of_panics: false };
/// Recursive, as the stack may overflow while it is held.
static mut LOCK: libc::Mutex = libc::RECURSIVE_MUTEX;

/// For an `exit` that is not this code's own. The priority puts it after the drops of a library's globals.
#[used]
#[unsafe(link_section = ".fini_array.00100")]
static AT_EXIT: extern "C" fn() = at_exit;

unsafe fn locked(lock: *mut libc::Mutex, action: impl FnOnce()) {
    unsafe { libc::pthread_mutex_lock(lock) };
    action();
    unsafe { libc::pthread_mutex_unlock(lock) };
}

fn with_files(action: impl FnOnce(*mut Files)) {
    // SAFETY: only the C library touches the lock.
    unsafe { locked(&raw mut LOCK, || action(&raw mut FILES)) }
}

/// Newest first, as drops would go.
fn for_each(mut visit: impl FnMut(*mut File)) {
    // SAFETY: the list is locked, and a block is freed only once it has left it.
    with_files(|files| unsafe {
        let mut file = (*files).newest;
        while !file.is_null() {
            visit(file);
            file = (*file).older;
        }
    });
}

pub fn flush() {
    // SAFETY: the file is in the list.
    for_each(|file| unsafe { locked(&raw mut (*file).lock, || send(file)) });
}

/// Writes what is new in the buffer, under the file's lock. After a failure, the bytes go nowhere.
unsafe fn send(file: *mut File) {
    unsafe {
        let (sent, len) = ((*file).sent, (*file).len.load(Ordering::Acquire));
        if len > sent && (*file).failure == 0 {
            let bytes = slice::from_raw_parts((*file).buffer.add(sent), len - sent);
            (*file).failure = output::write_all((*file).descriptor, bytes);
        }
        (*file).sent = len;
    }
}

/// Prints the failures that nobody has been told of, and returns whether there were any.
fn report() -> bool {
    let mut has_reported = false;
    // SAFETY: the file is in the list, its path follows it, and `strerror` gives a C string.
    for_each(|file| unsafe {
        if (*file).failure == 0 || core::mem::replace(&mut (*file).was_reported, true) {
            return;
        }
        let action: &[u8] = if (*file).buffer.is_null() { b"read " } else { b"write " };
        let path = slice::from_raw_parts(file.add(1).cast(), (*file).path_len);
        let cause = CStr::from_ptr(libc::strerror((*file).failure)).to_bytes();
        for piece in [b"error: can't ", action, path, b": ", cause, b"\n"] {
            output::write_all(STANDARD_ERROR, piece);
        }
        has_reported = true;
    });
    has_reported
}

/// Each library has a list of its own. A panic in any of them ends in `quick_exit`, which reaches them all.
extern "C" fn at_quick_exit() {
    flush();
    report();
}

extern "C" fn at_exit() {
    flush();
    if report() {
        // SAFETY: null stands for all streams.
        unsafe { libc::fflush(null_mut()) };
        libc::quick_exit(1);
    }
}

/// Precedes `exit`, and gives the status for it.
#[unsafe(no_mangle)]
extern "C" fn co_settle_files(status: c_int) -> c_int {
    flush();
    output::flush();
    if report() && status as u8 == 0 { 1 } else { status }
}

/// `room` is the size of a writer's buffer, and 0 for a reader. Null if memory has run out.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_watch_file(descriptor: c_int, path: *const u8, path_len: usize, room: usize) -> *mut File {
    let file = libc::malloc(size_of::<File>() + path_len + room).cast::<File>();
    if file.is_null() {
        return file;
    }
    with_files(|files| unsafe {
        let own_path = file.add(1).cast::<u8>();
        own_path.copy_from_nonoverlapping(path, path_len);
        let older = (*files).newest;
        file.write(File {
            buffer: if room == 0 { null_mut() } else { own_path.add(path_len) },
            len: AtomicUsize::new(0),
            failure: 0,
            was_reported: false,
            descriptor,
            sent: 0,
            lock: libc::RECURSIVE_MUTEX,
            path_len,
            newer: null_mut(),
            older,
        });
        if !older.is_null() {
            (*older).newer = file;
        }
        (*files).newest = file;
        if !(*files).hears_of_panics {
            (*files).hears_of_panics = libc::at_quick_exit(at_quick_exit) == 0;
        }
    });
    file
}

/// Empties the buffer, for the thread that uses the writer.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_drain_file(file: *mut File) {
    unsafe {
        locked(&raw mut (*file).lock, || {
            send(file);
            (*file).sent = 0;
            (*file).len.store(0, Ordering::Relaxed);
        });
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn co_forget_file(file: *mut File) {
    with_files(|files| unsafe {
        let (newer, older) = ((*file).newer, (*file).older);
        *if newer.is_null() { &raw mut (*files).newest } else { &raw mut (*newer).older } = older;
        if !older.is_null() {
            (*older).newer = newer;
        }
    });
    unsafe { libc::free(file.cast()) };
}
