//! Builds each kernel with `co`, gcc and clang, checks that all print the same, and prints the ratios of their times.
//!
//! `NAME.co` is measured against `NAME.c`, and against each other way to write it in C, `NAME.WAY.c`.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use clap::Parser;

const KERNELS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/kernels");
const C_COMPILERS: [&str; 2] = ["gcc", "clang-22"];
const CO_FLAGS: [&str; 3] = ["-O3", "--cpu", "native"];
/// The same processor and float rules as Co's: no fused operations, and no `errno` from `sqrt`.
const C_FLAGS: [&str; 5] = ["-O3", "-march=native", "-ffp-contract=off", "-fno-math-errno", "-lm"];

#[derive(Parser)]
struct Arguments {
    /// The compiler to measure
    co: PathBuf,
    /// Run only the kernels whose names contain this
    #[arg(default_value = "")]
    filter: String,
    /// How often to run each program; the fastest run counts
    #[arg(long, default_value_t = 7, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let kernels = kernels(&arguments.filter)?;
    let folder = tempfile::tempdir()?;
    println!("Fastest of {} runs. A ratio below 1 means that Co is faster.\n", arguments.runs);
    let [first, second] = C_COMPILERS;
    println!("{:<18}{:>10}{first:>10}{second:>10}{:>14}{:>14}", "kernel", "co", "co/gcc", "co/clang-22");
    for name in kernels {
        let programs = build(&arguments.co, &name, folder.path())?;
        let [co, gcc, clang] = measure(&programs, arguments.runs).with_context(|| format!("in kernel {name}"))?;
        println!("{name:<18}{co:>8.3} s{gcc:>8.3} s{clang:>8.3} s{:>14.2}{:>14.2}", co / gcc, co / clang);
    }
    Ok(())
}

/// The names of the C files, without their extension.
fn kernels(filter: &str) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(KERNELS)? {
        let file = entry?.file_name();
        names.extend(file.to_string_lossy().strip_suffix(".c").filter(|name| name.contains(filter)).map(String::from));
    }
    ensure!(!names.is_empty(), "no kernel's name contains `{filter}`");
    names.sort();
    Ok(names)
}

/// The kernel's executables: Co's, then those of `C_COMPILERS`.
fn build(co: &Path, name: &str, folder: &Path) -> Result<[PathBuf; 3]> {
    let c_source = Path::new(KERNELS).join(format!("{name}.c"));
    let co_source = Path::new(KERNELS).join(name).with_extension("co");
    let programs = ["co", C_COMPILERS[0], C_COMPILERS[1]].map(|compiler| folder.join(format!("{name}-{compiler}")));
    output(Command::new(co).arg("build").arg(co_source).args(CO_FLAGS).arg("-o").arg(&programs[0]))?;
    for (compiler, program) in C_COMPILERS.iter().zip(&programs[1..]) {
        output(Command::new(compiler).arg(&c_source).args(C_FLAGS).arg("-o").arg(program))?;
    }
    Ok(programs)
}

/// Each program's best time in seconds. They take turns, so that a busy spell slows all alike.
fn measure(programs: &[PathBuf; 3], runs: u32) -> Result<[f64; 3]> {
    let expected = output(&mut Command::new(&programs[0]))?;
    let mut best = [f64::INFINITY; 3];
    for _ in 0..runs {
        for (program, best) in programs.iter().zip(&mut best) {
            let start = Instant::now();
            let printed = output(&mut Command::new(program))?;
            *best = best.min(start.elapsed().as_secs_f64());
            ensure!(printed == expected, "{} printed\n{printed}but Co printed\n{expected}", program.display());
        }
    }
    Ok(best)
}

fn output(command: &mut Command) -> Result<String> {
    let ran = command.output().with_context(|| format!("can't run {:?}", command.get_program()))?;
    ensure!(ran.status.success(), "{command:?} failed:\n{}", String::from_utf8_lossy(&ran.stderr));
    Ok(String::from_utf8(ran.stdout)?)
}
