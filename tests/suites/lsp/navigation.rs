//! Hover and go to definition.

use serde_json::Value;

use super::client::{Client, find};

const SHAPES: &str = "// Plane figures.\n\n// Of a square.\npub fun area(side f64) f64 -> side * side\n";

const PROGRAM: &str = r#"import "math"
import "./shapes" as s

// The most.
const LIMIT = 2 * 4
var calls int

/* On the plane. */
struct Point
  x, y f64 // In metres.
enum Colour { red, green }
struct Ring<T, N>
  items [T N]

// The distance from the origin,
// as the crow flies.
@inline
fun Point.norm(this, scale f64 = 1.0) f64 -> math.sqrt(this.x * this.y) * scale
fun Point.reset(mut this) { this.x = 0 }
fun doubled(p &Point) Point -> Point(y = p.y * 2)
fun largest<T>(a, b T) T
  best = if a > b { a } else { b }
  best
fun abscissa<T>(thing T) f64 -> thing.x
fun unused<T, N>(fixed &[T N], any &Array<T>)
  for element in any { print(element, fixed) }
  const if N == 0 { print(fixed.len) }

fun main
  point = Point(3, 4)
  const half = 0.5
  values = [1, 2, LIMIT]
  calls++
  for index, value in values
    point = point.doubled()
    print("é😀 {value + index:4} {point.norm(scale = half)}")
  if let point = values.find(2) { print(point) }
  found = values.find(1)
  if let &place = found { *place += 1 }
  values.sort(fun(l, r) -> l > r)
  print(largest(1, 2), largest(1.5, 2), abscissa(point), s.area(2), values[1:].sum(), Colour.green)
  switch Colour.red
    case red { print(1) }
    default {}

test "norms"
  origin = Point()
  global calls = 0
  assert(origin.norm() == 0)
"#;

fn with_program(text: &str) -> Client {
    let mut client = Client::new();
    client.sandbox.write("shapes.co", SHAPES);
    client.set("a.co", text);
    client
}

/// Without the fences, and with ` | ` between paragraphs.
fn hover(client: &mut Client, name: &str, marked: &str) -> String {
    let hover = client.ask_at("hover", name, marked);
    hover["contents"]["value"].as_str().unwrap_or("").replace("```co\n", "").replace("\n```", "").replace("\n\n", " | ")
}

