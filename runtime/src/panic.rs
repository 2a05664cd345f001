//! Panics: the message, the user's source position and the callers, then exit status 101 or a jump to the `Guard`.

use core::sync::atomic::{AtomicBool, Ordering};

use crate::guard::Guard;
use crate::output::{self, STANDARD_ERROR};
use crate::{files, libc, team, trace};

const PANIC_STATUS: i32 = 101;
/// Deep recursion would bury the message.
const MOST_FRAMES_SHOWN: usize = 24;
/// For loading the unwinder after a stack overflow.
const PATIENCE_SECONDS: i64 = 5;

static HAS_BEGUN: AtomicBool = AtomicBool::new(false);

#[inline(never)]
fn say(text: &[u8]) {
    match Guard::current() {
        Some(guard) => guard.say(text),
        None => output::write(STANDARD_ERROR, text),
    }
}

fn say_unsigned(number: u64) {
    if number >= 10 {
        say_unsigned(number / 10);
    }
    say(&[b'0' + (number % 10) as u8]);
}

fn say_signed(number: i64) {
    if number < 0 {
        say(b"-");
    }
    say_unsigned(number.unsigned_abs());
}

fn say_position(caller: &trace::Caller) {
    say(caller.file);
    for number in [caller.line, caller.column] {
        say(b":");
        say_unsigned(number.into());
    }
}

fn begin(message: &[u8]) {
    team::await_earlier_iterations();
    if Guard::current().is_some() {
        files::flush();
        return say(message);
    }
    // The first thread to panic reports, and ends the others.
    while HAS_BEGUN.swap(true, Ordering::Relaxed) {
        // SAFETY: without requests, this only waits.
        unsafe { libc::poll(core::ptr::null_mut(), 0, -1) };
    }
    // SAFETY: ignoring a signal needs no handler. A file that is a closed pipe must not keep the message from being seen.
    unsafe { libc::handle(libc::SIGPIPE, libc::SIG_IGN, 0) };
    files::flush();
    // SAFETY: null stands for all streams. C code that the program called may have output waiting.
    unsafe { libc::fflush(core::ptr::null_mut()) };
    say(b"panic: ");
    say(message);
}

#[inline(never)]
fn finish() -> ! {
    say(b"\n");
    trace::load_unwinder();
    say_callers()
}

fn say_callers() -> ! {
    let mut addresses = [0; trace::MOST_ADDRESSES];
    for (depth, caller) in trace::callers(&mut addresses).enumerate() {
        if depth == MOST_FRAMES_SHOWN {
            say(b"  ...\n");
            break;
        }
        if depth == 0 {
            say_position(&caller);
            say(b"\n");
        }
        say(b"  in ");
        say(caller.function);
        if depth > 0 {
            say(b" at ");
            say_position(&caller);
        }
        say(b"\n");
    }
    Guard::current().inspect(|guard| guard.jump_back());
    libc::quick_exit(PANIC_STATUS)
}

fn fail(message: &[u8]) -> ! {
    begin(message);
    finish()
}

fn finish_with_length(len: i64) -> ! {
    say(b" out of bounds for length ");
    say_signed(len);
    finish()
}

/// Runs in a signal handler. The unwinder allocates as it is loaded, so it would wait forever if the stack ran out
/// while `malloc` held its lock. All that matters is therefore written first, and a timer ends such a wait.
pub fn stack_overflow() -> ! {
    extern "C" fn give_up(_signal: i32) {
        libc::quick_exit(PANIC_STATUS)
    }
    team::await_earlier_iterations();
    if HAS_BEGUN.load(Ordering::Relaxed) {
        say(b"\npanic: stack overflow\n");
        libc::quick_exit(PANIC_STATUS);
    }
    begin(b"stack overflow\n");
    // SAFETY: the handler takes the signal's number alone.
    unsafe { libc::handle(libc::SIGALRM, give_up as *const () as usize, 0) };
    set_timer(PATIENCE_SECONDS);
    trace::load_unwinder();
    set_timer(0);
    say_callers()
}

/// Zero stops it.
fn set_timer(seconds: i64) {
    libc::setitimer(libc::ITIMER_REAL, &libc::Timer { interval: [0; 2], first: [seconds, 0] }, None);
}

#[unsafe(no_mangle)]
unsafe extern "C" fn co_panic(message: *const u8, len: usize) -> ! {
    begin(b"");
    if len > 0 {
        say(unsafe { core::slice::from_raw_parts(message, len) });
    }
    finish()
}

#[unsafe(no_mangle)]
extern "C" fn co_panic_index(index: i64, len: i64) -> ! {
    begin(b"index ");
    say_signed(index);
    finish_with_length(len)
}

#[unsafe(no_mangle)]
extern "C" fn co_panic_unsigned_index(index: u64, len: i64) -> ! {
    begin(b"index ");
    say_unsigned(index);
    finish_with_length(len)
}

/// Bit 0 of `unsigned` is set if `start` is unsigned, and bit 1 if `end` is.
#[unsafe(no_mangle)]
extern "C" fn co_panic_slice(start: i64, end: i64, len: i64, unsigned: u64) -> ! {
    let say_bound =
        |bound: i64, bit: u64| if unsigned & bit == 0 { say_signed(bound) } else { say_unsigned(bound as u64) };
    begin(b"slice ");
    say_bound(start, 1);
    say(b":");
    say_bound(end, 2);
    finish_with_length(len)
}

#[unsafe(no_mangle)]
extern "C" fn co_panic_division() -> ! {
    fail(b"division by zero")
}

#[unsafe(no_mangle)]
extern "C" fn co_panic_nil() -> ! {
    fail(b"unwrapped nil")
}

#[unsafe(no_mangle)]
pub extern "C" fn co_panic_out_of_memory() -> ! {
    fail(b"out of memory")
}

#[unsafe(no_mangle)]
extern "C" fn co_panic_slice_full() -> ! {
    fail(b"can't append: the slice has no spare capacity")
}
