//! Start-up, and the handler that turns running out of stack into a panic.

use core::ffi::{c_char, c_int};
use core::ptr::null_mut;
use core::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};

use crate::hosting::Hosting;
use crate::stack::{self, Stack};
use crate::{libc, output, panic, team};

pub const HANDLER_STACK_SIZE: usize = 1 << 17;
/// How far below the stack pointer a function may reach.
const REACH_BELOW_STACK: usize = 1 << 16;

static mut HANDLER_STACK: [u8; HANDLER_STACK_SIZE] = [0; HANDLER_STACK_SIZE];
/// `argv`, which ends with a null pointer.
static ARGUMENTS: AtomicPtr<*const c_char> = AtomicPtr::new(null_mut());
/// An address above every frame of `main`'s thread.
static STACK_TOP: AtomicUsize = AtomicUsize::new(0);

/// Gives the stack to switch to, if any.
#[unsafe(no_mangle)]
extern "C" fn co_start(arguments: *mut *const c_char) -> Option<&'static Stack> {
    static mut STACK: Option<Stack> = None;
    Hosting::Standalone.make_current();
    ARGUMENTS.store(arguments, Ordering::Relaxed);
    STACK_TOP.store(arguments.addr(), Ordering::Relaxed);
    let stack = libc::SignalStack { base: (&raw mut HANDLER_STACK).cast(), flags: 0, size: HANDLER_STACK_SIZE };
    let flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
    // SAFETY: nothing else uses that stack, and the handler has the signature that `SA_SIGINFO` calls for.
    unsafe {
        libc::sigaltstack(&stack, null_mut());
        libc::handle(libc::SIGSEGV, on_fault as *const () as usize, flags);
    }
    let place = &raw mut STACK;
    // SAFETY: this runs once.
    let stack = unsafe { (*place).insert(stack::prepare()?) };
    STACK_TOP.store(stack.top, Ordering::Relaxed);
    Some(stack)
}

/// Follows `co_start` in a program that calls C functions of its own.
#[unsafe(no_mangle)]
extern "C" fn co_expect_c() {
    Hosting::CallsC.make_current();
    output::lend_buffer_to_c();
}

/// Null where `main` is not Co's.
#[unsafe(no_mangle)]
extern "C" fn co_arguments() -> *mut *const c_char {
    ARGUMENTS.load(Ordering::Relaxed)
}

extern "C" fn on_fault(signal: c_int, info: &libc::SignalInfo, context: &libc::SignalContext) {
    let worker = team::Thread::current().and_then(|thread| thread.stack.as_ref());
    let top = worker.map_or(STACK_TOP.load(Ordering::Relaxed), |stack| stack.top);
    let stack = context.stack_pointer.saturating_sub(REACH_BELOW_STACK)..top;
    if stack.contains(&info.fault_address) {
        panic::stack_overflow();
    }
    output::flush();
    // SAFETY: the default needs no handler. With it, this ends the program as if there had been none.
    unsafe { libc::handle(signal, libc::SIG_DFL, 0) };
    libc::raise(signal);
}
