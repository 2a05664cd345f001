//! Measures the compiler itself.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use co_measure::{Program, Progress, Samples, Stopwatch, format_seconds, median};

use crate::generate::{self, Shape};
use crate::kernel::{CLANG, PLAIN, Twin};
use crate::table::{against, markdown, marked};

const LINES: usize = 50_000;
const LINES_A_SECOND_TARGET: f64 = 100_000.0;
/// Linear growth is 10, and quadratic 100. The rest is room for cache misses.
const GROWTH_TARGET: f64 = 20.0;

type Row = Vec<(&'static str, String)>;

pub struct CompileSpeed<'a> {
    pub co: &'a Path,
    pub stopwatch: &'a Stopwatch,
    pub runs: u32,
}

impl CompileSpeed<'_> {
    pub fn report(&self) -> Result<String> {
        let mut rows = vec![self.small_build()?, self.check()?];
        rows.extend(self.growth(Shape::ManyFunctions, "many functions")?);
        rows.extend(self.growth(Shape::OneFunction, "one function")?);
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

    fn check(&self) -> Result<Row> {
        let program = self.on_generated(&["check"], Shape::ManyFunctions, LINES)?;
        let speed = LINES as f64 / self.race(&[program], self.runs)?[0].median();
        let result = marked(format!("{speed:.0}"), speed >= LINES_A_SECOND_TARGET);
        Ok(row("`co check`, lines a second".into(), result, format!("at least {LINES_A_SECOND_TARGET}")))
    }

    /// The cost of the smallest program is taken off both sizes, as it would hide growth.
    fn growth(&self, shape: Shape, place: &str) -> Result<[Row; 2]> {
        let flags = ["build", "-O3", "--emit", "mir", "-o", "/dev/null"];
        let programs = [1, LINES / 10, LINES].into_iter().map(|lines| self.on_generated(&flags, shape, lines));
        let samples = self.race(&programs.collect::<Result<Vec<_>>>()?, self.runs)?;
        let sizes = [0, 1, 2].map(|index| &samples[index]);
        let growth = |[fixed, small, large]: [f64; 3]| (large - fixed) / (small - fixed);
        let time = median((0..self.runs as usize).map(|round| growth(sizes.map(|size| size.seconds[round]))).collect());
        let memory = growth(sizes.map(|size| size.peak_bytes as f64));
        Ok([("Time", time), ("Memory", memory)].map(|(name, factor)| {
            let measure = format!("{name} for ten times the lines, in {place}");
            row(measure, against(factor, GROWTH_TARGET), format!("at most {GROWTH_TARGET}"))
        }))
    }

    fn on_generated(&self, flags: &[&str], shape: Shape, lines: usize) -> Result<Program> {
        let source = self.stopwatch.scratch_file(&format!("{lines}.co"));
        fs::write(&source, generate::program(shape, lines))?;
        Ok(command(self.co, flags, &source))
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
