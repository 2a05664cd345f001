//! Measures one kernel, and judges a group of them.

use std::path::Path;
use std::{fs, slice};

use anyhow::{Context, Result};
use co_measure::{Progress, Samples, Stopwatch, format_bytes, format_seconds};

use crate::kernel::{CLANG, GCC, Group, Kernel, Twin};
use crate::table::{against, markdown, marked};

const TWINS: [Twin; 7] =
    [Twin::Co, Twin::PortableCo, Twin::C(GCC), Twin::C(CLANG), Twin::TunedC(GCC), Twin::TunedC(CLANG), Twin::Rust];
const PORTABLE_TARGET: f64 = 1.1;
/// No slower, but for the error of the measurement.
const FAST_MATH_TARGET: f64 = 1.05;
const MEMORY_TARGET_FACTOR: f64 = 1.1;
const MEMORY_TARGET_SLACK: f64 = 1e6;

pub struct Outcome {
    pub name: String,
    co: Samples,
    portable: Samples,
    /// Unless `--fast-math` changes nothing in the program.
    fast_math: Option<Samples>,
    /// The faster of the two compilers' programs.
    c: (Twin, Samples),
    rust: Option<Samples>,
    /// The fastest of tuned C and Rust.
    limit: Option<(Twin, Samples)>,
}

pub fn measure(kernel: &Kernel, co: &Path, stopwatch: &Stopwatch, runs: u32) -> Result<Outcome> {
    let progress = Progress::new(&kernel.name);
    progress.show("building");
    let twins: Vec<_> = TWINS.into_iter().filter(|&twin| kernel.has(twin)).collect();
    let programs = twins.iter().map(|&twin| kernel.build(twin, co, stopwatch, &kernel.arguments));
    let mut programs = programs.collect::<Result<Vec<_>>>()?;
    let fast_math = kernel.build(Twin::FastMathCo, co, stopwatch, &kernel.arguments)?;
    stopwatch.compare(&programs, &progress)?;
    if fs::read(&fast_math.executable)? != fs::read(&programs[0].executable)? {
        // It may print other digits, so it is only warmed up.
        stopwatch.compare(slice::from_ref(&fast_math), &progress)?;
        programs.push(fast_math);
    }
    let samples = stopwatch.time(&programs, runs, &progress)?;
    let fastest = |counts: fn(Twin) -> bool| {
        let candidates = twins.iter().copied().zip(samples.iter().cloned()).filter(|&(twin, _)| counts(twin));
        // The hardest to beat, so that the choice never favours Co.
        candidates.max_by(|(_, a), (_, b)| samples[0].over(a).value.total_cmp(&samples[0].over(b).value))
    };
    Ok(Outcome {
        name: kernel.name.clone(),
        co: samples[0].clone(),
        portable: samples[1].clone(),
        fast_math: samples.get(twins.len()).cloned(),
        c: fastest(|twin| matches!(twin, Twin::C(_))).context("no twin in C")?,
        rust: fastest(|twin| twin == Twin::Rust).map(|(_, samples)| samples),
        limit: fastest(|twin| matches!(twin, Twin::TunedC(_) | Twin::Rust)),
    })
}

impl Outcome {
    /// Co's time over C's.
    pub fn ratio(&self) -> f64 {
        self.co.over(&self.c.1).value
    }

    /// Co's time with `--fast-math` over that without.
    fn fast_math_ratio(&self) -> Option<f64> {
        self.fast_math.as_ref().map(|samples| samples.over(&self.co).value)
    }

