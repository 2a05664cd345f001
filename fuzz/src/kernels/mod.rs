//! Generates kernels in the shapes that vectorizers rewrite, and compares their optimized builds with `-O0`.

pub(crate) mod builder;
pub(crate) mod builds;
pub(crate) mod expressions;
pub(crate) mod families;
pub(crate) mod print;
mod shrink;
pub(crate) mod tree;

use std::ops::Range;
use std::path::Path;
use std::slice;
use std::time::Duration;

use anyhow::{Result, ensure};

use self::builds::{Behaviour, CPUS, Configuration};
use self::families::{FAMILIES, Family};
use self::tree::Kernel;
use crate::campaign::{Campaign, Failure, Findings};

const KERNELS: Generator = Generator { name: "kernels", families: FAMILIES, batch: 600 };

/// A set of grammars whose kernels are compared with `-O0`.
pub(crate) struct Generator {
    pub name: &'static str,
    pub families: &'static [Family],
    /// So many kernels share a file, and so the cost of the driver, of linking and of starting qemu.
    pub batch: u64,
}

#[derive(clap::Args, Clone, Default)]
pub struct Options {
    /// The families, which take the seeds in turn [default: all]
    #[arg(long, value_delimiter = ',')]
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
    /// Print the program of the first file, and test nothing
    #[arg(long)]
    pub print: bool,
}

/// For a generator whose files get one optimized build each.
#[derive(clap::Args, Clone, Default)]
#[group(skip)]
pub struct RotationOptions {
    #[command(flatten)]
    pub kernels: Options,
    /// Give each file all the optimized builds, instead of one of them
    #[arg(long)]
    pub all_builds: bool,
}

pub fn run(campaign: &Campaign, options: &Options) -> Result<Findings> {
    KERNELS.run(campaign, options, |batch| Configuration::optimized(batch, &options.cpus, &options.flags))
}

impl Generator {
    /// `configure` gives the optimized builds for the number of a batch.
    pub fn run(
        &self,
        campaign: &Campaign,
        options: &Options,
        configure: impl Fn(u64) -> Vec<Configuration> + Sync,
    ) -> Result<Findings> {
        let names: Vec<_> = self.families.iter().map(|family| family.name).collect();
        for name in &options.families {
            ensure!(names.contains(&name.as_str()), "there is no family `{name}`, only {}", names.join(", "));
        }
        if options.print {
            let seeds = campaign.seed..campaign.seed + campaign.count.min(self.batch);
            print!("{}", print::file(&self.kernels(seeds, &options.families)));
            return Ok(Findings::default());
        }
        campaign.run(self.name, self.batch, |seeds| {
            let configurations = configure(seeds.start / self.batch);
            attempt(campaign, options, &self.kernels(seeds, &options.families), &configurations)
        })
    }

    pub fn run_in_rotation(&self, campaign: &Campaign, options: &RotationOptions) -> Result<Findings> {
        let RotationOptions { kernels: options, all_builds } = options;
        self.run(campaign, options, |batch| {
            Configuration::in_rotation(batch, *all_builds, &options.cpus, &options.flags)
        })
    }

    /// The chosen families take the seeds in turn, or all do if none is chosen.
    pub fn kernels(&self, seeds: Range<u64>, chosen: &[String]) -> Vec<Kernel> {
        let is_chosen = |family: &&Family| chosen.is_empty() || chosen.iter().any(|name| name == family.name);
        let families: Vec<_> = self.families.iter().filter(is_chosen).collect();
        seeds.map(|seed| families[seed as usize % families.len()].kernel(seed)).collect()
    }
}

fn attempt(
    campaign: &Campaign,
    options: &Options,
    kernels: &[Kernel],
    configurations: &[Configuration],
) -> Result<Vec<Failure>> {
    let (co, reference) = (&campaign.co, Configuration::reference());
    let expected = reference.observe(co, kernels)?;
    if let Some(position) = expected.iter().position(|behaviour| !matches!(behaviour, Behaviour::Ran(_))) {
        let suspects =
            if reference.fails(co, &kernels[position..=position])? { &kernels[position..=position] } else { kernels };
        let culprits = shrink::fewest(suspects.to_vec(), |some| reference.fails(co, some))?;
        let others: String =
            culprits[1..].iter().map(|it| format!("; it takes {}_{} too", it.family, it.seed)).collect();
        let complaint = format!("with -O0, {}{others}", describe(&expected[position], &expected[position]));
        return Ok(vec![failure(&culprits[0], &culprits, complaint)]);
    }
    let observed = configurations.iter().map(|it| it.observe(co, kernels)).collect::<Result<Vec<_>>>()?;

    let mut failures = Vec::new();
    for (position, kernel) in kernels.iter().enumerate() {
        let behaviours = configurations.iter().zip(observed.iter().map(|behaviours| &behaviours[position]));
        let mut wrong = behaviours.filter(|(_, found)| found.departs_from(&expected[position]));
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
                failure(kernel, kernels, format!("with {flags}, {place}, {detail}{others}"))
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
        anyhow::Ok(found.departs_from(&expected).then(|| describe(&expected, &found)))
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
            let same = expected.bytes().zip(found.bytes()).take_while(|(wanted, given)| wanted == given);
            let hashes = expected.as_bytes()[..same.count()].split_inclusive(|&byte| byte == b' ');
            let is_hash = |word: &&[u8]| word.ends_with(b" ") && word.iter().all(|it| b"0123456789-, ".contains(it));
            format!("round {} differs from -O0", hashes.take_while(is_hash).count())
        }
        _ => "only -O0 fails".into(),
    }
}

fn failure(culprit: &Kernel, kernels: &[Kernel], complaint: String) -> Failure {
    let complaint = format!("{}: {complaint}", culprit.family);
    Failure { seed: culprit.seed, source: format!("// {complaint}\n\n{}", print::file(kernels)).into(), complaint }
}
