//! Runs parallel loops on the threads of libgomp, when that pays. No result depends on what is decided here.
//!
//! libgomp's threads spin while they wait. If other processes hold the cores, they wait for one that is not running, and a
//! loop of microseconds takes milliseconds. So each run is timed, and when threads have lost more than they have gained,
//! short loops do without them for a while.

use core::ffi::{CStr, c_char, c_int, c_uint, c_void};
use core::mem::MaybeUninit;
use core::ops::Range;
use core::ptr::{null, null_mut};
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicBool, AtomicI64, AtomicU64};

use crate::guard::Guard;
use crate::hosting::Hosting;
use crate::parallel_abi::MOST_THREADS;
use crate::stack::{self, Stack};
use crate::start::HANDLER_STACK_SIZE;
use crate::team::{self, Share, Thread};
use crate::{arena, libc};

/// Times are in nanoseconds. A loop that takes less than this on one thread gains nothing from more.
const SHORT: u64 = 4_000;
/// One that takes more than this can afford to wait for a thread.
const LONG: u64 = 50_000_000;
/// After a short run, this many that are no larger are taken to be short too.
const UNTIMED_RUNS: u64 = 64;
/// What threads may lose after a pause, and the most gains that are remembered.
const ALLOWANCE: i64 = 2_000_000;
const MOST_CREDIT: i64 = 20_000_000;
/// A pause is this many times as long as the loss that led to it, up to a limit.
const PAUSE_FACTOR: u64 = 16;
const LONGEST_PAUSE: u64 = 500_000_000;

/// Not in the child of a `fork`, where libgomp would wait for threads that are gone.
static HAS_THREADS: AtomicBool = AtomicBool::new(false);
/// `OMP_DYNAMIC=false` forbids taking fewer threads than were asked for.
static ADAPTS: AtomicBool = AtomicBool::new(true);
/// It starts out high, as a new thread may wait some time slices for a core of its own.
static CREDIT: AtomicI64 = AtomicI64::new(MOST_CREDIT);
static PAUSED_UNTIL: AtomicU64 = AtomicU64::new(0);

/// Runs the units from `first` up to `end`, as the thread with that number.
type Task = unsafe extern "C" fn(captures: *mut c_void, first: u64, end: u64, thread: u64);
type Anchored = unsafe extern "C" fn(argument: &Team, anchor: *const c_void);

/// What is known of one loop in the source. Each has one, which starts out as zeros.
#[repr(C)]
struct History {
    /// What its last run took, or would have taken, on one thread.
    time: AtomicU64,
    /// The compiler's measure of the size of that run.
    size: AtomicU64,
    untimed_runs: AtomicU64,
}

struct Team<'a> {
    task: Task,
    captures: *mut c_void,
    shares: &'a [Share],
    anchor: *const c_void,
    /// That of the thread which starts the loop.
    guard: Option<&'a Guard>,
}

#[expect(improper_ctypes, reason = "C only passes the address of a team on")]
unsafe extern "C" {
    fn GOMP_parallel(work: unsafe extern "C" fn(&Team), team: &Team, threads: c_uint, flags: c_uint);
    safe fn omp_get_max_threads() -> c_int;
    safe fn omp_get_num_threads() -> c_int;
    safe fn omp_get_thread_num() -> c_int;
    safe fn omp_get_level() -> c_int;
    safe fn omp_pause_resource_all(kind: c_int) -> c_int;
    safe fn pthread_atfork(
        before: Option<extern "C" fn()>,
        parent: Option<extern "C" fn()>,
        child: extern "C" fn(),
    ) -> c_int;
    safe fn clock_gettime(clock: c_int, time: &mut [u64; 2]) -> c_int;
    fn getenv(name: *const c_char) -> *const c_char;
    /// See `compiler/llvm/src/unit/threads.rs`.
    fn co_run_anchored(function: Anchored, argument: &Team, stack: *const Stack, anchor: *const c_void);
}

