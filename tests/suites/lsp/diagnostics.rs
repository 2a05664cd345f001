//! Diagnostics, and the package that a file is checked in.

use super::client::{Client, range};

const NONE: [&str; 0] = [];

#[test]
fn each_stage_reports_on_unsaved_text() {
    let mut client = Client::new();
    client.sandbox.write("a.co", "print(saved)");
    for (text, title) in [
        ("print(1", "this `(` is never closed"),
        ("import \"maths\"", "the standard library has no package `maths`"),
        ("var x int = true\nprint(x)", "expected `int`, found `bool`"),
        ("a = zeros(int, 1)\nb = a\nprint(a, b)", "moved"),
        ("fun f(n int) { n += 1 }\nf(1)", "this change to `n` is lost"),
        ("@proven fun f(a &[int]) int -> a[3]\nprint(f([1]))", "prove"),
        ("fun f<T>(x T) -> x.absent\nf(1)", "`int` has no field `absent`"),
        ("test \"sums\"\n  assert(1 + absent == 2)", "unknown name `absent`"),
        ("\0\0\0\u{1}", "control character"),
    ] {
        let titles = client.check("a.co", text);
        assert!(titles.len() == 1 && titles[0].contains(title), "{text}: {titles:?}");
    }
    assert_eq!(client.check("a.co", ""), NONE);
}

#[test]
fn a_diagnostic_has_its_places_and_its_hint_until_the_file_is_closed() {
    let mut client = Client::new();
    client.set("a.co", "fun f {}\nfun f {}\n");
    let error = &client.diagnostics("a.co")[0];
    assert_eq!(error["message"], "`f` is defined twice\ndefined again here\nhint: rename one of them");
    assert_eq!((&error["range"], error["severity"].as_u64()), (&range([1, 4, 1, 5]), Some(1)));
    let related = &error["relatedInformation"][0];
    assert_eq!(related["message"], "first defined here");
    assert_eq!(related["location"], serde_json::json!({ "uri": client.uri("a.co"), "range": range([0, 4, 0, 5]) }));
    client.set("a.co", "unread = 1");
    assert_eq!(client.diagnostics("a.co")[0]["severity"], 2);
    client.close("a.co");
    assert_eq!(client.titles("a.co"), NONE);
}

#[test]
fn a_folder_package_is_checked_whole() {
    let (mut client, main) = (Client::new(), "fun main\n  print(twice(2))\n");
    client.sandbox.write("p/main.co", main).write("p/twice.co", "fun twice(x int) int -> x * FACTOR\n");
    client.set("p/main.co", main);
    assert_eq!(client.titles("p/twice.co"), ["unknown name `FACTOR`"]);
    client.set("p/unsaved.co", "const FACTOR = 2\n");
    assert_eq!(client.titles("p/twice.co"), NONE);
    assert_eq!(
        client.check("p/twice.co", "fun twice(x int) int -> x\nprint(1)"),
        ["this statement is outside any function"]
    );
    client.set("p/twice.co", "fun twice(x bool) int -> FACTOR");
    assert_eq!(client.titles("p/main.co"), ["expected `bool`, found `int`"]);
    client.close("p/twice.co");
    assert_eq!(client.titles("p/main.co"), NONE);
    client.close("p/unsaved.co");
    assert_eq!(client.titles("p/twice.co"), ["unknown name `FACTOR`"]);
    client.close("p/main.co");
    assert_eq!(client.titles("p/twice.co"), NONE);
}

#[test]
fn unrelated_files_are_checked_alone() {
    let mut client = Client::new();
    client.sandbox.write("mains/b.co", "fun f {}\nfun main { f() }").write("scripts/b.co", "fun f {}\nf()");
    client.sandbox.write("scraps/b.co", "fun main { f(\nfun g {").write("libraries/b.co", "pub fun g {}");
    assert_eq!(client.check("mains/a.co", "fun main { f() }"), ["unknown name `f`"]);
    assert_eq!(client.check("scripts/a.co", "f()"), ["unknown name `f`"]);
    assert_eq!(client.check("scraps/a.co", "print(x)"), ["unknown name `x`"]);
    assert_eq!(client.check("libraries/a.co", "pub fun g {}"), NONE);
    client.sandbox.write("bindings/b.co", "fun n { absent() }");
    assert_eq!(client.check("bindings/a.co", "var o ?int\nif let &n = o { *n = 1 }\nprint(o)"), NONE);
    assert!(client.notifications.iter().all(|one| one["params"]["uri"].as_str().unwrap().ends_with("a.co")));
}

#[test]
fn a_library_needs_no_main() {
    let mut client = Client::new();
    client.sandbox.write("shapes/point.co", "pub struct Point\n  x int\n");
    assert_eq!(client.check("shapes/norm.co", "calls = 0\npub fun Point.norm(this) int -> this.x + calls\n"), NONE);
}

#[test]
fn an_importer_follows_its_neighbour_in_the_editor_and_on_disk() {
    let mut client = Client::new();
    let main = "import \"./shapes\"\nfun area {}\nfun main\n  print(shapes.area(2))\n";
    assert_eq!(client.check("main.co", main), ["can't find the package `./shapes`"]);
    client.sandbox.write("shapes.co", "pub fun area(side int) int -> side\n");
    assert_eq!(client.titles("main.co"), NONE);
    client.set("shapes.co", "fun area(side int) int -> side\n");
    assert_eq!(client.titles("main.co"), ["`area` is private to `shapes`"]);
    client.close("shapes.co");
    assert_eq!(client.titles("main.co"), NONE);
    client.sandbox.write("shapes.co", "pub fun size(side int) int -> side\n");
    assert_eq!(client.titles("main.co"), ["package `shapes` has no `area`"]);
}

#[test]
fn a_package_may_appear_deep_in_a_folder() {
    let mut client = Client::new();
    client.sandbox.write("vendor/shapes/README", "");
    assert_eq!(
        client.check("a.co", "import \"./vendor/shapes/flat\""),
        ["can't find the package `./vendor/shapes/flat`"]
    );
    client.sandbox.write("vendor/shapes/flat/square.co", "pub fun area {}");
    assert_eq!(client.titles("a.co"), NONE);
}

#[test]
fn any_uri_will_do() {
    let mut client = Client::new();
    assert_eq!(client.check("untitled:Untitled-1", "import \"math\"\nprint(math.pi, x)"), ["unknown name `x`"]);
    assert_eq!(client.check("no/such/folder/script", "print(y)"), ["unknown name `y`"]);
    client.sandbox.write("a b/é#.co", "pub fun f {}");
    std::os::unix::fs::symlink("a b", client.sandbox.path("link")).unwrap();
    assert_eq!(client.check("a%20b/main.co", "import \"./é#\" as e\ne.f()"), NONE);
    assert_eq!(client.ask_at("definition", "a%20b/main.co", "e.^f")[0]["uri"], client.uri("a%20b/%C3%A9%23.co"));
    client.set("link/%c3%a9%23.co", "pub fun f { z }");
    assert_eq!(client.titles("link/%c3%a9%23.co"), ["unknown name `z`"]);
    assert_eq!(client.ask_at("definition", "a%20b/main.co", "e.^f")[0]["uri"], client.uri("link/%c3%a9%23.co"));
}
