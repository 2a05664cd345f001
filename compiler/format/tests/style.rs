//! Each rule of the style, from an untidy spelling.

use co_format::{Error, format};

#[track_caller]
fn check(untidy: &str, tidy: &str) {
    let tidy = format!("{tidy}\n");
    assert_eq!(format(untidy).as_ref(), Ok(&tidy));
    assert_eq!(format(&tidy).as_ref(), Ok(&tidy));
}

#[track_caller]
fn stays(tidy: &str) {
    check(tidy, tidy);
}

#[test]
fn operators() {
    check("x=a*- b+ * p&& ! c ! ??~ d", "x = a * -b + *p && !c! ?? ~d");
    check("global  a ,b=global ,1", "global a, b = global, 1");
    check("x>>=a>>b>=c", "x >>= a >> b >= c");
    check("x ++\ny --\nz=a++b", "x++\ny--\nz = a ++ b");
    check("x=a--b + --c + & & d", "x = a - -b + - -c + & &d");
    check("f( a<b , c>d , g<T , 8 > ( x ) , h < T > (x) )", "f(a < b, c > d, g<T, 8>(x), h < T > (x))");
    check("a [ i+:n , ^ 1 , i + 1 : , : , ..= 2 ]", "a[i +: n, ^1, i + 1:, :, ..=2]");
    check("a[ i ;unchecked ] . f ( n=1 , xs ... )", "a[i; unchecked].f(n = 1, xs...)");
    check("x = 0 .. n+1\ny = 1. .. .5", "x = 0..n + 1\ny = 1. .. .5");
    check("( * u8 ) ( @ [ 1 ;2 , ] )", "(*u8)(@[1; 2,])");
}

#[test]
fn declarations_and_types() {
    check(
        "fun+ (a,b V)V->a\nfun  >> < T > (a V<T>,n T)V<T>->a",
        "fun +(a, b V) V -> a\nfun >><T>(a V<T>, n T) V<T> -> a",
    );
    check(
        "pub fun <  < T >(a,b V<T>)bool->true\nfun ~ (a V)V->a",
        "pub fun < <T>(a, b V<T>) bool -> true\nfun ~(a V) V -> a",
    );
    check(
        "fun f < T , N > ( a , b mut & [ T  N ] , c ? * u8=nil )( int , T )->g()",
        "fun f<T, N>(a, b mut&[T N], c ?*u8 = nil) (int, T) -> g()",
    );
    check(
        "@ inline  pub fun Pair < T > . f ( mut  this , r... & [T] ){}",
        "@inline pub fun Pair<T>.f(mut this, r ...&[T]) {}",
    );
    check("struct S { private  f  own  fun ( int ) }", "struct S { private f own fun(int) }");
    check("enum E{ a = 1,b ( x,y  int ) }", "enum E { a = 1, b(x, y int) }");
    check("fun f()int  fails  E{fail - 1}", "fun f() int fails E { fail -1 }");
    check("x = try  M<int> . f() catch  e{0}", "x = try M<int>.f() catch e { 0 }");
    check("x = f() catch e\n      g( e )\n      0", "x = f() catch e\n  g(e)\n  0");
    check("if let( a ,& b )=t if a>b{}", "if let (a, &b) = t if a > b {}");
    check("f = own  fun ( x ) ->x", "f = own fun(x) -> x");
    check("extern fun f(a fun (& T)& T,...)", "extern fun f(a fun(&T) &T, ...)");
    check("var m Map < int , @ List < int > >=x", "var m Map<int, @List<int>> = x");
    check("if let&c=s.c{}\nfor let & c=d{}\nif let&c{}", "if let &c = s.c {}\nfor let &c = d {}\nif let & c {}");
    check("for;;{}\nfor i=0;;i ++{}\nfor i,& x in(a){}", "for ; ; {}\nfor i = 0; ; i++ {}\nfor i, &x in (a) {}");
    check("test   \"a  b\"\n\twith arena (1){ f() }", "test \"a  b\"\n  with arena(1) { f() }");
}

#[test]
fn literals_stay_as_written() {
    stays("f(\"{a+b:<8}  \\x41\\{ // {g( \"{ c }\" )}\", '\\u{41}', 0xFF_ff, 1E3, (a))");
}

#[test]
fn a_header_that_ends_in_a_block() {
    check("if if a\n      b\n   else\n      c\n d", "if if a\n    b\n  else\n    c\n  d");
    stays("for if a {\n    b\n  } else\n    c\n  d");
    stays("if if a\n    b\n  else if c\n    d\n  else\n    f(\n      e\n    )\n  g\nelse\n  h");
    stays("if a\n  b\nelse if if c\n    d\n  else\n    e\n  f");
    stays("if if if a\n      b\n    else\n      c\n    d\n  else\n    e\n  f");
    stays("if x &&\n    if a\n      b\n    else\n      c\n  d");
}

