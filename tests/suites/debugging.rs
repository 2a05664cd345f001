//! Builds with `-g`, as gdb and valgrind read them.

use co_tests::{Sandbox, succeeds};
use regex_lite::Regex;

const CO: &str = env!("CARGO_BIN_EXE_co");
const VALUES: &str = include_str!("../debugging/values.co");
const STEPS: &str = include_str!("../debugging/steps.co");
const SHAPES: &str = include_str!("../debugging/shapes.co");

/// Builds `./a` from `source/a.co`.
fn built(text: &str, flags: &[&str]) -> Sandbox {
    let sandbox = Sandbox::with_file(CO, "source/a.co", text);
    sandbox.write("source/shapes.co", SHAPES);
    succeeds(sandbox.co(&[&["build", "-g", "source/a.co"], flags].concat()));
    sandbox
}

/// What each command prints. gdb runs in another folder than the compiler did.
fn gdb(sandbox: &Sandbox, commands: &[&str]) -> Vec<String> {
    let program = sandbox.path("a");
    let mut line = vec!["sh", "-c", "cd / && exec gdb -nx -batch \"$@\" 2>&1", "gdb", program.to_str().unwrap()];
    line.extend(commands.iter().flat_map(|&command| ["-ex", "echo ====", "-ex", command]));
    sandbox.run(&line, "").stdout.split("====").skip(1).map(|answer| answer.trim().to_owned()).collect()
}

/// Runs a script of commands, each with some text that its answer must hold.
#[track_caller]
fn assert_session(sandbox: &Sandbox, script: &[(&str, &str)]) {
    let answers = gdb(sandbox, &script.iter().map(|&(command, _)| command).collect::<Vec<_>>());
    assert_eq!(answers.len(), script.len(), "{answers:#?}");
    for ((command, expected), answer) in script.iter().zip(&answers) {
        assert!(
            format!("{answer}\n").contains(expected),
            "`{command}` gave {answer:?}, not {expected:?}\n{answers:#?}"
        );
    }
}

/// The lines at which `command` stops, from a breakpoint on.
fn visited(sandbox: &Sandbox, start: &str, command: &str, count: usize) -> Vec<u32> {
    let answers = gdb(sandbox, &[&[&format!("tbreak {start}"), "run"], &vec![command; count - 1][..]].concat());
    let line = |answer: &String| answer.lines().last()?.split('\t').next()?.parse().ok();
    answers[1..].iter().map(|answer| line(answer).unwrap_or_else(|| panic!("no line in {answers:#?}"))).collect()
}

#[test]
fn gdb_prints_every_kind_of_value() {
    assert_session(
        &built(VALUES, &[]),
        &[
            ("break a.co:48", "line 48"),
            ("break grow", "line 18"),
            ("run", "48\t  print(view, text"),
            ("print xs", "= [int] [10, 20, 30]\n"),
            ("print xs[1]", "= 20\n"),
            ("print xs.len", "= 3\n"),
            ("print xs.cap < 1000 && xs.cap >= 3", "= true\n"),
            ("print *xs.ptr@xs.len", "= [10, 20, 30]\n"),
            ("print &xs[1..3]", "[20, 30]\n"),
            ("print view", "= mut&[int] [20, 30]\n"),
            ("print fixed", "= [1, 2, 3]\n"),
            ("print name", "= \"Ada\"\n"),
            ("print text", "= \"hello Ada\"\n"),
            ("print rows", "= [[int]] [[int] [1], [int] [2, 3]]\n"),
            ("print rows[1][0]", "= 2\n"),
            ("print names", "[\"a\", \"bc\"]\n"),
            ("print small", "= -3\n"),
            ("print ratio", "= 0.5\n"),
            ("print distance", "= 2.5\n"),
            ("whatis distance", "= Meters\n"),
            ("print color", "= green\n"),
            ("print point", "= Point {x: 1, y: 2}\n"),
            ("print pair", "= (4, true)\n"),
            ("print some", "= some(5)\n"),
            ("print none", "= nil\n"),
            ("print some.0", "= 5\n"),
            ("print maybes", "= [?Point] [some(Point {x: 1, y: 2}), nil]\n"),
            ("print tree", "= Tree {value: 0, children: [Tree] [Tree {value: 6, children: [Tree] []}]}\n"),
            ("print table.cells", "[0, 0, 9, 0]\n"),
            ("print corner.ptr[0]", "= 9\n"),
            ("print every_other.ptr[every_other.stride]", "= 30\n"),
            ("print raw[2]", "= 30\n"),
            ("print huge.len", "= 100000\n"),
            ("print boxed[5]", "= 8\n"),
            ("print calls", "= 1\n"),
            ("print history", "= [int] [7]\n"),
            ("print out", "No symbol"),
            ("continue", "grow (out=..., view=..., fixed=..., point=..., tree=...) at source/a.co:18"),
            ("info args", "out = [int] []\nview = &[int] [10, 20, 30]\nfixed = [1, 2, 3]\n"),
            ("print point.y + tree.children[0].value", "= 8\n"),
            ("next", "52\t"),
            ("print out", "= [int] [12]\n"),
            ("info locals", "xs = [int] [10, 20, 30]\n"),
        ],
    );
}

