//! Linking with C's objects and libraries, and being one.

use co_tests::{Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");

fn with_c_library() -> Sandbox {
    let program = "import \"os\"\nextern fun twice(x int) int\nprint(unsafe { twice(21) }, os.args()[1:])\n";
    let sandbox = Sandbox::with_file(CO, "a.co", program);
    sandbox.write("c/twice.c", "long twice(long x) { return 2 * x; }\n");
    let build = "cd c && cc -fPIC -c twice.c && ar rc libstatic.a twice.o && cc -shared twice.o -o libshared.so";
    succeeds(sandbox.shell(build));
    sandbox
}

#[test]
fn objects_and_libraries_are_linked() {
    let sandbox = with_c_library();
    for line in [
        "$co build c/twice.o a.co -lm && ./a",
        "$co build a.co c/libstatic.a && ./a",
        "$co build -l static -L c a.co && ./a",
        "$co build a.co -Lc -lshared && LD_LIBRARY_PATH=c ./a",
        "$co run a.co -Lc -lshared",
        "cd c && $co run ../a.co libshared.so",
    ] {
        assert_eq!(succeeds(sandbox.shell(line)), "42 []\n", "{line}");
    }
    assert_eq!(succeeds(sandbox.shell("$co run a.co c/twice.o x y.o -- z.o")), "42 [\"x\", \"y.o\", \"z.o\"]\n");
    sandbox.write("a.c", "#include <stdio.h>\nlong twice(long);\nint main(void) { printf(\"%ld []\\n\", twice(21)); }");
    assert!(succeeds(sandbox.shell("$co bench a.co --against a.c --runs 1 -Lc -lshared")).contains("print the same"));
}

#[test]
fn main_may_be_in_an_object() {
    let sandbox = with_c_library();
    sandbox.write("a.co", "words = [\"w{i}\" for i in 0..2]\nexport fun show() { print(words) }\n");
    sandbox.write("main.c", "void show(void);\nint main(void) { show(); }\n");
    assert_eq!(succeeds(sandbox.shell("cc -c main.c && $co run -g a.co main.o")), "[\"w0\", \"w1\"]\n");
    assert!(sandbox.shell("$co build a.co c/twice.o").stderr.contains("is a library, with no `fun main`"));
}

#[test]
fn functions_that_nothing_can_call_are_compiled_to_be_read() {
    let source = "squares = [i * i for i in 0..9]\npub fun square(i int) int -> squares[i]\nfun one() int -> 1\n";
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    let ir = succeeds(sandbox.shell("$co build a.co -O2 --emit llvm-ir"));
    assert!(ir.contains("@co.one(") && ir.contains("@co.square") && ir.contains(".init_array"), "{ir}");
    let built = sandbox.shell("$co build a.co --emit obj && nm a.o");
    assert!(built.stdout.contains("T co.one") && built.stderr.contains("C can call nothing in it"), "{built:?}");
}

#[test]
fn an_export_is_listed_under_its_symbol() {
    let sandbox = Sandbox::with_file(CO, "a.co", "export fun one() int -> 1\n");
    assert!(succeeds(sandbox.shell("$co build a.co -O2 --emit asm --fn one")).starts_with("one:"));
}

#[test]
fn what_cannot_be_linked_is_named() {
    let sandbox = with_c_library();
    fails_with(sandbox.shell("$co build a.co no.o"), "can't read `no.o`: no such file or directory");
    fails_with(sandbox.shell("$co build a.co -lno"), "can't find the library of `-lno`; name its folder with `-L`");
    for (inputs, output) in [("c/twice.o", "c/twice.o"), ("-Lc -lstatic", "c/libstatic.a")] {
        let sentence = format!("the output would overwrite `{output}`, which is to be linked; name another with `-o`");
        fails_with(sandbox.shell(&format!("$co build a.co {inputs} -o {output}")), &sentence);
    }
    for (line, status, words) in [
        ("$co build a.co", 1, "undefined symbol `twice`"),
        ("$co build a.co", 1, "a.co:2:12"),
        ("$co build a.co c/twice.c", 2, "cc -c c/twice.c"),
        ("$co build a.co a.co", 2, "unexpected `a.co`"),
        ("$co build c/twice.o", 2, "name a `.co` file"),
        ("echo text > bad.o; $co build a.co bad.o", 1, "bad.o"),
    ] {
        let failed = sandbox.shell(line);
        assert!(failed.status == Some(status) && failed.stderr.contains(words), "{line}: {failed:?}");
    }
}

/// Its globals need code to start and to end, and it calls `base` in another library as it is loaded.
const UPPER: &str = "\
extern fun base(i int) int
struct Farewell
  id int
fun Farewell.drop(mut this) { print(\"dropped\", this.id) }
var farewell = Farewell(7)
var table = [unsafe { base(i) } + 1 for i in 0..4]
export fun upper(i int) int
  write(\"upper \")
  table[i]
";

const BASE: &str = "\
squares = [i * i for i in 0..10]
fun helper(i int) int -> squares[i]
export fun base(i int) int -> helper(i)
fun main { print(\"left out\") }
";

const HOST: &str = r#"
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
long base(long), upper(long);
int main(int count, char **arguments) {
    printf("host ");
    printf("%ld\n", upper(3));
    if (count > 1) base(atol(arguments[1]));
    if (count > 2) upper(atol(arguments[2]));
    return signal(SIGSEGV, SIG_DFL) != SIG_DFL;
}
"#;

#[test]
fn two_libraries_share_a_process_with_c_or_co() {
    let sandbox = Sandbox::with_file(CO, "upper.co", UPPER);
    sandbox.write("base.co", BASE).write("host.c", HOST);
    sandbox.write("host.co", "extern fun upper(i int) int\nwrite(\"host \")\nprint(unsafe { upper(3) })\n");
    for (kind, files) in [
        ("staticlib -g", "libupper.a libbase.a"),
        ("sharedlib --release", "./libupper.so ./libbase.so"),
        ("sharedlib -g", "./libupper.so ./libbase.so"),
        ("staticlib --release", "libupper.a libbase.a"),
    ] {
        succeeds(sandbox.shell(&format!("$co build upper.co --emit {kind} && $co build base.co --emit {kind}")));
        for build in [format!("cc host.c {files} -o host"), format!("$co build host.co {files} -o guest")] {
            succeeds(sandbox.shell(&build));
        }
        assert_eq!(succeeds(sandbox.shell("./host && ./guest")), "host upper 10\ndropped 7\n".repeat(2), "{kind}");
        for (arguments, output, report) in [
            ("10", "", "10 out of bounds for length 10\nbase.co:2:26\n  in helper\n  in base at base.co:3:31\n"),
            ("0 4", "upper ", "4 out of bounds for length 4\nupper.co:9:3\n  in upper\n"),
        ] {
            let ended = sandbox.shell(&format!("./host {arguments}"));
            let expected = (Some(101), format!("host upper 10\n{output}"), format!("panic: index {report}"));
            assert_eq!((ended.status, ended.stdout, ended.stderr), expected, "{kind}");
        }
    }
    for listing in ["nm -gj --defined-only libbase.a | grep -v -e : -e '^$'", "nm -Dj --defined-only libbase.so"] {
        assert_eq!(succeeds(sandbox.shell(listing)), "base\n");
    }
    let again = "mkdir other; cp base.co other; cd other; $co build base.co --emit staticlib --release";
    succeeds(sandbox.shell(&format!("{again} && cmp libbase.a ../libbase.a")));
}

#[test]
fn an_object_needs_nothing_more_and_takes_in_others() {
    let sandbox = with_c_library();
    assert_eq!(succeeds(sandbox.shell("$co build a.co --emit obj && cc a.o c/twice.o && ./a.out")), "42 []\n");
    sandbox.write("base.co", "extern fun twice(x int) int\nexport fun base(i int) int -> unsafe { twice(i) }\n");
    sandbox.write("upper.co", UPPER).write("host.c", HOST);
    let build =
        "$co build base.co c/libstatic.a --emit obj && $co build upper.co --emit obj && cc host.c upper.o base.o";
    assert_eq!(succeeds(sandbox.shell(&format!("{build} && ./a.out"))), "host upper 7\ndropped 7\n");
}

#[test]
fn a_program_and_the_c_that_it_calls_print_in_order() {
    let program = "extern fun puts(text *u8) i32\nprint(1)\nunsafe { puts(\"2\\0\".ptr) }\nlog(3)\nprint(4)\n";
    let sandbox = Sandbox::with_file(CO, "a.co", program);
    assert_eq!(succeeds(sandbox.shell("$co build a.co && ./a 2>&1")), "1\n2\n3\n4\n");
    let full = sandbox.shell("./a > /dev/full");
    assert!(full.status == Some(1) && full.stderr.contains("can't write to standard output"), "{full:?}");
}

#[test]
fn threads_have_their_own_arenas_and_lose_no_output() {
    let library = "\
export fun work(n int) int
  write(\"x\")
  total = 0
  with arena(4096)
    var rows [[int]]
    for i in 0..n { rows.append([n for _ in 0..i]) }
    for row in rows { total += row.sum() }
  total
";
    let host = "
#include <pthread.h>
#include <stdlib.h>
long work(long);
static void *run(void *n) {
    for (int i = 0; i < 3000; i++) if (work((long)n) != (long)n * (long)n * ((long)n - 1) / 2) abort();
    return 0;
}
int main(void) {
    pthread_t threads[4];
    for (long i = 0; i < 4; i++) pthread_create(&threads[i], 0, run, (void *)(20 + i));
    for (long i = 0; i < 4; i++) pthread_join(threads[i], 0);
}
";
    let sandbox = Sandbox::with_file(CO, "a.co", library);
    sandbox.write("host.c", host);
    let output = succeeds(sandbox.shell("$co build a.co --emit staticlib && cc -pthread host.c liba.a && ./a.out"));
    assert_eq!(output, "x".repeat(12_000));
}

#[test]
fn what_is_no_library_is_refused() {
    let sandbox = Sandbox::with_file(CO, "a.co", "export fun f() {}\n");
    let advice = "build it with `--emit staticlib` or `--emit sharedlib`";
    fails_with(sandbox.shell("$co build a.co"), &format!("`a.co` is a library, with no `fun main`; {advice}"));
    let views = "var owner = [i for i in 0..4]\nvar view &[int]\n\
        export fun look() int -> view[0]\nexport fun point() { global view = owner[:] }\n";
    for (program, words) in [
        ("fun f() {}\n", "has no `export fun`"),
        ("export fun f() {}\nf()\n", "statements at the top level"),
        (
            &format!("{views}export fun grow() {{ owner.append(1) }}\n"),
            "after `owner`, which it borrows from, was resized",
        ),
    ] {
        let failed = sandbox.write("a.co", program).shell("$co build a.co --emit sharedlib");
        assert!(failed.status == Some(1) && failed.stderr.contains(words), "{program}: {failed:?}");
    }
    let repointing = format!("{views}export fun grow() {{ owner.append(1); point() }}\n");
    succeeds(sandbox.write("a.co", repointing).shell("$co check a.co"));
}

#[test]
fn the_example_serves_c_and_python() {
    let sandbox = Sandbox::new(CO);
    succeeds(sandbox.run(&["cp", "-R", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/filters/."), "."], ""));
    assert_eq!(succeeds(sandbox.shell("$co build filters.co --emit header")).as_bytes(), sandbox.read("filters.h"));
    for line in [
        "$co build filters.co --emit staticlib && cc main.c libfilters.a -lm && ./a.out",
        "$co build filters.co --emit python -O2 && /usr/bin/python3 main.py",
    ] {
        let expected = "raw: mean 5.12, deviation 40.13\ndespiked: mean 3.50, deviation 1.50\n";
        assert_eq!(succeeds(sandbox.shell(line)), expected, "{line}");
    }
}

#[test]
#[cfg(target_arch = "x86_64")]
fn libraries_are_built_for_the_other_target() {
    let sandbox = Sandbox::with_file(CO, "upper.co", UPPER);
    sandbox.write("base.co", BASE).write("host.c", HOST);
    for build in [
        "$co build upper.co --emit staticlib --target aarch64-linux-gnu",
        "$co build base.co --emit sharedlib --target aarch64-linux-gnu",
        "aarch64-linux-gnu-gcc host.c libupper.a ./libbase.so",
    ] {
        succeeds(sandbox.shell(build));
    }
    let ended = sandbox.shell("qemu-aarch64 -L /usr/aarch64-linux-gnu a.out 10");
    assert_eq!((ended.status, ended.stdout.as_str()), (Some(101), "host upper 10\n"));
    assert!(ended.stderr.contains("base.co:2:26\n  in helper\n"), "{ended:?}");
}
