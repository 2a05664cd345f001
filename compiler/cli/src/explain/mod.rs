//! `co explain`

mod human;
mod json;

use std::io;
use std::path::PathBuf;

use clap::Args;
use co_driver::{Emit, Error, Options, Session};

use crate::build::print;
use crate::flags::BuildFlags;
use crate::report::{Reporter, wants_colour};

/// Show where each array lives, and what becomes of each bounds check and loop
#[derive(Args)]
pub struct Explain {
    /// A .co file, or a folder of them
    path: PathBuf,
    /// Show only this function, with its instances and closures
    #[arg(long = "fn", value_name = "NAME")]
    function: Option<String>,
    /// Show only what is still slow: heap arrays, kept checks and scalar loops
    #[arg(long)]
    slow: bool,
    /// Write one JSON object for each note
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    pub reporter: Reporter,
}

impl Explain {
    pub fn execute(&self) -> Result<(), Error> {
        let options = Options { function: self.function.clone(), ..self.flags.optimized_options(Emit::Object) };
        let mut session = Session::default();
        let explained = session.explain(&self.path, &options);
        self.reporter.show(&mut session, io::stderr());
        let mut explanation = explained?;
        if self.slow {
            explanation.notes.retain(|note| note.verdict.is_costly());
        }
        print(&if self.json {
            json::render(&explanation.notes, &session.sources).into_bytes()
        } else {
            human::render(&explanation, &session.sources, self.slow, wants_colour(&io::stdout()))
        })
    }
}