fn now() -> u64 {
    const MONOTONIC: c_int = 1;
    let mut time = [0; 2];
    clock_gettime(MONOTONIC, &mut time);
    time[0] * 1_000_000_000 + time[1]
}

/// Runs as a program or a library with parallel loops is loaded, since a host may start threads and fork before it calls one.
#[unsafe(no_mangle)]
extern "C" fn co_expect_threads() {
    extern "C" fn in_child() {
        HAS_THREADS.store(false, Relaxed);
    }
    HAS_THREADS.store(pthread_atfork(None, None, in_child) == 0 && Thread::create_key(), Relaxed);
    // SAFETY: both are C strings.
    let dynamic = unsafe { getenv(c"OMP_DYNAMIC".as_ptr()).as_ref().map(|text| CStr::from_ptr(text)) };
    ADAPTS.store(!dynamic.is_some_and(|text| text.to_bytes().eq_ignore_ascii_case(b"false")), Relaxed);
}

/// Runs as a program ends, so that valgrind finds no memory lost with the workers.
#[unsafe(no_mangle)]
extern "C" fn co_dismiss_threads() {
    const HARD: c_int = 2;
    if HAS_THREADS.load(Relaxed) && omp_get_level() == 0 {
        omp_pause_resource_all(HARD);
    }
}

/// How many threads a loop of that many iterations may use now.
#[unsafe(no_mangle)]
extern "C" fn co_count_threads(history: &History, iterations: u64, size: u64) -> u64 {
    let most = (omp_get_max_threads() as u64).min(iterations).min(MOST_THREADS);
    if most <= 1 || omp_get_level() > 0 || !HAS_THREADS.load(Relaxed) {
        return 1;
    }
    let untimed_runs = history.untimed_runs.load(Relaxed);
    if untimed_runs > 0 && size / 2 <= history.size.load(Relaxed) {
        history.untimed_runs.store(untimed_runs - 1, Relaxed);
        return 1;
    }
    history.size.store(size, Relaxed);
    if arena::is_open() { 1 } else { most }
}

/// `threads` is at most what `co_count_threads` gave.
#[unsafe(no_mangle)]
unsafe extern "C" fn co_share_out(
    history: &History,
    task: Task,
    captures: *mut c_void,
    units: u64,
    threads: u64,
    is_even: u64,
) {
    if threads == 1 {
        return unsafe { task(captures, 0, units, 0) };
    }
    let (start, last_time) = (now(), history.time.load(Relaxed));
    let alone_until = match last_time {
        _ if !ADAPTS.load(Relaxed) => 0,
        1..SHORT => PAUSED_UNTIL.load(Relaxed).max(start + SHORT),
        SHORT..LONG => PAUSED_UNTIL.load(Relaxed),
        _ => 0,
    };
    // The loop may be much longer this time, so the clock is read now and then.
    let (mut done, mut reached) = (0, start);
    while done < units && reached < alone_until {
        let end = done + done.max(units.div_ceil(8)).min(units - done);
        unsafe { task(captures, done, end, 0) };
        (done, reached) = (end, now());
    }
    let mut time = reached - start;
    if done < units {
        let on_one_thread = unsafe { run_team(task, captures, done..units, threads, is_even != 0) };
        let end = now();
        settle(on_one_thread as i64 - (end - reached) as i64, end);
        time += on_one_thread;
    }
    history.time.store(time.max(1), Relaxed);
    history.untimed_runs.store(if time < SHORT && ADAPTS.load(Relaxed) { UNTIMED_RUNS } else { 0 }, Relaxed);
}

fn settle(gain: i64, now: u64) {
    let credit = (CREDIT.load(Relaxed) + gain).min(MOST_CREDIT);
    if credit < 0 {
        PAUSED_UNTIL.store(now + ((ALLOWANCE - credit) as u64 * PAUSE_FACTOR).min(LONGEST_PAUSE), Relaxed);
    }
    CREDIT.store(if credit < 0 { ALLOWANCE } else { credit }, Relaxed);
}

