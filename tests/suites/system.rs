//! What the packages `io`, `os` and `time` do with pipes, signals and the command line.

use co_tests::{Outcome, Sandbox};

const CO: &str = env!("CARGO_BIN_EXE_co");

fn built(source: &str) -> Sandbox {
    let sandbox = Sandbox::new(CO);
    let outcome = sandbox.write("a.co", source).co(&["build", "a.co"]);
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    sandbox
}

fn shell(sandbox: &Sandbox, command: &str) -> Outcome {
    sandbox.run(&["sh", "-c", command], "")
}

#[test]
fn arguments_and_the_environment_arrive_as_given() {
    let program = built("import \"os\"\nprint(os.args(), [os.env(\"A\"), os.env(\"B\"), os.env(\"A=x\")])\n");
    let ran = shell(&program, "A=x=y B= ./a '' 'b c' é");
    assert_eq!(ran.stdout, "[\"./a\", \"\", \"b c\", \"é\"] [\"x=y\", \"\", nil]\n");
}

#[test]
fn exit_reports_a_failed_write() {
    let ran = shell(&built("import \"os\"\nprint(1)\nos.exit(0)\n"), "./a > /dev/full");
    assert_eq!(ran.status, Some(1));
    assert!(ran.stderr.starts_with("error: can't write to standard output: "), "{}", ran.stderr);
}

#[test]
fn standard_input_is_read_whole_from_any_source() {
    let program = built("import \"io\"\nprint(io.read_line())\nprint(io.read_stdin().len)\n");
    for command in ["seq 100000 | ./a", "seq 100000 > f; ./a < f", "(echo 0; seq 100000) > f; (read x; ./a) < f"] {
        assert_eq!(shell(&program, command).stdout, "1\n588893\n", "{command}");
    }
    assert_eq!(shell(&program, "(printf 'a\\r'; sleep 0.1; printf '\\nb') | ./a").stdout, "a\n1\n");
    let ran = shell(&program, "./a < .");
    assert!(ran.stderr.starts_with("panic: can't read standard input: Is a directory\na.co:2:"), "{}", ran.stderr);
}

#[test]
fn a_prompt_is_sent_before_its_answer_is_awaited() {
    let program = built("import \"io\"\nwrite(\"name?\")\nlog(io.read_line())\n");
    assert_eq!(shell(&program, "mkfifo f; ./a < f | head -c 5 > f").stderr, "name?\n");
}

#[test]
fn a_file_too_large_for_memory_is_an_error() {
    let program = built("import \"io\"\nprint(io.read_file(\"f\")[1], io.read_file(\"/dev/zero\")[1])\n");
    let ran = shell(&program, "truncate -s 1G f; ulimit -v 50000; ./a");
    assert_eq!(ran.stdout, "f: Cannot allocate memory /dev/zero: Cannot allocate memory\n");
}

#[test]
fn interrupted_and_unready_calls_are_repeated() {
    // `sched_yield` stands in for a handler that does nothing.
    let source = r#"
import "io"
import "time"
extern fun dlsym(library uint, name *u8) uint
extern fun signal(number i32, handler uint) uint
extern fun siginterrupt(number i32, interrupts i32) i32
extern fun ualarm(first, interval u32) u32
extern fun fcntl(descriptor, command i32, ...) i32
const SIGALRM = 14
const F_SETFL = 4
const O_NONBLOCK = 0o4000
unsafe
  signal(SIGALRM, dlsym(0, "sched_yield\0".ptr))
  siginterrupt(SIGALRM, 1)
  ualarm(2000, 2000)
first = io.read_line()!.clone()
unsafe { fcntl(0, F_SETFL, i32(O_NONBLOCK)) }
rest = io.read_stdin()
before = time.monotonic()
time.sleep(0.02)
log(first, time.monotonic() - before >= 0.02, io.write_file("f", rest))
"#;
    let command =
        "mkfifo f; (sleep 0.1; echo go; sleep 0.1; seq 100000) | ./a & sleep 0.4; (sleep 0.1; wc -c) < f; wait";
    let ran = shell(&built(source), command);
    assert_eq!((ran.stdout.as_str(), ran.stderr.as_str()), ("588895\n", "go true nil\n"));
}

#[test]
fn a_link_stays_and_its_target_is_replaced_whole() {
    let program = built("import \"io\"\nimport \"os\"\nlog(io.replace_file(os.args()[1], os.args()[2]))\n");
    let links = "mkdir d e; echo old > e/t; chmod 640 e/t; ln -s ../e/t d/l; ln -s \"$PWD/d/l\" far; ln -s far top; \
        ln -s new e/dangling; ln -s loop loop; ln -s absent/x nowhere";
    let ran = shell(&program, &format!("{links}; ln e/t was; ./a top one; ./a e/dangling two; cat was e/t e/new"));
    assert_eq!((ran.stdout.as_str(), ran.stderr.as_str()), ("old\nonetwo", "nil\nnil\n"));
    let kinds = shell(&program, "stat -c %A top far d/l e/dangling e/t").stdout;
    assert_eq!(kinds, format!("{}-rw-r-----\n", "lrwxrwxrwx\n".repeat(4)));
    let ran = shell(&program, "(trap '' XFSZ; ulimit -f 1; ./a top \"$(seq 2000)\") 2>&1 | cat; cat e/t; ls -A e");
    assert_eq!(ran.stdout, "top: File too large\nonedangling\nnew\nt\n");
    let refusals = "loop: Too many levels of symbolic links\nnowhere: No such file or directory\n";
    assert_eq!(shell(&program, "./a loop x; ./a nowhere x").stderr, refusals);
    let in_place = "./a /dev/stdout piped | cat; (./a /dev/stdout first; echo second) >> f; cat f";
    assert_eq!(shell(&program, in_place).stdout, "pipedfirstsecond\n");
}

#[test]
fn a_file_never_takes_the_place_of_a_closed_standard_stream() {
    let source = r#"
import "io"
import "os"
out, _ = io.create("out")
_data, _ = io.open("a.co")
out.write("data")
if os.args().len > 1 { out.write(io.read_stdin()) }
log("error")
print("output")
io.flush()
"#;
    let program = built(source);
    for (closing, status) in [(">&-", 1), ("2>&-", 0), ("read <&-", 101), ("<&- >&- 2>&-", 1)] {
        assert_eq!(shell(&program, &format!("./a {closing}")).status, Some(status), "{closing}");
        assert_eq!(program.read("out"), b"data", "{closing}");
    }
}
