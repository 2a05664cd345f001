//! Variables and function pointers that Co shares with C.

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");

const C: &str = "
struct ops { int tag; int (*step)(int); void (*done)(void); };
int calls = 0;
double weights[3] = {0.5, 1.5, 2.5};
static int negate(int x) { calls++; return -x; }
struct ops builtin = {7, negate, 0};
int apply(struct ops o, int x) { calls++; if (o.done) o.done(); return o.step(x) + o.tag; }
int (*chosen(void))(int) { return negate; }
";

const PROGRAM: &str = r#"struct Ops
  tag i32
  step extern fun(i32) i32
  done ?extern fun()

extern var calls i32
extern var weights [f64 3]
extern var builtin Ops
extern fun apply(ops Ops, x i32) i32
extern fun chosen() extern fun(i32) i32

var finished = 0
fun twice(x i32) i32 -> 2 * x
fun finish() { finished++ }
fun through(f fun(i32) i32) i32 -> f(4)

fun main
  unsafe
    print(sizeof(Ops), apply(Ops(1, twice), 5), apply(Ops(0, fun(x) -> x + 1, finish), 5), finished)
    print(builtin.step(3), builtin.done == nil, through(chosen()), calls)
    builtin.step = twice
    weights[1] = 10
    print(apply(builtin, 1), weights.sum(), calls)
"#;

#[test]
fn both_sides_see_the_variables_and_call_the_pointers() {
    let sandbox = Sandbox::with_file(CO, "a.co", PROGRAM);
    succeeds(sandbox.write("b.c", C).shell("cc -fPIC -c b.c && cc -shared b.o -o libb.so"));
    for line in ["$co run -g a.co b.o", "$co run -O3 a.co b.o", "$co run -O3 a.co libb.so"] {
        assert_eq!(succeeds(sandbox.shell(line)), "24 11 6 1\n-3 true -4 4\n9 13.0 5\n", "{line}");
    }
}

#[test]
fn a_missing_variable_is_named() {
    let sandbox = Sandbox::with_file(CO, "a.co", "extern var absent i32\nprint(unsafe { absent })\n");
    assert!(sandbox.co(&["build", "a.co"]).stderr.contains("undefined symbol `absent`"));
}

#[test]
fn the_header_declares_function_pointers() {
    let library = "struct Ops { step extern fun(i32) i32; done ?extern fun() }\n\
        export fun make() Ops -> Ops(fun(x) -> x + 1)\n";
    let sandbox = Sandbox::with_file(CO, "a.co", library);
    sandbox.write("main.c", "#include \"a.h\"\nint main(void) { return make().step(-1) + !!make().done; }\n");
    let build = "$co build a.co --emit header >a.h && $co build a.co --emit staticlib && cc -Werror main.c liba.a";
    succeeds(sandbox.shell(&format!("{build} && ./a.out")));
}
