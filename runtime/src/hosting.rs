//! What other code there is in the process. It decides who buffers output, and whether there may be threads.

use core::sync::atomic::{AtomicU8, Ordering};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hosting {
    /// `main` is not Co's.
    Hosted,
    /// `main` is Co's, and the program calls C functions that it declares itself.
    CallsC,
    /// Only Co and its standard library run, on one thread.
    Standalone,
    /// As `Standalone`, but a parallel loop is running on several threads.
    Team,
}

static HOSTING: AtomicU8 = AtomicU8::new(Hosting::Hosted as u8);

impl Hosting {
    pub fn is_current(self) -> bool {
        HOSTING.load(Ordering::Relaxed) == self as u8
    }

    /// Only while there is one thread that runs Co.
    pub fn make_current(self) {
        HOSTING.store(self as u8, Ordering::Relaxed);
    }
}
