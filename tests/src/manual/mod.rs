//! Holds the Markdown pages to what the compiler does. docs/testing.md gives the rules for writers.

mod examples;
mod links;
mod names;
mod page;
mod transcript;

use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use libtest_mimic::{Arguments, Trial};

use crate::{Verdict, case, require};
use page::Page;

/// Gives its complaints about the pages.
type Check = Box<dyn FnOnce(&[Page]) -> Vec<String> + Send>;

/// Checks the README and every page under `folders` with the compiler `co`, as the command line asks.
pub fn check_manual(co: &'static str, folders: &[&str]) -> ExitCode {
    let paths = folders.iter().flat_map(|folder| case::files(Path::new(folder), "md", &|_| false));
    let pages: Arc<[Page]> = paths.chain(["README.md".into()]).map(Page::load).collect();
    let trial = |name: &str, check: Check| {
        let pages = Arc::clone(&pages);
        Trial::test(name, move || Ok(verdict(&check(&pages))?))
    };
    let mut trials = vec![
        trial("links", Box::new(links::check)),
        trial("library names", Box::new(names::check_library)),
        trial("commands and flags", Box::new(move |pages| names::check_command(co, pages))),
    ];
    for (index, page) in pages.iter().enumerate().filter(|(_, page)| !page.blocks.is_empty()) {
        let check = move |pages: &[Page]| examples::check(co, &pages[index]);
        trials.push(trial(&page.path.display().to_string(), Box::new(check)));
    }
    libtest_mimic::run(&Arguments::from_args(), trials).exit_code()
}

fn verdict(complaints: &[String]) -> Verdict {
    require(complaints.is_empty(), || complaints.join("\n\n"))
}
