//! References and renaming.

use serde_json::{Value, json};

use super::client::{Client, edited, find};

fn rename(client: &mut Client, file: &str, text: &str, marked: &str, new: &str) -> Value {
    let params = json!({ "textDocument": { "uri": client.uri(file) }, "position": find(text, marked), "newName": new });
    client.request("textDocument/rename", params)
}

/// In each program, the names that follow a `^` are the mentions of one thing.
const PROGRAMS: [&str; 17] = [
    "enum S { a(^x int), b(x int) }\nswitch S.a(^x = 1)\n  case a(^x = n) { print(n) }\n  case b(x = n) { print(n) }",
    "enum S { a(x int), b(y int) }\nswitch S.a(1)\n  case a(^n), b(^n) if ^n > 0 { print(^n) }\n  default {}",
    "fun f() int fails int -> 1\nprint(f() catch ^e { ^e })",
    "^reverse = [1]\nfor reverse x in ^reverse { print(x) }",
    "struct P { x int }\nfun P.^clamp(this, _a, _b int) int -> 1\nfun g<T>(x T) int -> x.^clamp(0, 1)\nprint(g(P()))",
    "enum S { ^dot(r int), none }\nswitch S.^dot(1)\n  case ^dot(r) { print(r) }\n  case none {}",
    "enum S { dot(^r int), none }\nswitch S.dot(^r = 1)\n  case dot(n) { print(n) }\n  case none {}",
    "fun f(^n int) int -> ^n + 1\nfun g(n int) int -> f(^n = n)\nprint(g(1))",
    "^x = 1\n^x += 2\nif true { var x = ^x; print(x) }\nf = fun() -> ^x\nprint(\"x {^x} {f()}\") // x",
    "struct P { ^x, y int }\nstruct Q { x int }\nx = P(^x = 1)\nprint(x.^x, Q().x)",
    "struct ^P<T> { v T }\nfun ^P<T>.get(this) T -> this.v\nfun f(a &[^P<int>]) ?^P<int> -> a[0]\nprint(^P<int>(1).get)",
    "fun first<^T>(a &[^T]) ^T\n  var x ^T = a[0]\n  x\nfun other<T>(x T) T -> x",
    "enum E { ^a, b }\nswitch E.^a\n  case ^a { print(1) }\n  case b {}",
    "var ^total = 0\nfun main\n  global ^total = 1\n  var total = ^total\n  print(total)\ntest \"t\" { ^total++ }",
    "const ^N = 2\nstruct S { a [int ^N] }\nfun f(k int = ^N) {}\nfor i in 0..^N { f(i) }",
    "fun ^twice(n int) int -> 2 * n\nn = 1\nprint(n.^twice(), [n].map(fun(x) -> ^twice(x)))\nf = ^twice\nprint(f(1))",
    "for ^i, x in [1, 2]\n  print(^i, x, [i for i in 0..^i])",
];

#[test]
fn every_mention_leads_to_all_the_others() {
    let mut client = Client::new();
    for marked in PROGRAMS {
        let text = marked.replace('^', "");
        client.set("a.co", &text);
        let cursors = marked.match_indices('^').map(|(at, _)| format!("{}^", marked[..at].replace('^', "")));
        let cursors: Vec<_> = cursors.collect();
        let expected: Vec<_> = cursors.iter().map(|cursor| find(&text, cursor)).collect();
        for position in &expected {
            let found = client.ask(
                "references",
                "a.co",
                json!({ "position": position, "context": { "includeDeclaration": true } }),
            );
            let starts: Vec<_> =
                found.as_array().into_iter().flatten().map(|it| it["range"]["start"].clone()).collect();
            assert_eq!(starts, expected, "{marked}");
        }
        let name: String = marked.split('^').nth(1).unwrap().chars().take_while(char::is_ascii_alphabetic).collect();
        let reply = rename(&mut client, "a.co", &text, &cursors[1], "fresh");
        assert_eq!(reply.get("error"), None, "{marked}");
        assert_eq!(
            edited(&text, &reply["result"]["changes"][client.uri("a.co")]),
            marked.replace(&format!("^{name}"), "fresh")
        );
    }
}

#[test]
fn importers_in_the_project_are_renamed_too() {
    let mut client = Client::uninitialized();
    let capabilities = json!({ "workspace": { "workspaceEdit": { "documentChanges": true } } });
    client.request("initialize", json!({ "rootUri": client.uri(""), "capabilities": capabilities }));
    let (library, user) = ("pub fun area() int -> 1\n", "import \"../lib/shapes\"\nprint(shapes.area())\n");
    client.sandbox.write("lib/shapes.co", library).write("app/a.co", user).write("app/b.co", "area = 1\nprint(area)\n");
    client.set("lib/shapes.co", library);
    let at = json!({ "position": find(library, "^area"), "context": { "includeDeclaration": false } });
    assert_eq!(client.ask("references", "lib/shapes.co", at).as_array().unwrap().len(), 1);
    let reply = rename(&mut client, "lib/shapes.co", library, "^area", "size");
    let [closed, open] = &reply["result"]["documentChanges"].as_array().unwrap()[..] else { panic!("{reply}") };
    assert_eq!(closed["textDocument"], json!({ "uri": client.uri("app/a.co"), "version": null }));
    assert_eq!(edited(user, &closed["edits"]), user.replace("area", "size"));
    assert!(open["textDocument"]["version"].is_number());
}

