//! Shows diagnostics. A stream that can't be written to is ignored, as there is nowhere left to complain.

pub mod bug;
mod human;
mod json;
mod timings;

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};

use clap::{Args, ValueEnum};
use co_driver::Session;

pub use human::{failure, wants_colour};
pub use json::place;

#[derive(Args, Default)]
pub struct Reporter {
    /// How to write errors and warnings
    #[arg(long, value_name = "FORMAT", default_value = "human")]
    message_format: Format,
    /// Show the time and peak memory of each stage, on standard error
    #[arg(long)]
    timings: bool,
}

#[derive(Clone, Copy, Default, ValueEnum)]
enum Format {
    /// With the source lines, on standard error
    #[default]
    Human,
    /// One object to a line; on standard output for `check`, else on standard error
    Json,
}

impl Reporter {
    pub fn bug_style(&self, json_to_stdout: bool) -> bug::Style {
        bug::Style { format: self.message_format, json_to_stdout }
    }

    /// Shows each of the session's diagnostics once, in the order of the source, and then any timings.
    pub fn show(&self, session: &mut Session, json_stream: impl Write) {
        session.diagnostics.sort_by_key(|diagnostic| (diagnostic.primary.span.file, diagnostic.primary.span.start));
        let mut seen = HashSet::new();
        let diagnostics: Vec<_> = session.diagnostics.iter().filter(|&diagnostic| seen.insert(diagnostic)).collect();
        match self.message_format {
            Format::Human => human::show(&diagnostics, &session.sources),
            Format::Json => _ = json::write(&mut BufWriter::new(json_stream), &diagnostics, &session.sources),
        }
        session.warnings.iter().for_each(human::warning);
        if self.timings {
            _ = timings::write(&mut io::stderr(), session.timings.stages());
        }
    }
}