#[test]
fn stepping_follows_the_source() {
    let sandbox = built(STEPS, &[]);
    let in_total = [10, 11, 12, 13, 15, 18, 19, 12, 13, 14, 12, 13, 15, 16, 19, 12, 20, 22];
    assert_eq!(visited(&sandbox, "total", "next", in_total.len() + 1), [&in_total[..], &[28]].concat());
    assert_eq!(visited(&sandbox, "main", "next", 13), [25, 26, 27, 28, 29, 30, 31, 33, 34, 35, 36, 37, 38]);
    assert_eq!(visited(&sandbox, "main", "step", 3 + in_total.len()), [&[25, 26, 27], &in_total[..]].concat());
    assert_eq!(visited(&sandbox, "a.co:34", "step", 4), [34, 32, 35, 33]);
}

#[test]
fn gdb_knows_scopes_closures_instances_and_packages() {
    assert_session(
        &built(STEPS, &[]),
        &[
            ("break a.co:19", "line 19"),
            ("run", "19\t"),
            ("info locals", "x = 1\nsum = 1\nseen = [int] []\n"),
            ("delete", ""),
            ("finish", "Value returned is $1 = 6"),
            ("advance 30", "30\t"),
            ("print n", "= \"inner\"\n"),
            ("next", "31\t"),
            ("print n", "= 6\n"),
            ("tbreak main.closure", "2 locations"),
            ("continue", "main.closure (k=1) at source/a.co:32"),
            ("info locals", "n = 6\nxs = [int] [1, 2, 3]\n"),
            ("break shapes.area", "source/shapes.co, line 2"),
            ("break Stack.push", "2 locations"),
            ("continue", "2\t  width * height"),
            ("backtrace", "#0  shapes.area (width=2, height=3) at source/shapes.co:2\n#1 "),
            ("continue", "item=6) at source/a.co:7"),
            ("continue", "7\t"),
            ("print item", "= \"w\"\n"),
        ],
    );
}

#[test]
fn gdb_shows_what_a_closure_owns() {
    let text = "small, n, name = u8(1), 40, \"ann\".clone()
f = own fun(k int) int
  n += int(small)
  add = fun() -> n + k + name.len
  add()
print(f(2))
";
    assert_session(
        &built(text, &[]),
        &[
            ("break a.co:5", "line 5"),
            ("run", "main.closure (k=2)"),
            ("print n", "= 41\n"),
            ("print name", "= \"ann\"\n"),
            ("step", "main.closure.closure ()"),
            ("print n + k", "= 43\n"),
        ],
    );
}

#[test]
fn gdb_shows_tensors_and_operators() {
    let text = "struct Index { n int }
fun <(index Index, t &Tensor<int, 3>) bool
  index.n < t[1, 0, 1]
t = [n for n in 0..24].as_tensor(2, 3, 4).clone()
print(Index(1) < t)
";
    assert_session(
        &built(text, &[]),
        &[
            ("break a.co:3", "line 3"),
            ("run", "<(Index, &Tensor"),
            ("print t", "extent2: 4, extent1: 3, extent0: 2, stride1: 4, stride0: 12"),
            ("print t.ptr[t.stride0 + 1]", "= 13\n"),
            ("up", "main"),
            ("print t.extents", "(2, 3, 4)"),
        ],
    );
}

