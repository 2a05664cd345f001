//! `co bench`, and the programs of the benchmark. Nothing here depends on how long a run takes.

use co_bench::generate;
use co_bench::kernel::{GCC, Group, IDIOMS, MATH, NESTS, PLAIN, Twin, VECTORS};
use co_bench::{library, programs};
use co_measure::{Progress, Stopwatch};
use co_tests::{Outcome, Sandbox};
use serde_json::{Value, json};

const CO: &str = env!("CARGO_BIN_EXE_co");
const BENCH: [&str; 7] = [CO, "bench", "a.co", "--against", "a.c", "--runs", "2"];
const HELLO: &str = "print(\"hello\")\n";
const HELLO_IN_C: &str = "puts(\"hello\");";

fn twins(co: &str, c_main: &str) -> Sandbox {
    let sandbox = Sandbox::new(CO);
    let headers = "#include <stdio.h>\n#include <stdlib.h>\n";
    sandbox.write("a.co", co).write("a.c", format!("{headers}int main(int argc, char **argv) {{ {c_main} }}\n"));
    sandbox
}

fn bench(sandbox: &Sandbox, flags: &[&str]) -> Outcome {
    sandbox.run(&[&BENCH, flags].concat(), "")
}

#[track_caller]
fn result(outcome: Outcome) -> Value {
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(0), ""));
    serde_json::from_str(&outcome.stdout).expect("one JSON object")
}

#[track_caller]
fn fails_with(outcome: Outcome, words: &str) {
    assert_eq!((outcome.status, outcome.stdout.as_str()), (Some(1), ""));
    assert!(outcome.stderr.contains(words), "{}", outcome.stderr);
}

#[test]
fn reports_the_ratio_without_progress_off_a_terminal() {
    let outcome = bench(&twins(HELLO, HELLO_IN_C), &[]);
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(0), ""));
    for words in ["a.co: co -O3 --cpu=native", "-ffp-contract=off", "peak memory", "of C's time", "over 2 rounds"] {
        assert!(outcome.stdout.contains(words), "{}", outcome.stdout);
    }
}

#[test]
fn both_sides_get_the_same_settings() {
    let c = "\n#if defined __OPTIMIZE_SIZE__ && !__FINITE_MATH_ONLY__\nputs(\"hello\");\n#endif\n";
    let result = result(bench(&twins(HELLO, c), &["--json", "-Os", "--fast-math"]));
    assert_eq!(result["co"]["flags"], json!(["-Os", "--cpu=native", "--fast-math"]));
    assert!(result["c"]["flags"].to_string().contains("-fassociative-math"));
    assert_eq!(result["c"]["seconds"].as_array().map(Vec::len), Some(2));
    let [low, ratio, high] = [&result["spread"]["low"], &result["ratio"], &result["spread"]["high"]].map(Value::as_f64);
    assert!(low.is_some() && low <= ratio && ratio <= high, "{result}");
}

#[test]
fn peak_memory_is_the_programs_own() {
    let c = "volatile char *p = malloc(64000000); for (int i = 0; i < 64000000; i += 512) p[i] = 1; puts(\"hello\");";
    let result = result(bench(&twins(HELLO, c), &["--json"]));
    let megabytes = |side: &str| result[side]["peak_memory_bytes"].as_u64().expect("a number") / 1_000_000;
    assert!(megabytes("co") < 10 && (63..80).contains(&megabytes("c")), "{result}");
}

#[test]
fn every_run_gets_the_arguments_and_the_input() {
    let sandbox = twins(HELLO, "puts(argv[1]); return getchar() != 'x';");
    let command = [&BENCH[..], &["--json", "--", "hello"]].concat();
    assert_eq!(result(sandbox.run(&command, "x"))["runs"], 2);
    fails_with(sandbox.run(&command, "y"), "a.c exited with 1");
}

#[test]
fn a_pipe_is_recorded_even_if_it_never_ends() {
    let sandbox = twins("import \"io\"\nprint(io.read_line()!)\n", "putchar(getchar()); putchar(getchar());");
    let command = [&["sh", "-c", "yes | \"$@\" --json", "sh"], &BENCH[..]].concat();
    assert_eq!(result(sandbox.run(&command, ""))["runs"], 2);
}

#[test]
fn the_first_difference_is_shown() {
    let outcome = bench(&twins("print(1)\nprint(25)\n", "puts(\"1\\n26\");"), &[]);
    fails_with(outcome, "differ at line 2, column 2\n  a.co  \"25\\n\"\n  a.c   \"26\\n\"\n");
}

#[test]
fn a_program_that_fails_is_not_timed() {
    let outcome = bench(&twins(HELLO, "puts(\"hello\"); fputs(\"no luck\", stderr); return 3;"), &[]);
    fails_with(outcome, "a.co exited with 0\n  a.c exited with 3\n    no luck\n");
    fails_with(bench(&twins(HELLO, "abort();"), &[]), "a.c was stopped by signal 6 (SIGABRT)");
    let fails_later = "puts(\"hello\"); return !fopen(\"ran\", \"wx\");";
    fails_with(bench(&twins(HELLO, fails_later), &[]), "a.c exited with 1");
}

