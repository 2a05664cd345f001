//! Finds the kernels, and builds their twins.

use std::ffi::OsString;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use co_measure::{CSettings, Program, Stopwatch, compile};

pub const KERNELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/kernels");
pub const CPU: &str = if cfg!(target_arch = "x86_64") { "x86-64-v3" } else { "native" };
pub const GCC: &str = "gcc";
pub const CLANG: &str = "clang-22";

pub struct Group {
    pub folder: &'static str,
    pub title: &'static str,
    /// The most of C's time that Co may take, on average and on any one kernel.
    pub mean_target: f64,
    pub worst_target: f64,
    /// The most that Co may take of the time of tuned C or Rust, where those are the limit.
    pub limit_target: Option<f64>,
}

/// The mean target is for AVX2, which `CPU` has; wider vectors gain more.
pub const NESTS: Group =
    Group { folder: "nests", title: "Loop nests", mean_target: 0.32, worst_target: 1.1, limit_target: Some(1.5) };
/// So is this one. With AVX-512 it is 0.30.
pub const VECTORS: Group =
    Group { folder: "vectors", title: "Vector loops", mean_target: 0.45, worst_target: 1.1, limit_target: Some(1.5) };
/// The C twins call the C library, so they print only the digits that both must agree on.
pub const MATH: Group =
    Group { folder: "math", title: "Math functions", mean_target: 0.25, worst_target: 1.1, limit_target: None };
pub const PLAIN: Group =
    Group { folder: "plain", title: "Plain loops", mean_target: 1.0, worst_target: 1.1, limit_target: None };
pub const IDIOMS: Group =
    Group { folder: "idioms", title: "Array idioms", mean_target: 0.4, worst_target: 1.0, limit_target: Some(1.15) };
pub const GROUPS: [&Group; 5] = [&NESTS, &VECTORS, &MATH, &PLAIN, &IDIOMS];

pub struct Kernel {
    pub name: String,
    pub source: PathBuf,
    pub arguments: Vec<OsString>,
    /// Little work, for tests.
    pub quick_arguments: Vec<OsString>,
}

/// One way to build a kernel. The C twins name their compiler.
#[derive(Clone, Copy, PartialEq)]
pub enum Twin {
    Co,
    PortableCo,
    FastMathCo,
    C(&'static str),
    TunedC(&'static str),
    Rust,
}

impl Group {
    pub fn kernels(&self) -> Result<Vec<Kernel>> {
        let folder = Path::new(KERNELS).join(self.folder);
        let mut kernels = Vec::new();
        for entry in fs::read_dir(&folder).with_context(|| format!("can't read {}", folder.display()))? {
            let path = entry?.path();
            if path.extension().is_some_and(|extension| extension == "co") {
                kernels.push(Kernel::read(&path).with_context(|| format!("in {}", path.display()))?);
            }
        }
        kernels.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(kernels)
    }
}

impl Kernel {
    pub fn read(source: &Path) -> Result<Kernel> {
        let text = fs::read_to_string(source)?;
        let words_after = |prefix: &str| -> Result<Vec<OsString>> {
            let line = text.lines().find_map(|line| line.strip_prefix(prefix));
            Ok(line
                .with_context(|| format!("no line starts with `{prefix}`"))?
                .split_whitespace()
                .map(Into::into)
                .collect())
        };
        Ok(Kernel {
            name: source.file_stem().unwrap_or_default().display().to_string(),
            source: source.into(),
            arguments: words_after("// arguments:")?,
            quick_arguments: words_after("// quick:")?,
        })
    }

    pub fn source_of(&self, twin: Twin) -> PathBuf {
        self.source.with_extension(match twin {
            Twin::Co | Twin::PortableCo | Twin::FastMathCo => "co",
            Twin::C(_) => "c",
            Twin::TunedC(_) => "tuned.c",
            Twin::Rust => "rs",
        })
    }

    /// Only tuned C and Rust may be left out.
    pub fn has(&self, twin: Twin) -> bool {
        !matches!(twin, Twin::TunedC(_) | Twin::Rust) || self.source_of(twin).exists()
    }

    pub fn build(&self, twin: Twin, co: &Path, stopwatch: &Stopwatch, arguments: &[OsString]) -> Result<Program> {
        let (source, executable) = (self.source_of(twin), stopwatch.scratch_file(&twin.name().replace(' ', "-")));
        let run = |compiler: &Path, flags: &[&str]| {
            compile(Command::new(compiler).args(flags).arg(&source).arg("-o").arg(&executable))
        };
        match twin {
            Twin::Co => run(co, &["build", "-O3", "--cpu", CPU]),
            Twin::PortableCo => run(co, &["build", "-O3"]),
            Twin::FastMathCo => run(co, &["build", "-O3", "--cpu", CPU, "--fast-math"]),
            Twin::C(compiler) | Twin::TunedC(compiler) => {
                CSettings { level: "3", cpu: CPU, fast_math: false, openmp: false, linked: Vec::new() }.build(
                    compiler,
                    &source,
                    &executable,
                )
            }
            Twin::Rust => run("rustc".as_ref(), &["--edition=2024", "-Copt-level=3", &format!("-Ctarget-cpu={CPU}")]),
        }?;
        Ok(Program { name: twin.name(), executable, arguments: arguments.into(), threads: None })
    }
}

impl Twin {
    pub fn name(self) -> String {
        match self {
            Twin::Co => "Co".into(),
            Twin::PortableCo => "portable Co".into(),
            Twin::FastMathCo => "fast-math Co".into(),
            Twin::C(compiler) => compiler.into(),
            Twin::TunedC(compiler) => format!("tuned {compiler}"),
            Twin::Rust => "Rust".into(),
        }
    }
}
