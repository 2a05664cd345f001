//! The layout of `co explain`, and `--fn`. `INSTA_UPDATE=always` rewrites the snapshots.

use co_tests::{Outcome, Sandbox};

fn co(command: &str, flags: &[&str]) -> Outcome {
    let sandbox = Sandbox::new(env!("CARGO_BIN_EXE_co"));
    sandbox.write("main.co", include_str!("../explain/layout.co")).co(&[&[command, "main.co"], flags].concat())
}

fn output(command: &str, flags: &[&str]) -> String {
    let outcome = co(command, flags);
    assert_eq!((outcome.status, &outcome.stderr[..]), (Some(0), ""));
    outcome.stdout
}

/// Vector widths depend on the processor.
#[cfg(target_arch = "x86_64")]
#[test]
fn layouts() {
    let cases: [(_, &[_]); 3] =
        [("file", &[]), ("function", &["--fn", "total"]), ("json", &["--json", "--fn", "gather"])];
    for (name, flags) in cases {
        insta::with_settings!({ snapshot_path => "../explain", prepend_module_to_snapshot => false, omit_expression => true }, {
            insta::assert_snapshot!(name, output("explain", &[flags, &["--cpu", "x86-64-v3"]].concat()));
        });
    }
}

#[test]
fn build_flags_change_the_explanation() {
    let unoptimized = output("explain", &["-O0"]);
    assert!(unoptimized.contains("-O0 removes no checks") && !unoptimized.contains("loop vectorized"), "{unoptimized}");
    assert!(output("explain", &["--no-stack-arrays"]).contains("`halves` on the heap: `--no-stack-arrays`"));
}

#[test]
fn a_listing_holds_one_function_with_its_instances() {
    for kind in ["mir", "llvm-ir-raw", "llvm-ir", "asm"] {
        let listing = output("build", &["-O3", "--emit", kind, "--fn", "total"]);
        assert!(listing.contains("total<f32>") && listing.contains("total<int>"), "{listing}");
        assert!(!listing.contains("twice") && !listing.contains("saved"), "{listing}");
        assert!(!output("build", &["--emit", kind, "--fn", "total<int>"]).contains("total<f32>"));
    }
    assert!(output("build", &["--emit", "mir", "--fn", "main"]).contains("fun main.closure"));
}

#[test]
fn a_method_named_closure_is_no_closure() {
    let source = "struct Graph\n  size int\nfun Graph.closure(this) int -> this.size\nprint(Graph(2).closure())\n";
    let sandbox = Sandbox::with_file(env!("CARGO_BIN_EXE_co"), "a.co", source);
    let list = |name| sandbox.co(&["build", "a.co", "--emit", "mir", "--fn", name]);
    assert!(list("closure").stdout.starts_with("fun Graph.closure("));
    assert_eq!(list("Graph").status, Some(2));
}

#[test]
fn a_function_that_the_build_lacks_is_compiled_on_its_own() {
    for (name, fate) in [("twice", "inlined"), ("gather", "never called")] {
        for kind in ["llvm-ir", "asm"] {
            let listing = output("build", &["-O3", "--emit", kind, "--fn", name]);
            let (comment, code) = listing.split_once('\n').unwrap();
            assert!(comment.contains(fate) && code.contains(name) && code.contains("ret"), "{listing}");
        }
    }
}

#[test]
fn a_wrong_use_of_fn_is_a_usage_error() {
    for (outcome, words) in [
        (co("explain", &["--fn", "totl"]), "did you mean `total`?"),
        (co("explain", &["--fn", "sort"]), "the library's"),
        (co("build", &["--emit", "asm", "--fn", "nowhere"]), "no function `nowhere`"),
        (co("build", &["--fn", "total"]), "needs `--emit"),
    ] {
        assert!(outcome.status == Some(2) && outcome.stderr.contains(words), "{outcome:?}");
    }
}

#[test]
fn the_slow_notes_stand_alone() {
    let (all, slow) = (output("explain", &[]), output("explain", &["--slow"]));
    let is_slow = |line: &&str| {
        [" kept", "not vectorized:", "not vectorized in", " on the heap"].iter().any(|it| line.contains(it))
    };
    let notes = |text: &str| text.lines().filter(|line| line.contains('└')).map(String::from).collect::<Vec<_>>();
    assert!(notes(&slow).iter().all(|line| is_slow(&&line[..])) && !notes(&slow).is_empty(), "{slow}");
    assert!(notes(&slow).len() < notes(&all).len() && !slow.contains("import"), "{slow}");
}

#[test]
fn a_line_in_another_file_comes_with_that_file() {
    let sandbox = Sandbox::with_file(env!("CARGO_BIN_EXE_co"), "p/a.co", "fun get(a &[int], i int) int -> a[i]\n");
    sandbox.write("p/b.co", "\npub fun add(a mut&[int], n int)\n  for i in 0..n { a[i] = get(a, i) + 1 }\n");
    sandbox.write("p/c.co", "import \"os\"\nfun main\n  a = zeros(int, 9)\n  add(&a, os.args().len)\n  print(a)\n");
    let notes = sandbox.co(&["explain", "p", "--fn", "get"]).stdout;
    assert!(notes.contains("before the loop on line 3 of p/b.co"), "{notes}");
}
