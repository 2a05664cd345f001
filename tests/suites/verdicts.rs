//! What `co explain` says of each kernel and example, against the IR of an ordinary build with `-g`.

#![cfg(target_arch = "x86_64")]

use std::collections::{BTreeMap, HashMap};
use std::fs;
use std::path::{Path, PathBuf};

use co_tests::{Sandbox, succeeds};
use serde_json::Value;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A file, a line and a column.
type Place<'t> = (&'t str, u64, u64);

struct Instruction<'t> {
    text: &'t str,
    block: &'t str,
    /// The text of its function.
    function: &'t str,
    /// Its own, and then those of the calls that it was inlined at.
    places: Vec<Place<'t>>,
    /// It closes the original of a guarded loop, which is neither to be vectorized nor unrolled.
    closes_fallback: bool,
}

fn after<'t>(text: &'t str, key: &str) -> Option<&'t str> {
    text.split_once(key)?.1.split([',', ')', '"']).next()
}

fn instructions(ir: &str) -> Vec<Instruction<'_>> {
    let nodes: HashMap<_, _> =
        ir.lines().filter(|line| line.starts_with('!')).filter_map(|line| line.split_once(" = ")).collect();
    let place = |node| {
        let number = |key| after(node, key).map_or(0, |digits| digits.parse().unwrap());
        let file = nodes[after(nodes[after(node, "scope: ")?], "file: ")?];
        Some((after(file, "filename: \"")?, number("line: "), number("column: ")))
    };
    let (mut found, mut block) = (Vec::new(), "");
    for (function, text) in ir.split("\ndefine ").flat_map(|whole| whole.lines().map(move |line| (whole, line))) {
        if let Some(location) = after(text, "!dbg ").filter(|_| text.starts_with("  ")) {
            let chain = std::iter::successors(Some(nodes[location]), |node| Some(nodes[after(node, "inlinedAt: ")?]));
            let list = after(text, "!llvm.loop ").into_iter().flat_map(|id| nodes[id].split(['{', ',', ' ', '}']));
            let properties: String = list.filter_map(|id| nodes.get(id).copied()).collect();
            let closes_fallback =
                ["unroll.disable", "vectorize.width\", i32 1}"].iter().all(|it| properties.contains(it));
            found.push(Instruction {
                text,
                block,
                function,
                places: chain.filter_map(place).collect(),
                closes_fallback,
            });
        } else if !text.is_empty() && !text.starts_with(' ') {
            block = text;
        }
    }
    found
}

/// The last line of what the line heads.
fn end_of_block(file: &str, line: u64) -> u64 {
    let (text, depth) = (fs::read_to_string(file).unwrap(), |line: &str| line.len() - line.trim_start().len());
    let mut lines = text.lines().skip(line as usize - 1);
    let header = depth(lines.next().unwrap());
    line + lines.take_while(|line| line.is_empty() || depth(line) > header).count() as u64
}

/// For a call that asks the heap for a new array: its bytes, if they are a constant.
fn allocation(instruction: &Instruction) -> Option<Option<u64>> {
    let (_, arguments) =
        ["@co_allocate(", "@co_allocate_zeroed("].iter().find_map(|it| instruction.text.split_once(it))?;
    Some(arguments.split([',', ')']).take(2).map(|it| it.rsplit(' ').next()?.parse::<u64>().ok()).product())
}

