//! What `co` writes: whole or not at all, never over a source, the same each time, and nothing left behind.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use co_tests::{Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const HELLO: &str = "print(\"hello\")\n";

fn with_source(text: &str) -> Sandbox {
    let sandbox = Sandbox::with_file(CO, "a.co", text);
    fs::create_dir(sandbox.path("temporary")).unwrap();
    sandbox
}

fn entries(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(sandbox.path(folder)).unwrap();
    entries.map(|entry| entry.unwrap().file_name().display().to_string()).collect()
}

fn fake_cc(sandbox: &Sandbox, script: &str) {
    sandbox.write("bin/cc", format!("#!/bin/sh\nuntil [ \"$1\" = -o ]; do shift; done\nresult=$2\n{script}\n"));
    // Copied by another process, as a file that this one wrote may still be open in a fork of it.
    succeeds(sandbox.shell("install bin/cc bin/copy && mv bin/copy bin/cc"));
}

#[test]
fn the_output_never_replaces_a_source() {
    let source = "import \"./part\"\npart.greet()\n";
    let sandbox = with_source(source);
    sandbox.write("part/greet.co", "pub fun greet\n  print(1)\n").write("b.co", HELLO).write("b.co.co", HELLO);
    sandbox.write("script", HELLO);
    succeeds(sandbox.shell("ln -s a.co soft && ln a.co hard && ln part/greet.co imported && ln -s b.co other"));
    let refused = |arguments: &[&str], output: &str| {
        let before = sandbox.read(output);
        let sentence = format!("the output would overwrite the source file `{output}`; name another with `-o`");
        fails_with(sandbox.co(arguments), &sentence);
        assert_eq!(sandbox.read(output), before);
    };
    for output in ["a.co", "./part/../a.co", "soft", "hard", "part/greet.co", "imported", "b.co", "other"] {
        refused(&["build", "a.co", "--emit", "ast", "-o", output], output);
    }
    refused(&["build", "script"], "script");
    refused(&["build", "b.co.co"], "b.co");
}

#[test]
fn a_failed_build_leaves_the_old_output() {
    let sandbox = with_source("x = )\n");
    assert_eq!(sandbox.write("a", "old").co(&["build", "a.co"]).status, Some(1));
    fake_cc(sandbox.write("a.co", HELLO), "echo half > $result; echo no room >&2; exit 1");
    fails_with(sandbox.shell("PATH=$PWD/bin TMPDIR=temporary \"$co\" build a.co"), "linking failed:\nno room");
    assert_eq!((sandbox.read("a"), entries(&sandbox, "temporary")), (b"old".into(), vec![]));
}

#[test]
fn a_write_that_fails_midway_leaves_the_old_output() {
    let sandbox = with_source(&HELLO.repeat(100));
    sandbox.write("out/a", "old");
    for kind in ["ast", "mir", "llvm-ir", "llvm-ir-raw", "llvm-bc", "asm"] {
        let built = sandbox.shell(&format!("ulimit -f 1; \"$co\" build a.co --emit {kind} -o out/a"));
        fails_with(built, "can't write `out/a`: file too large");
    }
    // These fail sooner, on their way to the linker.
    for flags in ["", "--emit obj"] {
        let built = sandbox.shell(&format!("ulimit -f 1; TMPDIR=temporary \"$co\" build a.co {flags} -o out/a"));
        assert!(built.status == Some(1) && built.stderr.ends_with("file too large\n"), "{built:?}");
    }
    assert_eq!((sandbox.read("out/a"), entries(&sandbox, "out")), (b"old".into(), vec!["a".into()]));
    assert_eq!(entries(&sandbox, "temporary"), [""; 0]);
}

#[test]
fn a_place_that_takes_no_output_gets_one_sentence() {
    let sandbox = with_source(HELLO);
    succeeds(sandbox.shell("mkdir -m 555 locked && ln -s loop loop"));
    let mut places = vec![
        ("absent/a", "its folder does not exist"),
        ("temporary", "is a directory"),
        ("loop", "too many levels of symbolic links"),
        ("/dev/full", "no space left on device"),
    ];
    // Permissions don't bind the superuser.
    places.extend(fs::write(sandbox.path("locked/probe"), "").is_err().then_some(("locked/a", "permission denied")));
    for (place, reason) in places {
        let built = sandbox.co(&["build", "a.co", "--emit", "ast", "-o", place]);
        fails_with(built, &format!("can't write `{place}`: {reason}"));
    }
}

