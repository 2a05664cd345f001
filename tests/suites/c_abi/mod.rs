//! Co and C call each other, with gcc and with clang, on both targets.
//!
//! `CO_ABI_SEEDS=FROM..TO` runs a program of random signatures for each of those seeds.

mod signatures;
mod values;

use std::fs;

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const SIGNATURES_IN_A_PROGRAM: usize = 30;

struct Target {
    triple: &'static str,
    gcc: &'static str,
    /// What runs a program.
    emulator: &'static str,
}

const X86_64: Target = Target { triple: "x86_64-linux-gnu", gcc: "x86_64-linux-gnu-gcc", emulator: "" };
const AARCH64: Target = Target {
    triple: "aarch64-linux-gnu",
    gcc: "aarch64-linux-gnu-gcc",
    emulator: "qemu-aarch64 -L /usr/aarch64-linux-gnu",
};

/// Builds `a.co` and `main.c` in each way, and holds each pair's output to `expected`.
fn assert_prints(sandbox: &Sandbox, Target { triple, gcc, emulator }: &Target, expected: &str, context: &str) {
    succeeds(sandbox.shell(&format!("{gcc} -O1 -Wno-psabi -c main.c -o gcc.o")));
    succeeds(sandbox.shell(&format!("clang-22 --target={triple} -O1 -w -c main.c -o clang.o")));
    for level in ["-O0", "-O3"] {
        succeeds(sandbox.co(&["build", "a.co", "--target", triple, level, "--emit", "obj", "-o", "a.o"]));
        for compiler in ["gcc", "clang"] {
            let outcome = sandbox.shell(&format!("{gcc} {compiler}.o a.o -o a && {emulator} ./a"));
            let found = (outcome.status, outcome.stdout.as_str(), outcome.stderr.as_str());
            assert_eq!(found, (Some(0), expected, ""), "{context}, {level} with {compiler} for {triple}");
        }
    }
}

fn random_signatures(target: &Target) {
    let seeds = std::env::var("CO_ABI_SEEDS").unwrap_or("0..1".into());
    let (from, to) = seeds.split_once("..").expect("the seeds are FROM..TO");
    for seed in from.parse().expect("a number")..to.parse().expect("a number") {
        let program = signatures::generate(seed, SIGNATURES_IN_A_PROGRAM);
        let sandbox = Sandbox::with_file(CO, "a.co", program.source.co);
        sandbox.write("main.c", program.source.c);
        assert_prints(&sandbox, target, &format!("{}\n", program.test_count), &format!("seed {seed}"));
    }
}

#[test]
fn random_signatures_on_x86_64() {
    random_signatures(&X86_64);
}

#[test]
fn random_signatures_on_aarch64() {
    random_signatures(&AARCH64);
}

/// One of the pairs in `tests/c_abi`, whose C half asserts and then prints `ok`.
fn pair(name: &str) -> Sandbox {
    let read = |extension| fs::read(format!("tests/c_abi/{name}.{extension}")).expect("both halves exist");
    let sandbox = Sandbox::with_file(CO, "a.co", read("co"));
    sandbox.write("main.c", read("c"));
    sandbox
}

#[test]
fn values_cross_without_touching_their_neighbours() {
    for target in [X86_64, AARCH64] {
        assert_prints(&pair("edges"), &target, "ok\n", "edges");
    }
}

#[test]
fn the_dispatcher_hands_on_structs_in_memory() {
    let sandbox = pair("edges");
    let ir = succeeds(sandbox.co(&["build", "a.co", "-O3", "--emit", "llvm-ir"]));
    assert!(ir.contains("@weigh.x86-64-v3(") && ir.contains("@spread.x86-64-v3("), "{ir}");
    succeeds(sandbox.shell("$co build a.co -O3 --emit obj -o a.o && cc main.c a.o -o a"));
    for processor in ["Nehalem", "max"] {
        assert_eq!(sandbox.run(&["qemu-x86_64", "-cpu", processor, "./a"], "").stdout, "ok\n", "{processor}");
    }
}

#[test]
fn exports_assume_nothing_about_overlap() {
    let sandbox = pair("overlap");
    for level in ["-O0", "-O3"] {
        let line = format!("cc -fno-strict-aliasing -c main.c && $co run a.co main.o {level}");
        assert_eq!(succeeds(sandbox.shell(&line)), "ok\n", "{level}");
    }
}

#[test]
fn views_from_c_may_have_any_stride() {
    let sandbox = pair("strides");
    for level in ["-O0", "-O3"] {
        assert_eq!(succeeds(sandbox.shell(&format!("cc -c main.c && $co run a.co main.o {level}"))), "ok\n", "{level}");
    }
    let listing = succeeds(sandbox.shell("$co build a.co -O3 --emit loops"));
    assert!(listing.contains("c.stride >= c.width"), "{listing}");
}

#[test]
fn no_export_takes_a_symbol_of_the_runtime() {
    let runtime = co_llvm::runtime_object(co_llvm::Architecture::HOST).expect("the host has a runtime");
    let sandbox = Sandbox::with_file(CO, "runtime.o", runtime);
    let listing = succeeds(sandbox.shell("nm --extern-only --format=just-symbols runtime.o"));
    assert!(listing.contains("co_grow\n") && listing.contains("malloc\n"), "{listing}");
    sandbox.write("a.co", listing.lines().map(|name| format!("export fun {name}() {{}}\n")).collect::<String>());
    // People are shown only the first errors.
    let errors = sandbox.co(&["check", "a.co", "--message-format", "json"]).stdout;
    let accepted: Vec<_> =
        listing.lines().filter(|name| !errors.contains(&format!("symbol `{name}` belongs"))).collect();
    assert_eq!(accepted, [""; 0]);
}
