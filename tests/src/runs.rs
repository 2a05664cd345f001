//! Builds a program in each way, and checks what it does. A run under valgrind takes the place of a plain one.

use std::env;

use crate::case::Case;
use crate::directives::Expectations;
use crate::{Outcome, Sandbox, Verdict, require};

const OPTIMIZED: &[&str] = &["-O3"];
/// Valgrind sees every array of this build, as all are on the heap.
const ON_THE_HEAP: &[&str] = &["-O3", "--no-stack-arrays"];
const BUILDS: [&[&str]; 3] = [&["-O0"], OPTIMIZED, ON_THE_HEAP];

const PROGRAM: &str = "./.program";
/// The last two flags only shorten its start.
pub const VALGRIND: &str = "valgrind --leak-check=full --max-stackframe=16000000 --read-inline-info=no --vgdb=no";

/// `CO_VALGRIND` overrules the default.
pub fn uses_valgrind(by_default: bool) -> bool {
    match env::var("CO_VALGRIND").as_deref() {
        Ok("none") => false,
        Ok("all") => true,
        _ => by_default,
    }
}

pub fn verify(case: &Case, sandbox: &Sandbox) -> Verdict {
    for flags in BUILDS {
        case.build(sandbox, &[flags, &["-o", PROGRAM]].concat())?;
        run(&case.expected, sandbox, flags).map_err(|complaint| format!("at {}: {complaint}", flags.join(" ")))?;
    }
    Ok(())
}

pub fn verify_unoptimized(case: &Case, sandbox: &Sandbox) -> Verdict {
    case.build(sandbox, &["-O0", "-o", PROGRAM])?;
    compare(&case.expected, &sandbox.run(&[PROGRAM], &case.expected.stdin))
}

/// For a `target` that this machine is not. Valgrind can't watch that.
pub fn verify_emulated(case: &Case, sandbox: &Sandbox, target: &str) -> Verdict {
    let emulator = format!("qemu-{}", target.split('-').next().unwrap_or_default());
    for level in ["-O0", "-O3"] {
        case.build(sandbox, &[level, "--target", target, "-o", PROGRAM])?;
        let ran = sandbox.run(&[&emulator, "-L", &format!("/usr/{target}"), PROGRAM], &case.expected.stdin);
        compare(&case.expected, &ran).map_err(|complaint| format!("at {level} for {target}: {complaint}"))?;
    }
    Ok(())
}

fn run(expected: &Expectations, sandbox: &Sandbox, flags: &[&str]) -> Verdict {
    let malloc_limit = expected.mallocs.filter(|_| flags == OPTIMIZED);
    // A panic frees nothing.
    let checks_leaks = expected.last_words.is_empty();
    let is_watched = uses_valgrind(flags == ON_THE_HEAP && expected.mallocs.is_none());
    if malloc_limit.is_none() && !(is_watched && checks_leaks) {
        return compare(expected, &sandbox.run(&[PROGRAM], &expected.stdin));
    }
    let command: Vec<_> = VALGRIND.split(' ').chain(["--log-file=.valgrind", PROGRAM]).collect();
    compare(expected, &sandbox.run(&command, &expected.stdin))?;
    let report = String::from_utf8_lossy(&sandbox.read(".valgrind")).into_owned();
    require(report.contains("ERROR SUMMARY: 0 errors") || !checks_leaks, || format!("valgrind:\n{}", head(&report)))?;
    let Some(limit) = malloc_limit else { return Ok(()) };
    let count = allocations(&report).ok_or_else(|| format!("valgrind counted no allocations:\n{report}"))?;
    require(count <= limit, || format!("{count} heap allocations, over the limit of {limit}"))
}

fn compare(expected: &Expectations, ran: &Outcome) -> Verdict {
    let stderr = head(&ran.stderr);
    require(ran.status == Some(expected.status), || {
        format!("ended with {:?}, not {}, after\n{}{stderr}", ran.status, expected.status, head(&ran.stdout))
    })?;
    require(ran.stdout == expected.stdout, || format!("expected\n{}but got\n{}", expected.stdout, head(&ran.stdout)))?;
    let missing = expected.last_words.iter().find(|words| !ran.stderr.contains(*words));
    missing.map_or(Ok(()), |words| Err(format!("`{words}` is not in:\n{stderr}")))
}

fn allocations(report: &str) -> Option<u64> {
    let (count, _) = report.split_once("total heap usage: ")?.1.split_once(' ')?;
    count.replace(',', "").parse().ok()
}

fn head(text: &str) -> &str {
    &text[..text.floor_char_boundary(4000)]
}
