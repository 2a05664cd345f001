//! Writes the results into the docs.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::thread;

use anyhow::{Context, Result};

use crate::kernel::{CLANG, GCC};

const DOCS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs");
const CHART: &str = "performance.svg";

/// Takes the name and the new text of each marked part of the page.
pub fn publish(parts: &[(&str, String)], chart: &str, runs: u32) -> Result<()> {
    let path = Path::new(DOCS).join("performance.md");
    let mut page = fs::read_to_string(&path)?;
    let own = [("hardware", hardware(runs)?), ("chart", format!("![Co's time over C's, by kernel]({CHART})\n"))];
    for (name, text) in own.iter().chain(parts) {
        page = replace_part(&page, name, text).with_context(|| format!("the page has no part marked `{name}`"))?;
    }
    fs::write(Path::new(DOCS).join(CHART), chart)?;
    Ok(fs::write(path, page)?)
}

pub fn publish_headline(text: &str) -> Result<()> {
    let path = Path::new(DOCS).join("../README.md");
    let page = replace_part(&fs::read_to_string(&path)?, "headline", text).context("the README has no headline")?;
    Ok(fs::write(path, page)?)
}

fn replace_part(page: &str, name: &str, text: &str) -> Option<String> {
    let (opening, closing) = (format!("<!-- {name} -->"), format!("<!-- /{name} -->"));
    let (before, rest) = page.split_once(&opening)?;
    let (_, after) = rest.split_once(&closing)?;
    Some(format!("{before}{opening}\n\n{text}\n{closing}{after}"))
}

fn hardware(runs: u32) -> Result<String> {
    let processors = fs::read_to_string("/proc/cpuinfo")?;
    let model = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    let model = model.map_or(std::env::consts::ARCH, |(_, model)| model.trim());
    Ok(format!(
        "Measured in {runs} rounds on {model} with {} logical cores, against gcc {}, clang {} and rustc {}.\n",
        thread::available_parallelism()?,
        version(GCC)?,
        version(CLANG)?,
        version("rustc")?,
    ))
}

fn version(compiler: &str) -> Result<String> {
    let banner = String::from_utf8(Command::new(compiler).arg("--version").output()?.stdout)?;
    let is_version = |word: &&str| word.split('.').all(|part| part.parse::<u32>().is_ok());
    Ok(banner.split_whitespace().find(is_version).unwrap_or("of unknown version").into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_marked_part_changes() {
        let replaced = replace_part("a\n<!-- x -->\nold\n<!-- /x -->\nb\n", "x", "new\n");
        assert_eq!(replaced.as_deref(), Some("a\n<!-- x -->\n\nnew\n\n<!-- /x -->\nb\n"));
        assert_eq!(replace_part("<!-- x -->\n", "x", "new\n"), None);
    }
}
