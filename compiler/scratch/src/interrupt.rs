//! Cleans up when a signal asks the process to end, and then ends by that signal.
//!
//! A leftover is made and listed under one lock, which the cleaner never gives back, so none is missed. While the list
//! is empty a signal ends the process from its handler, so none is lost to an `exec`.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;
use std::{fs, io, process, thread};

use rustix::process::{Pid, Signal, kill_process_group, test_kill_process_group};
use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::{flag, low_level};

#[derive(PartialEq)]
pub enum Leftover {
    Path(PathBuf),
    Group(Pid),
}

static LEFTOVERS: Mutex<Vec<Leftover>> = Mutex::new(Vec::new());
static WATCH: LazyLock<Watch> = LazyLock::new(|| {
    let watch = Watch { idle: Arc::new(true.into()), signal: Arc::default() };
    // A build is still worth having if it can't be watched.
    _ = watch.start();
    watch
});

struct Watch {
    idle: Arc<AtomicBool>,
    /// The signal that has come, or 0.
    signal: Arc<AtomicUsize>,
}

impl Watch {
    fn start(&self) -> io::Result<()> {
        let ignored = ignored_signals();
        let is_heeded = |signal: &i32| ignored >> (signal - 1) & 1 == 0;
        if is_heeded(&SIGXFSZ) {
            // With a handler, a write beyond the limit on file size fails like any other.
            flag::register(SIGXFSZ, Arc::default())?;
        }
        let endings: Vec<_> = [SIGHUP, SIGINT, SIGQUIT, SIGTERM].into_iter().filter(is_heeded).collect();
        for &signal in &endings {
            flag::register_conditional_default(signal, self.idle.clone())?;
            flag::register_usize(signal, self.signal.clone(), signal as usize)?;
        }
        let mut signals = Signals::new(endings)?;
        let cleaner = move || signals.forever().next().map(|signal| end(&leftovers(), signal));
        thread::Builder::new().spawn(cleaner).map(drop)
    }
}

/// The mask of signals that the parent had us ignore, as `nohup` does.
fn ignored_signals() -> u64 {
    let status = fs::read("/proc/self/status").unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    mask.and_then(|mask| u64::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0)
}

fn leftovers() -> MutexGuard<'static, Vec<Leftover>> {
    LEFTOVERS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn acquire<T>(make: impl FnOnce() -> io::Result<(Leftover, T)>) -> io::Result<T> {
    let mut listed = leftovers();
    WATCH.idle.store(false, SeqCst);
    let made = make().map(|(leftover, value)| {
        listed.push(leftover);
        value
    });
    settle(&listed);
    made
}

pub fn release(leftover: &Leftover) {
    let mut listed = leftovers();
    listed.retain(|other| other != leftover);
    settle(&listed);
}

fn settle(listed: &[Leftover]) {
    WATCH.idle.store(listed.is_empty(), SeqCst);
    if let signal @ 1.. = WATCH.signal.load(SeqCst) {
        end(listed, signal as i32);
    }
}

/// The newest go first: a process before the folder that it writes to.
fn end(listed: &[Leftover], signal: i32) -> ! {
    for leftover in listed.iter().rev() {
        match leftover {
            Leftover::Group(group) => {
                _ = kill_process_group(*group, Signal::KILL);
                retry(|| test_kill_process_group(*group).is_err());
            }
            // Another thread may still be adding to a folder.
            Leftover::Path(path) => retry(|| {
                delete(path);
                !path.exists()
            }),
        }
    }
    _ = low_level::emulate_default_handler(signal);
    process::exit(128 + signal)
}

/// Gives up after a fifth of a second: a dead process stays in its group until someone waits for it.
fn retry(succeeds: impl Fn() -> bool) {
    for _ in (0..100).take_while(|_| !succeeds()) {
        thread::sleep(Duration::from_millis(2));
    }
}

pub fn delete(path: &Path) {
    _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
}
