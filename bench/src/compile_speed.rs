//! Measures the compiler itself.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use co_measure::{Program, Progress, Samples, Stopwatch, format_seconds, median};

use crate::generate;
use crate::kernel::{CLANG, PLAIN, Twin};
use crate::table::{against, markdown};

/// For the builds that take seconds.
const MOST_LONG_RUNS: u32 = 3;

type Row = Vec<(&'static str, String)>;

pub struct CompileSpeed<'a> {
    pub co: &'a Path,
    pub stopwatch: &'a Stopwatch,
    pub runs: u32,
}

impl CompileSpeed<'_> {
    pub fn report(&self) -> Result<String> {
        let mut rows = vec![
            self.small_build()?,
            self.against_rustc(3, 1000, 1.0)?,
            self.against_rustc(0, 5000, 0.85)?,
            self.check()?,
        ];
        let ordinary = |lines| generate::ordinary(lines)[0].clone();
        rows.extend(self.growth("a whole build", &[], ordinary, 10_000, 12.0)?);
        rows.extend(self.growth(
            "Co's passes on one function",
            &["--emit", "mir"],
            generate::one_function,
            50_000,
            20.0,
        )?);
        Ok(markdown(&rows))
    }

    /// Builds the plain kernel of middle length.
    fn small_build(&self) -> Result<Row> {
        let mut kernels = PLAIN.kernels()?;
        kernels.sort_by_cached_key(|kernel| fs::metadata(&kernel.source).map(|file| file.len()).ok());
        let kernel = kernels.get(kernels.len() / 2).context("there are no plain kernels")?;
        let output = self.stopwatch.scratch_file("small").display().to_string();
        let programs = [
            command(self.co, &["build", "-O0", "-o", &output], &kernel.source),
            command(CLANG.as_ref(), &["-O0", "-o", &output, "-lm"], &kernel.source_of(Twin::C(CLANG))),
        ];
        let samples = self.race(&programs, self.runs)?;
        let [co, clang] = [0, 1].map(|index| format_seconds(samples[index].median()));
        let ratio = against(samples[0].over(&samples[1]).value, 1.0);
        let measure = format!("Building {} at `-O0`, Co / {CLANG}", kernel.name);
        Ok(row(measure, format!("{ratio} ({co} / {clang})"), "at most 1.00".into()))
    }

    fn against_rustc(&self, level: u8, lines: usize, target: f64) -> Result<Row> {
        let [co, rust] = generate::ordinary(lines);
        let output = self.stopwatch.scratch_file("ordinary").display().to_string();
        let rust_flags = ["--edition=2024", &format!("-Copt-level={level}"), "-Awarnings", "-o", &output];
        let programs = [
            command(self.co, &["build", &format!("-O{level}"), "-o", &output], &self.file("ordinary.co", co)?),
            command("rustc".as_ref(), &rust_flags, &self.file("ordinary.rs", rust)?),
        ];
        let samples = self.time_long(&programs)?;
        let [co, rustc] = [0, 1].map(|index| samples[index].median_cpu());
        let result = format!("{} ({} / {})", against(co / rustc, target), format_seconds(co), format_seconds(rustc));
        Ok(row(format!("Building {lines} lines at `-O{level}`, Co / rustc"), result, format!("at most {target:.2}")))
    }

    fn check(&self) -> Result<Row> {
        let [text, _] = generate::ordinary(10_000);
        let program = command(self.co, &["check"], &self.file("checked.co", text.clone())?);
        let speed = text.lines().count() as f64 / self.race(&[program], self.runs)?[0].median();
        Ok(row("`co check`, lines a second".into(), format!("{speed:.0}"), String::new()))
    }

    /// The cost of the smallest program is taken off both sizes, as it would hide growth.
    fn growth(
        &self,
        of: &str,
        flags: &[&str],
        text: fn(usize) -> String,
        lines: usize,
        target: f64,
    ) -> Result<[Row; 2]> {
        let flags = [&["build", "-O3", "-o", "/dev/null"], flags].concat();
        let texts = ["fun main {}\n".into(), text(lines / 10), text(lines)];
        let programs = texts
            .into_iter()
            .enumerate()
            .map(|(index, text)| Ok(command(self.co, &flags, &self.file(&format!("size{index}.co"), text)?)));
        let samples = self.time_long(&programs.collect::<Result<Vec<_>>>()?)?;
        let sizes = [0, 1, 2].map(|index| &samples[index]);
        let growth = |[fixed, small, large]: [f64; 3]| (large - fixed) / (small - fixed);
        let rounds = 0..sizes[0].cpu_seconds.len();
        let time = median(rounds.map(|round| growth(sizes.map(|size| size.cpu_seconds[round]))).collect());
        let memory = growth(sizes.map(|size| size.peak_bytes as f64));
        Ok([("Time", time), ("Memory", memory)].map(|(name, factor)| {
            row(
                format!("{name} for ten times the lines, of {of}"),
                against(factor, target),
                format!("at most {target}"),
            )
        }))
    }

    fn file(&self, name: &str, text: String) -> Result<PathBuf> {
        let path = self.stopwatch.scratch_file(name);
        fs::write(&path, text)?;
        Ok(path)
    }

    fn time_long(&self, programs: &[Program]) -> Result<Vec<Samples>> {
        Ok(self.stopwatch.time(programs, self.runs.min(MOST_LONG_RUNS), &Progress::new("compile speed"))?)
    }

    fn race(&self, programs: &[Program], runs: u32) -> Result<Vec<Samples>> {
        Ok(self.stopwatch.race(programs, runs, &Progress::new("compile speed"))?)
    }
}

fn command(compiler: &Path, flags: &[&str], source: &Path) -> Program {
    let mut arguments: Vec<_> = flags.iter().map(Into::into).collect();
    // After the subcommand, and before any library.
    arguments.insert(1, source.into());
    Program { name: compiler.display().to_string(), executable: compiler.into(), arguments, threads: None }
}

fn row(measure: String, result: String, target: String) -> Row {
    vec![("Measure", measure), ("Result", result), ("Target", target)]
}
