//! The limits of docs/limits.md from both sides, and big inputs. Memory and time are capped.

use std::fs::File;

use co_tests::{Outcome, Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
/// The compiler reserves 1 GiB for its stack, if it can.
const CAPS: [&str; 3] = ["prlimit", "--as=4000000000", "--cpu=60"];

fn capped(sandbox: &Sandbox, arguments: &[&str]) -> Outcome {
    sandbox.run(&[&CAPS[..], &[CO], arguments].concat(), "")
}

fn co(source: &str, arguments: &[&str]) -> Outcome {
    capped(Sandbox::new(CO).write("a.co", source), &[arguments, &["a.co"]].concat())
}

#[track_caller]
fn output(source: &str, arguments: &[&str]) -> String {
    let outcome = co(source, arguments);
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    outcome.stdout
}

#[track_caller]
fn refuses(source: &str, words: &str) {
    let Outcome { status, stderr, .. } = co(source, &["check"]);
    assert!(status == Some(1) && stderr.contains(words) && stderr.contains("a.co:"), "{status:?} {stderr}");
    assert!(stderr.len() < 8000, "{} bytes of errors", stderr.len());
}

#[track_caller]
fn limit(under: usize, over: usize, words: &str, program: impl Fn(usize) -> String) {
    output(&program(under), &["check"]);
    refuses(&program(over), words);
}

fn each(count: usize, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect()
}

fn nest(depth: usize, open: &str, middle: &str, close: &str) -> String {
    open.repeat(depth) + middle + &close.repeat(depth)
}

#[test]
fn nesting() {
    let words = "nested too deeply";
    limit(1900, 2001, words, |depth| format!("print({})", nest(depth, "(", "1", ")")));
    limit(600, 2001, words, |depth| nest(depth, "if true {\n", "print(1)\n", "}\n"));
    limit(1900, 2001, words, |depth| format!("var _a {}", nest(depth, "[", "int", "]")));
    limit(19_000, 20_001, words, |links| format!("x = 1\nprint(x{})", " + x".repeat(links)));
    limit(60, 66, "64 levels", |depth| format!("print({})", nest(depth, "\"{", "1", "}\"")));
    limit(900, 1010, "1000 levels", |last| {
        each(last, |i| format!("const a{i} = a{} + 1\n", i + 1)) + &format!("const a{last} = 0\nprint(a0)")
    });
}

#[test]
fn generic_instances() {
    let chain = |count, body: fn(usize) -> String| {
        let functions = each(count, |i| format!("fun f{}<T>(x T) {{ {} }}\n", i + 1, body(i)));
        format!("fun f0<T>(x T) {{}}\n{functions}f{count}(1)")
    };
    limit(250, 260, "256 levels", |count| chain(count, |i| format!("f{i}(x)")));
    limit(10, 15, "50000 generic instances", |count| chain(count, |i| format!("f{i}((x, 1)); f{i}((x, true))")));
    limit(1000, 3000, "16384 bytes", |count| format!("fun f<T>(x T) {{}}\nf(({}))", "true, ".repeat(count)));
    refuses("struct S<T>\n  a [S<(T, int)>]\n  b [S<(T, bool)>]\nvar s S<int>", "50000 generic instances");
}

#[test]
fn types() {
    limit(9, 11, "4000 types", |count| {
        "a0 = (1, 1)\n".to_owned() + &each(count, |i| format!("a{} = (a{i}, a{i})\n", i + 1))
    });
    limit(14, 16, "100000 fields", |count| {
        "struct S0\n  a int\n".to_owned() + &each(count, |i| format!("struct S{}\n  a, b S{i}\n", i + 1))
    });
    limit(1 << 40, (1 << 40) + 1, "1 TiB", |size| format!("print(sizeof([u8 {size}]))"));
    limit(990, 1001, "2000 MiB", |size| format!("var a [u8 {size} << 20]\nvar b [u8 {size} << 20]\nfun main {{}}"));
}

#[test]
fn constants_and_expansion() {
    limit(126, 127, "too large", |count| format!("print((1 << {count}) >> 100)"));
    refuses("print(1 << 4000000000)", "too large");
    limit(2000, 2001, "too large", |exponent| format!("print(1e{exponent} / 1e1999)"));
    refuses(&format!("print({}.0)", "9".repeat(1_000_000)), "too large");
    limit(10_000, 10_001, "10000 iterations", |count| format!("const for _ in 0..{count} {{}}"));
    refuses("const for _ in -(1 << 126)..(1 << 126) {}", "error");
    limit(100, 2000, "1000000 expressions", |count| nest(2, &format!("const for _ in 0..{count} {{\n"), "", "}\n"));
    limit(8, 40, "1000000 expressions", |count| {
        let functions = each(count, |i| format!("fun f{}(a int = f{i}() + f{i}()) int -> a\n", i + 1));
        format!("fun f0(a int = 1) int -> a\nfun main {{ print(f{count}()) }}\n{functions}")
    });
}

#[test]
fn files() {
    let sandbox = Sandbox::new(CO);
    File::create(sandbox.path("big.co")).unwrap().set_len((256 << 20) + 1).unwrap();
    let refused = capped(&sandbox, &["check", "big.co"]);
    assert!(refused.status == Some(1) && refused.stderr.contains("256 MiB"), "{refused:?}");
    for i in 0..1000 {
        sandbox
            .write(format!("p{i}.co"), format!("import \"./p{}\" as next\npub fun f() int -> next.f() + 1\n", i + 1));
    }
    sandbox.write("p1000.co", "pub fun f() int -> 0\n").write("a.co", "import \"./p0\"\nprint(p0.f())\n");
    assert_eq!(capped(&sandbox, &["run", "a.co"]).stdout, "1000\n");
}

/// `one` is 1, but not to the compiler.
#[track_caller]
fn prints(source: &str, expected: &str) {
    let source = format!("import \"os\"\none = os.args().len\n{source}\n");
    for level in ["-O0", "-O3"] {
        assert_eq!(output(&source, &["run", level]).trim_end(), expected);
    }
}

#[test]
fn long_code() {
    let arms = each(10_000, |i| format!("else if one * 9999 == {i} {{ {} }}\n", 2 * i));
    prints(&format!("x = if one < 0 {{ 0 }}\n{arms}else {{ 0 }}\nprint(x)"), "19998");
    prints(&format!("print(1 / 4.0 * 4 + 2 + f64(one){})", " + 1".repeat(10_000)), "10004.0");
    prints(&format!("fun up(x int) int -> x + 1\nprint(one{})", ".up()".repeat(3000)), "3001");
}

#[test]
fn conditions_built_from_earlier_ones() {
    let program = |body: String| {
        format!(
            "@proven fun pick(a &[int], i int) int\n  p, q = i != 7, i != 9\n{body}  \
             p = p && q && i >= 0 && i < a.len\n  if p {{ a[i] }} else {{ 0 }}\nprint(pick([4, 5], 1))\n"
        )
    };
    prints(&program("  p = p && q\n  q = q && p\n".repeat(50)), "5");
    prints(&program(each(300, |n| format!("  p = p && i != {}\n", n + 2))), "5");
}

#[test]
fn long_conditions_and_bounds_in_loop_nests() {
    let sums = |loops: &str, condition: &str| {
        format!(
            "@noinline fun add(out mut&[f32], a &[f32], n int)\n  for i in 0..n {{ for j in 0..n {{ {loops} {{\n    \
             if {condition} {{ out[i + j] += a[j + k] }}\n  }} }} }}\n\
             out = zeros(f32, 99)\nadd(&out, [f32(i + 1) for i in 0..999], one + 3)\nprint(out.sum())"
        )
    };
    prints(&sums("for k in 0..n", &(each(24, |i| format!("a[j + k + {i}] > 0 && ")) + "a[k] > 1")), "216.0");
    prints(&sums(&format!("for k in 0..1{}", each(22, |i| format!(" + min(j, n - 4 + {i} * n)"))), "k < n"), "220.0");
    // Eliminating one counter after another multiplies the coefficients, and squares the number of constraints.
    for (count, scale) in [(3, 999_999_999_989_i64), (24, 19)] {
        let factor = |seed: usize| (seed as i64 + 1).pow(5) * 7_777_777 % scale - scale / 2;
        let plane = |at: usize| {
            let terms = each(4, |axis| format!("{} * {} + ", factor(4 * at + axis), ["i", "j", "k", "l"][axis]));
            format!("{terms}n < {} * n && ", 2 * scale)
        };
        let program = sums("for k in 0..n { for l in 0..n", &(each(count, plane) + "k < n"));
        prints(&program.replace("} } }", "} } } }"), "1024.0");
    }
}

#[test]
fn deep_and_wide_loop_nests() {
    let columns = |body: String| {
        format!(
            "@noinline fun add(out mut&[f32], a &[f32], n, m int)\n  for j in 0..n\n    sum = f32(0)\n    \
             for k in 0..n {{ sum += a[k * n + j] }}\n    {body}\n    out[j] += sum\n\
             out = zeros(f32, 999)\nadd(&out, [f32(1) for i in 0..999], one + 3, one)\nprint(out.sum())"
        )
    };
    let loops = each(10, |i| format!("for k{i} in j..j + m {{ "));
    prints(&columns(format!("{loops}sum += a[j]{}", " }".repeat(10))), "20.0");
    let stores = each(70, |i| format!("out[(k + {i}) * n + j] += out[(k + {}) * n + j]; ", 2 * i + 1));
    prints(&columns(format!("for k in 0..n {{ {stores}}}")), "16.0");
}

#[test]
fn many_closures_of_one_signature() {
    let user = |i| format!("fun f{i}\n  var out [int]\n  twice(fun(x) {{ out.append(x + {i}) }})\n  print(out)\n");
    let source = format!("fun twice(f fun(int))\n  for x in 0..2 {{ f(x) }}\n{}", each(600, user));
    assert_eq!(output(&source, &["check"]), "");
}

#[test]
fn long_literals() {
    let numbers = each(100_000, |i| format!("{i}, "));
    prints(
        &format!("var a [int] = [one, {numbers} one + 1]\nprint(a.sum(), a[0], a[^2], a[^1])"),
        "4999950003 1 99999 2",
    );
    let (rows, names) = (each(300, |i| format!("[{i}, one], [], ")), each(300, |i| format!("\"n{i}\", ")));
    let source = format!(
        "var rows [[int]] = [{rows}]\nvar names [[u8]] = [\"\", {names}]\nvar texts [str] = [{names} names[3]]\n\
         rows[1].append(7)\nprint(rows.len, rows[:3], rows[^2], names[:2], names[^1], texts[^2:])"
    );
    prints(&source, r#"600 [[0, 1], [7], [1, 1]] [299, 1] ["", "n0"] n299 ["n299", "n2"]"#);
}

#[test]
fn a_literal_of_many_owners_is_data() {
    let items = each(2500, |i| {
        let note = if i % 2 == 0 { "nil" } else { "\"odd\"" };
        format!(
            "Item(id = {i}, name = \"n{i}\", tags = [\"a\", \"\", \"t{i}\"], sizes = [{i}, 2], unit = \"m\", note = {note}), "
        )
    });
    let source = format!(
        "struct Item {{ name [u8]; id int; tags [[u8]]; sizes [f64]; unit str; note ?[u8]; more [Item] }}\n\
         fun make() [Item] -> [{items}]\nfixed = [{items}]\nitems = make()\n\
         items[1].name ++= \"!\"\nitems[1].tags[1] ++= \"b\"\nfixed[0].sizes[0] = 9\n\
         print(items.len, items[1], make()[1].name, fixed[0].sizes, fixed[^1].tags, fixed[^2].note)"
    );
    let first = r#"Item(name="n1!", id=1, tags=["a", "b", "t1"], sizes=[1.0, 2.0], unit="m", note="odd", more=[])"#;
    prints(&source, &format!(r#"2500 {first} n1 [9.0, 2.0] ["a", "", "t2499"] nil"#));
    let listing = Sandbox::with_file(CO, "a.co", source).co(&["build", "a.co", "--emit", "mir", "--fn", "make"]);
    assert!(succeeds(listing).matches(" = ").count() < 10);
}

#[test]
fn a_literal_of_many_owners_calls_no_clone_method() {
    let items = each(100, |i| format!("Item(\"n{i}\"), "));
    let declarations = "struct Item { name [u8] }\nfun Item.clone(this) Item -> Item(\"copy\")";
    prints(&format!("{declarations}\nvar items [Item] = [{items}]\nprint(items[^1].name)"), "n99");
}

const BIG_ARRAYS: &str = "\
struct Cell
  weight int = 3
struct Holder
  count int = 2
  values [int N]
var global [int N]
var held Holder
var cells [Cell N]
fun make() [int N]
  var made [int N]
  made[5] = 1
  made
fun maybe(is_there bool) ?Holder -> if is_there { Holder() } else { nil }
fun main
  a = make()
  b = a.clone()
  copy(global, a)
  b.fill(3)
  swap(&a, &b)
  holder = Holder()
  global held = holder
  pair = (1, make())
  other = pair
  print(a == b, holder == held, maybe(true)!.count, other[1][5], cells[9].weight, take(&holder).count, other == pair)
  if global[5] == 9 { print(a, holder, pair, maybe(false)) }
";

#[test]
fn big_arrays_take_no_more_code_than_small_ones() {
    let [small, big] = ["100_000", "10_000_000"].map(|length| format!("const N = {length}\n{BIG_ARRAYS}"));
    let whole_array = regex_lite::Regex::new(r"(load|store|phi|insertvalue|extractvalue) [^,@%]*\[\d+ x").unwrap();
    for level in ["-O0", "-O3"] {
        let [small, big] = [&small, &big].map(|source| output(source, &["build", level, "--emit", "llvm-ir"]));
        assert!(big.len() < small.len() * 5 / 4 && big.len() < 500_000, "{} and {} bytes", small.len(), big.len());
        assert!(!whole_array.is_match(&big));
    }
    assert_eq!(output(&big, &["run", "-O3"]), "false true 2 1 3 2 true\n");
}

#[test]
fn the_loops_of_a_function_that_is_too_long_are_optimized_and_keep_their_traces() {
    let steps = each(4500, |i| format!("    if a[0] == {i} {{ a[0] = 0 }}\n"));
    let source = format!(
        "import \"os\"
@noinline fun pick(a &[int], i int) int -> a[i]
fun long(a mut&[int 99], rounds int)
  for round in 0..rounds
{steps}    for &x in a {{ *x += round }}
    for i in 0..98 + round
      print(pick(a, i) << a[1])
fun main
  var a [int 99]
  long(&a, 2 + os.args().len)
"
    );
    let explained = output(&source, &["explain", "--json", "--fn", "long"]);
    let note = |subject| explained.lines().find(|line| line.contains(subject)).unwrap();
    assert!(note("for &x in a").contains("\"vectorized\""), "{}", note("for &x in a"));
    assert!(note("for round in").contains("its function is too long to be optimized"), "{}", note("for round in"));
    let expected = co(&source, &["run"]);
    assert!(expected.stderr.contains("in pick\n  in long at a.co:4507:13\n  in main at"), "{}", expected.stderr);
    for flags in [&["run", "-O3"][..], &["run", "-O3", "-g"]] {
        let found = co(&source, flags);
        assert_eq!((found.stdout, found.stderr), (expected.stdout.clone(), expected.stderr.clone()));
    }
}

#[test]
fn a_loop_of_a_function_that_is_too_long_keeps_its_variables_alive_and_apart() {
    let source = "import \"math\"
import \"os\"
fun main
  k = uint(os.args().len)
  const for _ in 0..10000 { k = (k * k + 1 ^ k >> 7) * 3 }
  xs = zeros(f64, 1000 * os.args().len)
  for i, &x in xs { *x = math.sin(f64(i)) }
  print(k, xs[7])
  for i in 0..100 * os.args().len
    var name [u8 64]
    name.fill('a')
    tail = name[i % 7:]
    if i == 50 { panic(tail) }
";
    let stderr = co(source, &["run", "-O2"]).stderr;
    assert!(stderr.starts_with(&format!("panic: {}\n", "a".repeat(63))), "{stderr}");
    let flags = ["build", "-O2", "--target", "x86_64-linux-gnu", "--cpu", "x86-64-v3", "--emit", "llvm-ir"];
    assert!(output(source, &flags).contains("fmul <8 x double>"));
}

#[test]
fn many_closures_that_capture_functions_may_go_through_one_function() {
    let users = each(300, |i| {
        format!(
            "struct R{i} {{ name [u8], tags [[u8]] }}
pub fun order{i}(a mut&[R{i}], by fun(&R{i}, &R{i}) bool)
  neighbours(a.len, fun(i, j) -> by(a[i], a[j]), fun(i, j) {{ swap(&a[i], &a[j]) }})
pub fun by_name{i}(a mut&[R{i}]) {{ order{i}(a, fun(x, y) -> x.name < y.name) }}
"
        )
    });
    let shared = "fun neighbours(n int, test fun(int, int) bool, act fun(int, int))
  for i in 1..n { if test(i - 1, i) { act(i - 1, i) } }
";
    assert_eq!(output(&(users + shared), &["check"]), "");
}

#[test]
fn large_frames_probe_the_stack() {
    let source = "var a [int 4000]\na.fill(1)\nprint(a)";
    let ir = output(source, &["build", "--emit", "llvm-ir"]);
    assert!(ir.contains(r#""probe-stack"="inline-asm""#) && ir.contains("alloca [4000 x i64]"));
}
