//! Runs each shape of permutation on each kind of processor, under qemu where it is not this one.

use std::process::Command;
use std::{env, fs, process};

use co_mir::PassControls;
use inkwell::AddressSpace;
use inkwell::targets::FileType;
use inkwell::values::BasicValue;

use super::*;
use crate::{Architecture, OptimizationLevel, Options};

/// Compares a function that permutes an array in place with a plain loop, for all short masks and many long ones.
const CHECKER: &str = r#"
#include <stdint.h>
#include <stdio.h>
#include <string.h>
typedef void Permute(void *, uint64_t);
static void check(Permute *permute, const char *name, int compresses, int keeps_all, int to_end, int lanes, int size) {
    for (uint64_t round = 0, random = 1; round < 700; round++) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        uint64_t bits = round < 256 ? round : round < 512 ? ~(round - 256) : random ^ random >> 32;
        unsigned char before[512], after[512];
        for (int i = 0; i < 512; i++) before[i] = after[i] = i + i / 256;
        permute(after, bits);
        int unset = lanes - __builtin_popcountll(bits << (64 - lanes));
        for (int lane = 0, rank = to_end ? unset : 0; lane < lanes; lane++) {
            int copies = 0;
            for (int to = 0; to < lanes; to++) copies += !memcmp(after + to * size, before + lane * size, size);
            if (keeps_all && copies != 1) printf("%s %lx loses a lane\n", name, bits);
            if (!(bits >> lane & 1)) continue;
            int from = compresses ? lane : rank, to = compresses ? rank : lane;
            if (memcmp(after + to * size, before + from * size, size)) printf("%s %lx\n", name, bits);
            rank++;
        }
    }
}
"#;

/// The object with a function for each shape, and the C that checks them.
fn build(architecture: Architecture, cpu: &str) -> (Vec<u8>, String) {
    let (cpu, level, passes) = (Some(cpu.into()), OptimizationLevel::O1, PassControls::default());
    let machine = Machine::new(&Options { architecture, level, cpu, fast_math: false, debug: None, passes }, &[]);
    let (machine, context) = (machine.unwrap(), Context::create());
    let (module, builder) = (machine.create_module(&context), context.create_builder());
    let parameters = [context.ptr_type(AddressSpace::default()).into(), context.i64_type().into()];
    let mut calls = String::new();
    let shapes = [8, 16, 32, 64].into_iter().flat_map(|width| [2, 4, 8, 16, 32, 64].map(|lanes| (width, lanes)));
    for ((width, lanes), permutation) in shapes.flat_map(|shape| Permutation::ALL.map(|one| (shape, one))) {
        let name = format!("{permutation:?}{lanes}x{width}");
        let function = module.add_function(&name, context.void_type().fn_type(&parameters, false), None);
        builder.position_at_end(context.append_basic_block(function, ""));
        let (array, bits) = (function.get_params()[0].into_pointer_value(), function.get_params()[1].into_int_value());
        let bits = builder.build_int_truncate_or_bit_cast(bits, integer_type(&module, lanes), "").unwrap();
        let vector = builder.build_load(integer_type(&module, width).vec_type(lanes), array, "").unwrap();
        vector.as_instruction_value().unwrap().set_alignment(1).unwrap();
        let moved = permutation.request(&context, &module, &builder, vector.into_vector_value(), bits).unwrap();
        builder.build_store(array, moved).unwrap().set_alignment(1).unwrap();
        builder.build_return(None).unwrap();
        let (compresses, size) = (u8::from(permutation != Permutation::Expand), width / 8);
        let keeps_all = u8::from(permutation == Permutation::Partition);
        let to_end = u8::from(permutation == Permutation::CompressToEnd);
        calls += &format!(
            "Permute {name}; check({name}, \"{name}\", {compresses}, {keeps_all}, {to_end}, {lanes}, {size});\n"
        );
    }
    expand(&machine, &module).unwrap();
    module.verify().unwrap();
    (machine.generate(&module, FileType::Object).unwrap(), format!("{CHECKER}int main(void) {{\n{calls}}}\n"))
}

#[test]
fn lanes_move_alike_on_each_processor() {
    let folder = env::temp_dir().join(format!("co-permutations-{}", process::id()));
    fs::create_dir_all(&folder).unwrap();
    let for_x86 = ["x86-64", "x86-64-v2", "x86-64-v3"].map(|cpu| (Architecture::X86_64, cpu));
    for (architecture, cpu) in
        for_x86.into_iter().chain([(Architecture::Aarch64, "generic"), (Architecture::HOST, "native")])
    {
        let (object, checker) = build(architecture, cpu);
        fs::write(folder.join("shapes.o"), object).unwrap();
        fs::write(folder.join("main.c"), checker).unwrap();
        let mut link = Command::new(format!("{architecture}-gcc"));
        assert!(link.args(["-O1", "-static", "main.c", "shapes.o"]).current_dir(&folder).status().unwrap().success());
        let emulator = if cpu == "native" { "env".into() } else { format!("qemu-{}", architecture.name()) };
        let output = Command::new(emulator).arg(folder.join("a.out")).output().unwrap();
        assert!(output.status.success() && output.stdout.is_empty(), "{cpu}: {output:?}");
    }
    fs::remove_dir_all(folder).unwrap();
}

/// qemu can't run these.
#[test]
fn each_shape_compiles_for_avx512() {
    assert!(!build(Architecture::X86_64, "x86-64-v4").0.is_empty());
}
