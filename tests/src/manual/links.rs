//! Each relative link leads to a file and a heading that exist, and some link leads to each page.

use std::collections::HashSet;
use std::path::PathBuf;

use super::page::Page;
use crate::{Verdict, require};

pub fn check(pages: &[Page]) -> Vec<String> {
    let mut complaints = Vec::new();
    let mut reached: HashSet<_> = PathBuf::from("README.md").canonicalize().into_iter().collect();
    for page in pages {
        for (line, link) in page.links.iter().filter(|(_, link)| !link.contains("://")) {
            match follow(page, link) {
                Ok(target) => _ = reached.insert(target),
                Err(flaw) => complaints.push(page.complaint(*line, &flaw)),
            }
        }
    }
    let lost = pages.iter().filter(|page| !page.path.canonicalize().is_ok_and(|path| reached.contains(&path)));
    complaints.extend(lost.map(|page| page.complaint(1, "no link leads to this page")));
    complaints
}

fn follow(page: &Page, link: &str) -> Verdict<PathBuf> {
    let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
    let target = if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
    let target = target.canonicalize().map_err(|error| format!("`{link}`: {error}"))?;
    let has_heading = anchor.is_empty() || Page::load(target.clone()).anchors.iter().any(|name| name == anchor);
    require(has_heading, || format!("`{link}`: there is no such heading"))?;
    Ok(target)
}
