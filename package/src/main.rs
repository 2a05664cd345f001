//! What `make package` runs.

use std::path::PathBuf;

use clap::Parser;

/// Make a Debian package of a built `co`
#[derive(Parser)]
struct Arguments {
    /// The compiler
    co: PathBuf,
    /// The folder to write the package to
    destination: PathBuf,
}

fn main() -> anyhow::Result<()> {
    let Arguments { co, destination } = Arguments::parse();
    println!("{}", co_package::build(&co, &destination)?.display());
    Ok(())
}