#[test]
fn what_cannot_be_built_is_named() {
    let sandbox = twins(HELLO, "return undeclared;");
    fails_with(bench(&sandbox, &[]), "a.c:3:");
    fails_with(bench(&sandbox, &["--cc", "absent-cc"]), "can't find the compiler `absent-cc`");
    fails_with(bench(&sandbox, &["--against", "b.c"]), "can't read `b.c`: no such file or directory");
    fails_with(bench(&twins("x = )\n", HELLO_IN_C), &[]), "a.co:1:5");
    assert_eq!(bench(&sandbox, &["--runs", "0"]).status, Some(2));
}

#[test]
fn generated_programs_have_their_size_and_agree() {
    let ([co, rust], long) = (generate::ordinary(120), generate::one_function(100));
    assert!((120..140).contains(&co.lines().count()) && (100..110).contains(&long.lines().count()));
    let sandbox = Sandbox::with_file(CO, "a.co", co);
    sandbox.write("b.rs", rust).write("long.co", long).write("events", "1;a;2.5;x\n7; b;50\n3;a;9\n4;a;1\nbad\n");
    let [co, rust] = ["$co run a.co < events", "rustc b.rs && ./b < events"].map(|line| sandbox.shell(line).stdout);
    assert!(co == rust && co.trim().parse::<u32>().is_ok_and(|total| total > 50), "{co} {rust}");
    assert_eq!(sandbox.co(&["run", "long.co"]).stdout, "47\n");
}

fn twins_print_the_same(group: &Group) {
    let stopwatch = Stopwatch::new().expect("a C compiler");
    let kernels = group.kernels().expect("well-formed kernels");
    assert!(!kernels.is_empty());
    for kernel in kernels {
        let twins = [Twin::Co, Twin::C(GCC), Twin::TunedC(GCC)].into_iter().filter(|&twin| kernel.has(twin));
        let programs: Result<Vec<_>, _> =
            twins.map(|twin| kernel.build(twin, CO.as_ref(), &stopwatch, &kernel.quick_arguments)).collect();
        let compared = programs.and_then(|programs| Ok(stopwatch.compare(&programs, &Progress::new(&kernel.name))?));
        compared.unwrap_or_else(|error| panic!("{}: {error}", kernel.name));
    }
}

#[test]
fn nest_kernels_print_the_same_as_c() {
    twins_print_the_same(&NESTS);
}

#[test]
fn vector_kernels_print_the_same_as_c() {
    twins_print_the_same(&VECTORS);
}

#[test]
fn math_kernels_print_the_same_as_c() {
    twins_print_the_same(&MATH);
}

#[test]
fn plain_kernels_print_the_same_as_c() {
    twins_print_the_same(&PLAIN);
}

#[test]
fn idiom_kernels_print_the_same_as_c() {
    twins_print_the_same(&IDIOMS);
}

#[test]
fn measures_of_the_library_print_the_same_as_their_rivals() {
    let stopwatch = Stopwatch::new().expect("a C compiler");
    for measure in library::measures(CO.as_ref(), &stopwatch, true).expect("programs that build") {
        let compared = stopwatch.compare(&measure.programs, &Progress::new(&measure.name));
        compared.unwrap_or_else(|error| panic!("{}: {error}", measure.name));
    }
}

#[test]
fn whole_programs_print_the_same_as_their_twins() {
    let stopwatch = Stopwatch::new().expect("a C compiler");
    for (measure, _) in programs::measures(CO.as_ref(), &stopwatch, true).expect("programs that build") {
        let compared = stopwatch.compare(&measure.programs, &Progress::new(&measure.name));
        compared.unwrap_or_else(|error| panic!("{}: {error}", measure.name));
    }
}

#[test]
fn parallel_kernels_print_the_same_as_c_with_openmp() {
    let stopwatch = Stopwatch::new().unwrap();
    for (name, _) in co_bench::parallel::SPEED_UPS {
        let programs = co_bench::parallel::programs(name, CO.as_ref(), &stopwatch, true).unwrap();
        stopwatch.compare(&programs, &Progress::new(name)).unwrap_or_else(|error| panic!("{name}: {error}"));
    }
}

#[test]
fn the_twin_of_a_parallel_program_gets_openmp_and_as_many_threads() {
    let co = "a = zeros(int, 9)\nfor parallel i, &x in a { *x = i }\nprint(a[3])\n";
    let sandbox = twins(co, "int n = 0;\n#pragma omp parallel reduction(+ : n)\nn++;\nprintf(\"%d\\n\", n);");
    let result = result(bench(&sandbox, &["--json", "--threads", "3"]));
    assert_eq!(result["threads"], 3);
    assert!(result["c"]["flags"].as_array().unwrap().contains(&"-fopenmp".into()));
    assert!(["co", "c"].iter().all(|side| result[side]["median_cpu_seconds"].as_f64().unwrap() > 0.0));
}