#[test]
fn gdb_shows_variants_and_boxes() {
    let text = "enum Shape { empty, circle(radius f64), pair(first, second Box<Shape>) }
enum Name { none, text(bytes [u8]), id(number i32) }
shapes = [Shape.empty, Shape.circle(2)]
both = Shape.pair(Box(Shape.circle(1)), Box(Shape.empty))
names = [Name.text(\"ann\"), Name.id(7), Name.none]
var boxed, absent ?Box<int> = Box(5), nil
print(shapes, both, names, boxed, absent)
";
    assert_session(
        &built(text, &[]),
        &[
            ("break a.co:7", "line 7"),
            ("run", "7\t"),
            ("print shapes[0]", "= empty\n"),
            ("print shapes[1]", "= circle{radius: 2}\n"),
            ("print both.first", ": circle{radius: 1}"),
            ("print names[0]", "= text{bytes: \"ann\"}\n"),
            ("print names[1]", "= id{number: 7}\n"),
            ("print names[2]", "= none\n"),
            ("print boxed.0", ": 5\n"),
            ("print absent", "nil\n"),
        ],
    );
}

#[test]
fn optimized_builds_keep_what_survives() {
    let text = "\
var scale int
@noinline fun total(xs &[int], start int) int
  sum = start
  for x in xs { sum += x * scale }
  sum
fun main
  xs = [i for i in 0..100]
  global scale = xs.len + total(xs, 0)
  print(total(xs[:3], xs[7]), total(xs, scale))
";
    assert_session(
        &built(text, &["--release"]),
        &[
            ("list", "fun main"),
            ("break total", "Breakpoint 1"),
            ("run", "at source/a.co:"),
            ("continue", "start=7"),
            ("print xs", "= &[int] [0, 1, 2]\n"),
            ("print scale", "= 100\n"),
            ("backtrace", "main () at source/a.co:9"),
        ],
    );
}

#[test]
fn gdb_stops_in_a_library_that_c_calls() {
    let text = "export fun total(xs &[f64]) f64\n  xs[0] + xs[1]\n";
    let sandbox = built(text, &["--emit", "staticlib", "-o", "liba.a"]);
    let caller = "\
struct View { double *ptr; long len; };
double total(struct View);
int main(void) { return total((struct View){(double[]){1, 2}, 2}) != 3; }
";
    succeeds(sandbox.write("main.c", caller).shell("cc -g main.c liba.a -lm -o a"));
    assert_session(
        &sandbox,
        &[
            ("break total", "Breakpoint 1"),
            ("run", "2\t  xs[0] + xs[1]"),
            ("print xs", "= &[f64] [1, 2]\n"),
            ("backtrace", "main () at main.c:3"),
            ("continue", "exited normally"),
        ],
    );
}

const PANICS: &str = "\
struct Guard
  index int
fun Guard.drop(mut this) { print(pick([1, 2], this.index)) }
fun pick<T>(xs &[T], index int) T -> xs[index]
fun work(index int)
  guard = Guard(index)
  if guard.index > 0
    print([3, 1, 2].sorted(fun(a, b) -> a < b))
work(5)
";

#[test]
fn a_panic_reads_the_same() {
    let sandbox = Sandbox::with_file(CO, "a.co", PANICS);
    for level in ["-O0", "-O3"] {
        let [plain, debugged] = [&[][..], &["-g"]].map(|flags| sandbox.co(&[&["run", "a.co", level], flags].concat()));
        assert!(plain.stderr.contains("pick<int>") && plain.stderr.contains("work"), "{}", plain.stderr);
        assert_eq!((debugged.status, debugged.stdout, debugged.stderr), (Some(101), plain.stdout, plain.stderr));
    }
    let sandbox = built(PANICS, &[]);
    let script =
        [("catch syscall exit_group", ""), ("run", "out of bounds"), ("backtrace", "index=5) at source/a.co:4")];
    assert_session(&sandbox, &script);
}

#[test]
fn optimized_code_is_the_same() {
    let sandbox = built(STEPS, &["-O3", "--emit", "obj", "-o", "debugged.o"]);
    succeeds(sandbox.co(&["build", "source/a.co", "-O3", "--emit", "obj", "-o", "plain.o"]));
    succeeds(sandbox.shell("for name in plain debugged; do objcopy -O binary -j .text $name.o $name; done"));
    assert!(!sandbox.read("plain").is_empty() && sandbox.read("plain") == sandbox.read("debugged"));
}

#[test]
fn valgrind_shows_names_and_lines() {
    let text = "\
@noinline fun peek(xs &[int], index int) int
  xs[index; unchecked]
xs = zeros(int, 4)
for index in 0..=xs.len
  print(peek(xs, index) > 0)
";
    for level in ["-O0", "-O1"] {
        let sandbox = built(text, &[level, "--no-stack-arrays"]);
        // Where valgrind chases a call, it blames that for a fault in the callee's first instruction.
        let report = sandbox.run(&["valgrind", "--quiet", "--vex-guest-chase=no", "./a"], "").stderr;
        let stack = Regex::new(r"^==\d+== Invalid read.*\n.* co\.peek \(a\.co:2\)\n.*main \(a\.co:5\)\n").unwrap();
        assert!(stack.is_match(&report), "{report}");
        succeeds(sandbox.run(&["valgrind", "--quiet", "--tool=callgrind", "--callgrind-out-file=calls", "./a"], ""));
        let calls = String::from_utf8(sandbox.read("calls")).unwrap();
        assert!(calls.contains("co.peek") && calls.contains("source/a.co"));
    }
}
