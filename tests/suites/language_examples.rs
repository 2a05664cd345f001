//! The JSON printer and the small language in `examples`.

use co_tests::{Sandbox, succeeds};
use serde_json::{Value, json};

const CO: &str = env!("CARGO_BIN_EXE_co");

fn built(name: &str) -> Sandbox {
    let (sandbox, source) = (Sandbox::new(CO), format!("{}/examples/{name}", env!("CARGO_MANIFEST_DIR")));
    succeeds(sandbox.co(&["build", "-O1", &source, "-o", name]));
    sandbox
}

#[test]
fn json_is_read_back_and_faults_have_their_place() {
    let sandbox = built("json");
    let value = json!({"a": [1, -2.5, 1e300, null, true, []], "\u{1}\"\\é😀": {"": "x\ty"}});
    let printed = succeeds(sandbox.run(&["./json"], &format!("\u{feff}{value:#}\r\n")));
    assert_eq!(serde_json::from_str::<Value>(&printed).unwrap(), value);
    assert_eq!(succeeds(sandbox.run(&["./json"], r#""\ud83d\uDE00\/""#)), "\"😀/\"\n");
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    assert_eq!(succeeds(sandbox.run(&["./json"], &nested(512))).trim(), nested(512));
    for (input, fault) in [
        ("", "1:1: expected a value"),
        ("[1,\n \"é\" 2]", "2:6: expected `,` or `]`"),
        ("{\"a\": 1,}", "1:9: expected a key in quotes"),
        ("01", "1:2: expected the end of the input"),
        ("[1.]", "1:4: expected a digit"),
        ("1e999", "1:1: this number is too large"),
        ("\"a", "1:3: this text is never closed"),
        ("\"\\x\"", "1:3: unknown escape"),
        ("\"\\ud800\"", "1:2: this is half of a surrogate pair"),
        (&"[".repeat(100_000), "1:513: this is nested more than 512 levels deep"),
    ] {
        let outcome = sandbox.write("in", input).run(&["./json", "in"], "");
        assert_eq!((outcome.status, outcome.stderr.trim()), (Some(1), &*format!("error: in:{fault}")));
    }
}

#[test]
fn both_interpreters_agree() {
    let sandbox = built("tiny");
    let deep = format!("print {}1", "(".repeat(1000));
    for (source, output, error) in [
        ("x = 1 while x < 20 { x = x * 3 } print x print x == 27 print 1 + 2 * 3 - 4 / 8.0", "27\ntrue\n6.500\n", ""),
        ("fn f(a, b) { if a <= b { return a } else { c = b } return c } print f(1, 2) + f(9, 5)", "6\n", ""),
        ("fn none() {} print none() print 1 % 0", "0\n", "division by zero"),
        ("fn f(n) { return f(n) } print f(1)", "", "too many calls are open"),
        ("if 1 { }", "", "a condition must be true or false"),
        ("# a comment\nprint y", "", "line 2: `y` has no value yet"),
        ("fn f(a) {}\nprint f()", "", "line 2: `f` takes 1, not 0"),
        (&deep, "", "line 1: this is nested more than 200 levels deep"),
    ] {
        for command in [&["./tiny"][..], &["./tiny", "--tree"]] {
            let outcome = sandbox.run(command, source);
            assert_eq!((&*outcome.stdout, outcome.stderr.trim().trim_start_matches("error: ")), (output, error));
            assert_eq!(outcome.status, Some(i32::from(!error.is_empty())));
        }
    }
}
