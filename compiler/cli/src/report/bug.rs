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

#[cfg(test)]
mod tests {
    use std::process::Command;
    use std::{env, thread};

    use co_syntax::{Origin, Sources};

    use super::*;

    const FORMAT: &str = "CO_TEST_FORMAT";

    /// Gives `work` a program and the place of its `main`, and expects a report on `line`. A report ends its process,
    /// so the calling test is started again, once for each format.
    fn assert_reported(line: u32, work: fn(Span) -> Result<(), Error>) {
        if let Ok(format) = env::var(FORMAT) {
            let file = Sources::default().add("a.co".into(), "\n\nfun main\n".into(), Origin::Program);
            let format = if format == "json" { Format::Json } else { Format::Human };
            let status =
                crate::status(Style { format, json_to_stdout: false }, || work(Span { file, start: 6, end: 10 }));
            process::exit(status.into());
        }
        let [human, json] = ["human", "json"].map(|format| {
            let mut child = Command::new(env::current_exe().unwrap());
            child.args([thread::current().name().unwrap(), "--exact", "--nocapture"]);
            let output = child.env(FORMAT, format).env("RUST_BACKTRACE", "0").output().unwrap();
            assert_eq!(output.status.code(), Some(70), "{output:?}");
            String::from_utf8(output.stderr).unwrap()
        });
        assert!(human.starts_with("error: this is a bug in the compiler: the cause"), "{human}");
        assert!(human.contains(&format!("a.co:{line}:")) && !human.contains("panicked"), "{human}");
        let object: serde_json::Value = serde_json::from_str(&json).unwrap();
        assert!(object["line"] == line && object["severity"] == "error", "{object}");
    }

    #[test]
    fn a_panic_is_reported_at_its_place() {
        assert_reported(3, |main| {
            focus::set(main);
            panic!("the cause")
        });
    }

    #[test]
    fn an_internal_error_is_reported_at_its_place() {
        assert_reported(3, |main| {
            focus::set(main);
            Err(Error::Internal("the cause".into()))
        });
    }

    #[test]
    fn a_failure_without_a_place_points_at_the_start_of_the_program() {
        assert_reported(1, |_| panic!("the cause"));
    }
}
