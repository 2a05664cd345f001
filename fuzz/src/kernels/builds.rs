//! The configurations, and what the kernels of a file do in one of them.

use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use co_driver::{Architecture, Toolchain};
use tempfile::TempDir;

use super::print;
use super::tree::Kernel;
use crate::process::{self, Outcome};

const BUILD_LIMIT: Duration = Duration::from_secs(600);
const RUN_LIMIT: Duration = Duration::from_secs(60);
const PANIC_STATUS: i32 = 101;

pub const CPUS: [(&str, Architecture); 6] = [
    ("x86-64", Architecture::X86_64),
    ("x86-64-v3", Architecture::X86_64),
    ("native", Architecture::HOST),
    ("generic", Architecture::Aarch64),
    ("neoverse-n1", Architecture::Aarch64),
    ("neoverse-v1", Architecture::Aarch64),
];

/// No emulator has its instructions, so a build for it only has to succeed.
const AVX_512: &str = "x86-64-v4";

pub struct Configuration {
    level: &'static str,
    /// `None` for a portable build.
    cpu: Option<&'static str>,
    architecture: Architecture,
    extra_flags: Vec<String>,
}

#[derive(Clone, PartialEq)]
pub enum Behaviour {
    /// A hash for each round, and the message of a panic that came after them.
    Ran(String),
    /// How it ended.
    Crashed(String),
    /// The first error.
    NotBuilt(String),
    /// It is built for a processor that is not at hand.
    NotRun,
}

impl Behaviour {
    pub fn departs_from(&self, expected: &Behaviour) -> bool {
        self != expected && *self != Behaviour::NotRun
    }
}

impl Configuration {
    pub fn reference() -> Configuration {
        Configuration { level: "-O0", cpu: None, architecture: Architecture::HOST, extra_flags: Vec::new() }
    }

    /// All at `-O3` but one, which changes from batch to batch. One batch in four gets AVX2 from a portable build.
    pub fn optimized(batch: u64, cpus: &[String], extra_flags: &str) -> Vec<Configuration> {
        let (count, batch) = (CPUS.len(), batch as usize);
        let chosen = CPUS.into_iter().enumerate().filter(|(_, it)| cpus.is_empty() || cpus.contains(&it.0.into()));
        let configure = |(position, (cpu, architecture))| Configuration {
            level: if position == batch % count { ["-O2", "-Os", "-O1"][batch / count % 3] } else { "-O3" },
            cpu: (cpu != "x86-64-v3" || batch % 4 != 2).then_some(cpu),
            architecture,
            extra_flags: extra_flags.split_whitespace().map(String::from).collect(),
        };
        chosen.map(configure).collect()
    }

    /// One of the processors and a portable build take the batches in turn, unless `all` are wanted. One batch in 16
    /// is built for AVX-512 too.
    pub fn in_rotation(batch: u64, all: bool, cpus: &[String], extra_flags: &str) -> Vec<Configuration> {
        let batch = batch as usize;
        let mut targets: Vec<_> = CPUS.map(|(cpu, architecture)| (Some(cpu), architecture)).into();
        targets.insert(3, (None, Architecture::X86_64));
        targets.retain(|(cpu, _)| cpus.is_empty() || cpus.iter().any(|it| Some(&**it) == *cpu));
        let turn = batch / targets.len();
        if !all {
            targets = vec![targets[batch % targets.len()]];
        }
        targets.extend((cpus.is_empty() && (all || batch % 16 == 15)).then_some((Some(AVX_512), Architecture::X86_64)));
        let flags = format!("--verify-each {} {extra_flags}", if batch % 5 == 4 { "-g" } else { "" });
        let configure = |(cpu, architecture)| Configuration {
            level: if turn % 3 == 1 { "-O2" } else { "-O3" },
            cpu,
            architecture,
            extra_flags: flags.split_whitespace().map(String::from).collect(),
        };
        targets.into_iter().map(configure).collect()
    }

    pub fn flags(&self) -> Vec<String> {
        let mut flags = vec![self.level.to_owned()];
        if Toolchain(self.architecture).is_foreign() {
            flags.extend(["--target".into(), self.architecture.to_string()]);
        }
        flags.extend(self.cpu.into_iter().flat_map(|cpu| ["--cpu".into(), cpu.into()]));
        [flags, self.extra_flags.clone()].concat()
    }

