//! What needs other flags than the test programs get, or a generated program.

use std::fmt::Write;

use co_tests::Sandbox;

const CO: &str = env!("CARGO_BIN_EXE_co");

#[track_caller]
fn output(sandbox: &Sandbox, arguments: &[&str]) -> String {
    let outcome = sandbox.co(arguments);
    assert_eq!((outcome.status, outcome.stderr.as_str()), (Some(0), ""));
    outcome.stdout
}

fn with_program(text: &str) -> Sandbox {
    let sandbox = Sandbox::new(CO);
    sandbox.write("a.co", text);
    sandbox
}

fn vector_cpu() -> &'static str {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        return "x86-64-v3";
    }
    "native"
}

/// Each loop has two counters of different widths, of which the narrower wraps. See `llvm/src/workarounds/narrow_counters.rs`.
fn wrapping_loops() -> String {
    let counters = [
        ("for i = u32(0); i < n; i++", "i"),
        ("for i = i32(0); i < n; i++", "i"),
        ("for i = u16(0); i < n; i++", "i"),
        ("for i in 0..n", "u32(i)"),
        ("for i in 0..n", "u16(i)"),
    ];
    let indices = ["i % 4", "i % 3", "i & 15", "(i + 1) & 63", "u8(i)", "int(i8(i)) + 128", "(i * 2) & 30"];
    let (mut functions, mut calls) = (String::new(), String::new());
    for (number, ((head, wide), narrow)) in counters.iter().flat_map(|it| indices.map(|index| (it, index))).enumerate()
    {
        let (element, key) = (format!("data[{wide}; unchecked]"), format!("key[{narrow}; unchecked]"));
        let parameters = "(data mut&[i32], key &[i32], n int) i32";
        writeln!(functions, "@noinline fun mix{number}{parameters}\n  {head} {{ {element} += {key} }}\n  0").unwrap();
        writeln!(functions, "@noinline fun dot{number}{parameters}\n  total = i32(0)").unwrap();
        writeln!(functions, "  {head} {{ total += {element} * {key} }}\n  total").unwrap();
        writeln!(calls, "  print(\"{head}: {wide}, {narrow}\", digest(mix{number}), digest(dot{number}))").unwrap();
    }
    let digest = "
@noinline fun digest(kernel fun(mut&[i32], &[i32], int) i32) int
  key = [i32(i * i + 1) for i in 0..1024]
  hash = 0
  for n in 0..400
    data = [i32(i + 3) for i in 0..400]
    hash = hash * 31 + int(kernel(data[:], key, n)) + int(data.sum())
  hash
";
    format!("{functions}{digest}fun main\n{calls}")
}

#[test]
fn counters_that_wrap_survive_the_vectorizer() {
    let sandbox = with_program(&wrapping_loops());
    let expected = output(&sandbox, &["run", "a.co", "-O0"]);
    let found = output(&sandbox, &["run", "a.co", "-O3", "--cpu", vector_cpu()]);
    let wrong: Vec<_> = found.lines().filter(|line| !expected.contains(line)).collect();
    assert_eq!(found, expected, "{wrong:#?}");
}

const FLOAT_LOOP: &str = "
@noinline fun weigh(a, b &[f32]) f32
  total = f32(0)
  for i in 0..a.len { total += a[i] * b[i] }
  total
fun main
  for special in [f32(1), f32(1) / f32(zeros(int, 1)[0]), f32(0) / f32(zeros(int, 1)[0])]
    a = [if i == 50 { special } else { f32(1) } for i in 0..100]
    total = weigh(a, a)
    print(total != total, total > 1e30, total == 100)
";

#[test]
fn fast_math_keeps_nan_and_infinity() {
    let printed = output(&with_program(FLOAT_LOOP), &["run", "a.co", "-O3", "--fast-math"]);
    assert_eq!(printed, "false false true\nfalse true false\ntrue false false\n");
}

#[cfg(target_arch = "x86_64")]
#[test]
fn only_fast_math_reorders_and_fuses() {
    let sandbox = with_program(FLOAT_LOOP);
    let build = ["build", "a.co", "-O3", "--cpu", "x86-64-v3", "--emit", "asm", "--fast-math"];
    let (strict, fast) = (output(&sandbox, &build[..build.len() - 1]), output(&sandbox, &build));
    assert!(!strict.contains("vfmadd") && !strict.contains("vaddps"), "{strict}");
    assert!(fast.lines().any(|line| line.contains("vfmadd") && line.contains("%ymm")), "{fast}");
}

