//! A status line that only a terminal gets.

use std::io::{self, IsTerminal, Write};

const CLEAR_LINE: &str = "\r\x1b[K";

/// Erases its line when dropped.
pub struct Progress {
    subject: String,
}

impl Progress {
    pub fn new(subject: &str) -> Progress {
        Progress { subject: subject.into() }
    }

    pub fn show(&self, step: &str) {
        draw(&format!("{}: {step}", self.subject));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        draw("");
    }
}

fn draw(line: &str) {
    if io::stderr().is_terminal() {
        _ = write!(io::stderr(), "{CLEAR_LINE}{line}");
    }
}
