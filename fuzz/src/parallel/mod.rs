//! Generates parallel loops whose iterations may or may not be independent. Each that the compiler accepts must print what the
//! plain loop does on any number of threads, and helgrind must see no race in it.

mod generate;

use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use crate::campaign::{Campaign, Failure, Findings};
use crate::process::{self, Outcome};

const BATCH: u64 = 60;
const THREADS: [u32; 3] = [1, 2, 7];
/// Each file gets the next.
const LEVELS: [&str; 3] = ["-O0", "-O3", "-O1"];
const LIMIT: Duration = Duration::from_secs(600);
pub const RACE: &str = "helgrind sees a race";

struct Batch<'a> {
    co: &'a Path,
    folder: &'a Path,
    level: &'static str,
    kernels: BTreeMap<u64, String>,
}

/// Also gives how many loops were accepted. With `plant_hole` they stand in `unsafe`, and so all are.
pub fn run(campaign: &Campaign, plant_hole: bool) -> Result<(Findings, u64)> {
    let (co, accepted) = (fs::canonicalize(&campaign.co)?, AtomicU64::new(0));
    let findings = campaign.run("parallel", BATCH, |seeds: Range<u64>| {
        let (folder, level) = (tempfile::tempdir()?, LEVELS[(seeds.start / BATCH) as usize % LEVELS.len()]);
        let kernels = seeds.map(|seed| (seed, generate::kernel(seed, plant_hole))).collect();
        let mut batch = Batch { co: &co, folder: folder.path(), level, kernels };
        batch.keep_accepted()?;
        accepted.fetch_add(batch.kernels.len() as u64, Ordering::Relaxed);
        let complaints = batch.complaints()?.into_iter();
        let failure = |(seed, complaints): (u64, Vec<String>)| {
            let source = program(batch.kernels.get_key_value(&seed)).into();
            Failure { seed, complaint: format!("at {level}: {}", complaints.join("; ")), source }
        };
        Ok(complaints.map(failure).collect())
    })?;
    Ok((findings, accepted.into_inner()))
}

fn program<'k>(kernels: impl IntoIterator<Item = (&'k u64, &'k String)> + Clone) -> String {
    let functions: String = kernels.clone().into_iter().map(|(_, text)| &text[..]).collect();
    let calls: String = kernels.into_iter().map(|(seed, _)| format!("  run{seed}()\n")).collect();
    format!("{functions}{}\nfun main\n{calls}  print(\"done\")\n", include_str!("support.co"))
}

impl Batch<'_> {
    fn command(&self, program: impl AsRef<Path>) -> Command {
        let mut command = Command::new(program.as_ref());
        // However short the loops are and however busy the machine is, they are to have their threads.
        command.current_dir(self.folder).env("OMP_DYNAMIC", "false").env("OMP_WAIT_POLICY", "passive");
        command
    }

    fn succeed(&self, command: &mut Command) -> Result<Outcome> {
        let outcome = process::run(command, LIMIT)?;
        ensure!(outcome.code() == Some(0), "{command:?}: {}\n{}", outcome.ending(), outcome.stderr);
        Ok(outcome)
    }

    /// The checks before the proof may refuse a loop too, and then hide what the proof says of the others.
    fn keep_accepted(&mut self) -> Result<()> {
        loop {
            let source = program(&self.kernels);
            fs::write(self.folder.join("loops.co"), &source)?;
            let checked = process::run(self.command(self.co).args(["check", "loops.co"]), LIMIT)?;
            let (before, mut lines) = (self.kernels.len(), checked.stderr.lines());
            while lines.any(|line| line.starts_with("error")) {
                let number = lines.next().and_then(|place| place.split(':').nth(1)?.parse().ok()).unwrap_or(0);
                let seeds = source
                    .lines()
                    .take(number)
                    .filter_map(|line| line.strip_prefix("@noinline fun k")?.split_once('('));
                self.kernels.remove(&seeds.last().context(checked.stderr.clone())?.0.parse()?);
            }
            match checked.code() {
                Some(0) => return Ok(()),
                Some(1) if self.kernels.len() < before && !checked.stderr.contains("internal") => {}
                _ => bail!("the check of {:?} gave {}\n{}", self.kernels.keys(), checked.ending(), checked.stderr),
            }
        }
    }

    fn complaints(&self) -> Result<BTreeMap<u64, Vec<String>>> {
        fs::write(self.folder.join("plain.co"), program(&self.kernels).replace("for parallel ", "for "))?;
        fs::write(self.folder.join("barriers.c"), include_str!("barriers.c"))?;
        let wanted = self.succeed(self.command(self.co).args(["run", "-O0", "plain.co"]))?.stdout;
        self.succeed(self.command(self.co).args([
            "build",
            self.level,
            "--verify-each",
            "--disable-pass",
            "short-loops",
            "loops.co",
        ]))?;
        self.succeed(self.command("cc").args(["-shared", "-fPIC", "barriers.c", "-o", "barriers.so"]))?;
        let mut complaints = BTreeMap::<u64, Vec<String>>::new();
        let mut complain = |seed: &str, complaint: &str| {
            let known =
                complaints.entry(seed.parse().ok().or(self.kernels.keys().next().copied()).unwrap_or(0)).or_default();
            known.extend(known.iter().all(|known| known != complaint).then(|| complaint.into()));
        };
        for threads in THREADS {
            let ran = process::run(
                self.command(self.folder.join("loops")).env("OMP_NUM_THREADS", threads.to_string()),
                LIMIT,
            )?;
            let got = ran.stdout.lines().map(Some).chain([None]);
            for (line, got) in wanted.lines().zip(got).filter(|&(wanted, got)| got != Some(wanted)) {
                let what = got.map_or(format!("it ends with {}: {}", ran.ending(), ran.stderr), |_| {
                    "it prints something else".into()
                });
                complain(line.split(' ').next().unwrap_or_default(), &format!("on {threads} threads {what}"));
            }
        }
        let mut helgrind = self.command("valgrind");
        helgrind.args([
            "--tool=helgrind",
            "--quiet",
            "--history-level=none",
            "--error-limit=no",
            "--num-callers=40",
            "./loops",
        ]);
        let report = process::run(helgrind.env("LD_PRELOAD", self.folder.join("barriers.so")), LIMIT)?.stderr;
        for race in report.split("Possible data race").skip(1) {
            let digits = race.split("co.k").nth(1).and_then(|rest| rest.split(|it: char| !it.is_ascii_digit()).next());
            complain(digits.unwrap_or_default(), RACE);
        }
        Ok(complaints)
    }
}
