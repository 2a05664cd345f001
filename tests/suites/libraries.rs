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
