//! Measures parallel loops on two threads: against one thread, the plain loop and C with OpenMP, and on busy cores.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use anyhow::Result;
use co_measure::{CSettings, Program, Progress, Samples, Stopwatch, compile, format_seconds};

use crate::kernel::{CPU, GCC, KERNELS, Kernel};
use crate::table::{against, is_within, markdown, marked};

const THREADS: u32 = 2;
/// Each kernel, with the least that two threads must gain over one. A tiny loop need only lose nothing.
pub const SPEED_UPS: [(&str, Option<f64>); 7] = [
    ("mandelbrot", Some(1.8)),
    ("tracer", Some(1.8)),
    ("product", Some(1.8)),
    ("reduction", Some(1.8)),
    ("stencil", Some(1.7)),
    ("tiny", None),
    ("tiny_sum", None),
];
/// No slower, but for the error of the measurement.
const NO_SLOWER: f64 = 1.05;
/// Of the plain loop's time, while other threads hold every core.
const BUSY_TARGET: f64 = 1.5;

/// Co on two threads and on one, the plain loop, and C on two threads. With `quick` they do little work, for tests.
pub fn programs(name: &str, co: &Path, stopwatch: &Stopwatch, quick: bool) -> Result<[Program; 4]> {
    let kernel = Kernel::read(&Path::new(KERNELS).join("parallel").join(name).with_extension("co"))?;
    let [parallel, plain, c, plain_source] =
        ["parallel", "plain", "c", "plain.co"].map(|it| stopwatch.scratch_file(it));
    fs::write(&plain_source, fs::read_to_string(&kernel.source)?.replace("for parallel ", "for "))?;
    for (source, executable) in [(&kernel.source, &parallel), (&plain_source, &plain)] {
        compile(Command::new(co).args(["build", "-O3", "--cpu", CPU]).arg(source).arg("-o").arg(executable))?;
    }
    let settings = CSettings { level: "3", cpu: CPU, fast_math: false, openmp: true, linked: Vec::new() };
    settings.build(GCC, &kernel.source.with_extension("c"), &c)?;
    let arguments = if quick { &kernel.quick_arguments } else { &kernel.arguments };
    let all =
        [("Co", &parallel, THREADS), ("Co on one thread", &parallel, 1), ("plain Co", &plain, 1), (GCC, &c, THREADS)];
    Ok(all.map(|(name, executable, threads)| Program {
        name: name.into(),
        executable: executable.clone(),
        arguments: arguments.clone(),
        threads: Some(threads),
    }))
}

fn on_busy_cores(measure: impl FnOnce() -> Result<Vec<Samples>>) -> Result<Vec<Samples>> {
    let (cores, is_done) = (thread::available_parallelism()?.get(), AtomicBool::new(false));
    thread::scope(|scope| {
        (0..cores).for_each(|_| {
            _ = scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    std::hint::spin_loop()
                }
            })
        });
        let samples = measure();
        is_done.store(true, Ordering::Relaxed);
        samples
    })
}

pub fn report(co: &Path, stopwatch: &Stopwatch, runs: u32, selects: impl Fn(&str) -> bool) -> Result<String> {
    let mut rows = Vec::new();
    for (name, least) in SPEED_UPS.into_iter().filter(|(name, _)| selects(name)) {
        let (programs, progress) = (programs(name, co, stopwatch, false)?, Progress::new(name));
        let [two, one, plain, c] = &stopwatch.race(&programs, runs, &progress)?[..] else {
            unreachable!("there are four")
        };
        let [on_two, _, in_order, _] = programs;
        let busy = on_busy_cores(|| Ok(stopwatch.time(&[on_two, in_order], runs, &progress)?))?;
        let speed_up = one.over(two).value;
        let over_plain = two.over(plain).value;
        rows.push(vec![
            ("Kernel", name.into()),
            ("Co", format_seconds(two.median())),
            ("CPU time", format_seconds(two.median_cpu())),
            ("Speed-up", marked(format!("{speed_up:.2}"), least.is_none_or(|least| is_within(least, speed_up)))),
            ("Co / C", against(two.over(c).value, NO_SLOWER)),
            ("Co / plain", against(over_plain, NO_SLOWER)),
            ("One thread / plain", against(one.over(plain).value, NO_SLOWER)),
            ("Busy cores / plain", against(busy[0].over(&busy[1]).value, BUSY_TARGET)),
        ]);
    }
    Ok(markdown(&rows))
}
