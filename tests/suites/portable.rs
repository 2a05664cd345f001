//! Builds without `--cpu`, which hold copies for AVX2 and must run without it.

#![cfg(target_arch = "x86_64")]

use co_tests::{Outcome, Sandbox};

const CO: &str = env!("CARGO_BIN_EXE_co");
/// No AVX; AVX alone; AVX2 that the system does not save; AVX2 without BMI2; all of x86-64-v3.
const PROCESSORS: [&str; 5] = ["Nehalem", "SandyBridge", "Haswell,-xsave", "Haswell,-bmi2", "Haswell"];

const KERNELS: &str = "\
import \"math\"
@noinline fun scale(xs mut&[f32], ys &[f32], by f32)
  for i in 0..xs.len { xs[i] = xs[i] * by + ys[i] }
@noinline fun twice(xs mut&[f32], ys &[f32], by f32)
  scale(xs, ys, by)
  scale(xs, ys, by)
@noinline fun plain(n int) int
  n * n + 1
@noinline fun lower(x f64) f64
  math.floor(x)
fun main
  xs = [f32(i) / 7 for i in 0..1000]
  ys = [f32(i) / 3 for i in 0..1000]
  kernels = [scale, twice]
  for kernel in kernels { kernel(xs[:], ys, xs[3]) }
  twice(xs[:], ys, xs[1])
  for x in xs[500:502] { print(xs.sum(), plain(int(xs[9])), lower(f64(x))) }
";

#[track_caller]
fn output(outcome: Outcome) -> String {
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    outcome.stdout
}

fn with_program(text: &str) -> Sandbox {
    let sandbox = Sandbox::new(CO);
    sandbox.write("a.co", text);
    sandbox
}

fn ir(sandbox: &Sandbox, flags: &[&str]) -> String {
    output(sandbox.co(&[&["build", "a.co", "--emit", "llvm-ir"], flags].concat()))
}

/// Runs `./a`, and tells whether any instruction of a wide copy ran.
fn emulate(sandbox: &Sandbox, processor: &str) -> (Outcome, bool) {
    let outcome = sandbox.run(&["qemu-x86_64", "-cpu", processor, "-d", "in_asm", "-D", "log", "./a"], "");
    (outcome, String::from_utf8_lossy(&sandbox.read("log")).contains(".x86-64-v3"))
}

fn assert_prints_everywhere(sandbox: &Sandbox, expected: &str) {
    assert_eq!(output(sandbox.run(&["./a"], "")), expected);
    for processor in PROCESSORS {
        let (outcome, ran_wide) = emulate(sandbox, processor);
        assert_eq!((output(outcome).as_str(), ran_wide), (expected, processor == "Haswell"), "{processor}");
    }
}

#[test]
fn one_executable_prints_the_same_on_every_processor() {
    let sandbox = with_program(KERNELS);
    let expected = output(sandbox.co(&["run", "a.co"]));
    output(sandbox.co(&["build", "a.co", "-O3", "-o", "a"]));
    assert_prints_everywhere(&sandbox, &expected);
}

#[test]
fn a_hot_nest_has_a_copy_for_each_level() {
    let sandbox = with_program(
        "import \"os\"
struct Scale { factor f32, shifts [f32 4] }
@noinline fun scalars(out mut&[f32], cells &[f32], n int, scale Scale) (f32, int, f32)
  var columns [f32 64]
  last, count = f32(-1), 3
  for i in 0..n
    for j in 0..64
      columns[j] += cells[i * 64 + j] * scale.factor + scale.shifts[2]
      out[i * 64 + j] = columns[j]
    last = columns[5]
    count += i * i
  (last, count, columns[63])
@noinline fun dynamic(n int) [f64]
  xs = [f64(i) / 3 for i in 0..n * n]
  for i in 0..n
    for j in 0..n { xs[i * n + j] *= f64(i) }
  xs
@noinline fun table(cells &[f32], n int) f32
  grid = Table<f32>(100, 64)
  for i in 0..n
    for j in 0..64 { grid[i, j] = cells[i * 64 + j] * 3 }
  grid[n / 2, 9]
fun main
  cells = [f32(i) / 7 for i in 0..6400]
  out = zeros(f32, 6400)
  for n in [0, 1, 99 + os.args().len]
    print(scalars(&out, cells, n, Scale(0.3, [1, 2, 3, 4])), out.sum(), dynamic(n).sum(), table(cells, n))
",
    );
    let (expected, module) = (output(sandbox.co(&["run", "a.co"])), ir(&sandbox, &["-O3", "--verify-each"]));
    for function in ["scalars", "dynamic", "table"] {
        for level in ["x86-64", "x86-64-v3", "x86-64-v4"] {
            assert!(module.contains(&format!("@co.{function}.nest.{level}(")), "{function} for {level}: {module}");
        }
    }
    output(sandbox.co(&["build", "a.co", "-O3", "-g", "-o", "a"]));
    assert_prints_everywhere(&sandbox, &expected);
}

