//! What a built program does on its streams: panics, the order of its output, and failed writes.

use co_tests::{Outcome, Sandbox, succeeds};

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

#[test]
fn growth_near_a_memory_limit_takes_few_steps() {
    let source = "\
var a [int]
steps = 0
for
  before = a.cap
  if !a.append(1) { break }
  if a.cap != before { steps++ }
print(steps < 30, a.len * 8 > 40_000_000)
";
    assert_eq!(built(source, "-O1").shell("ulimit -v 56000; ./a").stdout, "true true\n");
}

#[test]
fn a_deep_structure_is_dropped_in_little_stack() {
    let source = "\
var drops int
struct Chain { value int; next [Chain] }
struct Odd { next ?(int, [[Even 1]]); name [u8] }
struct Even { odd [Odd] }
struct Listed { next List<Listed> }
struct Keyed<T> { next Map<int, Keyed<T>>; value T }
struct Counted { next [Counted]; other [Counted] }
fun Counted.drop(mut this) { drops++ }
export fun run
  var chain Chain
  for i in 0..2_000_000 { chain = Chain(i, [chain]) }
  _ = chain
  var odd Odd
  var listed Listed
  var keyed Keyed<int>
  var counted Counted
  for i in 0..20_000
    odd = Odd((i, [[Even(odd = [odd])]]), \"name\")
    listed = Listed([listed])
    var outer Keyed<int>
    outer.next[i] = keyed
    keyed = outer
    counted = Counted([counted], [Counted()])
  _ = counted
  print(drops)
";
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    sandbox.write("host.c", "void run(void);\nint main(void) { run(); }\n");
    for level in ["-O0", "-O3"] {
        succeeds(sandbox.shell(&format!("cc -c host.c && $co build a.co host.o {level}")));
        // The chain's nodes take 96 MB, so its drop has no room for a list as long.
        let ran = sandbox.shell("ulimit -s 128; ulimit -v 120000; ./a");
        assert_eq!((ran.status, ran.stdout.as_str()), (Some(0), "40001\n"), "{}", ran.stderr);
    }
}

/// Each level has 1,000 bytes of its own, and the argument says how many levels there are.
const DEEP_CALLS: &str = "\
import \"os\"
@noinline fun down(n int, above &[u8]) int
  var room [u8 1000]
  room[n % 1000] = above[0]
  if n == 0 { 0 } else { down(n - 1, &room) + int(room[7]) + 1 }
heap = alloc(u8, os.args()[2].parse_int()!)
print(down(os.args()[1].parse_int()!, [0]), heap.cap)
";

#[test]
fn main_has_a_large_stack_that_does_not_starve_the_heap() {
    let sandbox = built(DEEP_CALLS, "-O1");
    for (limits, levels, heap) in [
        ("ulimit -s 1024", 250_000, 0),
        ("ulimit -s 1024; ulimit -v 200000", 20_000, 160_000_000),
        ("ulimit -S -s 8192; ulimit -v 200000", 150_000, 0),
        ("ulimit -S -s 8192; ulimit -v 200000", 1000, 190_000_000),
        ("ulimit -S -s 8192; ulimit -d 200000", 1000, 190_000_000),
    ] {
        let ran = sandbox.shell(&format!("{limits}; ./a {levels} {heap}"));
        assert_eq!(ran.stdout, format!("{levels} {heap}\n"), "{limits}: {}", ran.stderr);
    }
    let ran = sandbox.shell("valgrind ./a 30000 0");
    assert!(
        ran.stdout == "30000 0\n" && ran.stderr.contains(" 0 errors") && !ran.stderr.contains("Warning"),
        "{ran:?}"
    );
}

#[test]
fn a_stack_overflow_names_the_function() {
    for level in ["-O0", "--release"] {
        let sandbox = built(DEEP_CALLS, level);
        for limits in ["true", "ulimit -v 60000"] {
            let Outcome { status, stderr, .. } = sandbox.shell(&format!("{limits}; ./a 9000000 0"));
            assert!(status == Some(101) && stderr.starts_with("panic: stack overflow\na.co:"), "{stderr}");
            assert!(stderr.contains("\n  in down\n") && stderr.ends_with("in down at a.co:5:26\n  ...\n"), "{stderr}");
        }
    }
}

#[test]
fn a_stack_overflow_in_the_library_names_the_call() {
    let source = "struct Link { next [Link] }\nvar head Link\nfor _ in 0..2_000_000 { head = Link([head]) }\nprint(head == head)\n";
    let ran = in_shell(source, "ulimit -s 1024; ulimit -v 200000; ./a");
    assert_eq!(ran.stderr, "panic: stack overflow\na.co:4:7\n  in main\n");
    let below_calls = "\
struct Link { next [Link] }
fun down(n int, head &Link) int
  if n > 0 { return down(n - 1, head) + 1 }
  int(*head == *head)
var head Link
for _ in 0..2_000_000 { head = Link([head]) }
print(down(2000, head))
";
    let ran = built(below_calls, "-O0").shell("ulimit -s 1024; ulimit -v 200000; ./a");
    assert!(ran.stderr.starts_with("panic: stack overflow\na.co:4:7\n  in down\n"), "{}", ran.stderr);
}

/// The most memory that these statements keep resident, in MB.
fn peak_megabytes(statements: &str) -> u32 {
    let report = "status, _ = io.read_file(\"/proc/self/status\")\nprint(status)";
    let status = succeeds(built(&format!("import \"io\"\n{statements}\n{report}\n"), "-O0").run(&["./a"], ""));
    let kilobytes = status.split_whitespace().skip_while(|&word| word != "VmHWM:").nth(1);
    kilobytes.expect("the status has a peak").parse::<u32>().unwrap() / 1024
}

#[test]
fn zeros_take_no_memory_until_they_are_written() {
    let peak = peak_megabytes(
        "arrays = [zeros(int, if i == 0 { 20_000_000 } else { 500_000 }) for i in 0..50]
for i in 0..50 { arrays[i][i * 1000] = 1 }",
    );
    assert!(peak < 30, "{peak} MB");
}

#[test]
fn large_arrays_that_come_and_go_leave_no_holes() {
    let peak = peak_megabytes(
        "var seed uint = 1
small, large = [zeros(int, 1) for _ in 0..1], [zeros(int, 1) for _ in 0..8]
for _ in 0..6000
  seed = seed * 6364136223846793005 + 1442695040888963407
  xs = zeros(int, 9000)
  small.append(zeros(int, 1 + int(seed >> 30) % 30))
  large[int(seed >> 20) % 8] = xs",
    );
    assert!(peak < 16, "{peak} MB");
}
