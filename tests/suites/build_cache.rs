//! What `co run` and `co test` keep, and when they build again.

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");

/// The output, and whether LLVM ran.
#[track_caller]
fn run(sandbox: &Sandbox, line: &str) -> (String, bool) {
    let outcome = sandbox.shell(&format!("{line} --timings"));
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    (outcome.stdout, outcome.stderr.contains("\nLLVM "))
}

fn built(output: &str) -> (String, bool) {
    (output.into(), true)
}

fn reused(output: &str) -> (String, bool) {
    (output.into(), false)
}

#[test]
fn a_program_is_built_again_when_any_input_changes() {
    let sandbox = Sandbox::with_file(CO, "a.co", "import \"./part\"\nprint(part.value())\n");
    sandbox.write("part/one.co", "pub fun value() int -> 1\n");
    assert_eq!(run(&sandbox, "$co run a.co"), built("1\n"));
    assert_eq!(run(&sandbox, "$co run a.co"), reused("1\n"));
    sandbox.write("part/one.co", "pub fun value() int -> 2\n");
    assert_eq!(run(&sandbox, "$co run a.co"), built("2\n"));
    sandbox.write("part/two.co", "fun other {}\n");
    for line in ["$co run a.co", "$co run -O1 a.co", "$co run -g a.co", "LIBRARY_PATH=. $co run a.co"] {
        assert_eq!([run(&sandbox, line), run(&sandbox, line)], [built("2\n"), reused("2\n")], "{line}");
    }
    assert_eq!(run(&sandbox, "cp $co other && ./other run a.co"), built("2\n"));
}

#[test]
fn tests_are_kept_apart_from_the_program_and_by_their_filter() {
    let source = "fun main { print(1) }\ntest \"one\" { assert(true) }\ntest \"two\" { assert(false) }\n";
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    assert_eq!(run(&sandbox, "$co run a.co"), built("1\n"));
    assert_eq!([(); 2].map(|()| run(&sandbox, "$co test a.co one").1), [true, false]);
    assert_eq!(sandbox.co(&["test", "a.co", "two"]).status, Some(1));
}

#[test]
fn warnings_are_shown_each_time() {
    let sandbox = Sandbox::with_file(CO, "a.co", "unread = 2\nprint(1)\n");
    let [first, second] = [(); 2].map(|()| sandbox.co(&["run", "a.co"]).stderr);
    assert!(first.starts_with("warning") && first == second, "{first}{second}");
    assert_eq!(run(&sandbox, "$co run a.co"), reused("1\n"));
}

#[test]
fn linked_files_are_read_each_time() {
    let sandbox = Sandbox::with_file(CO, "a.co", "extern fun value() i32\nprint(unsafe { value() })\n");
    let line = |value| format!("echo 'int value(void) {{ return {value}; }}' | cc -xc -c - -o v.o && $co run a.co v.o");
    assert_eq!([run(&sandbox, &line(1)), run(&sandbox, &line(2))], [built("1\n"), reused("2\n")]);
}

#[test]
fn a_cache_that_is_damaged_missing_or_unusable_costs_only_a_build() {
    let sandbox = Sandbox::with_file(CO, "a.co", "print(1)\n");
    let entries = ".cache/co/builds/*";
    for damage in ["true", &format!("truncate -s 900 {entries}"), &format!("truncate -s 0 {entries}"), "rm -r .cache"] {
        assert_eq!(run(&sandbox, &format!("{damage} && $co run a.co")), built("1\n"));
        assert_eq!(run(&sandbox, "$co run a.co"), reused("1\n"));
    }
    assert_eq!(succeeds(sandbox.shell("XDG_CACHE_HOME=$PWD/a.co $co run a.co")), "1\n");
}

#[test]
fn runs_at_the_same_time_share_one_entry() {
    let sandbox = Sandbox::with_file(CO, "a.co", "print(1)\n");
    let output =
        succeeds(sandbox.shell("for i in 1 2 3 4; do $co run a.co & done; wait; ls -A .cache/co/builds | wc -l"));
    assert_eq!(output, "1\n".repeat(5));
}
