//! Quick fixes.

use serde_json::json;

use super::client::{Client, edited, range};

/// Each program with what its first fix makes of a part of it.
const CASES: &[(&str, &str)] = &[
    ("count = 1\nprint(cont, count)", "print(count, count)"),
    ("struct P { width int }\nprint(P().widht)", "P().width)"),
    ("fun f(limit int) {}\nf(limt = 1)", "f(limit = 1)"),
    ("var a [int]\na.push(1)\nprint(a)", "a.append(1)"),
    ("print([1].length)", "[1].len)"),
    ("print([1].sum)", "[1].sum())"),
    ("@inlin fun f {}\nf()", "@inline fun"),
    (
        "// Top.\n\n// Main.\nfun main { print(sqrt(2.0)) }",
        "Top.\n\nimport \"math\"\n\n// Main.\nfun main { print(math.sqrt(",
    ),
    ("import \"math\"\nprint(sqrt(2.0))", "\nprint(math.sqrt("),
    ("print(os.args())", "import \"os\"\n\nprint(os"),
    ("var x ?int = null\nprint(x)", "= nil"),
    ("var x double\nprint(x)", "x f64"),
    ("x := 1\nprint(x)", "x = 1"),
    ("if true:\n  print(1)", "if true\n"),
    ("print(true and false)", "true && false"),
    ("while false\n  print(1)", "for false"),
    ("fn main() {}", "fun main"),
    ("# note\nprint(1)", "// note"),
    ("unused = 1", "_unused = 1"),
    ("for i in 10 { print(i) }", "in 0..10"),
    ("fun f(x mut&int) { *x = 1 }\nn = 0\nf(n)\nprint(n)", "f(&n)"),
    ("fun f(x mut&int) { x = 1 }", "{ *x = 1 }"),
    ("fun f(a f32, n int) f32 -> a * (n + 1)", "f32("),
    ("fun f(a ?int) int -> a + 1", "a! + 1"),
    ("fun f(a ?[int]) int -> a[0]", "a![0]"),
    ("fun f(a ?[int]) int -> a.len", "a!.len"),
    ("a = [1]\nprint(a ++ 2)", "a ++ [2]"),
    ("a = [1]\nb = a\nprint(b)", "b = a.clone()"),
    ("fun f(a &[int 1]) { print(a) }\na = [1]\nf(a)", "f(&a)"),
    ("fun f(p &?int) int -> *p + 1", "(*p)! + 1"),
    ("fun f(p mut&?int) { *p += 1 }", "(*p)! += 1"),
    ("fun f(p &?[int]) int -> (*p)[0]", "-> (*p)![0]"),
    ("fun f(a, b ?[int]) int -> (a ?? b).len", "-> (a ?? b)!.len"),
    ("fun f(a, b int, x f32) f32 -> (a + b) * (a - b) * x", "f32((a + b) * (a - b)) * x"),
    ("struct S { a [int] }\nfun f(p *S) S -> unsafe { *p }", "(*p).clone()"),
    ("x = 1\nif true { var x = 2; x = 3; x++ }\nprint(x)", "var _x = 2; _x = 3; _x++"),
    ("enum E { a(x int), b(y int) }\nswitch E.b(1)\n  case a(n), b(n) {}", "a(_n), b(_n)"),
    ("x = 1\nif true { x := 2; print(x) }\nprint(x)", "{ var x = 2;"),
    ("let mut x = 1\nprint(x)", "var x = 1"),
    ("/* a\n// b\n*/ print(os.args())", "import \"os\"\n\n/* a"),
    (
        "a = [[2], [1]]\na.sorted(fun(x, y) -> x.sorted() < y.sorted())\nprint(a)",
        "a.sort(fun(x, y) -> x.sorted() < y.sorted())",
    ),
    ("struct S { a [int] }\nfun f(s &S) [int] -> s.a", "s.a.clone()"),
    ("struct S { n int }\nfun S.bump(this) { this.n++ }", "bump(mut this)"),
    ("var total = 1\nfun main { total = 2 }", "{ global total = 2 }"),
    ("struct P { x int }\nps = [P()]\nfor p in ps { p.x = 1 }\nprint(ps)", "for &p in"),
    ("a = [2, 1]\na.sorted()\nprint(a)", "a.sort()"),
];

#[test]
fn each_fix_leaves_a_program_without_diagnostics() {
    let mut client = Client::new();
    for (text, expected) in CASES {
        client.set("a.co", text);
        let actions =
            client.ask("codeAction", "a.co", json!({ "range": range([0, 0, 9, 0]), "context": { "diagnostics": [] } }));
        assert_eq!(actions[0]["kind"], "quickfix", "{text}");
        let fixed = edited(text, &actions[0]["edit"]["changes"][client.uri("a.co")]);
        assert!(fixed.contains(expected), "{fixed}");
        client.sandbox.write("fixed/a.co", &fixed);
        assert_eq!(client.sandbox.co(&["check", "fixed/a.co"]).stderr, "", "{fixed}");
    }
}

#[test]
fn no_fix_is_offered_that_would_do_harm() {
    let mut client = Client::new();
    for text in [
        "_x = 1\nx = 2\nprint(_x)",
        "math = 1\nprint(sqrt(2.0), math)",
        "fun f(x mut&int) { *x = 1 }\nfun g(n int) { f(n + 1) }",
        "fun f<T>(x T, a f32) { print(x * a) }\nf(1.0, 2)\nf(f32(1), 2)",
        "print(a: :b)",
    ] {
        assert_eq!(client.check("a.co", text).len(), 1, "{text}");
        let everywhere = json!({ "range": range([0, 0, 9, 0]), "context": { "diagnostics": [] } });
        assert_eq!(client.ask("codeAction", "a.co", everywhere), json!([]), "{text}");
    }
}

#[test]
fn a_fix_is_for_its_own_place_and_kind() {
    let mut client = Client::new();
    client.set("a.co", "print(1)\r\nprint(os.args())\r\n");
    let mut ask = |at, only| {
        client.ask("codeAction", "a.co", json!({ "range": range(at), "context": { "diagnostics": [], "only": only } }))
    };
    assert_eq!(ask([0, 0, 0, 3], json!(null)), json!([]));
    assert_eq!(ask([1, 7, 1, 7], json!(["refactor"])), json!(null));
    let actions = ask([1, 7, 1, 7], json!(["quickfix"]));
    assert_eq!(actions[0]["title"], "Import `os`");
    assert_eq!(actions[0]["edit"]["changes"][client.uri("a.co")][0]["newText"], "import \"os\"\r\n\r\n");
}
