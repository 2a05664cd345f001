//! The files that the package installs.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use clap_complete::Shell;

use crate::run;

const CHECKOUT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
/// The README links to the others.
const MANUAL: [&str; 3] = ["README.md", "docs", "examples"];
const COMPLETIONS: [(Shell, &str); 3] = [
    (Shell::Bash, "bash-completion/completions/co"),
    (Shell::Zsh, "zsh/vendor-completions/_co"),
    (Shell::Fish, "fish/vendor_completions.d/co.fish"),
];

pub fn lay_out(co: &Path, root: &Path) -> Result<()> {
    run(Command::new("install").args(["-D", "--strip"]).arg(co).arg(root.join("usr/bin/co")))?;
    let share = root.join("usr/share");
    for (shell, path) in COMPLETIONS {
        let mut script = Vec::new();
        clap_complete::generate(shell, &mut co_cli::interface(), "co", &mut script);
        write(&share.join(path), script)?;
    }
    let (pages, docs) = (share.join("man/man1"), share.join("doc/co"));
    for folder in [&pages, &docs] {
        fs::create_dir_all(folder)?;
    }
    clap_mangen::generate_to(co_cli::interface(), &pages)?;
    run(Command::new("gzip").arg("-9nr").arg(&pages))?;
    run(Command::new("cp").current_dir(CHECKOUT).arg("-R").args(MANUAL).arg(&docs))?;
    Ok(())
}

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    fs::create_dir_all(path.parent().context("a file has a folder")?)?;
    fs::write(path, contents).with_context(|| format!("can't write {}", path.display()))
}
