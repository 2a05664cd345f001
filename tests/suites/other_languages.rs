//! Ties each row of `docs/from-other-languages.md` to the programs in `tests/programs/other-languages`.
//!
//! A comment `// LANGUAGE: FEATURE` names a row by its heading and its first cell. The code from there to the next
//! such comment tests that row: it must expect something, and use each spelling in the row's Co cell.

use std::collections::BTreeMap;
use std::fs;

const PAGE: &str = "docs/from-other-languages.md";
const PROGRAMS: &str = "tests/programs/other-languages";
const LANGUAGES: [&str; 3] = ["C3", "Tomo", "Wuffs"];

/// The Co spellings of each row, by the row's name.
fn rows() -> BTreeMap<String, Vec<String>> {
    let page = fs::read_to_string(PAGE).unwrap();
    let mut rows = BTreeMap::new();
    for section in page.split("\n## ").skip(1) {
        let language = section.lines().next().unwrap();
        // The first two lines of a table are its header.
        for line in section.lines().filter(|line| line.starts_with('|')).skip(2) {
            let cells: Vec<_> = line.split('|').map(str::trim).collect();
            let ["", feature, _, co, _, ""] = cells[..] else { panic!("a row has four cells: {line}") };
            let spellings: Vec<_> = co.split('`').skip(1).step_by(2).map(String::from).collect();
            assert!(!spellings.is_empty(), "no Co spelling: {line}");
            assert!(rows.insert(format!("{language}: {feature}"), spellings).is_none(), "named twice: {line}");
        }
    }
    rows
}

/// All the code that tests each row, by the row's name.
fn tests() -> BTreeMap<String, String> {
    let mut tests = BTreeMap::<String, String>::new();
    for entry in fs::read_dir(PROGRAMS).unwrap() {
        let mut row = None;
        for line in fs::read_to_string(entry.unwrap().path()).unwrap().lines() {
            row = row_named_by(line).or(row);
            if let Some(row) = row {
                tests.entry(row.into()).or_default().extend([line, "\n"]);
            }
        }
    }
    tests
}

fn row_named_by(line: &str) -> Option<&str> {
    let name = line.trim_start().strip_prefix("// ")?;
    LANGUAGES.contains(&name.split_once(": ")?.0).then_some(name)
}

#[test]
fn every_row_has_a_test_that_uses_its_spellings() {
    let tests = tests();
    for (row, spellings) in rows() {
        let code = tests.get(&row).unwrap_or_else(|| panic!("no test has the comment `// {row}`"));
        assert!(code.contains("//>") || code.contains("//!"), "the test of `{row}` expects nothing");
        for spelling in spellings {
            assert!(code.contains(&spelling), "the test of `{row}` does not use `{spelling}`");
        }
    }
}

#[test]
fn every_test_names_a_row() {
    let rows = rows();
    for name in tests().keys() {
        assert!(rows.contains_key(name), "{PAGE} has no row `{name}`");
    }
}
