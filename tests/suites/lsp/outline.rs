//! Document symbols and signature help.

use serde_json::{Value, json};

use super::client::{Client, find, range};

#[test]
fn the_symbols_are_the_declarations_that_parse() {
    let mut client = Client::new();
    let text = "import \"os\"\nstruct P\n  x, y f64\nenum E { a, b }\nfun P.far(this, by f64) bool -> (\nconst N = 1\n\
                fun f(n int) int -> n\ntest \"it\" {}\nv = 1\nv = 2\n";
    client.set("a.co", &text.replace("-> (", "-> true"));
    let show = |symbol: &Value| {
        let members = symbol["children"].as_array().into_iter().flatten().map(|it| format!(" {}", it["name"]));
        format!("{} {}{}", symbol["kind"], symbol["name"], members.collect::<String>()).replace(['"', '\\'], "")
    };
    let symbols = client.ask("documentSymbol", "a.co", json!({}));
    let shown: Vec<_> = symbols.as_array().unwrap().iter().map(show).collect();
    assert_eq!(shown, ["23 P x y", "10 E a b", "6 P.far", "14 N", "12 f", "12 test it", "13 v"]);
    assert_eq!((&symbols[0]["range"], &symbols[0]["selectionRange"]), (&range([1, 0, 2, 10]), &range([1, 7, 1, 8])));
    client.set("a.co", text);
    assert!(client.ask("documentSymbol", "a.co", json!({})).as_array().unwrap().iter().any(|it| it["name"] == "f"));
}

#[test]
fn a_signature_shows_the_parameter_at_the_cursor() {
    let mut client = Client::new();
    let declarations = "import \"math\"\nstruct P { x, y f64 }\nfun P.scale(this, by f64) {}\n\
        // Adds.\nfun add(m &Map<int, int>, (a, b) int) {}\nfun all(first int, rest ...&[int]) {}\nfun one<T>(x T) {}\n"
        .replace("(a, b) int", "pair (int, int), last int = 1");
    for (call, expected) in [
        ("add(^", Some("m &Map<int, int>")),
        ("add(Map<int, int>(), (1, ^", Some("pair (int, int)")),
        ("add(m, (1, 2), ^)", Some("last int = 1")),
        ("add(last = ^", Some("last int = 1")),
        ("add(m,\n    ^\n  )", Some("pair (int, int)")),
        ("all(1, 2, 3, ^", Some("rest ...&[int]")),
        ("all([1, 2, ^", Some("first int")),
        ("all(1, P(1, ^", Some("y f64")),
        ("p.scale(^", Some("by f64")),
        ("one<int>(^", Some("x T")),
        ("math.sqrt(^", Some("x T")),
        ("[1].has(^", Some("x &T")),
        ("print(\"a, {min(1, ^", Some("b T")),
        ("alloc(int, 1, ^", Some("align int = …")),
        ("f(1, ^", Some("bool")),
        ("all(1)^", None),
        ("all(fun() { x^", None),
        ("unknown(^", None),
    ] {
        let marked = format!("{declarations}fun main\n  p, f = P(), fun(_a int, _b bool) {{}}\n  {call}\n");
        let text = marked.replace('^', "");
        client.set("a.co", &text);
        let help = client.ask("signatureHelp", "a.co", json!({ "position": find(&text, &marked) }));
        let active = help["activeParameter"].as_u64().map(|it| &help["signatures"][0]["parameters"][it as usize]);
        assert_eq!(active.and_then(|it| it["label"].as_str()), expected, "{call}: {help}");
        assert_eq!(call.starts_with("add"), help["signatures"][0]["documentation"] == "Adds.", "{call}");
    }
}
