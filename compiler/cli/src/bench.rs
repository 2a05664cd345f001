//! `co bench`

use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use clap::Args;
use co_driver::{Architecture, Emit, Error, OptimizationLevel, Options, Session};
use co_measure::{CSettings, Program, Progress, Samples, Stopwatch, format_bytes, format_seconds};
use serde_json::json;

use crate::build::print;
use crate::flags::BuildFlags;
use crate::operands::{Operands, RunOperands};
use crate::report::{self, Reporter};

const DEFAULT_CPU: &str = "native";
/// Below this, starting the process is much of the time.
const SHORT_SECONDS: f64 = 0.01;

/// Time a program against its twin in C
#[derive(Args)]
pub struct Bench {
    #[command(flatten)]
    operands: RunOperands,
    /// The C program that prints the same
    #[arg(long, value_name = "FILE")]
    against: PathBuf,
    /// The C compiler
    #[arg(long, value_name = "COMMAND", default_value = "cc")]
    cc: String,
    /// How often to time each program
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The number of threads for both, if the program has a parallel loop [default: OMP_NUM_THREADS, or one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    threads: Option<u32>,
    /// Write the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: BuildFlags,
    #[command(flatten)]
    pub reporter: Reporter,
}

/// One of the two programs, measured.
struct Side<'a> {
    source: &'a Path,
    compiler: &'a str,
    flags: Vec<String>,
    samples: &'a Samples,
}

impl Bench {
    pub fn execute(&self) -> Result<(), Error> {
        fs::read(&self.against).map_err(|cause| Error::Read(self.against.clone(), cause))?;
        let Operands { source, link, rest } = self.operands.sort()?;
        let mut options = Options { link, ..self.flags.optimized_options(Emit::Executable) };
        if options.architecture != Architecture::HOST {
            let target = options.architecture;
            return Err(Error::Usage(format!("can't time {target} programs here; run `co bench` on such a machine")));
        }
        options.cpu.get_or_insert_with(|| DEFAULT_CPU.into());
        let mut session = Session::default();
        let built = session.build(&source, &options);
        self.reporter.show(&mut session, io::stderr());
        let executable = built?;

        let threads = session.has_parallel_loops().then(|| self.threads.unwrap_or_else(default_threads));
        let settings = CSettings { openmp: threads.is_some(), ..c_settings(&options) };
        let stopwatch = Stopwatch::new().map_err(reported)?;
        let programs = [(&source, "co"), (&self.against, "c")].map(|(source, language)| Program {
            name: source.display().to_string(),
            executable: stopwatch.scratch_file(language),
            arguments: rest.clone(),
            threads,
        });
        session.write(&programs[0].executable, &executable, Emit::Executable)?;
        let samples = self.race(&stopwatch, &programs, &settings).map_err(reported)?;

        let co = Side { source: &source, compiler: "co", flags: co_flags(&options), samples: &samples[0] };
        let c = Side { source: &self.against, compiler: &self.cc, flags: settings.flags(), samples: &samples[1] };
        print(if self.json { for_tools(&co, &c, threads) } else { for_people(&co, &c, threads) }.as_bytes())
    }

    fn race(
        &self,
        stopwatch: &Stopwatch,
        programs: &[Program; 2],
        settings: &CSettings,
    ) -> Result<Vec<Samples>, co_measure::Error> {
        let progress = Progress::new("co bench");
        progress.show(&format!("building {}", programs[1].name));
        settings.build(&self.cc, &self.against, &programs[1].executable)?;
        let input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
        let kind = input.metadata()?.file_type();
        if kind.is_file() {
            stopwatch.record_input(input)?;
        } else if !kind.is_char_device() {
            progress.show("recording standard input");
            stopwatch.record_stream(input, &programs[0])?;
        }
        stopwatch.race(programs, self.runs, &progress)
    }
}