#[test]
fn streams_are_written_in_place() {
    let sandbox = with_source(HELLO);
    let tree = succeeds(sandbox.co(&["build", "a.co", "--emit", "ast"]));
    let shell = |line: &str| succeeds(sandbox.shell(&line.replace("BUILD", "\"$co\" build a.co --emit ast -o")));
    assert_eq!(shell("BUILD /dev/stdout"), tree);
    assert_eq!(shell("{ echo a; BUILD /dev/stdout; echo b; } > log; cat log"), format!("a\n{tree}b\n"));
    assert_eq!(shell("echo a > log; BUILD /dev/fd/3 3>> log; cat log"), format!("a\n{tree}"));
    assert_eq!(shell("BUILD /dev/null && test -c /dev/null"), "");
    assert_eq!(shell("mkfifo pipe; cat pipe & BUILD pipe; wait; test -p pipe"), tree);
}

#[test]
fn links_are_followed_and_the_umask_holds() {
    let sandbox = with_source(HELLO);
    let line = "umask 027; ln -s real temporary/link; \"$co\" build a.co -o temporary/link && test -L temporary/link \
                && \"$co\" build a.co --emit obj && temporary/real";
    assert_eq!(succeeds(sandbox.shell(line)), "hello\n");
    let mode = |name| fs::metadata(sandbox.path(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!([mode("temporary/real"), mode("a.o")], [0o750, 0o640]);
}

#[test]
fn a_running_executable_is_replaced() {
    let sandbox = with_source("import \"io\"\nprint(\"old\")\nprint(io.read_line()!)\n");
    let line = "\"$co\" build a.co; mkfifo back; \
                ./a < back | { exec 3> back; read first; \"$co\" build b.co -o a; echo $first >&3; cat; }; ./a";
    assert_eq!(succeeds(sandbox.write("b.co", HELLO).shell(line)), "old\nhello\n");
}

#[test]
fn paths_are_never_options_or_commands() {
    let sandbox = with_source(HELLO);
    sandbox.write("twin.c", "--no-such-option");
    for name in ["-o x", "@twin.c", "a b;$(touch c),'"] {
        sandbox.write(format!("{name}.d/{name}.c"), "int puts(const char *); int main(void) { puts(\"hello\"); }\n");
        let variable = format!("TMPDIR={name}.d");
        succeeds(sandbox.run(&["env", &variable, CO, "build", "a.co", "-o", name], ""));
        assert_eq!(succeeds(sandbox.run(&[&format!("./{name}")], "")), "hello\n");
        assert_eq!(succeeds(sandbox.run(&["env", &variable, CO, "run", "a.co"], "")), "hello\n");
        assert_eq!(entries(&sandbox, &format!("{name}.d")).len(), 1);
    }
    succeeds(sandbox.co(&["bench", "a.co", "--runs=1", "--against=-o x.d/-o x.c"]));
    assert!(!sandbox.path("c").exists());
}

#[test]
fn run_passes_on_the_status_and_leaves_no_files() {
    let sandbox = with_source("fun main() int\n  print(1)\n  7\n");
    let ran = sandbox.shell("TMPDIR=temporary \"$co\" run a.co -- --flag");
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(7), "1\n"));
    assert!(entries(&sandbox, "temporary").is_empty() && !sandbox.path("a").exists());
}

const SIGNALS: [(&str, i32); 3] = [("HUP", 1), ("INT", 2), ("TERM", 15)];

#[track_caller]
fn wait_until(condition: impl Fn() -> bool) {
    for _ in (0..12_000).take_while(|_| !condition()) {
        std::thread::sleep(Duration::from_millis(5));
    }
    assert!(condition());
}

