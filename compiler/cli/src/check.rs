//! `co check`

use std::io;
use std::path::PathBuf;

use clap::Args;
use co_driver::{Error, Session};

use crate::report::Reporter;

/// Report errors without building
#[derive(Args)]
pub struct Check {
    /// A .co file, or a folder of them
    path: PathBuf,
    #[command(flatten)]
    pub reporter: Reporter,
}

impl Check {
    pub fn execute(&self) -> Result<(), Error> {
        let mut session = Session::default();
        let checked = session.check(&self.path);
        self.reporter.show(&mut session, io::stdout());
        checked
    }
}
