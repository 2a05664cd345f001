//! Races whole programs from `examples` against twins of the same design, which lie in `bench/programs`.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use anyhow::Result;
use co_measure::{CSettings, Program, Progress, Stopwatch, compile, format_bytes, format_seconds};
use fastrand::Rng;

use crate::kernel::{CLANG, CPU, GCC};
use crate::library::Measure;
use crate::table::{against, markdown};

const ROOT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
const RUST_TARGET: f64 = 1.1;
const C_TARGET: f64 = 1.15;
const OPERATORS_TARGET: f64 = 1.05;

/// Records with short texts, whole and fractional numbers, lists and inner objects.
fn json(records: u32) -> String {
    const TEXTS: [&str; 6] = ["alpha", "beta", "gamma delta", "\\u00e9\\n", "a longer text of several words", "x"];
    let (mut rng, mut text) = (Rng::with_seed(1), String::from("["));
    for id in 0..records {
        let tags: Vec<_> = (0..rng.u8(0..4)).map(|_| format!("\"{}\"", TEXTS[rng.usize(..TEXTS.len())])).collect();
        let cells: Vec<_> = (0..rng.u8(0..7)).map(|_| rng.i32(-999..1000)).collect();
        let owner =
            if rng.bool() { "null".into() } else { format!("{{\"name\": \"n{id}\", \"share\": {}}}", rng.f64()) };
        let (comma, score, tags, is_open) =
            (if id == 0 { "" } else { "," }, 1000.0 * rng.f64(), tags.join(", "), rng.bool());
        _ = write!(text, "{comma}\n  {{\n    \"id\": {id},\n    \"score\": {score:.3},\n    \"open\": {is_open},");
        _ = write!(text, "\n    \"tags\": [{tags}],\n    \"cells\": {cells:?},\n    \"owner\": {owner}\n  }}");
    }
    text + "\n]\n"
}

/// Builds the programs, and gives each measure with its target. With `quick` they do little work, for tests.
pub fn measures(co: &Path, stopwatch: &Stopwatch, quick: bool) -> Result<Vec<(Measure, f64)>> {
    let root = Path::new(ROOT);
    let built = |example: &str, rivals: &[&str]| -> Result<Vec<Program>> {
        let stem = example.trim_end_matches(".co");
        let twin = root.join("bench/programs").join(stem);
        let build = |name: &str| {
            let executable = stopwatch.scratch_file(&format!("{stem}-{name}"));
            let run = |command: &mut Command, source| compile(command.arg(source).arg("-o").arg(&executable));
            match name {
                "Co" => run(Command::new(co).args(["build", "-O3", "--cpu", CPU]), root.join("examples").join(example)),
                "Rust" => {
                    let flags = ["--edition=2024", "-Copt-level=3", &format!("-Ctarget-cpu={CPU}")];
                    run(Command::new("rustc").args(flags), twin.with_extension("rs"))
                }
                _ => {
                    let settings =
                        CSettings { level: "3", cpu: CPU, fast_math: false, openmp: false, linked: Vec::new() };
                    settings.build(name, &twin.with_extension("c"), &executable)
                }
            }?;
            Ok(Program { name: name.into(), executable, arguments: Vec::new(), threads: None })
        };
        ["Co"].iter().chain(rivals).map(|name| build(name)).collect()
    };
    let measure = |name: &str, programs: &[Program], arguments: &[&Path]| {
        let with_arguments = |Program { name, executable, .. }: &Program| Program {
            threads: None,
            name: name.clone(),
            executable: executable.clone(),
            arguments: arguments.iter().map(Into::into).collect(),
        };
        Measure { name: name.into(), programs: programs.iter().map(with_arguments).collect() }
    };
    let (data, script) = (stopwatch.scratch_file("data.json"), root.join("examples/tiny/numbers.tiny"));
    std::fs::write(&data, json(if quick { 300 } else { 200_000 }))?;
    let (tiny, depth) = (built("tiny", &[GCC, CLANG])?, if quick { "6" } else { "18" });
    let picture = if quick { ["60", "2"] } else { ["400", "100"] };
    Ok(vec![
        (measure("JSON", &built("json", &["Rust"])?, &[&data]), RUST_TARGET),
        (measure("Bytecode interpreter", &tiny, &[&script]), C_TARGET),
        (measure("Tree interpreter", &tiny, &["--tree".as_ref(), &script]), C_TARGET),
        (measure("Binary trees", &built("trees.co", &["Rust"])?, &[depth.as_ref()]), RUST_TARGET),
        (measure("Path tracer", &built("rays.co", &[GCC, CLANG])?, &picture.map(Path::new)), OPERATORS_TARGET),
    ])
}

pub fn report(co: &Path, stopwatch: &Stopwatch, runs: u32) -> Result<String> {
    let mut rows = Vec::new();
    for (Measure { name, programs }, target) in measures(co, stopwatch, false)? {
        let samples = stopwatch.race(&programs, runs, &Progress::new(&name))?;
        let ratios = (1..programs.len()).map(|rival| (rival, samples[0].over(&samples[rival])));
        let (rival, ratio) = ratios.max_by(|a, b| a.1.value.total_cmp(&b.1.value)).expect("there is a rival");
        rows.push(vec![
            ("Program", name),
            ("Co", format_seconds(samples[0].median())),
            ("Twin", format!("{} ({})", format_seconds(samples[rival].median()), programs[rival].name)),
            ("Ratio", against(ratio.value, target)),
            ("Target", format!("{target:.2}")),
            ("Spread", format!("{:.2} to {:.2}", ratio.low, ratio.high)),
            ("Co memory", format_bytes(samples[0].peak_bytes)),
            ("Twin memory", format_bytes(samples[rival].peak_bytes)),
        ]);
    }
    Ok(markdown(&rows))
}