/// Starts `co`, and waits for something to write its process number to the file `started`.
fn start(sandbox: &Sandbox, signal_option: &str, arguments: &[&str]) -> (Child, String) {
    _ = fs::remove_file(sandbox.path("started"));
    let mut command = Command::new("env");
    command.args([signal_option, CO]).args(arguments).current_dir(sandbox.path("")).stdin(Stdio::null());
    command.env("PATH", format!("{}:{}", sandbox.path("bin").display(), std::env::var("PATH").unwrap()));
    command.env("TMPDIR", sandbox.path("temporary")).env("STARTED", sandbox.path("started"));
    let child = command.spawn().unwrap();
    let started = || fs::read_to_string(sandbox.path("started")).unwrap_or_default();
    wait_until(|| started().ends_with('\n'));
    (child, started().trim().into())
}

fn interrupts_leave_nothing(sandbox: &Sandbox, arguments: &[&str]) {
    for (name, number) in SIGNALS {
        let (mut co, process) = start(sandbox, "--default-signal", arguments);
        succeeds(sandbox.shell(&format!("kill -{name} {}", co.id())));
        assert_eq!(co.wait().unwrap().signal(), Some(number), "{arguments:?}");
        assert!(entries(sandbox, "temporary").is_empty() && !sandbox.path("a").exists(), "{arguments:?} {name}");
        // A process that is dead but not yet waited for has no executable.
        wait_until(|| fs::read_link(format!("/proc/{process}/exe")).is_err());
    }
}

#[test]
fn an_interrupted_link_leaves_nothing() {
    let sandbox = with_source(HELLO);
    fake_cc(sandbox.write("a.c", ""), "trap '' HUP INT TERM; mktemp; sleep 100 & echo $! > \"$STARTED\"; wait");
    interrupts_leave_nothing(&sandbox, &["build", "a.co"]);
    interrupts_leave_nothing(&sandbox, &["run", "a.co"]);
    interrupts_leave_nothing(&sandbox, &["bench", "a.co", "--against", "a.c"]);
}

#[test]
fn an_interrupted_program_leaves_nothing() {
    // `system` would ignore SIGINT until its command has ended.
    let sandbox = with_source(
        "extern fun popen(command, mode *u8) *u8\nextern fun sleep(seconds u32) u32\n\
         unsafe\n  _ = popen(\"echo $PPID > started\\0\".ptr, \"r\\0\".ptr)\n  _ = sleep(100)\n",
    );
    sandbox.write("a.c", "int main(void) {}\n");
    interrupts_leave_nothing(&sandbox, &["run", "a.co"]);
    interrupts_leave_nothing(&sandbox, &["bench", "a.co", "-O0", "--against", "a.c"]);
}

#[test]
fn an_interrupted_compilation_leaves_nothing() {
    let sandbox = with_source(HELLO);
    // Opening the pipe for writing waits for `co` to read from it.
    let line = "mkfifo slow.co; TMPDIR=temporary \"$co\" run slow.co & exec 3> slow.co; kill $!; wait $!";
    assert_eq!((sandbox.shell(line).status, entries(&sandbox, "temporary")), (Some(128 + 15), vec![]));
}

#[test]
fn an_ignored_signal_stays_ignored() {
    let sandbox = with_source(HELLO);
    fake_cc(&sandbox, "kill -HUP $PPID; echo $$ > \"$STARTED\"; echo linked > $result");
    assert!(start(&sandbox, "--ignore-signal=HUP", &["build", "a.co"]).0.wait().unwrap().success());
    assert_eq!(sandbox.read("a"), b"linked\n");
}

#[test]
fn the_same_input_gives_the_same_bytes() {
    let programs = [include_str!("../../examples/signal.co"), include_str!("../programs/library/maps/text-keys.co")];
    for (text, level) in programs.into_iter().flat_map(|text| [(text, "-O0"), (text, "-O3")]) {
        let (first, second) = (with_source(text), with_source(text));
        succeeds(first.co(&["build", level, "a.co"]));
        let one_processor = "taskset -c $(awk '/Cpus_allowed_list/ { print $2 + 0 }' /proc/self/status)";
        succeeds(second.shell(&format!("TMPDIR=temporary {one_processor} \"$co\" build {level} ./a.co -o other")));
        assert!(first.read("a") == second.read("other"), "{level}");
    }
}