/// Each case is a place, its hover, and the place of its definition in the same text, if it has one.
fn assert_meanings(text: &str, cases: &[(&str, &str, &str)]) {
    let mut client = with_program(text);
    let mut wrong = Vec::new();
    for &(marked, shown, declared) in cases {
        let wanted = if declared.is_empty() { Value::Null } else { find(text, declared) };
        let definition = client.ask_at("definition", "a.co", marked)[0]["range"]["start"].clone();
        let found = (hover(&mut client, "a.co", marked), definition);
        if found != (shown.into(), wanted) {
            wrong.push(format!("{marked}: {found:?}"));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn operators_and_array_expressions() {
    let text = "struct Vec { x f64 }
// Scales.
fun *(s f64, v Vec) Vec -> Vec(s * v.x)
fun main
  cube = Tensor<f64, 3>(1, 1, 1)
  print(2 * Vec(1), (cube + cube).sum(), cube.shape)
";
    assert_meanings(
        text,
        &[
            ("2 ^* Vec", "fun *(s f64, v Vec) Vec | Scales.", "fun ^*"),
            ("+ ^cube", "var cube Tensor<f64, 3>", "^cube = "),
            ("cube.^shape", "shape [int 3]", ""),
        ],
    );
}

#[test]
fn locals_and_expressions() {
    assert_eq!(with_program(PROGRAM).titles("a.co"), [""; 0]);
    assert_meanings(
        PROGRAM,
        &[
            ("^point = point.", "var point Point", "^point = Point"),
            ("print(point^)", "var point int", "let ^point"),
            ("*^place +=", "var place mut&int", "let &^place"),
            ("{^value +", "var value int", "^value in"),
            ("= ^half", "const half = 0.5", "const ^half"),
            ("* ^scale", "scale f64", "^scale f64"),
            ("(^scale = half", "scale f64", "^scale f64"),
            ("{ ^this.x = 0", "this mut&Point", "^mut this"),
            ("-> ^l >", "l &int", "(^l, r"),
            ("(^origin.", "var origin Point", "^origin = "),
            ("values^[1:]", "var values [int 3]", "^values = "),
            ("[1:^]", "mut&[int 2]", ""),
            ("p.y ^* 2", "f64", ""),
            ("^for index", "", ""),
            ("// The ^most", "", ""),
        ],
    );
}

#[test]
fn declared_names() {
    let norm = "fun Point.norm(this, scale f64 = 1.0) f64 | The distance from the origin,\nas the crow flies.";
    assert_meanings(
        PROGRAM,
        &[
            ("2, ^LIMIT", "const LIMIT = 8 | The most.", "const ^LIMIT"),
            ("^calls++", "var calls int", "var ^calls"),
            ("global ^calls", "var calls int", "var ^calls"),
            ("&^Point)", "struct Point\n  x f64\n  y f64 | On the plane.", "struct ^Point"),
            ("this.^y", "y f64 | In metres.", "x, ^y"),
            ("Point(^y =", "y f64 | In metres.", "x, ^y"),
            ("point.^norm", norm, "Point.^norm"),
            ("Point.^norm", norm, "Point.^norm"),
            ("point.^doubled", "fun doubled(p &Point) Point", "fun ^doubled"),
            ("Colour.^green", "Colour.green", ", ^green"),
            ("case ^red", "Colour.red", "{ ^red"),
            ("^assert(", "fun assert(condition bool, message = …) | Panics unless the condition holds.", ""),
        ],
    );
}

#[test]
fn generic_code_with_and_without_instances() {
    assert_meanings(
        PROGRAM,
        &[
            ("  ^best\n", "var best T | In instances: | var best int\nvar best f64", "^best ="),
            ("b T) ^T", "type T", "largest<^T"),
            ("^largest(1.5", "fun largest<T>(a T, b T) T | Here `T` is `f64`.", "fun ^largest"),
            ("thing.^x", "x f64 | In metres.", "^x, y"),
            ("print(^element", "var element T", "for ^element"),
            ("element, ^fixed", "fixed &[T N]", "(^fixed &"),
            ("fixed.^len", "len int", ""),
            ("items [T ^N", "const N", "Ring<T, ^N"),
        ],
    );
}

#[test]
fn answers_survive_errors() {
    let text = r#"import "./absent"
fun broken(
fun f(a int) bool
  b = a +* )
  c = [a]
  if a > )
    print(c.len)
  for x in
    print(a, 1)
  unknown(c, 2)
  print(f(a), c[0
  print("{c
"#;
    let c = ("var c [int 1]", "^c = ");
    assert_meanings(
        text,
        &[
            ("b = ^a", "a int", "f(^a int"),
            ("print(^c.len", c.0, c.1),
            ("print(^a, 1", "a int", "f(^a int"),
            ("unknown(^c", c.0, c.1),
            ("print(^f(a)", "fun f(a int) bool", "fun ^f("),
            ("\"{^c", c.0, c.1),
            ("^unknown", "", ""),
        ],
    );
}

#[test]
fn other_files_and_the_library() {
    let mut client = with_program(PROGRAM);
    assert_eq!(hover(&mut client, "a.co", "s.^area"), "fun area(side f64) f64 | Of a square.");
    assert_eq!(hover(&mut client, "a.co", " ^s.area"), "import \"shapes\" | Plane figures.");
    for (marked, declared) in [("s.^area", "fun ^area"), ("./sh^apes", "^//"), (" ^s.area", "^//")] {
        let location = &client.ask_at("definition", "a.co", marked)[0];
        assert_eq!(location["uri"], client.uri("shapes.co"));
        assert_eq!(location["range"]["start"], find(SHAPES, declared));
    }
    for (marked, declared) in [("math.^sqrt", "fun ^sqrt"), ("values.^find", "fun ^find<")] {
        let location = &client.ask_at("definition", "a.co", marked)[0];
        let uri = location["uri"].as_str().unwrap();
        let text = String::from_utf8(client.sandbox.read(uri.strip_prefix(&client.uri("")).unwrap())).unwrap();
        assert_eq!(location["range"]["start"], find(&text, declared));
        assert_eq!(client.check(uri, &text), [""; 0]);
        assert_eq!(client.ask_at("definition", uri, declared)[0], *location);
        if declared == "fun ^find<" {
            assert_eq!(hover(&mut client, uri, "0..^array.len"), "array &[T]");
        }
    }
}
