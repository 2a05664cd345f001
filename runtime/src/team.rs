//! How the threads of a parallel loop share out its *units*, which are iterations or blocks of them.
//!
//! Each thread has a *share*: a run of units, of which it takes one part after another. Then it takes parts of the other
//! shares. The first part of a share is left to its owner, so an even loop, whose first parts are whole shares, gives each
//! thread the same data each time.

use core::cell::Cell;
use core::ffi::c_void;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Relaxed, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64};

use crate::guard::Guard;
use crate::libc;
use crate::stack::Stack;

/// As fractions of a share.
const LARGEST_PART: u64 = 8;
const SMALLEST_PART: u64 = 256;
const IDLE: u64 = u64::MAX;

/// One more than the key under which each thread has its `Thread`, or 0.
static KEY: AtomicU32 = AtomicU32::new(0);

#[repr(align(64))]
pub struct Share {
    first: core::ops::Range<u64>,
    end: u64,
    /// The first unit that nobody has taken.
    next: AtomicU64,
    /// The first unit of the part that the owner is on, or is about to take.
    current: AtomicU64,
    /// In nanoseconds.
    pub busy: AtomicU64,
    /// A panic has been reported, and the process lives on.
    is_abandoned: AtomicBool,
}

/// A thread that has had a share.
pub struct Thread {
    /// Only a worker has one.
    pub stack: Option<Stack>,
    pub signal_stack: *mut u8,
    /// While it is in a team: all shares, and the one whose `current` it keeps.
    post: Cell<Option<(*const [Share], *const Share)>>,
}

impl Share {
    pub fn new(units: core::ops::Range<u64>, is_even: bool) -> Share {
        let len = units.end - units.start;
        let first = units.start..units.start + if is_even { len } else { len.div_ceil(LARGEST_PART) };
        let (next, current) = (first.end.into(), first.start.into());
        Share { next, current, first, end: units.end, busy: 0.into(), is_abandoned: false.into() }
    }

    /// Runs parts of `other` until it has none left. They get smaller towards its end.
    fn help(&self, other: &Share, run: &impl Fn(u64, u64)) {
        let (len, mut next) = (other.end - other.first.start, other.next.load(Relaxed));
        while next < other.end {
            let left = other.end - next;
            let end = next + (left / 4).min(len / LARGEST_PART).max(len.div_ceil(SMALLEST_PART)).min(left);
            self.current.swap(next, SeqCst);
            next = match other.next.compare_exchange(next, end, SeqCst, Relaxed) {
                Ok(_) => {
                    run(next, end);
                    other.next.load(Relaxed)
                }
                Err(found) => found,
            };
        }
        self.current.swap(IDLE, SeqCst);
    }
}

impl Thread {
    /// Returns whether threads can be told apart from now on.
    pub fn create_key() -> bool {
        let mut key = 0;
        // SAFETY: `end` gets only what `adopt` has stored.
        let is_created = unsafe { libc::pthread_key_create(&mut key, Some(Thread::end)) } == 0;
        KEY.store(if is_created { key + 1 } else { 0 }, Relaxed);
        is_created
    }

    fn own_record() -> *mut Thread {
        KEY.load(Relaxed).checked_sub(1).map_or(null_mut(), |key| libc::pthread_getspecific(key).cast())
    }

    pub fn current() -> Option<&'static Thread> {
        // SAFETY: the record lasts as long as its thread.
        unsafe { Thread::own_record().as_ref() }
    }

    /// This thread's record, which is made if there is none.
    pub fn adopt() -> *mut Thread {
        let mut record = Thread::own_record();
        if record.is_null() {
            record = libc::malloc(size_of::<Thread>()).cast();
            // SAFETY: no team starts before the key has been created.
            if record.is_null() || unsafe { libc::pthread_setspecific(KEY.load(Relaxed) - 1, record.cast()) } != 0 {
                crate::panic::co_panic_out_of_memory();
            }
            // SAFETY: the block has that size.
            unsafe { record.write(Thread { stack: None, signal_stack: null_mut(), post: Cell::new(None) }) };
        }
        record
    }

    extern "C" fn end(record: *mut c_void) {
        const DISABLE: libc::SignalStack = libc::SignalStack { base: null_mut(), flags: 2, size: 0 };
        // SAFETY: the thread is ending, on the stack that it began with.
        unsafe {
            let Thread { stack, signal_stack, .. } = record.cast::<Thread>().read();
            stack.inspect(|stack| stack.release());
            if !signal_stack.is_null() {
                libc::sigaltstack(&DISABLE, null_mut());
            }
            libc::free(signal_stack);
            libc::free(record.cast());
        }
    }

    /// A team may be smaller than was asked for, and then a thread owns several shares.
    pub fn work(&self, shares: &[Share], number: usize, team_size: usize, run: impl Fn(u64, u64)) {
        for own in shares.iter().skip(number).step_by(team_size.max(1)) {
            self.post.set(Some((shares, own)));
            run(own.first.start, own.first.end);
            own.help(own, &run);
        }
        if let Some((before, [own, after @ ..])) = shares.split_at_checked(number) {
            self.post.set(Some((shares, own)));
            let unfinished = after.iter().chain(before).filter(|other| other.first.end < other.end);
            unfinished.for_each(|other| own.help(other, &run));
        }
        self.post.set(None);
    }

    /// After a jump out of `work`. The others stop when they are through with their parts.
    pub fn abandon(&self, shares: &[Share]) {
        self.post.set(None);
        for share in shares {
            share.next.store(share.end, SeqCst);
            share.is_abandoned.store(true, SeqCst);
        }
    }
}

pub fn is_abandoned(shares: &[Share]) -> bool {
    shares.iter().any(|share| share.is_abandoned.load(SeqCst))
}

/// For a thread that is about to panic. If an earlier iteration panics too, this never returns: that thread's share
/// goes on showing its part. It gets to report, since each share is taken in order, and by its owner before any other.
pub fn await_earlier_iterations() {
    let Some((shares, own)) = Thread::current().and_then(|thread| thread.post.get()) else { return };
    // SAFETY: the shares last until each thread has left its post.
    let (shares, own) = unsafe { (&*shares, (*own).current.load(SeqCst)) };
    // A part shows in `current` before it leaves `next`, so these are asked in the other order.
    while shares.iter().any(|share| share.next.load(SeqCst) < share.end.min(own))
        || shares.iter().any(|share| share.current.load(SeqCst) < own)
    {
        Guard::current().filter(|_| is_abandoned(shares)).inspect(|guard| guard.jump_back());
        // SAFETY: without requests, this only waits.
        unsafe { libc::poll(null_mut(), 0, 1) };
    }
}
