//! What becomes of open files when a process ends without its drops.

use co_tests::{Outcome, Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const FULL: &str = "error: can't write /dev/full: No space left on device\n";

/// Its first argument says what it opens, and its second how it ends.
const PROGRAM: &str = r#"
import "io"
import "os"
extern fun exit(status i32)
struct Job { out ?io.Writer }
var jobs [Job]
fun start(path str) io.Writer
  writer, _ = io.create(path)
  writer.write("one ")
  writer
fun deep(n int) int -> if n < 0 { 0 } else { deep(n + 1) / 2 + n }
fun main
  path, ending = os.args()[1], os.args()[2]
  reader, _ = io.open("/proc/self/mem")
  if path == "read" { print(reader.read_line()) }
  with arena(1 << 20)
    inner = start("inner")
    inner.write("two")
    _ = inner.close()
  for i in 0..20 { jobs.append(Job(start(if i == 7 { path } else { "other{i}" }))) }
  for i in [19, 0, 10] { jobs[i].out = nil }
  jobs[7].out!.write("two")
  if ending == "told" { print(jobs[7].out!.flush() != nil) }
  if ending == "panic" { panic("stop") }
  if ending == "overflow" { print(deep(0)) }
  if ending == "c" { unsafe { exit(0) } }
  if ending == "print" { for { print(1) } }
  os.exit(ending.parse_int() ?? 0)
"#;

fn built(source: &str, level: &str) -> Sandbox {
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    succeeds(sandbox.co(&["build", "a.co", level]));
    sandbox
}

#[test]
fn writers_are_flushed_and_untold_failures_are_reported() {
    let sandbox = built(PROGRAM, "-O1");
    for (ending, status) in [("0", 0), ("3", 3), ("c", 0), ("panic", 101), ("overflow", 101), ("print >/dev/full", 1)] {
        let ran = sandbox.shell(&format!("./a out {ending}"));
        assert_eq!(ran.status, Some(status), "{ran:?}");
        assert_eq!(succeeds(sandbox.shell("cat out other1 other18 other19")), "one twoone one one ", "{ending}");
    }
    for (ending, status) in [("0", 1), ("256", 1), ("3", 3), ("c", 1), ("panic", 101), ("overflow", 101)] {
        let Outcome { status: ended, stderr, .. } = sandbox.shell(&format!("./a /dev/full {ending}"));
        assert!(ended == Some(status) && stderr.ends_with(FULL) && stderr.matches(FULL).count() == 1, "{stderr}");
    }
    assert_eq!(succeeds(sandbox.shell("./a /dev/full told 2>&1")), "true\n");
    let ran = sandbox.shell("./a read 0");
    assert_eq!((ran.status, &*ran.stderr), (Some(1), "error: can't read /proc/self/mem: Input/output error\n"));
}

#[test]
fn the_optimizer_keeps_what_was_written_before_a_failed_check() {
    let source = r#"
import "io"
import "os"
out, _ = io.create("out")
_ = out.flush()
numbers = zeros(u8, os.args().len + 2)
for i in 0..100
  out.write("a")
  out.write([numbers[i] + 'b'])
"#;
    let sandbox = built(source, "-O3");
    assert_eq!(sandbox.shell("./a; cat out").stdout, "abababa");
}

#[test]
fn a_panic_repeats_nothing_that_another_thread_is_writing() {
    let library = r#"
import "io"
export fun count
  out, _ = io.create("out")
  for n = 0; ; n++ { out.write("{n}\n") }
export fun stop { panic("stop") }
"#;
    let host = "\
#include <pthread.h>
#include <sys/stat.h>
void count(void), stop(void);
static void *run(void *unused) { count(); return unused; }
int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, run, 0);
  for (struct stat file; stat(\"out\", &file) || file.st_size == 0;) {}
  stop();
}
";
    let sandbox = Sandbox::with_file(CO, "a.co", library);
    sandbox.write("host.c", host);
    succeeds(sandbox.shell("$co build a.co -O1 --emit staticlib && cc host.c liba.a -lm -pthread -o host"));
    for _ in 0..20 {
        assert_eq!(sandbox.shell("rm -f out; ./host").status, Some(101));
        let text = String::from_utf8(sandbox.read("out")).unwrap();
        // The process may end within a line.
        let (whole, _) = text.rsplit_once('\n').unwrap();
        assert_eq!(whole.lines().enumerate().find(|(n, line)| *line != n.to_string()), None);
    }
}

#[test]
fn an_end_in_one_library_flushes_the_writers_of_all() {
    let keeper = r#"
import "io"
var log io.Writer
export fun keep(full bool)
  writer, _ = io.create(if full { "/dev/full" } else { "out" })
  writer.write("kept")
  swap(&log, &writer)
"#;
    let ender =
        "import \"os\"\nexport fun end(how u8)\n  if how == 'p' { panic(\"stop\") }\n  if how == 'e' { os.exit(0) }\n";
    let host = "\
void keep(_Bool), end(unsigned char);
int main(int count, char **words) { keep(count > 2); end(words[1][0]); }
";
    let sandbox = Sandbox::with_file(CO, "keeper.co", keeper);
    sandbox.write("ender.co", ender).write("host.c", host);
    let build = "$co build keeper.co --emit sharedlib && $co build ender.co --emit staticlib \
        && cc host.c libender.a ./libkeeper.so -lm -o host";
    succeeds(sandbox.shell(build));
    for (how, status) in [("p", 101), ("e", 0), ("r", 0)] {
        assert_eq!(sandbox.shell(&format!("rm -f out; ./host {how}")).status, Some(status));
        assert_eq!(sandbox.read("out"), b"kept", "{how}");
        let ran = sandbox.shell(&format!("./host {how} full"));
        assert!(ran.status == Some(101) && ran.stderr.matches("can't write /dev/full").count() == 1, "{ran:?}");
    }
}
