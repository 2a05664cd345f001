//! Standard output and standard error. They share one buffer, which is flushed when the stream changes, so the two
//! stay in order.
//!
//! Where C code may print too, or start threads, output goes through C's streams instead, which keep order and lock.

use core::ffi::c_int;

use crate::hosting::Hosting;
use crate::libc;

const STANDARD_OUTPUT: c_int = 1;
pub const STANDARD_ERROR: c_int = 2;
const BUFFER_SIZE: usize = 1 << 16;

struct Output {
    /// The stream for which the buffer holds bytes. Zero until the first write, which keeps all this out of the file.
    stream: c_int,
    flushes_lines: bool,
    asked_for_terminal: bool,
    is_terminal: bool,
    len: usize,
    buffer: [u8; BUFFER_SIZE],
}

static mut OUTPUT: Output = Output {
    stream: 0,
    flushes_lines: false,
    asked_for_terminal: false,
    is_terminal: false,
    len: 0,
    buffer: [0; BUFFER_SIZE],
};

/// Runs after `main` and in `exit`.
#[used]
#[unsafe(link_section = ".fini_array")]
static FLUSH_AT_EXIT: extern "C" fn() = flush;

impl Output {
    fn write(&mut self, stream: c_int, bytes: &[u8]) {
        if stream != self.stream || bytes.len() > BUFFER_SIZE - self.len {
            self.start_afresh(stream);
        }
        let Some(room) = self.buffer.get_mut(self.len..self.len + bytes.len()) else {
            return send(stream, bytes);
        };
        room.copy_from_slice(bytes);
        self.len += bytes.len();
        if self.flushes_lines && bytes.contains(&b'\n') {
            self.flush();
        }
    }

    #[cold]
    fn start_afresh(&mut self, stream: c_int) {
        self.flush();
        if !core::mem::replace(&mut self.asked_for_terminal, true) {
            self.is_terminal = libc::isatty(STANDARD_OUTPUT) == 1;
        }
        self.stream = stream;
        self.flushes_lines = stream != STANDARD_OUTPUT || self.is_terminal;
    }

    fn flush(&mut self) {
        send(self.stream, self.buffer.get(..self.len).unwrap_or_default());
        self.len = 0;
    }
}

fn with_output(action: impl FnOnce(&mut Output)) {
    static mut LOCK: libc::Mutex = libc::RECURSIVE_MUTEX;
    let (output, is_shared) = (&raw mut OUTPUT, Hosting::Team.is_current());
    // SAFETY: several threads take turns, and a signal handler that gets here never resumes what it interrupted.
    unsafe {
        is_shared.then(|| libc::pthread_mutex_lock(&raw mut LOCK));
        action(&mut *output);
        is_shared.then(|| libc::pthread_mutex_unlock(&raw mut LOCK));
    }
}

fn has_own_buffer() -> bool {
    Hosting::Standalone.is_current() || Hosting::Team.is_current()
}

pub fn write(stream: c_int, bytes: &[u8]) {
    if has_own_buffer() {
        with_output(|output| output.write(stream, bytes));
    } else {
        write_through_c(stream, bytes);
    }
}

pub extern "C" fn flush() {
    if has_own_buffer() {
        return with_output(Output::flush);
    }
    // SAFETY: the C library's standard streams last as long as the process.
    if unsafe { libc::fflush(libc::stdout) } != 0 {
        c_output_failed();
    }
}

/// C's own buffer would be smaller, and come from the heap.
pub fn lend_buffer_to_c() {
    let mode = if libc::isatty(STANDARD_OUTPUT) == 1 { libc::LINE_BUFFERED } else { libc::FULLY_BUFFERED };
    // SAFETY: nothing else uses the buffer in a program that writes through C.
    unsafe { libc::setvbuf(libc::stdout, (&raw mut OUTPUT.buffer).cast(), mode, BUFFER_SIZE) };
}

/// A library flushes each line, as its host may have a buffer of its own, or end without flushing C's.
#[inline(never)]
fn write_through_c(stream: c_int, bytes: &[u8]) {
    let is_output = stream == STANDARD_OUTPUT;
    if !is_output {
        flush();
    }
    // SAFETY: the C library's standard streams last as long as the process, and the bytes are a slice's.
    unsafe {
        let file = if is_output { libc::stdout } else { libc::stderr };
        if libc::fwrite(bytes.as_ptr(), 1, bytes.len(), file) < bytes.len() && is_output {
            c_output_failed();
        }
        if (!is_output || Hosting::Hosted.is_current()) && bytes.contains(&b'\n') {
            libc::fflush(file);
        }
    }
}

/// A host finds the failure with `ferror`, and decides for itself.
fn c_output_failed() {
    if !Hosting::Hosted.is_current() {
        exit_for_failed_output();
    }
}

fn exit_for_failed_output() -> ! {
    if libc::errno() == libc::EPIPE {
        // The status that a shell shows when the signal is not ignored.
        libc::quick_exit(128 + libc::SIGPIPE);
    }
    // SAFETY: the prefix is a C string.
    unsafe { libc::perror(c"error: can't write to standard output".as_ptr()) };
    libc::quick_exit(1)
}

fn send(stream: c_int, bytes: &[u8]) {
    // There is nowhere to report that standard error has failed.
    if write_all(stream, bytes) != 0 && stream == STANDARD_OUTPUT {
        exit_for_failed_output();
    }
}

/// Gives the `errno` of a failure, or 0.
#[inline(never)]
pub fn write_all(descriptor: c_int, mut bytes: &[u8]) -> c_int {
    while !bytes.is_empty() {
        // SAFETY: the pointer and the length are a slice's.
        match unsafe { libc::write(descriptor, bytes.as_ptr(), bytes.len()) } {
            0 => return libc::EIO,
            written @ 1.. => bytes = bytes.get(written as usize..).unwrap_or_default(),
            _ => match libc::errno() {
                libc::EINTR => {}
                libc::EAGAIN => wait_until_writable(descriptor),
                failure => return failure,
            },
        }
    }
    0
}

fn wait_until_writable(stream: c_int) {
    let mut request = libc::PollRequest { descriptor: stream, events: libc::POLLOUT, returned_events: 0 };
    // SAFETY: there is one request.
    unsafe { libc::poll(&mut request, 1, -1) };
}

#[unsafe(no_mangle)]
extern "C" fn co_flush() {
    flush();
}

/// `bytes` may be null if `len` is zero.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn co_write(stream: c_int, bytes: *const u8, len: usize) {
    if len > 0 {
        write(stream, unsafe { core::slice::from_raw_parts(bytes, len) });
    }
}