#[test]
fn indentation_and_blank_lines() {
    check(
        "\n\n fun f \n\n     if a\n\n      b\t\n\n\n\n     else\n            c\n\n\n",
        "fun f\n  if a\n    b\n\n  else\n    c",
    );
    check("x = [\n\n1\n\n\n-2\n\n   ]", "x = [\n  1\n\n  -2\n]");
    check("f(fun()\n      )", "f(fun()\n  )");
    check("@inline\n    fun f {}", "@inline\nfun f {}");
    assert_eq!(format(" \n\n;\n").as_deref(), Ok(""));
}

#[test]
fn continued_lines() {
    check("x = a +\nb *\n        c", "x = a +\n  b *\n  c");
    check("x = a\n      .f(g(\nb,\nc &&\nd,\n))\n .h", "x = a\n  .f(g(\n    b,\n    c &&\n      d,\n  ))\n  .h");
    check("if a &&\n b\n c", "if a &&\n    b\n  c");
    check("fun f(a,\n      b int)\n c", "fun f(a,\n    b int)\n  c");
    check("fun f(\na int,\n)\n c", "fun f(\n  a int,\n)\n  c");
    check("x = [\ny\n   for y in z\n]", "x = [\n  y\n  for y in z\n]");
    check("x = if a { 1 }\nelse { 2 }", "x = if a { 1 }\n  else { 2 }");
    check("fun f() -> fun()\n-> 1", "fun f() -> fun()\n  -> 1");
    check("f(fun(x)\n      x\n    )", "f(fun(x)\n  x\n)");
    stays(&format!("x = [{}0]", "1000, ".repeat(50)));
}

#[test]
fn braces_are_on_one_line_or_have_a_line_for_each_entry() {
    check("if a{b;c;}else{ }", "if a { b; c } else {}");
    check("if a\n{ b\nc }\nelse\n{\nd; e }", "if a {\n  b\n  c\n} else {\n  d\n  e\n}");
    check("fun f {\n\n}", "fun f {}");
    stays("if if a\n  b\nelse\n  c\n{ d }");
    stays("if a { b }\nelse { c }");
    stays("enum E\n  a, b\n  c");
}

#[test]
fn semicolons_stay_only_where_they_do_something() {
    check(";a;;b;\nif c\n  ; d; e;", "a\nb\nif c\n  d\n  e");
    check("if a\n    ;;", "if a\n  ;");
    check("fun f(); { a }", "fun f();\n{ a }");
    check("@a\n  fun f()\n{ a }", "@a\nfun f();\n{ a }");
    stays("fun f()\n;\n{ a }");
}

#[test]
fn comments() {
    check("#!/bin/co  \n  //a  \nf( /*b*/1/*c*/ ,2)//d", "#!/bin/co\n//a\nf(/*b*/ 1 /*c*/, 2) //d");
    check("if a\n// b\n    c\n    // d\n// e\nf", "if a\n  // b\n  c\n  // d\n// e\nf");
    check("if a {\nb\n// c\n}", "if a {\n  b\n  // c\n}");
    check("if a\n    /*\n     * b\n     */\n    c", "if a\n  /*\n   * b\n   */\n  c");
    check("if a\n    /* b\n       c */ d", "if a\n  /* b\n       c */\n  d");
    check("if a // b\n{\nc\n}", "if a // b\n{\n  c\n}");
}

#[test]
fn comments_after_consecutive_lines_are_aligned() {
    check("if a // b\n  名前() /* c */\n  d\ne      // f", "if a     // b\n  名前() /* c */\n  d\ne // f");
    stays(&format!("a // b\n{} // c", "d".repeat(81)));
}

#[test]
fn expectations_keep_their_text_and_their_line() {
    check("a;b   //! error  x\nprint() //> 1  2 \n//< \t", "a; b    //! error  x\nprint() //> 1  2 \n//< \t");
    stays("if a { b //! panic\n}");
}

#[test]
fn an_editors_line_ends_are_kept_and_its_errors_are_given_back() {
    assert_eq!(format("\u{feff}a=1 \r\nb").as_deref(), Ok("\u{feff}a = 1\r\nb\r\n"));
    assert!(matches!(format("a = (\n"), Err(Error::Syntax(errors)) if errors[0].title == "this `(` is never closed"));
}
