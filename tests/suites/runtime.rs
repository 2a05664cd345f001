//! What a built program does on its streams: panics, the order of its output, and failed writes.

use co_tests::{Outcome, Sandbox};

const CO: &str = env!("CARGO_BIN_EXE_co");
const LEVELS: [&str; 4] = ["-O0", "-O1", "-Os", "--release"];

fn built(source: &str, level: &str) -> Sandbox {
    let sandbox = Sandbox::new(CO);
    let outcome = sandbox.write("a.co", source).co(&["build", "a.co", level]);
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    sandbox
}

fn in_shell(source: &str, command: &str) -> Outcome {
    built(source, "-O0").run(&["sh", "-c", command], "")
}

#[track_caller]
fn panics_with(source: &str, report: &str) {
    for level in LEVELS {
        let ran = built(source, level).run(&["./a"], "");
        assert_eq!((ran.status, ran.stderr.as_str()), (Some(101), report), "at {level}");
    }
}

#[test]
fn a_panic_names_inlined_callers_and_tail_callers() {
    let source = "\
@inline fun get(a &[int], i int) int -> a[i]
@noinline fun pick(a &[int], i int) int
  if i % 2 == 0 { return get(a, i + 1) }
  get(a, i + 2)
@noinline fun forward(a &[int], i int) int -> pick(a, i)
fun main
  for i in 0..4 { print(forward([1, 2, 3], i)) }
";
    let report = "\
panic: index 3 out of bounds for length 3
a.co:1:41
  in get
  in pick at a.co:4:3
  in forward at a.co:5:47
  in main at a.co:7:25
";
    panics_with(source, report);
}

#[test]
fn a_panic_in_the_library_points_at_the_call() {
    panics_with("fun main\n  print(zeros(int, 1 << 50).len)\n", "panic: out of memory\na.co:2:9\n  in main\n");
}

#[test]
fn a_panic_has_its_position_when_no_memory_is_left() {
    let ran = in_shell("var all [[int]]\nfor { all.append(zeros(int, 100)) }\n", "ulimit -v 50000; ./a");
    assert!(ran.stderr.starts_with("panic: out of memory\na.co:2:"), "{}", ran.stderr);
}

#[test]
fn a_32_bit_cpu_is_refused_before_llvm_can_abort() {
    let refused = Sandbox::new(CO).write("a.co", "print(1)\n").co(&["build", "a.co", "--cpu", "i686"]);
    assert_eq!((refused.status, refused.stderr.as_str()), (Some(2), "error: unknown CPU `i686`\n"));
}

#[test]
fn each_failure_has_its_message() {
    for (statement, message) in [
        ("print(a[n:9])", "slice 1:9 out of bounds for length 2"),
        ("print(a[-n])", "index -1 out of bounds for length 2"),
        ("print(a[uint(-n)])", "index 18446744073709551615 out of bounds for length 2"),
        ("print(n % (n - 1))", "division by zero"),
        ("var x ?int; print(x!)", "unwrapped nil"),
        ("var b [int 1]; s = b[:0]; s.append(n, n)", "can't append: the slice has no spare capacity"),
        ("panic(\"n is {n}\")", "n is 1"),
    ] {
        let ran = in_shell(&format!("var a [int] = [1, 2]\nn = a[0]\n{statement}\n"), "./a");
        assert!(ran.stderr.starts_with(&format!("panic: {message}\na.co:3:")), "{}", ran.stderr);
    }
}

#[test]
fn deep_recursion_does_not_bury_the_message() {
    let source = "fun down(n int)\n  assert(n > 0)\n  down(n - 1)\n  print(n)\nfun main\n  down(5000)\n";
    let report = in_shell(source, "./a").stderr;
    assert!(report.lines().count() < 30 && report.ends_with("  in down at a.co:3:3\n  ...\n"), "{report}");
}

#[test]
fn the_two_streams_keep_their_order() {
    let merged = in_shell("write(1)\nlog(2)\nwrite(3)\npanic(\"four\")\n", "./a 2>&1").stdout;
    assert!(merged.starts_with("12\n3panic: four\n"), "{merged}");
}

#[test]
fn output_larger_than_the_buffer_arrives_whole() {
    let source = "text = zeros(u8, 200_000)\nfor &c in text { *c = 'x' }\nwrite(1, text, 2)\n";
    assert_eq!(in_shell(source, "./a").stdout, format!("1{}2", "x".repeat(200_000)));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    for command in ["./a | head -n 1", "trap '' PIPE; ./a | head -n 1"] {
        let ran = in_shell("for { print(1) }\n", command);
        assert_eq!((ran.status, ran.stdout.as_str(), ran.stderr.as_str()), (Some(0), "1\n", ""));
    }
}

#[test]
fn a_failed_write_is_reported() {
    let ran = in_shell("print(1)\n", "./a > /dev/full");
    assert_eq!(ran.status, Some(1));
    assert!(ran.stderr.starts_with("error: can't write to standard output: "), "{}", ran.stderr);
}

#[test]
fn another_fault_is_not_called_a_stack_overflow() {
    let ran = in_shell("print(1)\nunsafe { print(*(*int)(uint(8))) }\n", "ulimit -c 0; ./a; echo $?");
    assert_eq!(ran.stdout, "1\n139\n");
    assert!(!ran.stderr.contains("overflow"), "{}", ran.stderr);
}

#[test]
fn a_program_carries_only_what_it_uses() {
    let size = |source| built(source, "-O3").read("a").len();
    let (integers, floats) = (size("print(1)\n"), size("print(1.5)\n"));
    assert!(integers + 8_000 < floats && floats < 64_000, "{integers} and {floats} bytes");
}
