//! How ambiguous text is grouped, and that any text yields a tree.

use co_syntax::ast::{self, ExprKind, ItemKind};
use co_syntax::{Diagnostic, Origin, Sources};

fn parse(text: &str) -> (ast::File, Vec<Diagnostic>) {
    let (mut sources, mut diagnostics) = (Sources::default(), Vec::new());
    let file = sources.add("test.co".into(), text.into(), Origin::Program);
    (co_syntax::parse(&sources, file, &mut diagnostics), diagnostics)
}

/// The tree on one line.
#[track_caller]
fn tree(text: &str) -> String {
    let (file, diagnostics) = parse(text);
    assert_eq!(diagnostics, [], "in {text}");
    co_syntax::print(&file).split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn check(text: &str, expected: &str) {
    assert_eq!(tree(text), expected);
}

#[track_caller]
fn same(text: &str, plain: &str) {
    assert_eq!(tree(text), tree(plain));
}

#[test]
fn precedence() {
    check(
        "a || b && c == d ?? e | f ^ g & h << i + j * -k!",
        "(|| a (&& b (== c (?? d (| e (^ f (& g (<< h (+ i (* j (- (unwrap k))))))))))))",
    );
    check("a - b - c ++ d", "(++ (- (- a b) c) d)");
    check("a ?? b ?? c", "(?? a (?? b c))");
    check("a + 1..=b || c", "(..= (+ a 1) (|| b c))");
    check("x = &&a--b", "(= x (- (& (& a)) (- b)))");
}

#[test]
fn numbers_and_dots() {
    check("f(1., .5, 1..2, 1.max(2), 2e-3, 1_0.2_5)", "(call f 1.0 0.5 (.. 1 2) (call (. 1 max) 2) 2e-3 10.25)");
    check("f(0xfe+1, 0o17, 0b101, 1_000, 'a', '\\xff', 'é', '\\'')", "(call f (+ 254 1) 15 5 1000 97 255 233 39)");
}

#[test]
fn text() {
    check(r#""\n\0\x41\u{e9}\{}""#, r#""\n\x00A\xc3\xa9{}""#);
    check(
        r#""a{f("{x}}", y[1:])}b""#,
        r#"(interpolate "a" (hole (call f (interpolate (hole x) "}") (index y (: 1 ())))) "b")"#,
    );
    check(r#""{x:<8.3}{y:04x}""#, "(interpolate (hole x left (width 8) (decimals 3)) (hole y zeros (width 4) hex))");
    check(r#""{if a { '}' } else { 2 }}""#, "(interpolate (hole (if (when a 125) (else 2))))");
}

#[test]
fn angle_brackets() {
    check("Map<str, List<int>>()", "(call Map (types str (instance List int)))");
    check("f(a<b, c>d, e < f, g > (h))", "(call f (< a b) (> c d) (< e f) (> g (group h)))");
    check("i<n && j>(m)", "(&& (< i n) (> j (group m)))");
    check("var a Ring<Box<T>, 2 * 4>= b", "(var a (type (instance Ring (instance Box T) (* 2 4))) (value b))");
    check("var a A<B<C>>\nx >>= y >> 1 >= z", "(var a (type (instance A (instance B C)))) (>>= x (>= (>> y 1) z))");
}

#[test]
fn types_as_arguments() {
    check("alloc([int], n)", "(call alloc (array int) n)");
    check("zeros([int 2], n)", "(call zeros (type (fixed int 2)) n)");
    check("calloc(n, ?T)", "(call calloc n (type (? T)))");
    check("sizeof((a, mut&T))", "(call sizeof (type (tuple a (mut& T))))");
    check("(*[u8 4])(p)", "(call (group (type (* (fixed u8 4)))) p)");
}

#[test]
fn signatures() {
    check(
        "fun f(a, b int = 1, c ...&[T])f64",
        "(prototype f ((a int (default 1)) (b int (default 1)) (c ... (& (dynamic T)))) (result f64))",
    );
    same("if let a(x) if x = y {}", "if let a(x) = y if x {}");
    check("fun f() fun() T fails E", "(prototype f () (result (fun () (result (fails T E)))))");
    check("try a.f() + g() ?? fail x + 1", "(?? (+ (try (call (. a f))) (call g)) (fail (+ x 1)))");
    same("var f own fun(g own fun(), own int) own fun()", "var f own fun(own fun(), int) (own fun())");
    same("var f fun(a, b int, g fun(x T)) ?T", "var f fun(int, int, fun(T)) ?T");
    same(
        "@inline\npub fun P<T type>.f<U>(\n  mut this,\n) T ->\n  x++",
        "pub @inline fun P<T>.f<U>(mut this) T { x++ }",
    );
    same("type P\n  x, y f64 = 1\nenum E\n  a\n  b", "struct P { x f64 = 1; y f64 = 1 }; enum E { a, b, }");
}

#[test]
fn tests() {
    check("test \"a \\{b}\"\n  test = 1\n  test(test)", "(test \"a {b}\" (= test 1) (call test test))");
    same("test \"a\" { f() }; test \"b\" {}", "test \"a\"\n  f()\ntest \"b\" {}");
    same("test\n\"a\"", "test; \"a\"");
}

#[test]
fn subscripts() {
    check("a[i..j, ..=^k, i +: n, :]", "(index a (: i j) (..= () (from-end k)) (+: i n) (: () ()))");
    check("a[^i + 1; unchecked]", "(index-unchecked a (from-end (+ i 1)))");
}

#[test]
fn lines_go_on() {
    same("x =\n  a +\n  b\n-c", "x = a + b; -c");
    same("f(a\n  + b,\nc)\n(d)", "f(a + b, c); (d)");
    same("a++\nb ++= c\nd ??= e", "a++; b ++= c; d ??= e");
    same("[1\n-2 +\n3; x\nfor x in y\nif x\n]", "[1, -2 + 3, x for x in y if x]");
    same("f({\n  a\n  -b\n})", "f({ a; -b })");
    same("a\n  .b()\n  .c", "a.b().c");
}

#[test]
fn blocks_mix() {
    same("if a\n  if b { c }\nelse\n  d", "if a { if b { c } } else { d }");
    same("if a {\n  b\n}\nelse if c\n  d\nelse { e }", "if a { b } else if c { d } else { e }");
    same("x = if a\n      b\n    else\n      c\nd", "x = if a { b } else { c }; d");
    same("x = switch a\n  case 1,\n    2\n    b\n  default { c }", "x = switch a { case 1, 2 { b } default { c } }");
    same("const if a\n  b\nelse const if c\n  d", "const if a { b } else if c { d }");
}

#[test]
fn function_literals_leave_commas_to_their_list() {
    same("f(fun(x) -> y = x, z = 1)", "f(fun(x) { y = x }, z = 1)");
    same("f(fun(x)\n  a, b = b, a\n  x * 2, 3)", "f(fun(x) { a, b = b, a; x * 2 }, 3)");
    same("f(\n  fun(x) int\n    return x,\n  fun() -> n++,\n)", "f(fun(x) int { return x }, fun() { n++ })");
}

#[test]
fn loop_headers() {
    check("for i = 0; i < n; i++ {}", "(for (clauses (= i 0) (< i n) (++ i)))");
    check("for ; ; {}; for {}", "(for (clauses () () ())) (for (forever))");
    check("for let &v = a.b {}", "(for (while (let (& v) (. a b))))");
    check("for let & v == 0 {}", "(for (while (== (& let v) 0)))");
    check("for let v = next() {}", "(for (while (let v (call next))))");
    check("const for reverse i, &x in a {}", "(const-for (each-reverse i (& x) a))");
    check("for reverse in a {}; for reverse {}", "(for (each reverse a)) (for (while reverse))");
}

#[test]
fn few_words_are_reserved() {
    let words = "reverse with arena test type as unchecked default in case let pub import extern export while";
    for word in words.split(' ') {
        let uses = "struct S\n  W int\nfun W(W int)\n  W = f(W = W.W[W])\n  for W in W\n    if W { W++ }\nW(W)";
        assert_eq!(tree(&uses.replace('W', word)), tree(uses).replace('W', word));
    }
}

#[test]
fn assignments_are_indexed() {
    let (file, _) = parse("a = 1\nb, a = 2, 3\na += 1\nb.c = f(a = 1)");
    assert_eq!(file.assignments[&"a".into()][..], [0, 9]);
    assert_eq!(file.assignments[&"b".into()][..], [6]);
}

#[test]
fn any_sees_into_blocks_holes_and_subscripts() {
    let (file, _) = parse("f(fun() { for i = a; b; c++ { return \"{d[e:][^g]}\" } }, [h for x in j if k])");
    let ItemKind::Statement(statement) = &file.items[0].kind else { panic!("not a statement") };
    let mut names = String::new();
    let found = statement.any(&mut |value| {
        let ExprKind::Name(name) = value.kind else { return false };
        names += &name;
        name == "j"
    });
    assert_eq!((found, names.as_str()), (true, "fbiacdeghj"));
}

#[test]
fn any_text_yields_a_tree_and_errors_inside_it() {
    let pieces = concat!(
        "\n|\n  |\n    |\n\t| |(|)|[|]|{|}|,|;|:|.|..|...|=|<|>|++|--|&|*|?|@|->|\"|\"{|'|\\|/*|é|“|1|1.|0x|x|this|_|",
        "fun |if |else |for |in |switch |case |var |const |struct |enum |type |pub |test |import |let |while |",
        "alloc(|return "
    );
    let pieces: Vec<_> = pieces.split('|').collect();
    let mut state = 1u64;
    let mut below = |limit: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 33) as usize % limit
    };
    for _ in 0..30_000 {
        let text: String = (0..below(30)).map(|_| pieces[below(pieces.len())]).collect();
        let (file, diagnostics) = parse(&text);
        for diagnostic in &diagnostics {
            assert!(text.get(diagnostic.primary.span.range()).is_some(), "{diagnostic:?} in {text:?}");
        }
        assert!(!diagnostics.is_empty() || !co_syntax::print(&file).contains("(error)"), "{text:?}");
    }
}
