//! `co test`, and what the other commands do with tests.

use co_tests::{Outcome, Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");

fn sandbox(source: &str) -> Sandbox {
    Sandbox::with_file(CO, "a.co", source)
}

/// The report of a run in which a test fails.
#[track_caller]
fn failure(outcome: Outcome) -> String {
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(1), ""));
    outcome.stdout
}

#[test]
fn each_test_has_a_process_of_its_own() {
    let source = r#"import "io"
import "os"
extern fun raise(signal i32) i32
var calls = [n for n in 0..2]
fun deep(n int) int -> if n < 0 { 0 } else { 1 + deep(n + 1) * deep(n) }
fun check(n int) { assert(n < 2) }
fun main { panic("main ran") }
test "panics"
  calls.append(2)
  print("out")
  log("error")
  write("more ")
  check(calls.len)
test "exits" { os.exit(3) }
test "overflows" { print(deep(0)) }
test "is killed" { unsafe { raise(9) } }
test "starts afresh\n"
  print("hidden")
  assert(calls == [0, 1] && io.read_stdin().len == 0 && os.args().len == 1 && os.env("PATH") != nil)
  return
  panic("after return")
"#;
    let expected = r#"test panics ... FAILED (exit status 101)
    out
    error
    more panic: assertion failed: n < 2
       left: 3
      right: 2
    a.co:6:20
      in check
      in test "panics" at a.co:13:3
test exits ... FAILED (exit status 3)
test overflows ... FAILED (exit status 101)
    panic: stack overflow
{overflow}test is killed ... FAILED (ended by SIGKILL)
test starts afresh\n ... ok

failed: panics (a.co:8)
failed: exits (a.co:14)
failed: overflows (a.co:15)
failed: is killed (a.co:16)
1 passed, 4 failed
"#;
    let overflow = format!("    a.co:5:50\n      in deep\n{}      ...\n", "      in deep at a.co:5:50\n".repeat(23));
    let (sandbox, expected) = (sandbox(source), expected.replace("{overflow}", &overflow));
    for flags in ["-O0", "--release", "-g"] {
        assert_eq!(failure(sandbox.run(&[CO, "test", "a.co", flags], "input")), expected, "{flags}");
    }
}

#[test]
fn a_filter_chooses_tests() {
    let sandbox = sandbox("test \"one\" {}\ntest \"two\" { panic(2) }\ntest \"twenty-one\" {}");
    let expected = "test one ... ok\ntest twenty-one ... ok\n\n2 passed, 0 failed, 1 filtered out\n";
    assert_eq!(succeeds(sandbox.co(&["test", "a.co", "one"])), expected);
    assert_eq!(succeeds(sandbox.co(&["test", "--list", "a.co"])), "one\ntwo\ntwenty-one\n");
    assert_eq!(succeeds(sandbox.co(&["test", "--list", "--filter", "-o", "a.co"])), "twenty-one\n");
    fails_with(sandbox.co(&["test", "a.co", "three"]), "no test in `a.co` has a name that contains `three`");
    assert_eq!(sandbox.co(&["test", "a.co", "one", "two"]).status, Some(2));
    assert_eq!(succeeds(sandbox.write("b.co", "print(1)").co(&["test", "b.co"])), "`b.co` has no tests\n");
}