/// Returns how long one thread would have taken.
#[inline(never)]
unsafe fn run_team(task: Task, captures: *mut c_void, units: Range<u64>, threads: u64, is_even: bool) -> u64 {
    let len = units.end - units.start;
    let count = threads.min(len).clamp(1, MOST_THREADS);
    let border = |number: u64| units.start + len / count * number + number.min(len % count);
    let mut room = [const { MaybeUninit::<Share>::uninit() }; MOST_THREADS as usize];
    for (number, share) in (0..count).zip(&mut room) {
        share.write(Share::new(border(number)..border(number + 1), is_even));
    }
    // SAFETY: that many have been written.
    let shares = unsafe { core::slice::from_raw_parts(room.as_ptr().cast::<Share>(), count as usize) };
    let was_alone = Hosting::Standalone.is_current();
    if was_alone {
        Hosting::Team.make_current();
    }
    let guard = Guard::current();
    unsafe { co_run_anchored(start_team, &Team { task, captures, shares, anchor: null(), guard }, null(), null()) };
    if was_alone {
        Hosting::Standalone.make_current();
    }
    guard.filter(|_| team::is_abandoned(shares)).inspect(|guard| guard.jump_back());
    // Of equal shares, the quickest was interrupted the least.
    let times = shares.iter().map(|share| share.busy.load(Relaxed)).filter(|&time| time > 0);
    if is_even { times.min().unwrap_or(0) * count } else { times.sum() }
}

unsafe extern "C" fn start_team(team: &Team, anchor: *const c_void) {
    unsafe { GOMP_parallel(join_team, &Team { anchor, ..*team }, team.shares.len() as c_uint, 0) };
}

unsafe extern "C" fn join_team(team: &Team) {
    let thread = Thread::adopt();
    if omp_get_thread_num() == 0 {
        return unsafe { work(team, null()) };
    }
    // SAFETY: only this thread uses its record.
    unsafe {
        if (*thread).stack.is_none() {
            equip(&mut *thread, team.shares.len());
        }
        co_run_anchored(work, team, (*thread).stack.as_ref().map_or(null(), |stack| stack), team.anchor);
        (*thread).stack.iter_mut().for_each(Stack::mark_as_known);
    }
}

/// Gives a worker the stack that `main` has, and one on which to report its overflow. A host keeps its signals.
#[cold]
fn equip(thread: &mut Thread, team_size: usize) {
    thread.stack = stack::for_worker(team_size - 1);
    if !Hosting::Hosted.is_current() && thread.signal_stack.is_null() {
        thread.signal_stack = libc::malloc(HANDLER_STACK_SIZE);
        let stack = libc::SignalStack { base: thread.signal_stack.cast(), flags: 0, size: HANDLER_STACK_SIZE };
        // SAFETY: the block lasts as long as the thread.
        (!stack.base.is_null()).then(|| unsafe { libc::sigaltstack(&stack, null_mut()) });
    }
}

/// A jump can't leave its thread or libgomp. So each thread has a guard of its own, and the loop's caller jumps again.
unsafe extern "C" fn work(team: &Team, _anchor: *const c_void) {
    let frame = core::ptr::from_ref(team).cast_mut().cast();
    match team.guard {
        None => unsafe { run_shares(frame) },
        Some(guard) if unsafe { guard.run_within(run_shares, frame) } => {}
        Some(_) => unsafe { &*Thread::adopt() }.abandon(team.shares),
    }
}

unsafe extern "C" fn run_shares(team: *mut c_void) {
    // SAFETY: `work` passes its team.
    let team = unsafe { &*team.cast::<Team>() };
    let (number, start) = (omp_get_thread_num() as usize, now());
    // SAFETY: the parts are the loop's own units, and each is run once.
    let run = |first, end| unsafe { (team.task)(team.captures, first, end, number as u64) };
    unsafe { &*Thread::adopt() }.work(team.shares, number, omp_get_num_threads() as usize, run);
    team.shares.get(number).inspect(|share| share.busy.store(now() - start, Relaxed));
}
