//! Builds for the target that this machine is not, and runs them under qemu.

#[path = "../../compiler/llvm/build/retarget.rs"]
mod retarget;

use co_tests::{Outcome, Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const ARM: &str = "aarch64-linux-gnu";
const X86: &str = "x86_64-linux-gnu";
const FOREIGN: &str = if cfg!(target_arch = "x86_64") { ARM } else { X86 };

const KERNELS: &str = "\
export fun scale(xs *f32, n int, by f32)
  unsafe
    for i in 0..n { xs[i] = xs[i] * by + 1 }
export fun truncate(xs *f64, into *i32, n int)
  unsafe
    for i in 0..n { into[i] = i32(xs[i]) }
";

fn with_program(text: &str) -> Sandbox {
    Sandbox::with_file(CO, "a.co", text)
}

/// With no tool on the PATH.
fn bare(sandbox: &Sandbox, arguments: &str) -> Outcome {
    sandbox.shell(&format!("PATH=/nowhere $co {arguments}"))
}

/// Runs the program at `-O0` here, and expects all the same of the other target at two levels.
#[track_caller]
fn same_on_both(text: &str) -> Outcome {
    let sandbox = with_program(text);
    let here = sandbox.co(&["run", "a.co", "one", "two"]);
    for level in ["-O0", "-O3"] {
        let there = sandbox.co(&["run", "--target", FOREIGN, level, "a.co", "one", "two"]);
        assert_eq!((there.status, &there.stdout, &there.stderr), (here.status, &here.stdout, &here.stderr), "{level}");
    }
    here
}

#[track_caller]
fn is_refused(outcome: Outcome, words: &str) {
    assert!(outcome.status == Some(2) && outcome.stderr.starts_with("error: "), "{outcome:?}");
    assert!(outcome.stderr.contains(words), "{outcome:?}");
}

#[test]
fn each_usual_spelling_names_a_target() {
    let sandbox = with_program("export fun one() int -> 1\n");
    let spellings = [
        ("aarch64-unknown-linux-gnu", [ARM, "aarch64-unknown-linux-gnu", "arm64-linux", "aarch64"]),
        ("x86_64-pc-linux-gnu", [X86, "x86_64-unknown-linux-gnu", "x86-64-linux-gnu", "amd64"]),
    ];
    for (triple, names) in spellings {
        for name in names {
            let ir = succeeds(bare(&sandbox, &format!("build a.co --emit llvm-ir --target {name}")));
            assert!(ir.contains(&format!("target triple = \"{triple}\"")), "{name}: {ir}");
        }
    }
    for name in ["riscv64-linux-gnu", "aarch64-linux-musl", "aarch64-apple-darwin", "aarch64_be-linux-gnu", ""] {
        is_refused(sandbox.co(&["build", "a.co", "--target", name]), &format!("`{X86}` and `{ARM}`"));
    }
}

#[test]
fn a_cpu_belongs_to_its_target() {
    let sandbox = with_program("export fun one() int -> 1\n");
    let build = |target, cpu| sandbox.co(&["build", "a.co", "--emit", "asm", "--target", target, "--cpu", cpu]);
    for cpu in ["generic", "neoverse-n1", "cortex-a72", "apple-m1", "grace"] {
        assert!(succeeds(build(ARM, cpu)).contains("ret"));
    }
    is_refused(build(ARM, "x86-64-v3"), "unknown CPU `x86-64-v3`");
    is_refused(build(ARM, "help"), "unknown CPU `help`");
    is_refused(build(X86, "neoverse-n1"), "unknown CPU `neoverse-n1`");
    is_refused(build(FOREIGN, "native"), "`--cpu native` means this machine");
}

#[test]
fn objects_need_no_tools() {
    let sandbox = with_program(KERNELS);
    for (target, elf_machine) in [(ARM, 183), (X86, 62)] {
        let built = bare(&sandbox, &format!("build a.co -O2 --emit obj --target {target}"));
        assert!(
            built.status == Some(0) && built.stderr.starts_with("warning: the object lacks the runtime"),
            "{built:?}"
        );
        assert_eq!(sandbox.read("a.o")[18], elf_machine);
    }
}

#[test]
fn loops_use_neon_and_fuse_only_when_asked() {
    let sandbox = with_program(KERNELS);
    let emit = |rest| succeeds(bare(&sandbox, &format!("build a.co -O3 --target {ARM} --emit {rest}")));
    let assembly = emit("asm");
    assert!(assembly.contains("fmul\tv") && assembly.contains(".4s") && assembly.contains("fcvtzs"), "{assembly}");
    assert!(!assembly.contains("fmla") && !assembly.contains("fmadd"), "{assembly}");
    assert!(emit("asm --fast-math").contains("fmla"));
    assert!(!emit("llvm-ir").contains("x86"));
    let explained = succeeds(sandbox.co(&["explain", "a.co", "--target", ARM, "--fn", "scale"]));
    assert!(explained.contains("4 wide") && !explained.contains("AVX"), "{explained}");
}

#[test]
fn scalable_vectors_are_explained_as_such() {
    let explained = succeeds(with_program(KERNELS).co(&["explain", "a.co", "--target", ARM, "--cpu", "a64fx"]));
    assert!(explained.contains("loop vectorized: 4 wide for each 128 bits of an SVE register"), "{explained}");
}

#[test]
fn a_missing_tool_is_named_with_its_package() {
    let sandbox = with_program("print(1)\n");
    let outcome = bare(&sandbox, &format!("build a.co --target {FOREIGN}"));
    let package = format!("install gcc-{}", FOREIGN.replace('_', "-"));
    assert!(outcome.status == Some(1) && outcome.stderr.contains(&package), "{outcome:?}");

    let only_linker = format!("mkdir bin && ln -s /usr/bin/{FOREIGN}-* bin && PATH=$PWD/bin");
    let emulator = format!("qemu-{}", FOREIGN.trim_end_matches("-linux-gnu"));
    fails_with(
        sandbox.shell(&format!("{only_linker} $co run a.co --target {FOREIGN}")),
        &format!(
            "can't run a program for {FOREIGN}, because no `{emulator}` is on the PATH; on Debian, install qemu-user"
        ),
    );
}

#[test]
fn an_emulator_is_not_timed() {
    let sandbox = with_program("print(1)\n");
    sandbox.write("a.c", "int main(void) {}\n");
    is_refused(sandbox.co(&["bench", "a.co", "--against", "a.c", "--target", FOREIGN]), "can't time");
}

#[test]
fn an_executable_carries_only_the_runtime_that_it_uses() {
    let sandbox = with_program("print(1)\n");
    succeeds(sandbox.co(&["build", "a.co", "-O2", "--target", FOREIGN]));
    let symbols = succeeds(sandbox.run(&[&format!("{FOREIGN}-nm"), "a"], ""));
    assert!(symbols.contains("co_write") && !symbols.contains("co_parse_float"), "{symbols}");
    assert!(!symbols.contains("flt2dec") && !symbols.contains("dec2flt"), "{symbols}");
}

#[test]
fn floats_mean_the_same() {
    let ran = same_on_both(
        "@noinline fun unfused(a f64, b f64, c f64) f64 -> a * b + c
@noinline fun convert(xs &[f64])
  print([i32(x) for x in xs], [u8(x) for x in xs], [int(x) for x in xs], [uint(x) for x in xs])
fun main
  zero = unfused(0.1, 10, -1)
  print(zero, f32(zero + 0.1), 1e300 * (zero + 1e300), 1.0 / 3 + zero)
  convert([zero / zero, -1e30, 1e30, -1.9, 300.5])
",
    );
    assert!(ran.stdout.starts_with("0.0 0.1 inf 0.3333333333333333\n[0, -2147483648, 2147483647, -1, 300]"), "{ran:?}");
}

#[test]
fn a_panic_names_its_position_and_callers() {
    let ran =
        same_on_both("@noinline fun at(xs &[int], i int) int\n  xs[i]\nfun main\n  print(1)\n  print(at([1, 2], 2))\n");
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(101), "1\n"));
    assert!(ran.stderr.contains("a.co:2:") && ran.stderr.contains("in main at a.co:5:"), "{ran:?}");
}

