//! What keeps the builds of large programs short: parts, shared instances and the limit on inlining.

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const FINE_PARTS: [&str; 2] = ["--disable-pass", "large-parts"];
const EVENTS: &str = "3;b;1.5; x ;y\n9;a;70\n1;b;2e3;z\n4;b;0.5\nnothing\n";

/// So many copies of the benchmark's records, map and sort. The program ends in a panic inside a closure.
fn ordinary(count: usize) -> Sandbox {
    let each = |text: &str| (1..=count).map(|number| text.replace('$', &number.to_string())).collect::<String>();
    let (parts, calls) = (each(include_str!("../../bench/ordinary/part.co.in")), each("  print(summarize$(&text))\n"));
    let end = "  words = text.words()\n  words.sort(by = fun(a, b) -> a[5] < b[5])\n  print(words)\n";
    Sandbox::with_file(CO, "a.co", format!("import \"io\"\n{parts}fun main\n  text = io.read_stdin()\n{calls}{end}"))
}

fn ir(sandbox: &Sandbox, flags: &[&str]) -> String {
    succeeds(sandbox.co(&[&["build", "a.co", "-O3", "--cpu", "generic", "--emit", "llvm-ir"], flags].concat()))
}

fn definitions(ir: &str, prefix: &str) -> usize {
    ir.lines().filter(|line| line.starts_with("define") && line.contains(prefix)).count()
}

#[test]
fn a_program_in_parts_is_the_same_on_any_number_of_cores_and_runs_as_a_whole_one() {
    let sandbox = ordinary(8);
    succeeds(sandbox.co(&["build", "a.co", "-o", "whole"]));
    succeeds(sandbox.co(&["build", "a.co", "-O3", "-o", "parts"]));
    let first_core = "$(sed -n 's/^Cpus_allowed_list:\\s*\\([0-9]*\\).*/\\1/p' /proc/self/status)";
    succeeds(sandbox.shell(&format!("taskset -c {first_core} '{CO}' build a.co -O3 -o alone")));
    assert!(sandbox.read("parts") == sandbox.read("alone"));
    assert!(succeeds(sandbox.run(&["nm", "parts"], "")).contains("co_trace_tables.2"));
    let [whole, parts] = ["./whole", "./parts"].map(|program| sandbox.run(&[program], EVENTS));
    assert!(whole.stdout.lines().count() == 8 && whole.stderr.contains("in main.closure"), "{whole:?}");
    assert_eq!((whole.stdout, whole.stderr), (parts.stdout, parts.stderr));
}

