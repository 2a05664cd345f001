//! Reports an internal error at the place that the failing thread was working on.

use std::backtrace::{Backtrace, BacktraceStatus};
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};
use std::{panic, process};

use co_driver::Error;
use co_syntax::{Diagnostic, Span, focus};

use super::{Format, human, json};

/// `EX_SOFTWARE` of `sysexits.h`.
pub const STATUS: u8 = 70;

#[derive(Clone, Copy)]
pub struct Style {
    pub(super) format: Format,
    pub(super) json_to_stdout: bool,
}

/// Makes a panic on any thread end the process with a report. It does not unwind, as LLVM's frames can't.
pub fn catch_panics(style: Style) {
    static FIRST: Mutex<()> = Mutex::new(());
    panic::set_hook(Box::new(move |panic| {
        let _first = FIRST.lock().unwrap_or_else(PoisonError::into_inner);
        show(style, &Error::of_panic(panic));
        let backtrace = Backtrace::capture();
        if cfg!(debug_assertions) && backtrace.status() == BacktraceStatus::Captured {
            _ = writeln!(io::stderr(), "{backtrace}");
        }
        process::exit(STATUS.into());
    }));
}

pub fn show(style: Style, error: &Error) {
    focus::with_sources(|sources| {
        let worked_on = focus::current().map(|span| (span, "the compiler was working on this"));
        let whole = || Some((Span { file: sources.first_of_program()?, start: 0, end: 0 }, "in this program"));
        let Some((span, label)) = worked_on.or_else(whole) else { return human::failure(error) };
        let diagnostic = Diagnostic::error(span, error.to_string().trim_end())
            .label(label)
            .hint("please report it with the source; writing this part in another way may avoid it");
        match style.format {
            Format::Human => human::show(&[&diagnostic], sources),
            Format::Json if style.json_to_stdout => _ = json::write(&mut io::stdout(), &[&diagnostic], sources),
            Format::Json => _ = json::write(&mut io::stderr(), &[&diagnostic], sources),
        }
    });
}