    /// The executable in that folder, or the first error.
    fn build(&self, co: &Path, kernels: &[Kernel], folder: &TempDir) -> Result<Result<PathBuf, String>> {
        let (source, executable) = (folder.path().join("kernels.co"), folder.path().join("kernels"));
        fs::write(&source, print::file(kernels))?;
        let mut command = Command::new(co);
        command.arg("build").arg(source).args(self.flags()).arg("-o").arg(&executable);
        let build = process::run(&mut command, BUILD_LIMIT)?;
        if build.code() == Some(0) {
            return Ok(Ok(executable));
        }
        let headline = build.stderr.lines().find(|line| line.starts_with("error") || line.contains("panicked"));
        anyhow::ensure!(build.code() != Some(2), "{}", build.stderr);
        Ok(Err(format!("{}: {}", build.ending(), headline.unwrap_or_default())))
    }

    /// Whether a file of these kernels is refused, or crashes.
    pub fn fails(&self, co: &Path, kernels: &[Kernel]) -> Result<bool> {
        let folder = TempDir::new()?;
        let Ok(executable) = self.build(co, kernels, &folder)? else { return Ok(true) };
        Ok(self.run(&executable, 0..kernels.len())?.iter().any(|it| matches!(it, Behaviour::Crashed(_))))
    }

    /// One behaviour for each kernel.
    pub fn observe(&self, co: &Path, kernels: &[Kernel]) -> Result<Vec<Behaviour>> {
        let folder = TempDir::new()?;
        let failure = match self.build(co, kernels, &folder)? {
            Ok(_) if self.cpu == Some(AVX_512) => return Ok(vec![Behaviour::NotRun; kernels.len()]),
            Ok(executable) => return self.run(&executable, 0..kernels.len()),
            Err(error) => Behaviour::NotBuilt(error),
        };
        if kernels.len() == 1 {
            return Ok(vec![failure]);
        }
        let (first, second) = kernels.split_at(kernels.len() / 2);
        let mut halves = [self.observe(co, first)?, self.observe(co, second)?].concat();
        // If it takes kernels of both halves, the first answers for them.
        if !halves.iter().any(|behaviour| matches!(behaviour, Behaviour::NotBuilt(_))) {
            halves[0] = failure;
        }
        Ok(halves)
    }

    fn run(&self, executable: &Path, positions: Range<usize>) -> Result<Vec<Behaviour>> {
        if positions.is_empty() {
            return Ok(Vec::new());
        }
        let outcome = self.start(executable, &positions)?;
        let mut lines: Vec<_> = outcome.stdout.split('\n').map(String::from).collect();
        let unfinished = lines.pop().unwrap_or_default();
        let mut behaviours: Vec<_> = lines.into_iter().map(Behaviour::Ran).collect();
        match outcome.code() {
            Some(0) if behaviours.len() == positions.len() => {}
            Some(PANIC_STATUS) if behaviours.len() < positions.len() => {
                behaviours.push(Behaviour::Ran(unfinished + outcome.stderr.lines().next().unwrap_or_default()));
                behaviours.extend(self.run(executable, positions.start + behaviours.len()..positions.end)?);
            }
            _ if positions.len() == 1 => behaviours = vec![Behaviour::Crashed(outcome.ending())],
            // The output was still in its buffer, so it does not tell which kernel is at fault.
            _ => {
                let middle = positions.start.midpoint(positions.end);
                behaviours = self.run(executable, positions.start..middle)?;
                behaviours.extend(self.run(executable, middle..positions.end)?);
                // If each half ends in time, the whole was only slow.
                if outcome.status.is_some() && !behaviours.iter().any(|it| matches!(it, Behaviour::Crashed(_))) {
                    behaviours[0] = Behaviour::Crashed(outcome.ending());
                }
            }
        }
        Ok(behaviours)
    }

    fn start(&self, executable: &Path, positions: &Range<usize>) -> Result<Outcome> {
        let toolchain = Toolchain(self.architecture);
        let mut command = Command::new(executable);
        if toolchain.is_foreign() || self.cpu == Some("x86-64-v3") && !has_avx2() {
            command = toolchain.emulator();
            // The vectors of that processor have 256 bits.
            command.args(["-cpu", if self.cpu == Some("neoverse-v1") { "max,sve256=on" } else { "max" }]);
            command.arg(executable);
        }
        process::run(command.args([positions.start.to_string(), positions.end.to_string()]), RUN_LIMIT)
    }
}

fn has_avx2() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("avx2");
    #[cfg(not(target_arch = "x86_64"))]
    false
}