#[test]
fn the_parts_of_a_library_share_its_data_and_show_only_its_exports() {
    let source = "import \"math\"
const NAMES = [\"zero\", \"one\", \"three\"]
var calls [f64] = [1.0, 2.0]
@noinline fun tail(i int) str -> NAMES[i][1:]
@noinline fun waves(xs mut&[f64]) { for &x in xs { *x = math.sin(*x) } }
@noinline fun size<T>(list T) int -> list.len
@noinline fun count { if size(@[1, calls.len]) > 1 { calls.append(1e22) } }
export fun probe(i int) int
  count()
  waves(calls[:])
  unsafe { int(tail(i).ptr) - int(NAMES[i].ptr) + 10 * calls.len + 100 * int(calls[2] * -10) }
";
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    sandbox.write("main.c", "#include <stdio.h>\nlong probe(long);\nint main(void) { printf(\"%ld\", probe(2)); }\n");
    for (kind, file) in [("staticlib", "./liba.a"), ("sharedlib", "./liba.so")] {
        succeeds(sandbox.co(&[&["build", "a.co", "-O2", "-g", "--emit", kind, "-o", file], &FINE_PARTS[..]].concat()));
        let symbols = succeeds(sandbox.run(&["nm", "--defined-only", "--extern-only", "-j", file], ""));
        assert_eq!(Vec::from_iter(symbols.lines().filter(|line| !line.is_empty() && !line.ends_with(':'))), ["probe"]);
        succeeds(sandbox.run(&["cc", "main.c", file, "-lm", "-o", "main"], ""));
        assert_eq!(succeeds(sandbox.run(&["./main"], "")), "831");
    }
}

#[test]
fn long_functions_that_run_once_are_not_inlined_into_one() {
    let sandbox = ordinary(2);
    assert_eq!(definitions(&ir(&sandbox, &[]), "@co.summarize1("), 1);
    assert_eq!(definitions(&ir(&sandbox, &["--disable-pass", "limit-inlining"]), "@co.summarize1("), 0);
}

#[test]
fn types_that_are_laid_out_alike_share_the_librarys_code() {
    let source = "enum Two { a, b }
enum Other { c, d }
enum Three { e, f, g }
struct A { name [u8], kind Two }
struct B { label [u8], sort Other }
struct C { name [u8], kind Three }
struct D { name [u8], kind Two }
fun D.drop(mut this) { print(this.name) }
fun main
  var a Map<int, A>
  var b Map<int, B>
  var c Map<int, C>
  var d Map<int, D>
  for i in 0..2
    a[0], b[0], c[0], d[0] = A(\"a{i}\", Two.b), B(\"b{i}\", Other.c), C(\"c{i}\", Three.g), D(\"d{i}\", Two.a)
    a[0].name.append('!')
    b[0].label.append('?')
  print(a, b, c, d.len)
";
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    let raw = succeeds(sandbox.co(&["build", "a.co", "-O2", "--emit", "llvm-ir-raw"]));
    let instances = |symbol: &str| ["A", "B", "C", "D"].map(|name| definitions(&raw, &symbol.replace('#', name)));
    assert_eq!((instances("co.Map<int, #>.look_up"), instances("co.drop<#>")), ([1, 0, 1, 0], [1, 0, 1, 1]));
    let listing = succeeds(sandbox.co(&["build", "a.co", "-O2", "--emit", "asm", "--fn", "Map<int, B>.rebuild"]));
    assert!(listing.contains("`Map<int, B>.rebuild` shares the code of `Map<int, A>.rebuild`"), "{listing}");
    assert_eq!(succeeds(sandbox.co(&["run", "a.co", "-O3"])), succeeds(sandbox.co(&["run", "a.co"])));
}

#[test]
fn names_for_two_plain_structs_stay_apart_though_each_has_a_drop() {
    let one = "struct P# { a, b int }
type H# P#
fun H#.drop(mut this) { }
@noinline fun first#(xs mut&[H#]) int
  xs[0].a = 1
  xs.reverse()
  xs[0].a
fun run# int
  xs = [H#(P#(i + 10, i)) for i in 0..3 + os.args().len]
  first#(xs[:])
";
    let source = format!("import \"os\"\n{}{}print(run1(), run2())\n", one.replace('#', "1"), one.replace('#', "2"));
    assert_eq!(succeeds(Sandbox::with_file(CO, "a.co", source).co(&["run", "a.co", "-O2"])), "13 13\n");
}

#[test]
fn a_function_that_runs_in_a_loop_has_its_callees_inlined_and_a_wide_copy() {
    let messages: String =
        (0..12).map(|n| format!("  if at == -{n} {{ log(\"a {{at}} b {{xs.len}} c {n}\".words()) }}\n")).collect();
    let source = format!(
        "import \"math\"
import \"os\"
fun skip(xs &[uint], at int) int
  for xs[at] % 3 == 1 {{ at += 2 }}
  at
@noinline fun next(xs &[uint], at int) int
{messages}  skip(xs, at) + math.count_ones(xs[0])
xs = zeros(uint, 99 * os.args().len)
for i in 1..xs.len {{ print(next(xs, i)) }}
"
    );
    let ir = succeeds(Sandbox::with_file(CO, "a.co", source).co(&["build", "a.co", "-O3", "--emit", "llvm-ir"]));
    assert_eq!(
        (definitions(&ir, "@co.skip"), definitions(&ir, "@co.next.x86-64-v3(")),
        (0, cfg!(target_arch = "x86_64").into())
    );
}
