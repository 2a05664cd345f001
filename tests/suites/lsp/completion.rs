//! Completion, in text that is being typed.

use serde_json::json;

use super::client::{Client, find};

const DECLARATIONS: &str = r#"import "math"
import "./shapes"
struct Point { x, y f64 }
enum Colour { red, green }
enum Shape<T> { empty, dot(colour Colour, at T) }
// Its length.
fun Point.norm(this) f64 -> this.x
fun Point.origin() Point -> Point()
fun Point.drop(mut this) {}
fun doubled(p &Point) f64 -> p.x
fun halved(n int) int -> n / 2
fun broken(a int
"#;

/// Each case is a body for `main`, the names that are offered at its `^`, and some that are not. `*` is all others.
fn assert_offers(cases: &[(&str, &str, &str)]) {
    let mut client = Client::new();
    let shapes = "pub struct Square { side int; private corners int = 4 }\npub fun area(s &Square) int -> 1\nfun Square.hidden(this) {}\nfun secret {}";
    client.sandbox.write("shapes.co", shapes);
    let mut wrong = Vec::new();
    for &(body, offered, withheld) in cases {
        let marked = format!("{DECLARATIONS}fun main\n  p = Point()\n  xs = [1, 2]\n  {body}\n  later = 1\n");
        let text = marked.replace('^', "");
        client.set("a.co", &text);
        let items = client.ask("completion", "a.co", json!({ "position": find(&text, &marked) }));
        let labels: Vec<_> = items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap()).collect();
        let is_withheld = |label: &&str| match withheld {
            "*" => !offered.split(' ').any(|name| name == *label),
            _ => withheld.split(' ').any(|name| name == *label),
        };
        if !offered.split_whitespace().all(|name| labels.contains(&name)) || labels.iter().any(is_withheld) {
            wrong.push(format!("{body}: {}", labels.join(" ")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn names_in_sight() {
    assert_offers(&[
        ("^", "p xs main Point math shapes print Map sum int return case", "later x norm sqrt show"),
        ("if true { inner = 1 }\n  for i in xs { print(for^) }", "i xs for", "inner"),
        ("total = 1 + ^", "p xs", "total"),
        ("xs.sort(fun(a, b) -> ^", "a b p", "later"),
        ("var q ^", "Point int Map shapes", "p halved print"),
        ("var m Map<str, ^", "Point int", "later"),
        ("switch Colour.red\n    case ^", "red green", "later"),
        ("switch Shape<int>.empty\n    case dot(hue, _) { print(h^) }", "hue", "later"),
        ("halved(1) catch problem { print(p^) }", "problem", "later"),
        ("print(\"{x^", "xs", "later"),
        ("print(\"x^\")", "", "*"),
        ("// xs.^", "", "*"),
        ("/* a\n  xs.^ */", "", "*"),
        ("z = 1.^", "", "*"),
    ]);
}

#[test]
fn members() {
    assert_offers(&[
        ("math.^", "sqrt pi", "p if require_float"),
        ("shapes.^", "Square area", "*"),
        ("var s shapes.^", "Square", "secret"),
        ("p.^", "x y norm doubled", "halved origin drop sum len if"),
        ("Point.^", "origin norm", "x drop"),
        ("Shape<int>.^", "empty dot", "*"),
        ("Box(p).^", "x y norm clone", "origin"),
        ("Colour.^", "red green", "*"),
        ("xs.^", "len sum sort map clone", "doubled halved trim append"),
        ("xs[0].^", "halved abs", "len"),
        ("\"a b\".split(\" \")[0].^", "trim parse_int", "append"),
        ("zeros(int, 1).^", "append cap pop", "x"),
        ("Map<int, int>().^", "get keys len", "sort"),
        ("Table<int>(1, 1).^", "width height column", "cells"),
        ("Tensor<int, 3>(1, 1, 1).^", "shape sum mean transposed", "cells width"),
        ("(@[1]).^", "append sort", "x"),
        ("shapes.Square().^", "side area", "hidden corners"),
    ]);
}

#[test]
fn members_in_unfinished_statements() {
    let statements = [
        "print(1, p.^",
        "print(p.n^, 2)",
        "if p.^",
        "if p.^ > 1\n    print(1)",
        "for i in 0..int(p.^",
        "for i = 0; i < p.^",
        "print(\"{p.^}\")",
        "print(\"é😀 {p.^",
        "print(1,\n    p.^",
        "unknown(1).other(p.^)",
        "halved(1, 2, 3 + p.^)",
        "if ) \n    p.^",
        "z = p\n    .^",
    ];
    assert_offers(&statements.map(|statement| (statement, "x norm", "xs")));
}

#[test]
fn an_item_is_described_and_siblings_are_offered_before_their_first_use() {
    let mut client = Client::new();
    client.sandbox.write("p/other.co", "// Twice as much.\nfun twice(x int) int -> x * 2\n");
    client.set("p/main.co", "import \"\nfun main\n  tw");
    let items = client.ask_at("completion", "p/main.co", " tw^");
    let twice = items.as_array().unwrap().iter().find(|item| item["label"] == "twice").unwrap();
    assert_eq!((&twice["kind"], &twice["detail"]), (&json!(3), &json!("fun twice(x int) int")));
    assert_eq!(twice["documentation"]["value"], "Twice as much.");
    assert!(
        client.ask_at("completion", "p/main.co", "\"^").as_array().unwrap().iter().any(|item| item["label"] == "math")
    );
}
