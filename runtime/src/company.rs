//! What other code there is in the process. It decides who buffers output, and whether there may be threads.

use core::sync::atomic::{AtomicU8, Ordering};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Company {
    /// `main` is not Co's.
    Host,
    /// `main` is Co's, and the program calls C functions that it declares itself.
    Guests,
    /// Only Co and its standard library run, on one thread.
    Alone,
}

static COMPANY: AtomicU8 = AtomicU8::new(Company::Host as u8);

impl Company {
    pub fn is_current(self) -> bool {
        COMPANY.load(Ordering::Relaxed) == self as u8
    }

    /// Only start-up calls this.
    pub fn make_current(self) {
        COMPANY.store(self as u8, Ordering::Relaxed);
    }
}