/// `notes` are of one kind, and start at one place.
fn is_true(place @ (file, line, _): Place, notes: &[&Value], all: &[Value], code: &[Instruction]) -> bool {
    let all_are = |verdict: &str| notes.iter().all(|note| note["verdict"] == verdict);
    let lines = line..=end_of_block(file, line);
    let mut inside = code.iter().filter(|it| it.places.iter().any(|at| at.0 == file && lines.contains(&at.1)));
    let mut here = code.iter().filter(|it| it.places.first() == Some(&place));
    let fails_bounds = |it: &Instruction| {
        ["@co_panic_index(", "@co_panic_unsigned_index(", "@co_panic_slice("].iter().any(|name| it.text.contains(name))
    };
    let has_hoisted_check = all.iter().any(|it| {
        it["verdict"] == "hoisted"
            && it["file"] == file
            && it["related"]["line"].as_u64() <= Some(line)
            && it["line"].as_u64() >= Some(line)
    });
    match notes[0]["kind"].as_str().unwrap() {
        "function" => inside.next().is_none(),
        "array" if all_are("stack") => {
            let room = notes.iter().filter_map(|note| note["bytes"].as_u64()).max();
            let has_all = notes.iter().all(|note| !note["reason"].as_str().unwrap().contains("heap"));
            here.all(|it| allocation(it).is_none_or(|bytes| !has_all && bytes <= room))
        }
        "array" if all_are("empty") => here.all(|it| allocation(it).is_none()),
        "array" if all_are("heap") && !notes[0]["reason"].as_str().unwrap().contains("its buffer") => {
            let buffer = format!("%{}.buffer = alloca ", notes[0]["subject"].as_str().unwrap());
            !here.any(|it| allocation(it).is_some() && it.function.contains(&buffer))
        }
        // The iteration that copies a shared list keeps its checks.
        "check" if notes.iter().any(|note| note["function"].as_str().unwrap().contains("List<")) => true,
        "check" if all_are("removed") => !here.any(fails_bounds),
        "check" if notes.iter().any(|note| note["verdict"] == "kept") => here.any(fails_bounds),
        "loop" if all_are("vectorized") => {
            // Several registers, or several fields, may be one vector in the IR.
            let widths: Vec<_> = (1..=8).map(|times| times * notes[0]["width"].as_u64().unwrap()).collect();
            let is_fused = notes[0]["reason"].as_str().unwrap().contains("fused");
            is_fused || inside.any(|it| widths.iter().any(|width| it.text.contains(&format!("<{width} x "))))
        }
        "loop" if all_are("scalar") => {
            let names_copy = notes[0]["reason"].as_str().unwrap().contains("a copy for");
            names_copy || !here.any(|it| it.block.starts_with("vector.body") && it.text.contains("!llvm.loop"))
        }
        "loop" if all_are("eliminated") || all_are("unrolled") || all_are("replaced") => {
            // The original of a loop with hoisted checks is still there.
            has_hoisted_check || !here.any(|it| it.text.contains("!llvm.loop") && !it.closes_fallback)
        }
        _ => true,
    }
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(Path::new(ROOT).join(folder)).unwrap().map(|it| it.unwrap().path()).collect()
}

fn check(mut programs: Vec<PathBuf>) {
    let has_main = |path: &Path| fs::read_to_string(path).is_ok_and(|text| text.contains("\nfun main"));
    programs.retain(|path| {
        has_main(&path.join("main.co")) || path.extension().is_some_and(|it| it == "co") && has_main(path)
    });
    let (sandbox, mut untrue, mut count) = (Sandbox::new(env!("CARGO_BIN_EXE_co")), Vec::new(), 0);
    for program in &programs {
        let run = |words: &[&str]| {
            succeeds(sandbox.co(&[words, &[program.to_str().unwrap(), "-O3", "--cpu", "x86-64-v3"]].concat()))
        };
        run(&["build", "-g", "--emit", "llvm-ir", "-o", "a.ll"]);
        let ir = String::from_utf8(sandbox.read("a.ll")).unwrap();
        let notes: Vec<Value> =
            run(&["explain", "--json"]).lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        let (code, mut groups) = (instructions(&ir), BTreeMap::<_, Vec<_>>::new());
        for note in &notes {
            let place =
                (note["file"].as_str().unwrap(), note["line"].as_u64().unwrap(), note["column"].as_u64().unwrap());
            groups.entry((place, note["kind"].as_str())).or_default().push(note);
        }
        count += groups.len();
        let wrong = groups.into_iter().filter(|((place, _), own)| !is_true(*place, own, &notes, &code));
        untrue.extend(
            wrong.map(|((place, _), notes)| format!("{place:?} {} {}", notes[0]["verdict"], notes[0]["reason"])),
        );
    }
    assert!(count > 0 && untrue.is_empty(), "of {count}:\n{}", untrue.join("\n"));
}

#[test]
fn those_on_the_examples_are_true() {
    check(entries("examples".as_ref()));
}

#[test]
fn those_on_the_kernels_are_true() {
    check(entries("bench/kernels".as_ref()).iter().filter(|it| it.is_dir()).flat_map(|group| entries(group)).collect());
}

#[test]
fn those_on_the_hard_cases_are_true() {
    check(["sizes.co", "truth.co"].map(|name| Path::new(ROOT).join("tests/programs/explain").join(name)).into());
}
