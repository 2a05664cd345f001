//! `co inspect`

use std::io;
use std::path::PathBuf;

use clap::Args;
use co_driver::{Emit, Error, Session};

use crate::flags::BuildFlags;
use crate::report::Reporter;

/// Write a web page that shows the source beside its loop nests, MIR, LLVM IR and assembly
#[derive(Args)]
pub struct Inspect {
    /// A .co file, or a folder of them
    path: PathBuf,
    /// Where to write the page [default: the package's name, with .html]
    #[arg(short = 'o', value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    pub reporter: Reporter,
}

impl Inspect {
    pub fn execute(&self) -> Result<(), Error> {
        let (mut session, options) = (Session::default(), self.flags.optimized_options(Emit::Assembly));
        let page = session.inspect(&self.path, &options);
        self.reporter.show(&mut session, io::stderr());
        let default = || PathBuf::from(co_driver::package_name(&self.path)).with_added_extension("html");
        session.write(&self.output.clone().unwrap_or_else(default), page?.as_bytes(), options.emit)
    }
}