#[test]
fn only_what_gains_is_copied_and_copies_call_each_other() {
    let sandbox = with_program(KERNELS);
    let (module, scale) = (ir(&sandbox, &["-O2"]), ir(&sandbox, &["-O2", "--fn", "scale"]));
    assert!(scale.contains("<4 x float>") && scale.contains("<8 x float>"), "{scale}");
    assert!(module.contains("@co.lower.x86-64-v3(") && !module.contains("@co.plain.x86-64-v3("), "{module}");
    let twice = ir(&sandbox, &["-O2", "--fn", "twice"]);
    assert!(!twice.contains("x86-64-v3") && twice.matches("@co.scale(").count() == 2, "{twice}");
    let main = ir(&sandbox, &["-O2", "--fn", "main"]);
    let wide = main.split("define").find(|code| code.lines().next().is_some_and(|it| it.contains(".x86-64-v3(")));
    assert!(wide.is_some_and(|code| code.contains("@co.lower.x86-64-v3(")), "{main}");
}

#[test]
fn a_shift_by_a_variable_gains_only_in_a_loop() {
    let sandbox = with_program(
        "import \"os\"
@noinline fun once(bits uint, count int) uint -> bits >> count
@noinline fun fields(bits uint, width int) int
  count = 0
  for bits != 0 { bits, count = bits >> width, count + 1 }
  count
print(fields(once(1000, os.args().len), os.args().len))
",
    );
    let module = ir(&sandbox, &["-O2"]);
    assert!(module.contains("@co.fields.x86-64-v3(") && !module.contains("@co.once.x86-64-v3("), "{module}");
}

#[test]
fn nothing_is_added_where_nothing_gains_or_none_is_wanted() {
    let scalar =
        with_program("fun fib(n int) int\n  if n < 2 { n } else { fib(n - 1) + fib(n - 2) }\nprint(fib(30))\n");
    assert_eq!(ir(&scalar, &["-O3"]), ir(&scalar, &["-O3", "--cpu", "x86-64"]));
    for flags in [&["-O1"][..], &["-Os"], &["-O3", "--cpu", "x86-64"]] {
        assert!(!ir(&with_program(KERNELS), flags).contains("x86-64-v3"), "{flags:?}");
    }
}

#[test]
fn an_export_chooses_its_copy_without_main() {
    let sandbox = with_program(
        "import \"math\"
export fun mix(a int, b int, c int, d int, e int, f int, g i8, x f64, n int) f64
  total = a + b + c + d + e + f + int(g)
  for i in 0..n { total += i ^ (i >> 3) }
  math.floor(x) + f64(total)
",
    );
    sandbox.write(
        "main.c",
        "#include <stdio.h>
double mix(long, long, long, long, long, long, signed char, double, long);
int main(void) { for (int i = 0; i < 2; i++) printf(\"%g\\n\", mix(1, 2, 3, 4, 5, 6, -7, 2.5, 64)); }
",
    );
    output(sandbox.co(&["build", "a.co", "-O3", "--emit", "obj", "-o", "a.o"]));
    output(sandbox.run(&["cc", "main.c", "a.o", "-lm", "-o", "a"], ""));
    assert_prints_everywhere(&sandbox, "2032\n2032\n");
}

#[test]
fn a_panic_has_the_same_trace_in_both_copies() {
    let sandbox = with_program(&format!("{KERNELS}  twice(xs[:], ys[:900], 2)\n"));
    let expected = sandbox.co(&["run", "a.co"]);
    assert!(expected.stderr.contains("twice"), "{expected:?}");
    output(sandbox.co(&["build", "a.co", "--release", "-o", "a"]));
    for processor in ["Nehalem", "max"] {
        let (found, _) = emulate(&sandbox, processor);
        assert_eq!((found.status, &found.stderr), (expected.status, &expected.stderr), "{processor}");
    }
}

#[test]
fn explain_describes_both_copies() {
    let explained = output(with_program(KERNELS).co(&["explain", "a.co", "--fn", "scale"]));
    assert!(explained.contains("8 wide") && explained.contains("(without AVX2: 4 wide)"), "{explained}");
}

/// Without LLVM's inliner, the library's functions on vectors run as they were compiled.
#[test]
fn a_sum_on_wide_vectors_needs_no_wide_registers() {
    let sandbox = with_program("xs = [f32(i) for i in 0..100]\nprint(xs.sum(), xs.dot(xs))\n");
    output(sandbox.co(&["build", "a.co", "-O2", "--disable-pass", "llvm-simplify", "-o", "a"]));
    assert_eq!(output(emulate(&sandbox, "Nehalem").0), "4950.0 328350.0\n");
}

#[test]
fn a_function_value_with_two_copies_may_return_four_words() {
    let sandbox = with_program(
        "import \"os\"
fun squares(a &[int]) (int, int, int, int)
  total = 0
  for x in a { total += x * x }
  (total, total + 1, a.len, 2)
fun length(a &[int]) (int, int, int, int) -> (1, 2, 3, a.len)
var table = [length, squares]
fun main { print(table[os.args().len & 1]([i for i in 0..100 * os.args().len])) }
",
    );
    output(sandbox.co(&["build", "a.co", "-O2", "-o", "a"]));
    for processor in ["Nehalem", "max"] {
        assert_eq!(output(emulate(&sandbox, processor).0), "(328350, 328351, 100, 2)\n");
    }
}
