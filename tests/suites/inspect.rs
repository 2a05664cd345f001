//! `co inspect`, and its page in headless Chromium.

#![cfg(target_arch = "x86_64")]

use co_tests::{Sandbox, succeeds};
use serde_json::Value;

const CO: &str = env!("CARGO_BIN_EXE_co");
const PROGRAM: &str = include_str!("../inspect/program.co");

fn page(sandbox: &Sandbox, flags: &[&str]) -> String {
    succeeds(sandbox.co(&[&["inspect", "a.co"], flags].concat()));
    String::from_utf8(sandbox.read("a.html")).unwrap()
}

fn data(page: &str) -> Value {
    let (_, rest) = page.split_once("id=\"data\">").unwrap();
    serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap()
}

#[test]
fn the_page_works_in_a_browser() {
    let sandbox = Sandbox::with_file(CO, "a.co", PROGRAM);
    let session = format!("<script>{}</script></body>", include_str!("../inspect/session.js"));
    sandbox.write("driven.html", page(&sandbox, &[]).replace("</body>", &session));
    let outcome = sandbox.shell(concat!(
        "HOME=$PWD chromium --headless --no-sandbox --disable-gpu --disable-background-networking --window-size=1400,800 ",
        "--user-data-dir=profile --dump-dom \"file://$PWD/driven.html#fn=product&view=mir\"",
    ));
    let body = outcome.stdout.split_once("<body>").map(|(_, body)| body);
    assert!(body.is_some_and(|body| body.starts_with("passed")), "{body:?} {}", outcome.stderr);
}

#[test]
fn the_assembly_is_that_of_a_build_with_the_same_flags() {
    let sandbox = Sandbox::with_file(CO, "a.co", PROGRAM);
    // Labels are numbered by the functions before them.
    let words = |lines: Vec<&str>| -> Vec<String> {
        let instructions = lines.into_iter().filter(|line| line.starts_with('\t') && !line.starts_with("\t."));
        instructions.map(|line| line.split(".L").next().unwrap().into()).collect()
    };
    for flags in [&["-O0"][..], &["-O3", "--cpu", "x86-64-v4"], &["-O2", "--target", "aarch64-linux-gnu"]] {
        let data = data(&page(&sandbox, flags));
        let function = data["functions"].as_array().unwrap().iter().find(|it| it["name"] == "scale").unwrap();
        let lines = function["views"]["asm"][0]["lines"].as_array().unwrap();
        let built = succeeds(sandbox.co(&[&["build", "a.co", "--emit", "asm", "--fn", "scale"], flags].concat()));
        assert_eq!(words(lines.iter().map(|line| line[0].as_str().unwrap()).collect()), words(built.lines().collect()));
        assert!(lines.len() > 9 && data["levels"] == serde_json::json!([]), "{flags:?}");
    }
}

#[test]
fn no_page_is_written_over_the_source_or_for_a_program_with_errors() {
    let sandbox = Sandbox::with_file(CO, "a.co", "print(1)\n");
    assert_eq!(sandbox.co(&["inspect", "a.co", "-o", "a.co"]).status, Some(1));
    assert_eq!(sandbox.read("a.co"), b"print(1)\n");
    sandbox.write("a.co", "print(x)\n");
    assert!(sandbox.co(&["inspect", "a.co"]).stderr.contains("unknown name `x`") && !sandbox.path("a.html").exists());
}

#[test]
fn a_parallel_loop_is_shown_with_its_function() {
    let program = "@noinline pub fun twice(a mut&[f32])\n  for parallel &x in a { *x *= 2 }\nfun main { a = zeros(f32, 9999); twice(&a); print(a[0]) }";
    let data = data(&page(&Sandbox::with_file(CO, "a.co", program), &[]));
    let [twice, _main] = &data["functions"].as_array().unwrap()[..] else { panic!("{data}") };
    assert!(twice["frames"].to_string().contains("parallel-task") && twice["status"].is_null(), "{}", twice["frames"]);
}

#[test]
fn a_function_with_a_large_result_can_be_compiled_on_its_own() {
    let (sandbox, example) = (Sandbox::new(CO), concat!(env!("CARGO_MANIFEST_DIR"), "/examples/json"));
    succeeds(sandbox.co(&["inspect", example]));
    let data = data(&String::from_utf8(sandbox.read("json.html")).unwrap());
    assert!(data["functions"].as_array().unwrap().iter().any(|it| it["name"] == "parse"));
}
