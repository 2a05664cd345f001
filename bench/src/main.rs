//! Runs the benchmark, prints its tables, and after a full run writes them into the docs.

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::Parser;
use co_bench::compile_speed::CompileSpeed;
use co_bench::kernel::{GROUPS, Group};
use co_bench::race::{self, Outcome};
use co_bench::{chart, gunzip, library, page, parallel, programs};
use co_measure::Stopwatch;

const LIBRARY: &str = "library";
const PARALLEL: &str = "parallel";
const PROGRAMS: &str = "programs";
const GUNZIP: &str = "gunzip";
const COMPILE_SPEED: &str = "compile-speed";

#[derive(Parser)]
struct Arguments {
    /// The compiler to measure
    co: PathBuf,
    /// Run only what has this in its name: `nests/NAME`, `vectors/NAME`, `math/NAME`, `plain/NAME`, `idioms/NAME`,
    /// `parallel/NAME`, `library`, `programs`, `gunzip` or `compile-speed`. Leaves the docs alone
    filter: Option<String>,
    /// How often to time each program
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

impl Arguments {
    fn selects(&self, name: &str) -> bool {
        self.filter.as_ref().is_none_or(|filter| name.contains(filter))
    }

    fn measure(&self, group: &Group, stopwatch: &Stopwatch) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::new();
        for kernel in group.kernels()? {
            let name = format!("{}/{}", group.folder, kernel.name);
            if self.selects(&name) {
                outcomes.push(race::measure(&kernel, &self.co, stopwatch, self.runs).context(format!("in {name}"))?);
            }
        }
        Ok(outcomes)
    }
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let stopwatch = Stopwatch::new()?;
    let mut parts = Vec::new();
    let mut show = |name, title, report: String| {
        println!("{title}\n\n{report}");
        parts.push((name, report));
    };
    let mut groups = Vec::new();
    for group in GROUPS {
        let outcomes = arguments.measure(group, &stopwatch)?;
        if !outcomes.is_empty() {
            show(group.folder, group.title, race::report(group, &outcomes));
            groups.push((group, outcomes));
        }
    }
    if let Some(report) = race::fast_math_report(groups.iter().flat_map(|(_, outcomes)| outcomes)) {
        show("fast-math", "With --fast-math", report);
    }
    let selects = |name: &str| arguments.selects(&format!("{PARALLEL}/{name}"));
    if parallel::SPEED_UPS.iter().any(|(name, _)| selects(name)) {
        show(PARALLEL, "Parallel loops", parallel::report(&arguments.co, &stopwatch, arguments.runs, selects)?);
    }
    if arguments.selects(LIBRARY) {
        show(LIBRARY, "Short dot products, and lists", library::report(&arguments.co, &stopwatch, arguments.runs)?);
    }
    if arguments.selects(PROGRAMS) {
        show(PROGRAMS, "Whole programs", programs::report(&arguments.co, &stopwatch, arguments.runs)?);
    }
    if arguments.selects(GUNZIP) {
        show(GUNZIP, "gunzip", gunzip::report(&arguments.co, arguments.runs)?);
    }
    if arguments.selects(COMPILE_SPEED) {
        let speed = CompileSpeed { co: &arguments.co, stopwatch: &stopwatch, runs: arguments.runs };
        show(COMPILE_SPEED, "Compile speed", speed.report()?);
    }
    ensure!(!parts.is_empty(), "no name contains `{}`", arguments.filter.unwrap_or_default());
    println!("A figure between ** misses its target.");
    if arguments.filter.is_none() {
        page::publish(&parts, &chart::draw(&groups), arguments.runs)?;
        page::publish_headline(&race::headline(&groups))?;
        println!("Wrote docs/performance.md, its chart and the README's headline.");
    }
    Ok(())
}
