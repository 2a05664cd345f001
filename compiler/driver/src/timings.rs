//! What each stage costs.

use std::fs;
use std::time::{Duration, Instant};

pub struct Stage {
    pub name: &'static str,
    pub time: Duration,
    /// The most that the process has held in memory up to the stage's end, where the system tells.
    pub peak_bytes: Option<u64>,
}

/// Each stage starts where the one before it ends, so their times add up to the whole.
pub struct Timings {
    stages: Vec<Stage>,
    last_end: Instant,
}

impl Default for Timings {
    fn default() -> Timings {
        Timings { stages: Vec::new(), last_end: Instant::now() }
    }
}

impl Timings {
    pub fn stages(&self) -> &[Stage] {
        &self.stages
    }

    pub(crate) fn finish(&mut self, name: &'static str) {
        let start = std::mem::replace(&mut self.last_end, Instant::now());
        self.stages.push(Stage { name, time: self.last_end - start, peak_bytes: peak_bytes() });
    }
}

fn peak_bytes() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let field = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(field.strip_suffix("kB")?.trim().parse::<u64>().ok()? * 1024)
}