#[test]
fn members_that_generic_code_shares_keep_one_name() {
    let mut client = Client::new();
    let text = "struct A { w int }\nstruct B { w int }\nfun get<T>(x T) int -> x.w\nprint(get(A()), get(B()))\n";
    client.set("a.co", text);
    let reply = rename(&mut client, "a.co", text, "A { ^w", "v");
    assert_eq!(edited(text, &reply["result"]["changes"][client.uri("a.co")]), text.replace('w', "v"));
}

/// The first file is open, and each `^name` is to be renamed.
#[test]
fn no_program_that_shares_a_file_is_left_broken() {
    let projects: [&[(&str, &str)]; 4] = [
        &[("main.co", "var ^w = 0\nfun main { print(^w) }"), ("b.co", "test \"t\" { global ^w = 3 }")],
        &[("b.co", "fun ^w() int -> 1"), ("main.co", "fun main\n  w = ^w()\n  print(w)")],
        &[
            ("y/a.co", "import \"../x/p\"\nstruct Q { ^w int }\nfun g<T>(x T) int -> x.^w\nprint(g(Q()), g(p.P()))"),
            ("x/p.co", "pub struct P { ^w int }"),
            ("z/b.co", "import \"../x/p\"\nprint(p.P().^w)"),
        ],
        &[
            ("y/a.co", "import \"../x/p\"\nstruct Q { ^w int }\nprint(p.get(Q()))"),
            ("x/p.co", "pub fun get<T>(x T) int -> x.^w"),
            ("z/b.co", "import \"../x/p\"\nstruct R { ^w int }\nprint(p.get(R()))"),
        ],
    ];
    for files in projects {
        let mut client = Client::uninitialized();
        client.request("initialize", json!({ "rootUri": client.uri(""), "capabilities": {} }));
        files.iter().for_each(|(name, marked)| _ = client.sandbox.write(name, marked.replace('^', "")));
        let (open, marked) = files[0];
        let text = marked.replace('^', "");
        client.set(open, &text);
        let reply = rename(&mut client, open, &text, &marked[..=marked.find('^').unwrap()], "v");
        for (name, marked) in files {
            let edits = &reply["result"]["changes"][client.uri(name)];
            assert!(edits.is_array(), "{name}: {reply}");
            assert_eq!(edited(&marked.replace('^', ""), edits), marked.replace("^w", "v"));
        }
    }
}

#[test]
fn a_rename_that_could_change_the_program_is_refused() {
    let mut client = Client::new();
    for (marked, new, reason) in [
        ("^a = 1\nprint(a)", "for", "is not a name"),
        ("^a = 1\nprint(a)", "b c", "is not a name"),
        ("^a = 1\nprint(a)", "", "is not a name"),
        ("a = 1\n^b = 2\nprint(a, b)", "a", "would change the meaning of a.co:2"),
        ("fun ^f(a, b int) int -> a\nprint(min(1, 2), f(1, 2))", "min", "would change the meaning of a.co:2"),
        ("struct P { ^x, y int }", "y", "the name `y` would"),
        ("print([1].^sum())", "b", "the standard library's"),
        ("^print(1)", "b", "built in"),
        ("fun ^main {}", "b", "calls it by its name"),
        ("struct P { x int }\nfun P.^drop(mut this) {}", "b", "calls it by its name"),
        ("struct P { x int }\nfun P.^close(mut this) {}", "drop", "calls `drop` by its name"),
        ("extern fun ^getpid() i32", "b", "C knows it"),
        ("fun ^f {}\nfun main\n  f( +\n", "b", "a.co:3 may be the same"),
        ("fun ^f {}\nconst if false { f() }", "b", "a.co:2 may be the same"),
        ("fun ^arena {}\nconst if false { arena() }", "b", "a.co:2 may be the same"),
        ("fun f(^n int) {}\nfun main\n  const if false { f(n = 2) }", "b", "a.co:3 may be the same"),
        ("fun ^f() int -> 1\nprint(\"{f()} {\")", "b", "a.co:2 may be the same"),
        ("struct P { x int }\nfun P.^abs(this) {}\npub fun g<T>(x T) { x.abs() }", "b", "a.co:3 may be the same"),
        ("fun b {}\nfun main\n  ^a = 1\n  print(a)\n  const if false { b() }", "b", "the `b` at a.co:5 may be"),
        ("extern var ^environ **u8\nfun main {}", "b", "C knows it"),
        ("struct ^P { x int }\nprint(typeof([P()]) == \"[P 1]\")", "Q", "result of `typeof`"),
        ("fun f() fails int { fail 1 }\n^_e = f()", "e", "would cause an error"),
    ] {
        let text = marked.replace('^', "");
        client.set("a.co", &text);
        let reply = rename(&mut client, "a.co", &text, marked, new);
        assert!(reply["error"]["message"].as_str().is_some_and(|it| it.contains(reason)), "{marked}: {reply}");
    }
}
