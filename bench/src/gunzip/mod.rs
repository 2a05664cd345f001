//! Times `examples/gunzip` against zlib.

mod data;

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use co_measure::{CSettings, Program, Progress, Samples, Stopwatch, compile, format_bytes};

pub use self::data::Kind;
use crate::kernel::{CPU, GCC};
use crate::table::{against, markdown};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/gunzip");
const TWIN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/gunzip/zlib.c");
const LEVELS: [u32; 3] = [1, 6, 9];
/// The file is this many members of this size, which is quicker to compress than one long one.
const MEMBERS: usize = 8;
const MEMBER_SIZE: usize = 8_000_000;
const TARGET: f64 = 1.0;

/// The example and its twin.
pub fn build(co: &Path, stopwatch: &Stopwatch) -> Result<[Program; 2]> {
    let programs = ["Co", "zlib"].map(|name| Program {
        name: name.into(),
        executable: stopwatch.scratch_file(name),
        arguments: Vec::new(),
        threads: None,
    });
    compile(Command::new(co).args(["build", "-O3", EXAMPLE, "-o"]).arg(&programs[0].executable))?;
    let settings = CSettings { level: "3", cpu: CPU, fast_math: false, openmp: false, linked: vec!["-lz".into()] };
    settings.build(GCC, TWIN.as_ref(), &programs[1].executable)?;
    Ok(programs)
}

/// What the system's gzip makes of a file, without its name and time.
pub fn compress(file: &Path, level: u32) -> Result<Vec<u8>> {
    let ran = Command::new("gzip").arg(format!("-cn{level}")).arg(file).output().context("can't run gzip")?;
    ensure!(ran.status.success(), "gzip failed: {}", String::from_utf8_lossy(&ran.stderr));
    Ok(ran.stdout)
}

pub fn report(co: &Path, runs: u32) -> Result<String> {
    let (stopwatch, progress) = (Stopwatch::new()?, Progress::new("gunzip"));
    let (programs, file) = (build(co, &stopwatch)?, stopwatch.scratch_file("data"));
    let mut rows = Vec::new();
    for kind in Kind::ALL {
        fs::write(&file, kind.generate(MEMBER_SIZE))?;
        for level in LEVELS {
            let member = compress(&file, level)?;
            stopwatch.record_input(&member.repeat(MEMBERS)[..])?;
            let samples = stopwatch.race(&programs, runs, &progress)?;
            rows.push(cells(kind, level, member.len(), &samples[0], &samples[1]));
        }
    }
    Ok(markdown(&rows))
}

fn cells(kind: Kind, level: u32, compressed: usize, co: &Samples, zlib: &Samples) -> Vec<(&'static str, String)> {
    let throughput = |samples: &Samples| format!("{:.0} MB/s", (MEMBERS * MEMBER_SIZE) as f64 / 1e6 / samples.median());
    let ratio = co.over(zlib);
    vec![
        ("Data", format!("{kind:?}").to_lowercase()),
        ("Level", level.to_string()),
        ("Size", format!("{:.1}%", 100.0 * compressed as f64 / MEMBER_SIZE as f64)),
        ("Co", throughput(co)),
        ("zlib", throughput(zlib)),
        ("Time, Co / zlib", against(ratio.value, TARGET)),
        ("Spread", format!("{:.2} to {:.2}", ratio.low, ratio.high)),
        ("Co memory", format_bytes(co.peak_bytes)),
        ("zlib memory", format_bytes(zlib.peak_bytes)),
    ]
}
