//! The modules of `co-llvm` import each other only in the order that its `lib.rs` lists.

use std::fs;
use std::path::Path;

use regex_lite::Regex;

/// The text of a file, or of all files under a folder.
fn text_of(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(entries) => entries.map(|entry| text_of(&entry.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap_or_default(),
    }
}

fn captures<'a>(pattern: &str, text: &'a str) -> Vec<&'a str> {
    Regex::new(pattern).unwrap().captures_iter(text).map(|found| found.get(1).unwrap().as_str()).collect()
}

/// The names in the paths that start with one of `roots`, of which a group counts whole.
fn imported<'a>(roots: &str, code: &'a str) -> Vec<&'a str> {
    let paths = captures(&format!(r"\b(?:{roots})::(\w+|\{{[^;]*)"), code);
    paths.into_iter().flat_map(|path| captures(r"(?:^|[{,])\s*(\w+)", path)).collect()
}

#[test]
fn no_module_of_the_backend_imports_a_later_one() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("compiler/llvm/src");
    let root = text_of(&folder.join("lib.rs"));
    let layers = captures(r"(?m)^//! \d\. [^:]*:(.*)", &root).concat();
    let order = captures(r"`(\w+)`", &layers);
    let (mut listed, mut declared) = (order.clone(), captures(r"(?m)^mod (\w+);", &root));
    listed.sort();
    declared.sort();
    assert_eq!(listed, declared, "give each module a layer in lib.rs");
    let exported_from = |module: &str| captures(&format!(r"pub use crate::{module}::([^;]*)"), &root).concat();
    for (position, module) in order.iter().enumerate() {
        let (file, subfolder) = (text_of(&folder.join(format!("{module}.rs"))), text_of(&folder.join(module)));
        let head = file + &text_of(&folder.join(module).join("mod.rs"));
        let names = [imported("crate|super", &head), imported("crate|super::super", &subfolder)].concat();
        for later in &order[position + 1..] {
            let exports = exported_from(later);
            let exports = captures(r"(\w+)", &exports);
            let wrong = names.iter().find(|name| *name == later || exports.contains(name));
            assert_eq!(wrong, None, "`{module}` imports from `{later}`, which lib.rs lists after it");
        }
    }
}