fn default_threads() -> u32 {
    let asked = std::env::var("OMP_NUM_THREADS").ok().and_then(|list| list.split(',').next()?.trim().parse().ok());
    asked
        .filter(|&count| count > 0)
        .unwrap_or_else(|| std::thread::available_parallelism().map_or(1, |count| count.get() as u32))
}

fn reported(error: co_measure::Error) -> Error {
    report::failure(&error);
    Error::Diagnosed
}

fn c_settings(options: &Options) -> CSettings<'_> {
    let level = match options.level {
        OptimizationLevel::O0 => "0",
        OptimizationLevel::O1 => "1",
        OptimizationLevel::O2 => "2",
        OptimizationLevel::O3 => "3",
        OptimizationLevel::Os => "s",
    };
    CSettings {
        level,
        cpu: options.cpu.as_deref().unwrap_or(DEFAULT_CPU),
        fast_math: options.fast_math,
        openmp: false,
        linked: options.link.arguments(),
    }
}

fn co_flags(options: &Options) -> Vec<String> {
    let CSettings { level, cpu, fast_math, .. } = c_settings(options);
    let mut flags = vec![format!("-O{level}"), format!("--cpu={cpu}")];
    flags.extend(fast_math.then(|| "--fast-math".into()));
    flags.extend(options.debug.then(|| "-g".into()));
    flags.extend((!options.stack_arrays).then(|| "--no-stack-arrays".into()));
    flags
}

fn for_people(co: &Side, c: &Side, threads: Option<u32>) -> String {
    let builds = [co, c].map(|side| format!("{}: {} {}\n", side.source.display(), side.compiler, side.flags.join(" ")));
    let row =
        |name: &str, cells: [String; 5]| format!("{name:2}{}\n", cells.map(|cell| format!("{cell:>13}")).concat());
    let team = threads.map(|count| format!(", on {count} thread{}", if count == 1 { "" } else { "s" }));
    let mut text = format!("{}Both print the same{}.\n\n", builds.concat(), team.unwrap_or_default());
    text += &row("", ["median", "fastest", "slowest", "CPU time", "peak memory"].map(String::from));
    for (name, samples) in [("Co", co.samples), ("C", c.samples)] {
        let times = [samples.median(), samples.fastest(), samples.slowest(), samples.median_cpu()];
        let [median, fastest, slowest, cpu] = times.map(format_seconds);
        text += &row(name, [median, fastest, slowest, cpu, format_bytes(samples.peak_bytes)]);
    }
    let ratio = co.samples.over(c.samples);
    text += &format!("\nCo takes {:.2} of C's time", ratio.value);
    text += &match co.samples.seconds.len() {
        1 => ", in a single round.\n".into(),
        rounds => format!(", with a spread of {:.2} to {:.2} over {rounds} rounds.\n", ratio.low, ratio.high),
    };
    if co.samples.median().max(c.samples.median()) < SHORT_SECONDS {
        text += "Runs this short mostly measure start-up: give the programs more work.\n";
    } else if ratio.low < 1.0 && 1.0 < ratio.high {
        text += "Each was the faster in some rounds, so the difference may be noise.\n";
    }
    text
}

fn for_tools(co: &Side, c: &Side, threads: Option<u32>) -> String {
    let side = |side: &Side| {
        json!({
            "source": side.source.display().to_string(),
            "compiler": side.compiler,
            "flags": side.flags,
            "seconds": side.samples.seconds,
            "median_seconds": side.samples.median(),
            "cpu_seconds": side.samples.cpu_seconds,
            "median_cpu_seconds": side.samples.median_cpu(),
            "peak_memory_bytes": side.samples.peak_bytes,
        })
    };
    let ratio = co.samples.over(c.samples);
    let result = json!({
        "ratio": ratio.value,
        "spread": { "low": ratio.low, "high": ratio.high },
        "runs": co.samples.seconds.len(),
        "threads": threads.unwrap_or(1),
        "co": side(co),
        "c": side(c),
    });
    format!("{result}\n")
}
