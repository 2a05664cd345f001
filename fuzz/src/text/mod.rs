//! Damages real programs at random. The compiler may accept or refuse each mutant, but must not crash or hang on it.

mod mutate;
mod worker;

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};

pub use self::worker::serve_if_asked;
use self::worker::{Verdict, Worker};
use crate::campaign::{Campaign, Failure, Findings};

/// The compiler does not free what it needs to its end, so a worker lasts for only this many seeds.
const BATCH: u64 = 100;
/// Longer programs take more time, and more of them is untouched.
const LONGEST_PROGRAM: usize = 6000;
const SHRINKING_ATTEMPTS: usize = 400;

/// Mutates the `.co` files under `corpus`. The `main` of this executable must begin with [`serve_if_asked`].
pub fn run(campaign: &Campaign, corpus: &Path) -> Result<Findings> {
    let mut programs = Vec::new();
    collect(corpus, &mut programs).with_context(|| format!("can't read {}", corpus.display()))?;
    ensure!(!programs.is_empty(), "{} holds no programs", corpus.display());
    campaign.run("text", BATCH, |seeds| {
        let mut worker = Worker::new()?;
        let mut failures = Vec::new();
        for seed in seeds {
            let source = mutate::mutant(&programs, seed);
            if let Some(complaint) = judge(&mut worker, &source, seed)? {
                let fails_alike = |source: &[u8]| Ok(judge(&mut worker, source, seed)?.as_ref() == Some(&complaint));
                let source = if complaint == worker::HANG { source } else { shrink(source, fails_alike)? };
                failures.push(Failure { seed, complaint, source });
            }
        }
        Ok(failures)
    })
}

fn collect(folder: &Path, programs: &mut Vec<String>) -> Result<()> {
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    for path in paths {
        if path.is_dir() && !path.ends_with("target") && !path.ends_with(".git") {
            collect(&path, programs)?;
        } else if path.extension().is_some_and(|extension| extension == "co")
            && let Ok(text) = fs::read_to_string(&path)
        {
            let code = text.lines().map(|line| line.split("//").next().unwrap_or(line).trim_end());
            let code: String = code.filter(|line| !line.is_empty()).flat_map(|line| [line, "\n"]).collect();
            programs.extend((1..LONGEST_PROGRAM).contains(&code.len()).then_some(code));
        }
    }
    Ok(())
}

/// Checks the program, and takes half of those that pass as far as LLVM's verifier.
fn judge(worker: &mut Worker, source: &[u8], seed: u64) -> Result<Option<String>> {
    let check = if seed.is_multiple_of(5) { "check --message-format json" } else { "check" };
    let verdict = match (worker.compile(source, check)?, seed % 4) {
        (Verdict::Accepted, 0) => worker.compile(source, "build -O0 --emit llvm-ir-raw")?,
        (Verdict::Accepted, 1) => worker.compile(source, "build -O3 --emit llvm-ir-raw")?,
        (verdict, _) => verdict,
    };
    Ok(match verdict {
        Verdict::Accepted | Verdict::Refused => None,
        Verdict::Failed(complaint) => Some(complaint),
    })
}

/// Removes ever shorter runs of lines, and then of words, while the program still fails.
fn shrink(mut source: Vec<u8>, mut fails: impl FnMut(&[u8]) -> Result<bool>) -> Result<Vec<u8>> {
    let mut attempts = 0..SHRINKING_ATTEMPTS;
    for separator in [b'\n', b' '] {
        let mut pieces: Vec<_> = source.split_inclusive(|&byte| byte == separator).collect();
        let mut run = pieces.len() / 2;
        while run > 0 {
            let mut end = pieces.len();
            while end > 0 && attempts.next().is_some() {
                let start = end.saturating_sub(run);
                if fails(&[pieces[..start].concat(), pieces[end..].concat()].concat())? {
                    pieces.drain(start..end);
                }
                end = start;
            }
            run /= 2;
        }
        source = pieces.concat();
    }
    Ok(source)
}

#[cfg(test)]
mod tests {
    #[test]
    fn shrinking_keeps_only_what_fails() {
        let source = b"one\ntwo bad three\nfour\nfive\n".to_vec();
        let shrunk = super::shrink(source, |source| Ok(source.windows(3).any(|word| word == b"bad")));
        assert_eq!(shrunk.unwrap(), b"bad ");
    }
}
