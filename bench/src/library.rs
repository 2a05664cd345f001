//! Measures two promises of the library: a short `dot` against C that may reorder floats, and a `List` against an array.

use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use co_measure::{CSettings, Program, Progress, Stopwatch, compile, format_seconds};

use crate::kernel::{CLANG, CPU, GCC, KERNELS};
use crate::table::{against, markdown};

const TARGET: f64 = 1.2;
/// With and without a rest after the last block of 16.
const DOT_LENGTHS: [u32; 5] = [16, 24, 32, 47, 64];
const DOT_ROUNDS: u32 = 300_000;
const WRITES: [&str; 7] = ["assign", "add", "swap", "clip", "field", "append", "nested"];
const WRITE_ROUNDS: u32 = 150_000;

pub struct Measure {
    pub name: String,
    /// The one that is judged, and then its rivals.
    pub programs: Vec<Program>,
}

/// Builds the programs. With `quick` they do little work, for tests.
pub fn measures(co: &Path, stopwatch: &Stopwatch, quick: bool) -> Result<Vec<Measure>> {
    let folder = Path::new(KERNELS).join("library");
    let build = |name: &str| -> Result<PathBuf> {
        let (source, executable) = (folder.join(name).with_extension("co"), stopwatch.scratch_file(name));
        compile(Command::new(co).args(["build", "-O3", "--cpu", CPU]).arg(source).arg("-o").arg(&executable))?;
        Ok(executable)
    };
    let program = |name: &str, executable: &Path, arguments: String, rounds: u32| {
        let rounds = if quick { 3 } else { rounds }.to_string();
        let arguments = arguments.split(' ').chain([&*rounds]).map(Into::into).collect();
        Program { name: name.into(), executable: executable.into(), arguments, threads: None }
    };
    let mut dots = vec![("Co", build("dot")?)];
    for compiler in [GCC, CLANG] {
        let (executable, linked) = (stopwatch.scratch_file(compiler), Vec::new());
        CSettings { level: "3", cpu: CPU, fast_math: true, openmp: false, linked }.build(
            compiler,
            &folder.join("dot.c"),
            &executable,
        )?;
        dots.push((compiler, executable));
    }
    let mut measures = Vec::new();
    for (bits, len) in [32, 64].into_iter().flat_map(|bits| DOT_LENGTHS.map(|len| (bits, len))) {
        let programs = dots.iter().map(|(name, dot)| program(name, dot, format!("{bits} {len}"), DOT_ROUNDS));
        measures.push(Measure { name: format!("`dot` of {len} `f{bits}`"), programs: programs.collect() });
    }
    let writes = build("writes")?;
    for name in WRITES {
        let programs = ["list", "array"].map(|kind| program(kind, &writes, format!("{kind} {name}"), WRITE_ROUNDS));
        measures.push(Measure { name: format!("`List`: {name}"), programs: programs.into() });
    }
    Ok(measures)
}

pub fn report(co: &Path, stopwatch: &Stopwatch, runs: u32) -> Result<String> {
    let mut rows = Vec::new();
    for Measure { name, programs } in measures(co, stopwatch, false)? {
        let samples = stopwatch.race(&programs, runs, &Progress::new(&name))?;
        let ratios = (1..programs.len()).map(|rival| (rival, samples[0].over(&samples[rival])));
        let (rival, ratio) = ratios.max_by(|a, b| a.1.value.total_cmp(&b.1.value)).expect("there is a rival");
        rows.push(vec![
            ("Measure", name),
            ("Time", format_seconds(samples[0].median())),
            ("Rival", format!("{} ({})", format_seconds(samples[rival].median()), programs[rival].name)),
            ("Ratio", against(ratio.value, TARGET)),
            ("Spread", format!("{:.2} to {:.2}", ratio.low, ratio.high)),
        ]);
    }
    Ok(markdown(&rows))
}