#[cfg(target_arch = "x86_64")]
#[test]
fn fast_math_leaves_lanes_that_are_spelled_out() {
    let sandbox = with_program(
        "
@noinline fun by_library(a, b &[f32]) f32 -> a.dot(b) + a.sum()
@noinline fun by_array(a, b &[f32], lanes mut&[f32 16])
  for block in 0..min(a.len, b.len) / 16
    for lane in 0..16 { lanes[lane] += a[16 * block + lane] * b[16 * block + lane] }
@noinline fun by_variables(a, b &[f64]) f64
  even, odd = 0.0, 0.0
  for i in 0..a.len / 2
    even += a[2 * i] * b[2 * i]
    odd += a[2 * i + 1] * b[2 * i + 1]
  even - odd
",
    );
    let build = ["build", "a.co", "-O3", "--cpu", "x86-64-v3", "--emit", "llvm-ir", "--fast-math"];
    let fast = output(&sandbox, &build);
    assert!(fast.contains("@co.by_variables") && fast.contains("fadd <"), "{fast}");
    assert!(!fast.contains("reassoc") && !fast.contains("fadd contract <"), "{fast}");
}

#[cfg(target_arch = "x86_64")]
#[test]
fn fast_math_fuses_where_no_chain_gets_longer() {
    let sandbox = with_program(
        "
@noinline fun product(c mut&Table<f64>, a, b &Table<f64>)
  for i in 0..a.height
    for j in 0..b.width
      sum = 0.0
      for k in 0..a.width { sum += a[i, k] * b[k, j] }
      c[i, j] = sum
@noinline fun horner(terms &[f64], x f64) f64
  y = 0.0
  for term in terms { y = y * x + term }
  y
@noinline fun running(sums mut&[f64], a, b &[f64])
  total = 0.0
  for i in 0..sums.len
    total += a[i] * b[i]
    sums[i] = total
",
    );
    let fuses = |name| {
        let build = ["build", "a.co", "-O3", "--cpu", "x86-64-v3", "--emit", "asm", "--fast-math", "--fn", name];
        output(&sandbox, &build).contains("vfmadd")
    };
    assert_eq!(["product", "horner", "running"].map(fuses), [true, true, false]);
}

#[cfg(target_arch = "x86_64")]
#[test]
fn elements_that_are_stored_back_need_no_masked_store() {
    let sandbox = with_program(
        "
@noinline fun raise(a mut&[int], b &[int])
  for i in 0..a.len { a[i] = max(a[i], b[i]) }
@noinline fun replace(a mut&[i32], b &[i32])
  for i in 0..a.len
    old, new = a[i], b[i]
    a[i] = if new > 5 { new } else { old }
fun main
  a, b = [50 for _ in 0..100], [i32(1) for _ in 0..100]
  raise(&a, [i for i in 0..100])
  replace(&b, [i32(i % 10) for i in 0..100])
  print(a.sum(), b.sum())
",
    );
    let code = output(&sandbox, &["build", "a.co", "-O3", "--cpu", "x86-64-v3", "--emit", "asm"]);
    assert!(code.contains("vblendv") && !code.contains("maskmov"), "{code}");
    assert_eq!(output(&sandbox, &["run", "a.co", "-O3", "--cpu", vector_cpu()]), "6225 360\n");
}

#[test]
fn a_comparison_that_gives_a_named_bool_is_valid_mir() {
    let sandbox =
        with_program("type Flag bool\nflags = zeros(Flag, 2)\nfor i in 0..2 { flags[i] = i > 0 }\nprint(flags)\n");
    assert_eq!(output(&sandbox, &["run", "-O3", "--verify-each", "a.co"]), "[false, true]\n");
}

#[test]
fn a_nest_runs_in_order_when_there_is_no_memory_for_its_buffers() {
    let sandbox = with_program(
        "@noinline fun product(c mut&[f64], a &[f64], n int)\n  for i in 0..n\n    for j in 0..n\n      sum = 0.0\n      \
         for k in 0..n { sum += a[k * n + i] * a[k * n + j] }\n      c[i * n + j] = sum\n\
         c = zeros(f64, 400 * 400)\nproduct(&c, [f64(i % 2) for i in 0..c.len], 400)\nprint(c.sum())\n",
    );
    sandbox.write(
        "refuse.c",
        r#"#include <stdio.h>
        void *__libc_malloc(size_t);
        // The arrays are larger, and all else is smaller.
        void *malloc(size_t bytes) {
            if (bytes < 100000 || bytes > 1 << 20) return __libc_malloc(bytes);
            fputs("refused", stderr);
            return 0;
        }"#,
    );
    let outcome = sandbox.shell("cc -c refuse.c && $co run -O3 a.co refuse.o");
    assert_eq!((outcome.status, &outcome.stdout[..], &outcome.stderr[..]), (Some(0), "16000000.0\n", "refused"));
}

#[test]
fn a_listing_says_that_a_function_runs_only_as_its_copies() {
    let source = "@noinline fun twice(f fun(int) int, x int) int -> f(f(x))\nprint(twice(fun(x) -> x * 3, 2))\n";
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    let listing = sandbox.co(&["build", "a.co", "-O3", "--emit", "llvm-ir", "--fn", "twice"]).stdout;
    assert!(listing.contains("`twice` is called only as its copies") && !listing.contains("never called"), "{listing}");
}
