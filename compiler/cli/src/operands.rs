//! Tells the source from the files to link and from the program's own arguments.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::Args;
use co_driver::{Error, LinkInputs};

#[derive(Args)]
pub struct LinkFlags {
    /// Link the library libNAME.so or libNAME.a
    #[arg(short = 'l', value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    libraries: Vec<String>,
    /// Look for libraries in this folder first
    #[arg(short = 'L', value_name = "DIR")]
    folders: Vec<PathBuf>,
}

/// The operands of a command that runs the program.
#[derive(Args)]
pub struct RunOperands {
    /// A .co file or a folder of them, any .o, .a and .so files to link, and then the program's arguments
    #[arg(value_name = "PATH", required_unless_present = "arguments")]
    words: Vec<OsString>,
    /// Arguments for the program, whatever they look like
    #[arg(value_name = "ARGS", last = true)]
    arguments: Vec<OsString>,
    #[command(flatten)]
    link: LinkFlags,
}

pub struct Operands {
    pub source: PathBuf,
    pub link: LinkInputs,
    /// The words that are neither.
    pub rest: Vec<OsString>,
}

impl LinkFlags {
    /// The files to link stand before the source, or right after it.
    pub fn sort(&self, words: &[OsString], verbatim: &[OsString]) -> Result<Operands, Error> {
        let is_linked = |word: &&OsString| LinkInputs::takes(Path::new(word));
        let mut words = words.iter().peekable();
        let mut verbatim = verbatim.iter();
        let mut files: Vec<_> = std::iter::from_fn(|| words.next_if(is_linked)).map(PathBuf::from).collect();
        let source = words.next().or_else(|| verbatim.next());
        let source =
            source.ok_or_else(|| Error::Usage("name a `.co` file or a folder, besides the files to link".into()))?;
        files.extend(std::iter::from_fn(|| words.next_if(is_linked)).map(PathBuf::from));
        let (libraries, folders) = (self.libraries.clone(), self.folders.clone());
        let link = LinkInputs { files, libraries, folders, remembers_folders: false };
        Ok(Operands { source: source.into(), link, rest: words.chain(verbatim).cloned().collect() })
    }
}

impl RunOperands {
    pub fn sort(&self) -> Result<Operands, Error> {
        let mut operands = self.link.sort(&self.words, &self.arguments)?;
        operands.link.remembers_folders = true;
        Ok(operands)
    }
}
