//! Following a hint of `co explain` brings the better verdict.

#![cfg(target_arch = "x86_64")]

use std::collections::{BTreeMap, BTreeSet};

use co_tests::{Sandbox, succeeds};
use regex_lite::Regex;
use serde_json::Value;

/// Those on the marked line.
fn notes(program: &str, flags: &[&str]) -> Vec<Value> {
    let mut lines = Vec::new();
    for line in program.lines() {
        let (count, line) =
            line.strip_prefix('×').and_then(|it| Some(it.split_at(it.find(' ')?))).unwrap_or(("1", line));
        lines.extend((0..count.parse().unwrap()).map(|number: u32| line.replace('#', &number.to_string())));
    }
    let marked = 1 + lines.iter().position(|line| line.ends_with("// here")).unwrap();
    let sandbox = Sandbox::with_file(env!("CARGO_BIN_EXE_co"), "a.co", lines.join("\n"));
    let output = succeeds(sandbox.co(&[&["explain", "a.co", "--json", "--cpu", "x86-64-v3"], flags].concat()));
    output
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter(|note| note["line"] == marked)
        .collect()
}

#[test]
fn each_hint_leads_to_a_better_verdict() {
    let (constant, source) =
        (Regex::new(r#"(\w+): &str =\s*"(.*)";"#).unwrap(), include_str!("../../compiler/explain/src/hints.rs"));
    let hints: BTreeMap<_, _> = constant.captures_iter(source).map(|it| it.extract().1.into()).collect();
    let mut followed = BTreeSet::new();
    for case in include_str!("../explain/hints.txt").split("\n=== ").skip(1) {
        let parts: Vec<_> = case.split("\n---").map(|part| part.split_once('\n').unwrap_or((part, ""))).collect();
        let [(heading, before), (later_flags, after)] = parts[..] else { panic!("{case}") };
        let [heading, later_flags] = [heading, later_flags].map(|line| line.split_whitespace().collect::<Vec<_>>());
        let (name, hint): (_, &str) = (heading[0], hints[heading[0]]);
        let old = notes(before, &heading[1..]);
        let advised = old.iter().find(|note| note["hint"] == hint).unwrap_or_else(|| panic!("{name}: {old:#?}"));
        let mut new = notes(if after.trim().is_empty() { before } else { after }, &later_flags);
        new.retain(|note| note["kind"] == advised["kind"]);
        assert!(!new.is_empty() && new.iter().all(|note| note["verdict"] != advised["verdict"]), "{name}: {new:#?}");
        followed.insert(name);
    }
    assert_eq!(followed, hints.into_keys().collect());
}
