//! Each loop in `tests/shapes` that clang vectorizes in C must be vectorized in checked Co, and give the same results.
//!
//! A shape's parameters are named after variables of the driver, which is all that it takes to call it.
#![cfg(target_arch = "x86_64")]

use std::{fs, thread};

use co_tests::{Outcome, Sandbox};
use regex_lite::Regex;

const CO: &str = env!("CARGO_BIN_EXE_co");
const GROUPS: [&str; 4] = ["flat", "values", "nests", "containers"];
const CO_BUILD: [&str; 6] = [CO, "build", "shapes.co", "-O3", "--cpu", "x86-64-v3"];
const C_BUILD: [&str; 4] = ["shapes.c", "-O3", "-march=x86-64-v3", "-ffp-contract=off"];

struct Shape {
    name: String,
    parameters: Vec<String>,
    has_result: bool,
}

/// What one compiler made of the shapes.
struct Compiled {
    names: Vec<String>,
    vectorized: Vec<String>,
    /// Absent if this processor can't run the program.
    output: Option<String>,
}

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("a valid pattern")
}

fn read(name: &str, extension: &str) -> String {
    fs::read_to_string(format!("tests/shapes/{name}.{extension}")).expect("the file exists")
}

fn find_shapes(source: &str, signature: &str, parameter: &str) -> Vec<Shape> {
    let (signature, parameter) = (pattern(signature), pattern(parameter));
    let shapes = signature.captures_iter(source).map(|found| Shape {
        name: found["name"].into(),
        parameters: parameter.captures_iter(&found["parameters"]).map(|name| name[1].into()).collect(),
        has_result: found.name("result").is_some(),
    });
    shapes.collect()
}

/// The calls, each wrapped by `statement` with its number, and the quoted names.
fn calls_and_names(shapes: &[Shape], statement: fn(usize, String) -> String) -> (String, String) {
    let calls = shapes.iter().enumerate().map(|(number, Shape { name, parameters, has_result })| {
        statement(number, format!("{}{name}({})", if *has_result { "result = " } else { "" }, parameters.join(", ")))
    });
    (calls.collect(), shapes.iter().map(|shape| format!("\"{}\", ", shape.name)).collect())
}

fn succeed(Outcome { status, stdout, stderr }: Outcome) -> String {
    assert_eq!(status, Some(0), "{stderr}");
    stdout
}

fn compile(sandbox: &Sandbox, shapes: Vec<Shape>, build: &[&str], to_ir: &[&str]) -> Compiled {
    let ir = succeed(sandbox.run(&[build, to_ir].concat(), ""));
    let functions = pattern(r#"(?m)^define [^@\n]*@"?(?:\w+\.)?(\w+)(?s:.*?)\n\}"#);
    // The first is the mark of LLVM's vectorizer. Co's own has loops that store or compare whole registers.
    let has_vectors = pattern(
        r"\nvector\.body|(?s)\nfor\.body.*(store <\d\d|store <[48] x (i64|double)|store <8|masked\.store|icmp \w+ <\d\d)",
    );
    let vectorized = functions.captures_iter(&ir).filter(|function| has_vectors.is_match(&function[0]));
    let output = is_x86_feature_detected!("avx2").then(|| {
        succeed(sandbox.run(&[build, &["-o", "shapes"]].concat(), ""));
        succeed(sandbox.run(&["./shapes"], ""))
    });
    Compiled {
        names: shapes.into_iter().map(|shape| shape.name).collect(),
        vectorized: vectorized.map(|function| function[1].into()).collect(),
        output,
    }
}

fn compile_co() -> Compiled {
    let source = GROUPS.map(|group| read(group, "co")).concat();
    let signature = r"@noinline fun (?<name>\w+)\((?<parameters>.*)\)(?<result> int)?";
    let mut shapes = find_shapes(&source, signature, r"(?:^|, )(\w+(?: mut)?)");
    for parameter in shapes.iter_mut().flat_map(|shape| &mut shape.parameters) {
        *parameter = parameter.strip_suffix(" mut").map_or(parameter.clone(), |name| format!("&{name}"));
    }
    let (calls, names) = calls_and_names(&shapes, |number, call| format!("  if shape == {number} {{ {call} }}\n"));
    let driver = read("driver", "co").replace("  // CALLS\n", &calls);
    let sandbox = Sandbox::new(CO);
    sandbox.write("shapes.co", format!("{driver}{source}const NAMES = [{names}]\n"));
    compile(&sandbox, shapes, &CO_BUILD, &["--emit", "llvm-ir"])
}

fn compile_c() -> Compiled {
    let source = GROUPS.map(|group| read(group, "c")).concat();
    let signature = r"SHAPE (?:void|(?<result>long)) (?<name>\w+)\((?<parameters>.*)\)";
    let shapes = find_shapes(&source, signature, r"(\w+)(?:,|$)");
    let (calls, names) = calls_and_names(&shapes, |number, call| format!("  if (shape == {number}) {call};\n"));
    let driver = read("driver", "c").replace("  // CALLS\n", &calls);
    let sandbox = Sandbox::new(CO);
    sandbox.write("shapes.h", read("shapes", "h"));
    sandbox.write("shapes.c", driver.replace("// SHAPES", &source).replace("/* NAMES */", &names));
    // The clang that has the same vectorizer.
    let clang = format!("clang-{}", co_llvm::llvm_version().split('.').next().expect("a major version"));
    compile(
        &sandbox,
        shapes,
        &[&[clang.as_str()][..], &C_BUILD].concat(),
        &["-S", "-emit-llvm", "-fno-discard-value-names", "-o", "-"],
    )
}

#[test]
fn checked_loops_vectorize_wherever_c_does() {
    let c = thread::spawn(compile_c);
    let (co, c) = (compile_co(), c.join().expect("the C twins compile"));
    assert_eq!(co.names, c.names, "each shape has a twin");
    if let (Some(ours), Some(theirs)) = (&co.output, &c.output) {
        assert_eq!(ours.lines().count(), theirs.lines().count());
        ours.lines().zip(theirs.lines()).for_each(|(ours, theirs)| assert_eq!(ours, theirs));
    }
    let (wanted, scalar): (Vec<_>, Vec<_>) = c.names.iter().partition(|name| c.vectorized.contains(name));
    println!("clang vectorizes {} shapes, and not {scalar:?}", wanted.len());
    assert!(wanted.len() >= 60, "too few of the twins are vectorized to show anything");
    let missed: Vec<_> = wanted.into_iter().filter(|name| !co.vectorized.contains(name)).collect();
    assert!(missed.is_empty(), "vectorized in C but not in Co: {missed:?}");
}
