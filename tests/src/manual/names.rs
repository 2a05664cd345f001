//! The manual mentions each public name of the library, and each command and flag.

use regex_lite::Regex;

use super::page::Page;
use crate::{Sandbox, succeeds};

const LIBRARY: &str = "docs/library";

pub fn check_library(pages: &[Page]) -> Vec<String> {
    let declaration = Regex::new(r"(?m)^(?:@\w+ )*pub \w+ (?:\w+(?:<[^>]*>)?\.)?(\w+)").expect("a valid pattern");
    let mut complaints = Vec::new();
    for package in co_stdlib::public_packages().into_iter().chain([co_stdlib::PRELUDE]) {
        let words = words_about(package, pages);
        for file in co_stdlib::FILES.iter().filter(|file| file.package == package) {
            let names = declaration.captures_iter(file.text).filter_map(|found| Some(found.get(1)?.as_str()));
            // `Type.new` is called as `Type(…)`.
            let missing = names.filter(|name| *name != "new" && !words.contains(name));
            complaints.extend(missing.map(|name| format!("{LIBRARY} lacks `{name}`, of {package}/{}", file.name)));
        }
    }
    complaints
}

/// Each package has a section of its name. All the others are the prelude's.
fn words_about<'a>(package: &str, pages: &'a [Page]) -> Vec<&'a str> {
    let packages = co_stdlib::public_packages();
    let is_about = |section: &str| section == package || package == co_stdlib::PRELUDE && !packages.contains(&section);
    let pages = pages.iter().filter(|page| page.path.starts_with(LIBRARY));
    let quoted = pages.flat_map(|page| &page.quoted).filter(|(_, section)| is_about(section));
    quoted
        .flat_map(|(code, _)| code.split(|character: char| !character.is_alphanumeric() && character != '_'))
        .collect()
}

pub fn check_command(co: &'static str, pages: &[Page]) -> Vec<String> {
    let sandbox = Sandbox::new(co);
    let listed = |pattern, arguments: &[&str]| -> Vec<String> {
        let help = succeeds(sandbox.co(arguments));
        let pattern = Regex::new(pattern).expect("a valid pattern");
        pattern.captures_iter(&help).map(|found| found[1].to_string()).filter(|name| !name.ends_with("help")).collect()
    };
    let quoted: String = pages.iter().flat_map(|page| &page.quoted).map(|(code, _)| format!("{code} ")).collect();
    let commands = listed(r"(?m)^  ([a-z]+)  ", &["-h"]);
    assert!(commands.iter().any(|command| command == "build"), "`co -h` has a new layout");
    let spellings = commands.iter().flat_map(|command| {
        // A flag with a letter may go by that.
        listed(r"(?m)^ +(-\w|--[\w-]+)\b", &[command, "-h"]).into_iter().chain([format!("co {command}")])
    });
    let missing = spellings.filter(|spelling| spelling != "-h" && !quoted.contains(spelling));
    missing.map(|spelling| format!("no page mentions `{spelling}`")).collect()
}
