//! Generates valid programs, and compares what their builds do with what a model says.

mod ast;
mod generate;
mod model;
mod print;
mod shrink;

use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{fs, slice};

use anyhow::Result;
use tempfile::TempDir;

use crate::campaign::{Campaign, Failure, Findings};
use crate::process::{self, Outcome};
use ast::Program;
use model::Behaviour;

/// Programs share a file, and so the cost of starting the compiler, of the library and of linking.
const BATCH: u64 = 20;
const BUILD_LIMIT: Duration = Duration::from_secs(300);
const RUN_LIMIT: Duration = Duration::from_secs(10);
const PANIC_STATUS: i32 = 101;

type Distortion<'a> = &'a (dyn Fn(String) -> String + Sync);
type Flags = &'static [&'static str];

pub fn run(campaign: &Campaign) -> Result<Findings> {
    run_distorted(campaign, &|source| source)
}

/// The compiler gets each source as `distort` leaves it, which lets a test stand in for a miscompile.
pub fn run_distorted(campaign: &Campaign, distort: Distortion) -> Result<Findings> {
    campaign.run("programs", BATCH, |seeds| attempt(&campaign.co, distort, seeds))
}

fn builds(first_seed: u64) -> [Flags; 4] {
    let on_heap: [Flags; 3] =
        [&["-O1", "--no-stack-arrays"], &["-O2", "--no-stack-arrays"], &["-Os", "--no-stack-arrays"]];
    let portable: [Flags; 2] = [&["-O3"], &["-O3", "--disable-pass", "large-parts"]];
    let turn = (first_seed / BATCH) as usize;
    [&["-O0"], portable[turn % 2], &["-O3", "--cpu", "native"], on_heap[turn % 3]]
}

/// Stops at the first build with a fault, and shrinks one program, since the others are likely to show the same.
fn attempt(co: &Path, distort: Distortion, seeds: Range<u64>) -> Result<Vec<Failure>> {
    let programs: Vec<_> = seeds.clone().map(generate::program).collect();
    let expected: Vec<_> =
        programs.iter().map(|program| model::run(program).expect("the model accepts what is generated")).collect();
    let folder = TempDir::new()?;
    for flags in builds(seeds.start) {
        let trial = Trial { co, distort, flags, folder: folder.path() };
        if let Some(fault) = trial.first_fault(&programs, &expected)? {
            return Ok(vec![trial.isolate(&programs, fault)?]);
        }
    }
    Ok(Vec::new())
}

struct Fault {
    /// `None` if the build failed.
    seed: Option<u64>,
    /// What has to stay the same during shrinking.
    kind: String,
    detail: String,
}

struct Trial<'a> {
    co: &'a Path,
    distort: Distortion<'a>,
    flags: Flags,
    folder: &'a Path,
}

impl Trial<'_> {
    fn first_fault(&self, programs: &[Program], expected: &[Behaviour]) -> Result<Option<Fault>> {
        let (source, executable) = (self.folder.join("case.co"), self.folder.join("case"));
        fs::write(&source, (self.distort)(print::file(programs)))?;
        let mut command = Command::new(self.co);
        let build =
            process::run(command.arg("build").arg(source).args(self.flags).arg("-o").arg(&executable), BUILD_LIMIT)?;
        if build.code() != Some(0) {
            let headline = build.stderr.lines().find(|line| line.starts_with("error") || line.contains("panicked"));
            let kind = format!("the build ended with {}: {}", build.ending(), headline.unwrap_or_default());
            return Ok(Some(Fault { seed: None, kind, detail: String::new() }));
        }
        for (program, expected) in programs.iter().zip(expected) {
            let outcome = process::run(Command::new(&executable).arg(program.seed.to_string()), RUN_LIMIT)?;
            if let Some((kind, detail)) = difference(expected, &outcome) {
                return Ok(Some(Fault { seed: Some(program.seed), kind: kind.into(), detail }));
            }
        }
        Ok(None)
    }

    fn fault_alone(&self, program: &Program) -> Result<Option<Fault>> {
        model::run(program).map_or(Ok(None), |expected| self.first_fault(slice::from_ref(program), &[expected]))
    }

    fn isolate(&self, programs: &[Program], fault: Fault) -> Result<Failure> {
        for program in programs.iter().filter(|program| fault.seed.is_none_or(|seed| seed == program.seed)) {
            let Some(mut fault) = self.fault_alone(program)? else { continue };
            let small = shrink::shrink(program.clone(), |candidate| {
                let same = self.fault_alone(candidate)?.filter(|found| found.kind == fault.kind);
                Ok(same.map(|found| fault = found).is_some())
            })?;
            return Ok(self.failure(small.seed, &[small], &fault));
        }
        Ok(self.failure(fault.seed.unwrap_or(programs[0].seed), programs, &fault))
    }

    fn failure(&self, seed: u64, programs: &[Program], fault: &Fault) -> Failure {
        let company = if programs.len() > 1 { format!(", only in its batch (argument {seed})") } else { String::new() };
        let complaint = format!("with {}{company}, {}{}", self.flags.join(" "), fault.kind, fault.detail);
        Failure { seed, source: format!("// {complaint}\n{}", print::file(programs)).into(), complaint }
    }
}

fn difference(expected: &Behaviour, outcome: &Outcome) -> Option<(&'static str, String)> {
    let wanted = expected.panic.as_ref().map(|message| format!("panic: {message}"));
    let given = outcome.stderr.lines().next();
    let status = if wanted.is_some() { PANIC_STATUS } else { 0 };
    if outcome.code() != Some(status) || given != wanted.as_deref() {
        let (wanted, given) = (wanted.unwrap_or_default(), given.unwrap_or_default());
        let detail = format!(": expected status {status} {wanted:?}, found {} {given:?}", outcome.ending());
        return Some(("the program ends wrongly", detail));
    }
    (outcome.stdout != expected.output)
        .then(|| ("the output is wrong", first_difference(&expected.output, &outcome.stdout)))
}

fn first_difference(expected: &str, found: &str) -> String {
    let words = |text| str::split_inclusive(text, [' ', '\n']).chain([""]);
    let mut pairs = words(expected).zip(words(found)).enumerate();
    let differing = pairs.find(|(_, (wanted, given))| wanted != given);
    differing.map_or(String::new(), |(position, (wanted, given))| {
        format!(": expected {wanted:?} as word {}, found {given:?}", position + 1)
    })
}
