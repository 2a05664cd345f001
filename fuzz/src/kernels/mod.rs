//! Generates kernels in the shapes that vectorizers rewrite, and compares their optimized builds with `-O0`.

mod builder;
mod builds;
mod expressions;
mod families;
mod print;
mod shrink;
mod tree;

use std::ops::Range;
use std::path::Path;
use std::slice;
use std::time::Duration;

use anyhow::Result;
use clap::builder::PossibleValuesParser;

use self::builds::{Behaviour, CPUS, Configuration};
use self::families::FAMILIES;
use self::tree::Kernel;
use crate::campaign::{Campaign, Failure, Findings};

/// Kernels share a file, and so the cost of the driver, of linking and of starting qemu.
const BATCH: u64 = 600;

#[derive(clap::Args, Clone, Default)]
pub struct Options {
    /// The families, which take the seeds in turn [default: all]
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(FAMILIES.iter().map(|it| it.name)))]
    pub families: Vec<String>,
    /// The processors to build for [default: all]
    #[arg(long, value_delimiter = ',', value_parser = CPUS.map(|it| it.0))]
    pub cpus: Vec<String>,
    /// More flags for the optimized builds, split at spaces
    #[arg(long, allow_hyphen_values = true, default_value = "")]
    pub flags: String,
    /// How long to shrink each kernel that fails
    #[arg(long, default_value_t = 30)]
    pub shrink_seconds: u64,
}

pub fn run(campaign: &Campaign, options: &Options) -> Result<Findings> {
    campaign.run("kernels", BATCH, |seeds| attempt(campaign, options, seeds))
}

fn attempt(campaign: &Campaign, options: &Options, seeds: Range<u64>) -> Result<Vec<Failure>> {
    let is_chosen = |name: &str| options.families.is_empty() || options.families.iter().any(|it| it == name);
    let families: Vec<_> = FAMILIES.iter().filter(|family| is_chosen(family.name)).collect();
    let kernels: Vec<_> = seeds.clone().map(|seed| families[seed as usize % families.len()].kernel(seed)).collect();

    let (co, reference) = (&campaign.co, Configuration::reference());
    let expected = reference.observe(co, &kernels)?;
    if let Some(position) = expected.iter().position(|behaviour| !matches!(behaviour, Behaviour::Ran(_))) {
        let complaint = format!("with -O0, {}", describe(&expected[position], &expected[position]));
        return Ok(vec![failure(&kernels[position], &kernels[position..=position], complaint)]);
    }
    let configurations = Configuration::optimized(seeds.start / BATCH, &options.cpus, &options.flags);
    let observed = configurations.iter().map(|it| it.observe(co, &kernels)).collect::<Result<Vec<_>>>()?;

    let mut failures = Vec::new();
    for (position, kernel) in kernels.iter().enumerate() {
        let behaviours = configurations.iter().zip(observed.iter().map(|behaviours| &behaviours[position]));
        let mut wrong = behaviours.filter(|(_, found)| **found != expected[position]);
        let Some((configuration, found)) = wrong.next().filter(|_| failures.len() < campaign.failures) else {
            continue;
        };
        let flags = configuration.flags().join(" ");
        let others: String = wrong.map(|(other, _)| format!("; also with {}", other.flags().join(" "))).collect();
        failures.push(match isolate(co, configuration, kernel, Duration::from_secs(options.shrink_seconds))? {
            Some((small, detail)) => failure(kernel, &[small], format!("with {flags}, {detail}{others}")),
            None => {
                let detail = describe(&expected[position], found);
                let place = format!("only in its batch (arguments {position} {})", position + 1);
                failure(kernel, &kernels, format!("with {flags}, {place}, {detail}{others}"))
            }
        });
    }
    Ok(failures)
}

/// The kernel as small as it gets and what is wrong with it, if it fails in a file of its own.
fn isolate(
    co: &Path,
    configuration: &Configuration,
    kernel: &Kernel,
    limit: Duration,
) -> Result<Option<(Kernel, String)>> {
    let difference = |kernel: &Kernel| {
        let expected = Configuration::reference().observe(co, slice::from_ref(kernel))?.remove(0);
        if !matches!(expected, Behaviour::Ran(_)) {
            return Ok(None);
        }
        let found = configuration.observe(co, slice::from_ref(kernel))?.remove(0);
        anyhow::Ok((found != expected).then(|| describe(&expected, &found)))
    };
    let Some(mut detail) = difference(kernel)? else { return Ok(None) };
    let small = shrink::shrink(kernel.clone(), limit, |candidate| {
        Ok(difference(candidate)?.map(|found| detail = found).is_some())
    })?;
    Ok(Some((small, detail)))
}

fn describe(expected: &Behaviour, found: &Behaviour) -> String {
    match (expected, found) {
        (_, Behaviour::NotBuilt(error)) => format!("the build ends with {error}"),
        (_, Behaviour::Crashed(ending)) => format!("the program ends with {ending}"),
        (Behaviour::Ran(expected), Behaviour::Ran(found)) => {
            let same = expected.split(' ').zip(found.split(' ')).take_while(|(wanted, given)| wanted == given);
            format!("round {} differs from -O0", same.take_while(|(hash, _)| hash.parse::<u64>().is_ok()).count())
        }
        _ => "only -O0 fails".into(),
    }
}

fn failure(culprit: &Kernel, kernels: &[Kernel], complaint: String) -> Failure {
    let complaint = format!("{}: {complaint}", culprit.family);
    Failure { seed: culprit.seed, source: format!("// {complaint}\n\n{}", print::file(kernels)).into(), complaint }
}
