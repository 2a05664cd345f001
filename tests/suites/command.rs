//! The `co` command as a user meets it: files, flags, streams and exit statuses.

use co_tests::{Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const HELLO: &str = "print(\"hello\")\n";

fn with_file(name: &str, text: &str) -> Sandbox {
    Sandbox::with_file(CO, name, text)
}

#[test]
fn a_wrong_command_line_exits_with_2() {
    let sandbox = with_file("a.co", HELLO);
    let wrong: [&[&str]; 5] =
        [&[], &["biuld"], &["build"], &["build", "a.co", "-O7"], &["build", "a.co", "--emit", "pdf"]];
    for arguments in wrong {
        assert_eq!(sandbox.co(arguments).status, Some(2), "{arguments:?}");
    }
}

#[test]
fn unusable_input_gets_one_sentence() {
    let sandbox = with_file("empty/notes.txt", "");
    fails_with(sandbox.co(&["build", "absent.co"]), "can't read `absent.co`: no such file or directory");
    fails_with(sandbox.co(&["check", "empty"]), "the folder `empty` holds no `.co` files");
}

/// The names in the table of `--timings`, whose figures must be well formed.
fn timed_stages(table: &str) -> Vec<&str> {
    let rows = table.lines().skip_while(|line| !line.starts_with("stage ")).skip(1);
    rows.map(|row| {
        let (name, figures) = row.split_once("  ").unwrap();
        let [time, "ms", peak, "MB"] = figures.split_whitespace().collect::<Vec<_>>()[..] else { panic!("{row}") };
        assert!(time.parse::<f64>().is_ok() && peak.parse::<f64>().unwrap() > 0.0, "{row}");
        name
    })
    .collect()
}

#[test]
fn timings_name_each_stage_that_ran() {
    let sandbox = with_file("a.co", HELLO);
    let checking = ["parsing", "type check", "lowering", "ownership check", "proofs"];
    let commands: [(&[&str], &[&str]); 4] = [
        (&["check"], &[]),
        (&["run"], &["placement", "IR generation", "LLVM", "linking"]),
        (&["build", "-O3", "--emit", "mir"], &["placement", "optimization", "listing"]),
        (&["explain"], &["placement", "optimization", "explanation"]),
    ];
    for (command, later) in commands {
        let timed = sandbox.co(&[command, &["a.co", "--timings"]].concat());
        assert_eq!(timed_stages(&timed.stderr), [&checking, later, &["total"]].concat());
        assert_eq!((timed.status, timed.stdout), (Some(0), succeeds(sandbox.co(&[command, &["a.co"]].concat()))));
    }
}

#[test]
fn timings_end_at_the_stage_that_fails() {
    let checked = with_file("a.co", "print(x)\n").co(&["check", "a.co", "--timings"]);
    assert_eq!((checked.status, timed_stages(&checked.stderr)), (Some(1), vec!["parsing", "type check", "total"]));
}

#[test]
fn diagnostics_have_no_colour_off_a_terminal() {
    let checked = with_file("a.co", "x = )\n").co(&["check", "a.co"]);
    assert_eq!((checked.status, checked.stdout.as_str()), (Some(1), ""));
    assert!(checked.stderr.contains("a.co:1:5") && !checked.stderr.contains('\x1b'), "{}", checked.stderr);
}

#[test]
fn json_gives_places_in_characters() {
    let checked = with_file("a.co", "é = 1 2\n").co(&["check", "a.co", "--message-format", "json"]);
    assert_eq!((checked.status, checked.stderr.as_str()), (Some(1), ""));
    let expected = serde_json::json!({
        "severity": "error", "message": "expected the end of the line, found `2`", "label": "", "hint": null,
        "file": "a.co", "line": 1, "column": 7, "end_line": 1, "end_column": 8, "related": [], "fixes": [],
    });
    assert_eq!(serde_json::from_str::<serde_json::Value>(&checked.stdout).unwrap(), expected);
}

#[test]
fn the_syntax_tree_ignores_layout() {
    let sandbox = with_file("indented.co", "\u{feff}#!/bin/co\r\nfun main\r\n\tif a\r\n\t\tb\r\n\tc");
    sandbox.write("braced.co", "fun main() { if a { b }; c }\n");
    let tree = |name| succeeds(sandbox.co(&["build", name, "--emit", "ast"]));
    assert_eq!(tree("indented.co"), "(fun main ()\n  (if\n    (when a\n      b))\n  c)\n");
    assert_eq!(tree("indented.co"), tree("braced.co"));
}

#[test]
fn nesting_beyond_the_limit_is_refused() {
    let deep = [
        format!("x = {}1{}", "(".repeat(50_000), ")".repeat(50_000)),
        format!("x = 1{}", " + 1".repeat(50_000)),
        format!("x = a{}", ".b".repeat(50_000)),
        format!("x = {}1", "!".repeat(50_000)),
        format!("x = {}1{}", "(".repeat(100), format!("{})", "+1".repeat(500)).repeat(100)),
        format!("var x {}int", "?".repeat(50_000)),
        format!("f = {}1", "fun() -> ".repeat(50_000)),
        "if a {\n".repeat(50_000) + &"}\n".repeat(50_000),
        "for ".repeat(50_000),
    ];
    for source in deep {
        let checked = with_file("a.co", &source).co(&["check", "a.co"]);
        assert_eq!(checked.status, Some(1), "{}", &source[..20]);
        assert_eq!(checked.stderr.matches("error: ").count(), 1, "{}", &source[..20]);
        assert!(checked.stderr.starts_with("error: this is nested too deeply"), "{}", &source[..20]);
    }
}

#[test]
fn nesting_within_the_limit_compiles() {
    let (open, close, chain) = ("(".repeat(1900), ")".repeat(1900), " + x".repeat(1900));
    let ladder = "else if x == 0 { print(0) }\n".repeat(2500);
    let source = format!("x = {open}1{close}\nif x == 2 {{ print(2) }}\n{ladder}else {{ print(x{chain}) }}\n");
    assert_eq!(succeeds(with_file("a.co", &source).co(&["run", "a.co"])), "1901\n");
}

#[test]
fn a_folder_is_one_package() {
    let sandbox = with_file("app/main.co", "fun main\n  print(answer())\n");
    succeeds(sandbox.write("app/answer.co", "fun answer() int -> 42\n").co(&["build", "app"]));
    assert_eq!(succeeds(sandbox.run(&["app/app"], "")), "42\n");
}

#[test]
fn a_package_without_main_checks_but_does_not_link() {
    let sandbox = with_file("a.co", "pub fun one() int -> 1\n");
    succeeds(sandbox.co(&["check", "a.co"]));
    fails_with(sandbox.co(&["build", "a.co"]), "`a.co` has no `fun main` and no statements to run");
}

#[test]
fn a_missing_linker_gets_one_sentence() {
    let built = with_file("a.co", HELLO).run(&["env", "PATH=./absent", CO, "build", "a.co"], "");
    fails_with(built, "can't link, because no `cc` is on the PATH; install gcc or clang");
}

#[test]
fn an_unknown_cpu_is_a_wrong_command_line() {
    let built = with_file("a.co", HELLO).co(&["build", "a.co", "--cpu", "abacus"]);
    assert_eq!((built.status, built.stderr.as_str()), (Some(2), "error: unknown CPU `abacus`\n"));
}

#[test]
fn text_goes_to_standard_output_and_the_rest_to_files() {
    let sandbox = with_file("a.co", "@noinline fun greet\n  print(1)\nfun main\n  greet()\n");
    for kind in ["ast", "mir", "llvm-ir", "llvm-ir-raw", "asm"] {
        assert!(succeeds(sandbox.co(&["build", "a.co", "--emit", kind])).contains("greet"), "{kind}");
    }
    for (kind, name, magic) in [("llvm-bc", "a.bc", b"BC\xc0\xde"), ("obj", "a.o", b"\x7fELF")] {
        assert_eq!(succeeds(sandbox.co(&["build", "a.co", "--emit", kind])), "");
        assert!(sandbox.read(name).starts_with(magic), "{kind}");
    }
}

#[test]
fn every_level_builds_the_same_program() {
    let sandbox = with_file("a.co", HELLO);
    for level in ["-O0", "-O1", "-O2", "-O3", "-Os", "--release"] {
        assert_eq!(succeeds(sandbox.co(&["run", level, "a.co"])), "hello\n", "{level}");
    }
}

#[test]
fn a_release_build_is_small_and_reproducible() {
    let sandbox = with_file("signal.co", include_str!("../../examples/signal.co"));
    for output in ["first", "second"] {
        succeeds(sandbox.co(&["build", "--release", "signal.co", "-o", output]));
    }
    assert!(sandbox.read("first").len() < 100_000);
    assert!(sandbox.read("first") == sandbox.read("second"));
}

/// Many functions, each of which resizes a parameter and has types of its own.
fn long_program(last_line: &str) -> String {
    let function = |number: usize| {
        let next = if number == 0 { "0".into() } else { format!("f{}(out)", number - 1) };
        format!(
            "struct S{number}\n  items [int]\nfun f{number}(out mut&[int]) int\n  var all [S{number}]\n  \
             var more [S{number}] = [S{number}([1])]\n  kept = more\n  all.append(kept.clone())\n  \
             all[0].items.append({next})\n  out.append(1)\n  {last_line}\n"
        )
    };
    (0..300).map(function).collect::<String>() + "fun main\n  var out [int]\n  print(f299(&out), out.len)\n"
}

#[test]
fn a_long_program_builds_the_same_twice_and_has_its_errors_capped() {
    let sandbox = with_file("a.co", &long_program("all[0].items[1] + 2"));
    assert_eq!(succeeds(sandbox.co(&["run", "-O0", "a.co"])), "600 300\n");
    for output in ["first", "second"] {
        succeeds(sandbox.co(&["build", "--emit", "mir", "-o", output, "a.co"]));
    }
    assert!(sandbox.read("first") == sandbox.read("second"));
    sandbox.write("a.co", long_program("more.len"));
    let errors = sandbox.co(&["check", "a.co"]).stderr;
    assert_eq!(errors.matches("`more` is used after it was moved").count(), 50);
    assert!(errors.contains("250 more are not shown"));
}
