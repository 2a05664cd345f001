//! Works through seeds on several threads, and keeps the cases that fail.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};
use std::{fs, thread};

use anyhow::{Context, Result};

const PROGRESS_INTERVAL: Duration = Duration::from_secs(60);
/// More than this are likely to be one fault over and over.
const FAILURE_LIMIT: usize = 10;

#[derive(clap::Args, Clone)]
pub struct Campaign {
    /// The compiler to test
    #[arg(long)]
    pub co: PathBuf,
    /// The first seed
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// How many seeds to try
    #[arg(long, default_value_t = u32::MAX.into())]
    pub count: u64,
    /// Start no new case after this time
    #[arg(long)]
    pub minutes: Option<u64>,
    /// Start no new case after this many have failed
    #[arg(long, default_value_t = FAILURE_LIMIT)]
    pub failures: usize,
    /// How many cases to work on at once [default: one for each core]
    #[arg(long)]
    pub jobs: Option<usize>,
    /// Where to keep the cases that fail
    #[arg(long, default_value = "target/fuzz")]
    pub out: PathBuf,
}

pub struct Failure {
    pub seed: u64,
    pub complaint: String,
    /// As small as the generator could make it.
    pub source: Vec<u8>,
}

#[derive(Default)]
pub struct Findings {
    pub tried: u64,
    pub failures: Vec<Failure>,
}

impl Campaign {
    /// For tests.
    pub fn quick(co: impl Into<PathBuf>, out: impl Into<PathBuf>, count: u64) -> Campaign {
        Campaign { co: co.into(), seed: 0, count, minutes: None, failures: FAILURE_LIMIT, jobs: None, out: out.into() }
    }

    /// Gives `attempt` up to `batch` seeds at a time. An error from it is the harness's, and ends the run.
    pub fn run(
        &self,
        name: &str,
        batch: u64,
        attempt: impl Fn(Range<u64>) -> Result<Vec<Failure>> + Sync,
    ) -> Result<Findings> {
        let (next, end, start) = (AtomicU64::new(self.seed), self.seed.saturating_add(self.count), Instant::now());
        let state = Mutex::new((Findings::default(), start));
        let has_time = || self.minutes.is_none_or(|minutes| start.elapsed().as_secs() < 60 * minutes);
        let work = || {
            while let first = next.fetch_add(batch, Ordering::Relaxed)
                && first < end
                && has_time()
            {
                let seeds = first..end.min(first + batch);
                let failures = attempt(seeds.clone()).inspect_err(|_| next.store(end, Ordering::Relaxed))?;
                failures.iter().try_for_each(|failure| self.keep(name, failure))?;
                let (findings, reported) = &mut *state.lock().expect("no thread panics with the lock");
                findings.tried += seeds.end - seeds.start;
                findings.failures.extend(failures);
                if findings.failures.len() >= self.failures {
                    next.store(end, Ordering::Relaxed);
                }
                if reported.elapsed() >= PROGRESS_INTERVAL {
                    *reported = Instant::now();
                    eprintln!("{name}: {} tried, {} failed", findings.tried, findings.failures.len());
                }
            }
            anyhow::Ok(())
        };
        let jobs = self.jobs.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
        thread::scope(|scope| {
            let workers: Vec<_> = (0..jobs).map(|_| scope.spawn(work)).collect();
            workers.into_iter().try_for_each(|worker| worker.join().expect("the generator does not panic"))
        })?;
        Ok(state.into_inner().expect("no thread panics with the lock").0)
    }

    fn keep(&self, name: &str, failure: &Failure) -> Result<()> {
        let path = self.out.join(format!("{name}-{}.co", failure.seed));
        fs::create_dir_all(&self.out)
            .and_then(|()| fs::write(&path, &failure.source))
            .with_context(|| format!("can't write {}", path.display()))?;
        eprintln!("{}: {}", path.display(), failure.complaint);
        Ok(())
    }
}