    /// Each column's heading, and this kernel's cell.
    fn cells(&self, group: &Group, shows_rust: bool) -> Vec<(&'static str, String)> {
        let (compiler, c) = &self.c;
        let ratio = self.co.over(c);
        let over_rust = self.rust.as_ref().map(|rust| format!("{:.2}", self.co.over(rust).value));
        let mut cells = vec![
            ("Kernel", self.name.clone()),
            ("Co", format_seconds(self.co.median())),
            ("C", format!("{} ({})", format_seconds(c.median()), compiler.name())),
            ("Co / C", against(ratio.value, group.worst_target)),
            ("Spread", format!("{:.2} to {:.2}", ratio.low, ratio.high)),
        ];
        if shows_rust {
            cells.push(("Co / Rust", over_rust.unwrap_or_default()));
        }
        if let Some(target) = group.limit_target {
            let cell = |(twin, limit): &(Twin, Samples)| {
                format!("{} ({})", against(self.co.over(limit).value, target), twin.name())
            };
            cells.push(("Co / limit", self.limit.as_ref().map(cell).unwrap_or_default()));
        }
        let allowed = c.peak_bytes as f64 * MEMORY_TARGET_FACTOR + MEMORY_TARGET_SLACK;
        cells.extend([
            ("Portable / Co", against(self.portable.over(&self.co).value, PORTABLE_TARGET)),
            ("Fast math / Co", self.fast_math_ratio().map(|it| against(it, FAST_MATH_TARGET)).unwrap_or_default()),
            ("Co memory", marked(format_bytes(self.co.peak_bytes), self.co.peak_bytes as f64 <= allowed)),
            ("C memory", format_bytes(c.peak_bytes)),
        ]);
        cells
    }
}

pub fn geometric_mean(outcomes: &[Outcome]) -> f64 {
    (outcomes.iter().map(|outcome| outcome.ratio().ln()).sum::<f64>() / outcomes.len() as f64).exp()
}

fn worst_ratio(outcomes: &[Outcome]) -> f64 {
    outcomes.iter().map(Outcome::ratio).fold(0.0, f64::max)
}

/// The table in the README.
pub fn headline(groups: &[(&Group, Vec<Outcome>)]) -> String {
    let rows = groups.iter().map(|(group, outcomes)| {
        let to_limit = outcomes.iter().map(|outcome| Some(outcome.co.over(&outcome.limit.as_ref()?.1).value.ln()));
        let to_limit = to_limit.sum::<Option<f64>>().filter(|_| group.limit_target.is_some());
        let to_limit = to_limit.map(|sum| format!("{:.2}", (sum / outcomes.len() as f64).exp()));
        vec![
            ("Kernels", format!("{} ({})", group.title, outcomes.len())),
            ("Co / C", format!("{:.2}", geometric_mean(outcomes))),
            ("The worst", format!("{:.2}", worst_ratio(outcomes))),
            ("Co / hand-tuned code", to_limit.unwrap_or_default()),
        ]
    });
    markdown(&rows.collect::<Vec<_>>())
}

/// The kernel that fares worst with `--fast-math`.
pub fn fast_math_report<'o>(outcomes: impl Iterator<Item = &'o Outcome>) -> Option<String> {
    let ratios: Vec<_> = outcomes.filter_map(|outcome| Some((outcome.fast_math_ratio()?, &outcome.name))).collect();
    let (worst, name) = ratios.iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(format!(
        "The flag changes {} of the kernels. The worst ratio is {}, on {name} (target: {FAST_MATH_TARGET:.2}).\n",
        ratios.len(),
        against(*worst, FAST_MATH_TARGET),
    ))
}

pub fn report(group: &Group, outcomes: &[Outcome]) -> String {
    let shows_rust = outcomes.iter().any(|outcome| outcome.rust.is_some());
    let rows: Vec<_> = outcomes.iter().map(|outcome| outcome.cells(group, shows_rust)).collect();
    let worst = worst_ratio(outcomes);
    format!(
        "{}\nThe geometric mean of Co / C is {} (target: {:.2}), and the worst is {} (target: {:.2}).\n",
        markdown(&rows),
        against(geometric_mean(outcomes), group.mean_target),
        group.mean_target,
        against(worst, group.worst_target),
        group.worst_target,
    )
}
