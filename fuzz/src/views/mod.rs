//! Programs that may or may not break the view and move rules. Those that the compiler accepts must be safe.
//!
//! While the checker rejects a program, a line that each error shows is given up. What is left is as close to the
//! rules' edge as the checker allows, and still holds each violation that it has missed.

mod batch;
mod expression;
mod generate;
mod grammar;
mod program;

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use anyhow::Result;
use fastrand::Rng;

use self::batch::{Batch, Fault};
use self::program::Program;
use crate::campaign::{Campaign, Failure, Findings};

const BATCH_SIZE: u64 = 25;
const MOST_REPAIRS: usize = 12;

/// Each version of a seed's program counts.
#[derive(Default)]
pub struct Verdicts {
    pub accepted: usize,
    pub rejected: usize,
    /// Among the accepted.
    pub panicked: usize,
}

impl fmt::Display for Verdicts {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let Verdicts { accepted, rejected, panicked } = self;
        write!(formatter, "{accepted} programs accepted ({panicked} of them panic), {rejected} rejected")
    }
}

pub fn run(campaign: &Campaign) -> Result<(Findings, Verdicts)> {
    let verdicts = Mutex::default();
    let findings = campaign.run("views", BATCH_SIZE, |seeds| attempt(&campaign.co, seeds, &verdicts))?;
    Ok((findings, verdicts.into_inner().expect("no thread panics with the lock")))
}

struct Case {
    seed: u64,
    program: Program,
    random: Rng,
}

impl Case {
    fn repair(&mut self, errors: Vec<Vec<usize>>) {
        let mut chosen = BTreeSet::new();
        for mut lines in errors {
            lines.retain(|&line| self.program.can_retreat(line));
            if !lines.iter().any(|line| chosen.contains(line)) {
                chosen.extend(self.random.choice(lines));
            }
        }
        if chosen.is_empty() {
            chosen.extend((0..self.program.lines.len()).filter(|_| self.random.u8(..6) == 0));
        }
        chosen.into_iter().rev().for_each(|line| self.program.retreat(line));
    }
}

fn attempt(co: &Path, seeds: Range<u64>, total: &Mutex<Verdicts>) -> Result<Vec<Failure>> {
    let mut pending: Vec<_> =
        seeds.map(|seed| Case { seed, program: generate::generate(seed), random: Rng::with_seed(!seed) }).collect();
    let (mut accepted, mut failures, mut rejected) = (Vec::new(), Vec::new(), 0);
    for _ in 0..MOST_REPAIRS {
        let rejections = without_faults(co, &mut pending, &mut failures, |batch| batch.check())?;
        // A stage of the compiler runs only if those before it found no error in any program.
        if rejections.iter().all(Vec::is_empty) {
            accepted.append(&mut pending);
            break;
        }
        for (case, errors) in pending.iter_mut().zip(rejections).filter(|(_, errors)| !errors.is_empty()) {
            rejected += 1;
            case.repair(errors);
        }
    }
    while !pending.is_empty() {
        let mut rejections = without_faults(co, &mut pending, &mut failures, |batch| batch.check())?.into_iter();
        let before = pending.len();
        pending.retain(|_| rejections.next().is_some_and(|errors| errors.is_empty()));
        rejected += before - pending.len();
        if pending.len() == before {
            accepted.append(&mut pending);
        }
    }
    let panicked = without_faults(co, &mut accepted, &mut failures, |batch| batch.run())?;
    let mut total = total.lock().expect("no thread panics with the lock");
    total.accepted += accepted.len();
    total.rejected += rejected;
    total.panicked += panicked;
    Ok(failures)
}

/// Takes out the cases on which `step` finds a fault, and gives its result for the rest.
fn without_faults<T: Default>(
    co: &Path,
    cases: &mut Vec<Case>,
    failures: &mut Vec<Failure>,
    step: impl Fn(&Batch) -> Result<Result<T, Fault>>,
) -> Result<T> {
    let fault_of = |program: &Program| anyhow::Ok(step(&Batch::new(co, &[program])?)?.err());
    while !cases.is_empty() {
        let programs: Vec<_> = cases.iter().map(|case| &case.program).collect();
        let fault = match step(&Batch::new(co, &programs)?)? {
            Ok(result) => return Ok(result),
            Err(fault) => fault,
        };
        let mut culprit = fault.program;
        for (index, program) in programs.into_iter().enumerate() {
            if culprit.is_none() && fault_of(program)?.is_some() {
                culprit = Some(index);
            }
        }
        let Case { seed, mut program, .. } = cases.remove(culprit.unwrap_or(0));
        let title = fault.complaint.lines().next();
        shrink(
            &mut program,
            |smaller| Ok(fault_of(smaller)?.is_some_and(|new| new.complaint.lines().next() == title)),
        )?;
        let source = (program.text() + "fun main { run() }\n").into_bytes();
        failures.push(Failure { seed, complaint: fault.complaint, source });
    }
    Ok(T::default())
}

/// Goes backwards, so that the uses of a variable are gone before its declaration is tried.
fn shrink(program: &mut Program, still_fails: impl Fn(&Program) -> Result<bool>) -> Result<()> {
    for index in (0..program.lines.len()).rev() {
        for simplify in [Program::delete, Program::retreat] {
            let mut smaller = program.clone();
            simplify(&mut smaller, index);
            if smaller.text() != program.text() && still_fails(&smaller)? {
                *program = smaller;
                break;
            }
        }
    }
    Ok(())
}
