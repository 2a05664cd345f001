//! Runs programs on the same input, and measures them.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc;
use std::thread;

use co_scratch::Temporary;

use crate::difference::first_difference;
use crate::{Error, Progress, Samples, compile};

/// How much of a failed program's standard error is shown.
const LAST_LINES: usize = 10;

pub struct Program {
    /// What messages call it.
    pub name: String,
    pub executable: PathBuf,
    pub arguments: Vec<OsString>,
    /// For `OMP_NUM_THREADS`.
    pub threads: Option<u32>,
}

pub struct Stopwatch {
    folder: Temporary,
}

struct Run {
    status: ExitStatus,
    seconds: f64,
    cpu_seconds: f64,
    peak_bytes: u64,
}

impl Stopwatch {
    /// Programs get an empty standard input until one is recorded.
    pub fn new() -> Result<Stopwatch, Error> {
        let stopwatch = Stopwatch { folder: Temporary::folder()? };
        File::create(stopwatch.path("input"))?;
        let source = stopwatch.path("launcher.c");
        fs::write(&source, include_str!("launcher.c"))?;
        compile(Command::new("cc").arg(source).arg("-o").arg(stopwatch.path("launcher")))?;
        Ok(stopwatch)
    }

    /// A place for a file that is deleted with the stopwatch.
    pub fn scratch_file(&self, name: &str) -> PathBuf {
        self.path(&format!("scratch-{name}"))
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Makes all of `source` the standard input of every later run.
    pub fn record_input(&self, mut source: impl Read) -> Result<(), Error> {
        io::copy(&mut source, &mut File::create(self.path("input"))?)?;
        Ok(())
    }

    /// Records as much of a stream as one run of `reader` asks for, so the stream need never end.
    pub fn record_stream(&self, mut stream: impl Read + Send + 'static, reader: &Program) -> Result<(), Error> {
        let (input, mut feed) = io::pipe()?;
        let (record, recorded) = mpsc::channel();
        // Never joined, because it may wait for input for good.
        thread::spawn(move || {
            let mut buffer = vec![0; 1 << 16];
            while let Ok(count @ 1..) = stream.read(&mut buffer) {
                if record.send(buffer[..count].to_vec()).is_err() || feed.write_all(&buffer[..count]).is_err() {
                    break;
                }
            }
        });
        self.launch(reader, input.into(), Stdio::null())?;
        self.record_input(&recorded.try_iter().collect::<Vec<_>>().concat()[..])
    }

    /// Runs each program once, and checks that all succeed and print what the first does.
    pub fn compare(&self, programs: &[Program], progress: &Progress) -> Result<(), Error> {
        let mut outputs = Vec::new();
        let mut endings = Vec::new();
        let mut all_succeed = true;
        for program in programs {
            progress.show(&format!("checking {}", program.name));
            let run = self.run(program, File::create(self.path("output"))?.into())?;
            all_succeed &= run.status.success();
            endings.push(self.ending(program, run.status)?);
            outputs.push((program.name.as_str(), fs::read(self.path("output"))?));
        }
        if !all_succeed {
            return Err(Error::Failed(endings.join("\n")));
        }
        let difference = outputs.iter().skip(1).find_map(|other| first_difference([&outputs[0], other]));
        difference.map_or(Ok(()), |difference| Err(Error::Different(difference)))
    }

    /// Compares the programs, which also warms them up, and then times them.
    pub fn race(&self, programs: &[Program], rounds: u32, progress: &Progress) -> Result<Vec<Samples>, Error> {
        self.compare(programs, progress)?;
        self.time(programs, rounds, progress)
    }

    /// Runs each program once in every round. They take turns, so that a busy spell slows all alike, and each round
    /// starts with the next.
    pub fn time(&self, programs: &[Program], rounds: u32, progress: &Progress) -> Result<Vec<Samples>, Error> {
        let mut samples = vec![Samples::default(); programs.len()];
        for round in 0..rounds as usize {
            progress.show(&format!("round {} of {rounds}", round + 1));
            for index in (0..programs.len()).map(|turn| (round + turn) % programs.len()) {
                let run = self.run(&programs[index], Stdio::null())?;
                if !run.status.success() {
                    return Err(Error::Failed(self.ending(&programs[index], run.status)?));
                }
                samples[index].seconds.push(run.seconds);
                samples[index].cpu_seconds.push(run.cpu_seconds);
                samples[index].peak_bytes = samples[index].peak_bytes.max(run.peak_bytes);
            }
        }
        Ok(samples)
    }

    fn run(&self, program: &Program, output: Stdio) -> Result<Run, Error> {
        self.launch(program, File::open(self.path("input"))?.into(), output)
    }

    fn launch(&self, program: &Program, input: Stdio, output: Stdio) -> Result<Run, Error> {
        let mut launcher = Command::new(self.path("launcher"));
        launcher.arg(self.path("report")).arg(&program.executable).args(&program.arguments);
        launcher.envs(program.threads.map(|threads| ("OMP_NUM_THREADS", threads.to_string())));
        launcher.stdin(input).stdout(output).stderr(File::create(self.path("errors"))?);
        let cannot_run = |cause| Error::Start(program.name.clone(), cause);
        let launched = co_scratch::run(&mut launcher).map_err(cannot_run)?.status;
        let report = launched.success().then(|| fs::read_to_string(self.path("report"))).transpose()?;
        report.as_deref().and_then(parse_report).ok_or_else(|| cannot_run(io::Error::other("its run left no report")))
    }

    /// How the latest run ended, with its last words if it failed.
    fn ending(&self, program: &Program, status: ExitStatus) -> Result<String, Error> {
        let mut text = match status.code() {
            Some(code) => format!("  {} exited with {code}", program.name),
            None => format!("  {} was stopped by {}", program.name, status.to_string().replace(':', "")),
        };
        if !status.success() {
            let errors = fs::read(self.path("errors"))?;
            let errors = String::from_utf8_lossy(&errors);
            let lines: Vec<_> = errors.lines().collect();
            text.extend(lines[lines.len().saturating_sub(LAST_LINES)..].iter().map(|line| format!("\n    {line}")));
        }
        Ok(text)
    }
}

fn parse_report(report: &str) -> Option<Run> {
    let mut fields = report.split(' ');
    Some(Run {
        status: ExitStatus::from_raw(fields.next()?.parse().ok()?),
        seconds: fields.next()?.parse::<f64>().ok()? / 1e9,
        cpu_seconds: fields.next()?.parse::<f64>().ok()? / 1e6,
        peak_bytes: fields.next()?.parse::<u64>().ok()? * 1024,
    })
}
