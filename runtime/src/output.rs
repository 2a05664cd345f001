//! Standard output and standard error. They share one buffer, which is flushed when the stream changes, so the two
//! stay in order.

use core::ffi::c_int;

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
            return write_all(stream, bytes);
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
        write_all(self.stream, self.buffer.get(..self.len).unwrap_or_default());
        self.len = 0;
    }
}

fn with_output(action: impl FnOnce(&mut Output)) {
    let output = &raw mut OUTPUT;
    // SAFETY: there is one thread, and a signal handler that gets here never resumes what it interrupted.
    action(unsafe { &mut *output })
}

pub fn write(stream: c_int, bytes: &[u8]) {
    with_output(|output| output.write(stream, bytes));
}

pub extern "C" fn flush() {
    with_output(Output::flush);
}

#[inline(never)]
fn write_all(stream: c_int, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        // SAFETY: the pointer and the length are a slice's.
        let written = unsafe { libc::write(stream, bytes.as_ptr(), bytes.len()) };
        if let Ok(written) = usize::try_from(written) {
            bytes = bytes.get(written..).unwrap_or_default();
            continue;
        }
        match libc::errno() {
            libc::EINTR => {}
            libc::EAGAIN => wait_until_writable(stream),
            // There is nowhere to report that standard error has failed.
            _ if stream != STANDARD_OUTPUT => return,
            // The status that a shell shows when the signal is not ignored.
            libc::EPIPE => libc::_exit(128 + libc::SIGPIPE),
            _ => {
                // SAFETY: the prefix is a C string.
                unsafe { libc::perror(c"error: can't write to standard output".as_ptr()) };
                libc::_exit(1)
            }
        }
    }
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