#[test]
fn a_failed_comparison_shows_its_operands() {
    let cases = [
        ("assert(next() == next())", "1", "2"),
        ("assert((calls > next()))", "0", "1"),
        ("assert(u8(200) <= -1)", "200", "-1"),
        ("assert(0.5 != 1.0 / 2)", "0.5", "0.5"),
        (r#"assert("a{next()}\n\"" == "a\x01é")"#, r#""a1\n\"""#, r#""a\x01é""#),
        ("a = [n for n in 0..3]; assert(a == [0, 1, 2]); assert(a.reversed() < a, eat(a))", "[2, 1, 0]", "[0, 1, 2]"),
        ("assert(Pet(\"x\", Kind.cat) == Pet())", "Pet(name=\"x\", kind=cat)", "Pet(name=\"\", kind=dog)"),
        ("assert((1, 2) >= (1, 3))", "(1, 2)", "(1, 3)"),
        ("assert(3 == [5].find(4))", "3", "nil"),
        ("assert([5].find(5) == nil)", "0", "nil"),
        ("assert([1, 1].counts() == [1].counts())", "{1: 2}", "{1: 1}"),
        ("assert(@[1] == [2])", "[1]", "[2]"),
        ("assert(next() == 1 && (true && next() == 5) && next() == 0)", "2", "5"),
        ("assert(calls == 0 && [next()] == [4], \"at {calls}\")", "[1]", "[4]"),
        ("var f ?fun() int = next; assert(nil == f)", "nil", "<fun() int>"),
    ];
    let declarations = "var calls int\nfun next() int { calls++; calls }\nfun eat(a [int]) int -> a.len\n\
        enum Kind { dog, cat }\nstruct Pet { name [u8]; kind Kind }\n";
    let tests = cases.iter().enumerate().map(|(number, (body, ..))| format!("test \"{number}\" {{ {body} }}\n"));
    let report = failure(sandbox(&(declarations.to_string() + &tests.collect::<String>())).co(&["test", "a.co"]));
    for ((body, left, right), shown) in cases.iter().zip(report.split("\ntest ")) {
        assert!(shown.contains(&format!("\n       left: {left}\n      right: {right}\n")), "{body}:\n{shown}");
    }
    assert!(
        report.contains("== 0\n      false: next() == 5\n") && report.contains("at 1\n      false: [next()] == [4]\n")
    );
    assert!(report.contains("panic: 3\n") && report.ends_with(&format!("0 passed, {} failed\n", cases.len())));
}

#[test]
fn an_assert_stays_a_fact_and_drops_its_temporaries() {
    let source = "@proven fun at(a &[int], i int, j u8) int
  assert(i >= 0 && a.len > 0 && a[0] > 0)
  assert(i < a.len - 1, \"no {i}\")
  assert(4 == a.len)
  assert(j < a.len)
  a[i] + a[i + 1] + a[3] + a[j]
var drops int
struct Counted { n int }
fun Counted.drop(mut this) { drops++ }
test \"sums\"
  assert(at([1, 2, 3, 4], 1, 0) == 10)
  assert(Counted(1) != Counted(2))
  assert(drops == 2)
  assert(Counted(1).n == 1 && [Counted(2)].len.is_one() && drops == 2)
  assert(drops == 4)
fun is_one(n int) bool -> n == 1";
    assert!(succeeds(sandbox(source).co(&["test", "a.co"])).ends_with("1 passed, 0 failed\n"));
}

#[test]
fn check_sees_what_a_test_leaves_in_a_global() {
    let source = "struct Holder { view &[int] }
fun Holder.drop(mut this) { print(this.view) }
var holder Holder
var numbers [int] = [1]
test \"resizes\" { holder.view = numbers[:]; numbers.append(2) }
test \"runs apart\" { print(holder.view) }
";
    for rest in ["", "fun main {}", "export fun nothing {}"] {
        let Outcome { status, stderr, .. } = sandbox(&format!("{source}{rest}")).co(&["check", "a.co"]);
        assert_eq!((status, stderr.matches("error: ").count()), (Some(1), 1), "{stderr}");
        assert!(stderr.contains("a `drop` method uses the view here"), "{stderr}");
    }
    succeeds(sandbox(&source.replace("print(this.view)", "")).co(&["check", "a.co"]));
}

#[test]
fn only_check_and_test_look_at_tests() {
    let sandbox = sandbox("x = 1\nprint(x)\ntest \"a\" { print(x) }\ntest \"a\" { return 1 }");
    assert_eq!(succeeds(sandbox.co(&["run", "a.co"])), "1\n");
    for command in ["check", "test"] {
        let Outcome { status, stderr, .. } = sandbox.co(&[command, "a.co"]);
        assert_eq!((status, stderr.matches("error: ").count()), (Some(1), 3), "{stderr}");
        assert!(stderr.contains("a local of `main`") && stderr.contains("two tests are both called \"a\""), "{stderr}");
    }
    let program = "fun main { a = [1.5]; assert(a[0] == 2) }\n";
    let listing = |source: &str| succeeds(sandbox.write("a.co", source).co(&["build", "a.co", "--emit=llvm-ir-raw"]));
    assert_eq!(listing(program), listing(&format!("{program}test \"a\" {{ unsafe {{ print([1].counts()) }} }}")));
}

#[test]
fn a_script_does_not_run_and_a_file_of_tests_is_none() {
    let sandbox = sandbox("const N = 2\npanic(\"the script ran\")\ntest \"a\" { assert(N == 2) }");
    assert_eq!(succeeds(sandbox.co(&["test", "a.co"])), "test a ... ok\n\n1 passed, 0 failed\n");
    sandbox.write("a.co", "total = 2\ntest \"a\" { total++; assert(total == 3) }");
    assert_eq!(succeeds(sandbox.co(&["test", "a.co"])), "test a ... ok\n\n1 passed, 0 failed\n");
    fails_with(
        sandbox.co(&["run", "a.co"]),
        "`a.co` has only tests to run, and no `fun main`; run them with `co test`",
    );
}

#[test]
fn a_folder_runs_its_own_tests_with_what_it_links() {
    let sandbox =
        Sandbox::with_file(CO, "p/b.co", "export fun private() int -> 1\ntest \"b\" { assert(private() == 1) }");
    sandbox
        .write("other.co", "pub const TWO = 2\ntest \"a\" { missing() }")
        .write("c.c", "long two(void) { return 2; }");
    sandbox.write(
        "p/a.co",
        "import \"../other\"\nextern fun two() int\ntest \"a\" { assert(unsafe { two() } * private() == other.TWO) }",
    );
    let report = succeeds(sandbox.shell("cc -c c.c && $co test p c.o"));
    assert_eq!(report, "test a ... ok\ntest b ... ok\n\n2 passed, 0 failed\n");
}

#[test]
fn tests_run_under_a_command_or_an_emulator() {
    let sandbox = sandbox("import \"os\"\ntest \"a\" { assert(os.env(\"SET\") == \"1\") }");
    succeeds(sandbox.co(&["test", "a.co", "--under", "env SET=1"]));
    fails_with(sandbox.co(&["test", "a.co", "--under", "./absent"]), "can't run `./absent`: no such file or directory");
    let other = if cfg!(target_arch = "x86_64") { "aarch64-linux-gnu" } else { "x86_64-linux-gnu" };
    assert!(failure(sandbox.co(&["test", "a.co", "--target", other])).contains("left: nil\n      right: \"1\"\n"));
}

#[test]
fn long_output_is_cut() {
    let source = "test \"a\"\n  for i in 0..400_000 { print(i) }\n  assert(zeros(int, 100_000) == [1])";
    let report = failure(sandbox(source).co(&["test", "a.co"]));
    assert!(report.contains("earlier bytes are left out)\n") && !report.contains("\n    1000\n"));
    assert!(report.contains("    399999\n    panic: ") && report.contains("…\n      right: [1]\n"));
}

/// The first test leaves a process running, and the second hangs. Each writes the process's number to a file.
#[test]
fn an_interrupt_leaves_nothing_behind() {
    let source = r#"import "time"
extern fun system(command *u8) i32
test "starts a process" { unsafe { system("sleep 100 & echo $! >first\0".ptr) } }
test "hangs"
  unsafe { system("echo $PPID >number; mv number second\0".ptr) }
  time.sleep(100)
"#;
    let sandbox = sandbox(source);
    let report = succeeds(sandbox.shell(
        "mkdir temporary; TMPDIR=temporary env --default-signal=INT $co test a.co &
        until [ -e second ]; do sleep 0.05; done; kill -INT $!; wait $!; echo $?; ls -A temporary",
    ));
    assert_eq!(report, "test starts a process ... ok\ntest hangs ... 130\n");
    for name in ["first", "second"] {
        let process = String::from_utf8_lossy(&sandbox.read(name)).trim().to_string();
        let state = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
        assert!(state.is_empty() || state.contains(") Z "), "{state}");
    }
}

#[test]
fn subfolders_are_searched_when_asked() {
    let sandbox = Sandbox::new(CO);
    sandbox.write("top/lib/a.co", "pub fun one() int -> 1\ntest \"first\" { assert(one() + two() == 3) }\n");
    sandbox.write("top/lib/b.co", "pub fun two() int -> 2\n");
    sandbox.write("top/tools/deep/main.co", "fun main {}\ntest \"second\" { assert(false) }\n");
    sandbox.write("top/untested/main.co", "fun main { absent() }\n");
    let report = failure(sandbox.co(&["test", "-r", "top"]));
    assert!(report.starts_with("package top/lib\ntest first ... ok\n"), "{report}");
    assert!(report.ends_with("failed: second (top/tools/deep/main.co:2)\n1 passed, 1 failed\n"), "{report}");
    assert!(succeeds(sandbox.co(&["test", "-r", "top", "first"])).ends_with("1 passed, 0 failed, 1 filtered out\n"));

    let broken =
        sandbox.write("top/broken/a.co", "test \"first too\" { absent() }\n").co(&["test", "-r", "top", "first"]);
    assert_eq!(broken.status, Some(1));
    assert!(broken.stdout.ends_with("1 passed, 0 failed, 1 filtered out, 1 package not run\n"), "{broken:?}");
}
