//! `sort` of numbers takes another way on each kind of processor, and all must give the same bits.

#![cfg(target_arch = "x86_64")]

use std::sync::LazyLock;

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const CHECKS: &str = include_str!("../library/sorting_numbers.co");

static UNOPTIMIZED: LazyLock<String> = LazyLock::new(|| succeeds(program().co(&["run", "a.co"])));

fn with_entry(entry: &str) -> Sandbox {
    Sandbox::with_file(CO, "a.co", format!("{CHECKS}{entry}\n  print(digests_of_sorting())\n")).with_time_limit(600)
}

fn program() -> Sandbox {
    with_entry("fun main")
}

#[test]
fn a_portable_build_sorts_alike_with_and_without_avx2() {
    let sandbox = program();
    succeeds(sandbox.co(&["build", "a.co", "-O2", "-o", "a"]));
    assert_eq!(succeeds(sandbox.run(&["./a"], "")), *UNOPTIMIZED);
    for (processor, has_vectors) in [("Nehalem", false), ("Haswell", true)] {
        let printed = sandbox.run(&["qemu-x86_64", "-cpu", processor, "-d", "in_asm", "-D", "log", "./a"], "").stdout;
        let used_vectors = String::from_utf8_lossy(&sandbox.read("log")).contains("partition_on_vectors");
        assert_eq!((&printed, used_vectors), (&*UNOPTIMIZED, has_vectors), "{processor}");
    }
}

#[test]
fn aarch64_sorts_alike() {
    assert_eq!(succeeds(program().co(&["run", "a.co", "-O3", "--target", "aarch64-linux-gnu"])), *UNOPTIMIZED);
}

/// What the two instructions of AVX-512 do, for any processor.
const INSTRUCTIONS: &str = "
void compress(int *lanes, int *rest, unsigned short bits) {
    for (int lane = 0, next = 0; lane < 16; lane++) if (bits >> lane & 1) rest[next++] = lanes[lane];
}
void permute(long *lanes, long *sources) {
    for (int lane = 0; lane < 8; lane++) sources[lane] = lanes[sources[lane] & 7];
}
";

const CALLS_OF_INSTRUCTIONS: &str = "
declare void @compress(ptr, ptr, i16 zeroext)
declare void @permute(ptr, ptr)
define <16 x i32> @compress_by_mask(<16 x i32> %lanes, <16 x i32> %rest, <16 x i1> %mask) {
  %from = alloca <16 x i32>
  %to = alloca <16 x i32>
  store <16 x i32> %lanes, ptr %from
  store <16 x i32> %rest, ptr %to
  %bits = bitcast <16 x i1> %mask to i16
  call void @compress(ptr %from, ptr %to, i16 zeroext %bits)
  %result = load <16 x i32>, ptr %to
  ret <16 x i32> %result
}
define <8 x i64> @permute_longs(<8 x i64> %lanes, <8 x i64> %sources) {
  %from = alloca <8 x i64>
  %to = alloca <8 x i64>
  store <8 x i64> %lanes, ptr %from
  store <8 x i64> %sources, ptr %to
  call void @permute(ptr %from, ptr %to)
  %result = load <8 x i64>, ptr %to
  ret <8 x i64> %result
}
";

/// qemu has no AVX-512, so the IR for it is compiled for SSSE3.
#[test]
fn the_code_for_avx512_sorts_alike() {
    let sandbox = with_entry("export fun print_digests()");
    let ir = succeeds(sandbox.co(&["build", "a.co", "-O3", "--cpu", "x86-64-v4", "--emit", "llvm-ir"]));
    let (compress, permute) = ("@llvm.x86.avx512.mask.compress.v16i32", "@llvm.x86.avx512.permvar.di.512");
    assert!(ir.contains(compress) && ir.contains(permute));
    let lines = ir.lines().filter(|line| !(line.starts_with("declare") && line.contains("@llvm.x86.avx512")));
    let ir =
        lines.collect::<Vec<_>>().join("\n").replace(compress, "@compress_by_mask").replace(permute, "@permute_longs");
    sandbox.write("a.ll", ir + CALLS_OF_INSTRUCTIONS).write("instructions.c", INSTRUCTIONS);
    let clang = format!("clang-{}", co_llvm::llvm_version().split('.').next().expect("a major version"));
    succeeds(sandbox.run(&[&clang, "-w", "-mssse3", "-fPIC", "-c", "a.ll", "instructions.c"], ""));
    sandbox.write("main.co", "extern fun print_digests()\nunsafe { print_digests() }\n");
    assert_eq!(succeeds(sandbox.co(&["run", "main.co", "a.o", "instructions.o"])), *UNOPTIMIZED);
}