#[test]
fn running_out_of_stack_is_a_panic() {
    let ran = same_on_both("fun deep(n int) int\n  if n < 0 { 0 } else { deep(n + 1) / 2 + n }\nprint(deep(0))\n");
    assert!(
        ran.status == Some(101) && ran.stderr.starts_with("panic: stack overflow\na.co:2:25\n  in deep\n"),
        "{ran:?}"
    );
}

#[test]
fn the_stack_is_large_and_a_deep_drop_needs_little_of_it() {
    let ran = same_on_both(
        "struct Link { next [Link] }
fun length(link &Link) int -> if link.next.len == 0 { 0 } else { max(length(link.next[0]), 0) + 1 }
var head Link
for _ in 0..1_000_000 { head = Link([head]) }
print(length(head))
",
    );
    assert_eq!(succeeds(ran), "1000000\n");
}

#[test]
fn a_large_frame_touches_each_page() {
    let sandbox = with_program("export fun pick(n int) int\n  var room [int 4000]\n  room[n] = n\n  room[n / 2]\n");
    let assembly = succeeds(bare(&sandbox, &format!("build a.co -O2 --emit asm --target {ARM}")));
    assert!(assembly.contains("sub\tsp, sp, #1, lsl #12") && assembly.contains("xzr, [sp]"), "{assembly}");
}

#[test]
fn files_arguments_arenas_and_growth_work() {
    let ran = same_on_both(
        "import \"io\"
import \"os\"
fun main
  print(os.args())
  assert(io.write_file(\"data\", \"2.5\") == nil)
  text, failure = io.read_file(\"data\")
  assert(failure == nil)
  print(parse_float(text))
  with arena(4096)
    squares = [i * i for i in 0..10]
    for i in 10..50000 { squares.append(i * i) }
    print(squares.sum())
",
    );
    assert!(succeeds(ran).ends_with("\"two\"]\n2.5\n41665416675000\n"));
}

#[test]
fn retargeting_drops_the_processor_and_refuses_what_depends_on_one() {
    let portable = "define noundef { i64, i64 } @f(ptr captures(address, provenance) %a, double %b) #0 {\n";
    let ir = format!("target triple = \"x\"\n{portable}attributes #0 = {{ cold \"target-cpu\"=\"x86-64\" }}\n");
    assert_eq!(retarget::neutralize(&ir), Ok(format!("{portable}attributes #0 = {{ cold }}\n")));
    for line in [
        "  call void asm sideeffect \"pause\", \"\"()",
        "declare i32 @llvm.x86.sse2.pmovmskb.128(<16 x i8>)",
        "  %a = load x86_fp80, ptr %b",
        "declare i32 @printf(ptr, ...)",
        "define void @f(i1 zeroext %a) {",
        "define i8 @f() {",
        "define void @f(ptr sret([24 x i8]) %a) {",
        "define internal void @f(ptr byval([24 x i8]) %a) {",
        "declare void @f(<2 x float>)",
    ] {
        assert!(retarget::neutralize(line).is_err_and(|reason| reason.contains(line.trim())), "{line}");
    }
}
