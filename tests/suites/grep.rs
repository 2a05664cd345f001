//! `examples/grep`, and through it `fs.walk` and `flags`.

use co_tests::{Sandbox, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");

const TREE: &str = r#"mkdir -p t/sub/deep t/closed t/skip && cd t &&
    printf 'one fish\ntwo Fish\nred\n\nab+c(d)\n' >a.txt && printf 'blue fish' >sub/deep/b.txt &&
    echo fish >closed/c && echo fish >skip/d && printf 'caf\351 fish\n' >"$(printf 'sub/n\377')" &&
    ln -s .. sub/up && ln -s self self && ln -s absent dangling && mkfifo pipe"#;

#[test]
fn searches_a_tree() {
    let sandbox = Sandbox::new(CO);
    succeeds(sandbox.co(&["build", "-O2", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/grep"), "-o", "search"]));
    succeeds(sandbox.shell(TREE));

    let searches = [
        "fish t",
        "-in 'f(i|o)sh$' t",
        "-vc '^[a-r]' t",
        "--files-with-m --exclude-dir=skip 'b?l+ue|^$' t",
        "-F 'b+c(' t/a.txt",
        "-m1 'e.*[^a-g]' t/a.txt t/sub",
    ];
    for search in searches {
        let syntax = if search.starts_with("-F") { "" } else { "-E" };
        let both = format!("./search {search} | sort >ours; grep -ra {syntax} {search} | sort >theirs");
        succeeds(sandbox.shell(&format!("export LC_ALL=C; {both}; test -s ours && cmp ours theirs")));
    }

    let looping = sandbox.shell("./search -Rl blue t");
    assert_eq!((looping.status, looping.stdout.as_str()), (Some(2), "t/sub/deep/b.txt\n"));
    let cause = "Too many levels of symbolic links";
    assert_eq!(looping.stderr, format!("grep: t/self: {cause}\ngrep: t/sub/up: {cause}\n"));

    // Root can read any folder, unless it gives up that power.
    let plain = "$(test $(id -u) = 0 && echo setpriv --bounding-set=-dac_override,-dac_read_search)";
    let closed = sandbox.shell(&format!("chmod 0 t/closed; {plain} ./search -l ^fish t; echo $?; chmod 700 t/closed"));
    assert_eq!((&*closed.stdout, &*closed.stderr), ("t/skip/d\n2\n", "grep: t/closed: Permission denied\n"));

    assert_eq!(sandbox.shell("./search absent t").status, Some(1));
    assert_eq!(succeeds(sandbox.shell("echo -x | ./search -- -x -")), "-x\n");
    assert!(succeeds(sandbox.shell("./search --help")).contains("\n  -m, --max-count=NUM "));
    for (words, fault) in
        [("-m x a", "needs an integer, not 'x'"), ("-z", "unrecognized option"), ("'(a'", "unmatched")]
    {
        let refused = sandbox.shell(&format!("./search {words}"));
        assert!(refused.status == Some(2) && refused.stderr.contains(fault), "{refused:?}");
    }
}
