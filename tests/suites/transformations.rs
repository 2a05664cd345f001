//! Each pass of the loop optimizer alone, on the file in `tests/transformations` that is named after it. The snapshot
//! has each nest before and after, and `INSTA_UPDATE=always` rewrites it.

use std::fs;

use co_tests::Sandbox;

const HOIST_CHECKS: &str = "hoist-checks";
/// The nest passes that follow that one.
const PASSES: [&str; 16] = [
    "reserve-once",
    "test-room-once",
    "reroll",
    "split-borders",
    "tile",
    "interchange",
    "split-at-stores",
    "skew",
    "unroll-and-jam",
    "vectorize",
    "fuse",
    "reverse",
    "vectorize-irregular",
    "filters",
    "replace-by-scalars",
    "peel-short-loops",
];

/// Each nest as the pass gets it, and then as the pass leaves it if it has changed.
fn listings(source: &str, pass: &str) -> String {
    let others = PASSES.into_iter().filter(|&other| other != pass).collect::<Vec<_>>().join(",");
    let printed = format!("{},{pass}", if pass == HOIST_CHECKS { "raise" } else { HOIST_CHECKS });
    let outcome = Sandbox::with_file(env!("CARGO_BIN_EXE_co"), "a.co", source).shell(&format!(
        "$co build a.co -O3 --target x86_64-linux-gnu --cpu x86-64-v3 --emit loops \
         --disable-pass {others} --print-after {printed}"
    ));
    assert_eq!(outcome.status, Some(0), "{outcome:?}");
    let is_about_guards = [HOIST_CHECKS, "reserve-once"].contains(&pass);
    let is_shown = |line: &&str| is_about_guards || !(*line == "  guard" || line.starts_with("    require "));
    outcome.stderr.lines().filter(is_shown).map(|line| format!("{line}\n")).collect()
}

#[test]
fn each_pass_alone() {
    insta::glob!("../transformations", "*.co", |path| {
        let (source, pass) = (fs::read_to_string(path).unwrap(), path.file_stem().unwrap().to_str().unwrap());
        let listings = listings(&source, pass);
        for function in source.lines().filter_map(|line| line.strip_prefix("pub fun ")?.split('(').next()) {
            let is_changed = listings.matches(&format!("nest in {function} ")).count() == 2;
            assert_eq!(is_changed, function != "refused", "`{function}` under {pass}:\n{listings}");
        }
        insta::with_settings!({ snapshot_path => "../transformations", prepend_module_to_snapshot => false, omit_expression => true, snapshot_suffix => "" }, {
            insta::assert_snapshot!(pass, listings);
        });
    });
}
