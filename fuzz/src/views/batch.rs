//! Checks, builds and runs several programs at once, each as a package, to share the start-up of `co` and valgrind.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use anyhow::Result;
use serde_json::Value;
use tempfile::TempDir;

use super::program::Program;
use crate::process::{self, Outcome};

const COMPILE_LIMIT: Duration = Duration::from_secs(120);
const RUN_LIMIT: Duration = Duration::from_secs(30);
const PANIC_STATUS: i32 = 101;
/// Valgrind sees every array of the first build, and every access of the first two.
const BUILDS: [&[&str]; 3] = [&["-O0", "--no-stack-arrays"], &["-O0"], &["-O3"]];
const WATCHED_BUILDS: usize = 2;
const VALGRIND: &[&str] = &[
    "-q",
    "--error-exitcode=99",
    "--read-inline-info=no",
    "--leak-check=full",
    "--errors-for-leak-kinds=definite",
    "--max-stackframe=16000000",
];
/// Parts of the messages of the move, view, growth and loss errors.
const RULES: &[&str] = &[
    "is used after",
    "is returned after",
    "outlive",
    "has it to itself",
    "a part of itself",
    "whole dynamic array",
    "while a closure that it holds is running",
    "out of a captured variable",
    "in a guard",
    "is lost",
];

pub struct Batch<'a> {
    co: &'a Path,
    folder: TempDir,
    count: usize,
}

/// For each program, its errors, and for each of those the indices of the lines that it shows.
pub type Rejections = Vec<Vec<Vec<usize>>>;

/// What went wrong with the compiler. The first line names the kind of fault.
pub struct Fault {
    /// `None` if it could be any.
    pub program: Option<usize>,
    pub complaint: String,
}

fn fault(program: Option<usize>, title: &str, details: &str) -> Fault {
    let lines: Vec<_> = [title].into_iter().chain(details.lines().take(8)).collect();
    Fault { program, complaint: lines.join("\n") }
}

impl<'a> Batch<'a> {
    /// The executable runs the programs whose indices are its arguments.
    pub fn new(co: &'a Path, programs: &[&Program]) -> Result<Batch<'a>> {
        let folder = tempfile::tempdir()?;
        let (mut imports, mut calls) = (String::new(), String::new());
        for (index, program) in programs.iter().enumerate() {
            fs::write(folder.path().join(format!("p{index}.co")), program.text())?;
            imports += &format!("import \"./p{index}\"\n");
            calls += &format!("  if os.args().has(\"{index}\") {{ p{index}.run() }}\n");
        }
        fs::write(folder.path().join("main.co"), format!("import \"os\"\n{imports}fun main\n{calls}"))?;
        Ok(Batch { co, folder, count: programs.len() })
    }

    fn compile(&self, arguments: &[&str], flags: &[&str]) -> Result<Outcome> {
        let mut command = Command::new(std::path::absolute(self.co)?);
        process::run(command.current_dir(&self.folder).args(arguments).args(flags), COMPILE_LIMIT)
    }

    pub fn check(&self) -> Result<Result<Rejections, Fault>> {
        let outcome = self.compile(&["check", "main.co"], &["--message-format", "json"])?;
        let mut rejections = vec![Vec::new(); self.count];
        let diagnostics = outcome.stdout.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        for error in diagnostics.filter(|diagnostic| diagnostic["severity"] == "error") {
            let places = [&error].into_iter().chain(error["related"].as_array().into_iter().flatten());
            let places: Vec<_> = places.filter_map(program_and_line).collect();
            let (message, program) =
                (error["message"].as_str().unwrap_or_default(), places.first().map(|place| place.0));
            let Some(program) = program.filter(|_| RULES.iter().any(|rule| message.contains(rule))) else {
                return Ok(Err(fault(program, &format!("an error of another kind: {message}"), "")));
            };
            rejections[program].push(places.iter().filter(|place| place.0 == program).map(|place| place.1).collect());
        }
        let expected = rejections.iter().any(|errors| !errors.is_empty()).into();
        Ok(if outcome.code() == Some(expected) {
            Ok(rejections)
        } else {
            Err(fault(None, "`co check` crashed or hung", &outcome.stderr))
        })
    }

    /// Gives the number of programs that panic, which a guard that its own statement undoes can't prevent.
    pub fn run(&self) -> Result<Result<usize, Fault>> {
        let mut expected: Vec<Outcome> = Vec::new();
        let mut panicking = Vec::new();
        for (build, flags) in BUILDS.into_iter().enumerate() {
            let built = self.compile(&["build", "main.co", "-o", "main"], flags)?;
            let flags = flags.join(" ");
            if built.code() != Some(0) {
                let errors = built.stderr.find("error").unwrap_or(0);
                return Ok(Err(fault(None, &format!("the build with {flags} failed"), &built.stderr[errors..])));
            }
            for index in 0..self.count {
                let outcome =
                    process::run(Command::new(self.folder.path().join("main")).arg(index.to_string()), RUN_LIMIT)?;
                let first = expected.get(index).unwrap_or(&outcome);
                let is_same = first.code() == outcome.code() && first.stdout == outcome.stdout;
                if !is_same || !matches!(outcome.code(), Some(0 | PANIC_STATUS)) {
                    let title = if build == 0 { "bad memory" } else { "another result" };
                    return Ok(Err(fault(Some(index), &format!("{title} with {flags}"), &outcome.stderr)));
                }
                if build == 0 {
                    panicking.extend((outcome.code() == Some(PANIC_STATUS)).then_some(index));
                    expected.push(outcome);
                }
            }
            let calm: Vec<_> = (0..self.count).filter(|index| !panicking.contains(index)).collect();
            let groups = [(&calm[..], 0)].into_iter().chain(panicking.chunks(1).map(|one| (one, PANIC_STATUS)));
            for (group, status) in groups.filter(|(_, status)| build == 0 || build < WATCHED_BUILDS && *status == 0) {
                if let Some((index, report)) = self.watch(group, status)? {
                    return Ok(Err(fault(index, &format!("bad memory with {flags}"), &report)));
                }
            }
        }
        Ok(Ok(panicking.len()))
    }

    /// Finds by halving a program that valgrind objects to.
    fn watch(&self, programs: &[usize], status: i32) -> Result<Option<(Option<usize>, String)>> {
        if programs.is_empty() {
            return Ok(None);
        }
        let mut command = Command::new("valgrind");
        command.args(VALGRIND).args((status == 0).then_some("--leak-check=full"));
        command.arg(self.folder.path().join("main")).args(programs.iter().map(usize::to_string));
        let outcome = process::run(&mut command, RUN_LIMIT)?;
        if outcome.code() == Some(status) {
            return Ok(None);
        }
        if let &[only] = programs {
            return Ok(Some((Some(only), outcome.stderr)));
        }
        let (left, right) = programs.split_at(programs.len() / 2);
        let found = match self.watch(left, status)? {
            None => self.watch(right, status)?,
            found => found,
        };
        Ok(found.or(Some((None, outcome.stderr))))
    }
}

fn program_and_line(place: &Value) -> Option<(usize, usize)> {
    let file = Path::new(place["file"].as_str()?).file_stem()?.to_str()?;
    Some((file.strip_prefix('p')?.parse().ok()?, usize::try_from(place["line"].as_u64()?).ok()? - 1))
}
