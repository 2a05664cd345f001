//! `co fmt` and files. The style itself is tested in `compiler/format`.

use std::fs;
use std::os::unix::fs::MetadataExt;

use co_tests::{Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
/// With a type error, which is no obstacle.
const UNTIDY: &str = "fun main\n\tprint( 1+missing )";
const TIDY: &str = "fun main\n  print(1 + missing)\n";

fn text(sandbox: &Sandbox, name: &str) -> String {
    String::from_utf8(sandbox.read(name)).unwrap()
}

#[test]
fn the_library_the_examples_and_the_kernels_are_formatted() {
    let folders = ["stdlib", "examples", "bench"].map(|folder| format!("{}/{folder}", env!("CARGO_MANIFEST_DIR")));
    let outcome = Sandbox::new(CO).co(&["fmt", "--check", &folders[0], &folders[1], &folders[2]]);
    assert_eq!(outcome.stdout, "", "run `co fmt` on these");
    succeeds(outcome);
}

#[test]
fn folders_are_searched_but_for_hidden_ones_target_and_links() {
    let sandbox = Sandbox::new(CO);
    let (found, skipped) = (["a.co", "b/c/d.co"], [".e.co", ".git/f.co", "b/target/g.co", "h.txt"]);
    found.iter().chain(&skipped).for_each(|name| _ = sandbox.write(name, UNTIDY));
    assert_eq!(succeeds(sandbox.shell("ln -s . loop && ln -s .git link && mkfifo pipe.co && $co fmt .")), "");
    assert_eq!(found.map(|name| text(&sandbox, name)), [TIDY; 2]);
    assert_eq!(skipped.map(|name| text(&sandbox, name)), [UNTIDY; 4]);
    succeeds(sandbox.co(&["fmt", ".e.co", ".git", "b/target", "h.txt"]));
    assert_eq!(skipped.map(|name| text(&sandbox, name)), [TIDY; 4]);
}

#[test]
fn check_lists_each_file_once_and_writes_nothing() {
    let sandbox = Sandbox::with_file(CO, "b.co", UNTIDY);
    sandbox.write("a/c.co", UNTIDY).write("tidy.co", TIDY);
    let outcome = sandbox.co(&["fmt", "--check", ".", "b.co"]);
    assert_eq!((outcome.status, &*outcome.stdout, &*outcome.stderr), (Some(1), "a/c.co\nb.co\n", ""));
    assert_eq!(text(&sandbox, "b.co"), UNTIDY);
    assert_eq!(succeeds(sandbox.co(&["fmt", "tidy.co", "--check"])), "");
}

#[test]
fn standard_input_goes_to_standard_output() {
    let sandbox = Sandbox::new(CO);
    assert_eq!(succeeds(sandbox.run(&[CO, "fmt", "-"], UNTIDY)), TIDY);
    assert_eq!(succeeds(sandbox.run(&[CO, "fmt", "-"], TIDY)), TIDY);
    let checked = sandbox.run(&[CO, "fmt", "--check", "-"], UNTIDY);
    assert_eq!((checked.status, &*checked.stdout), (Some(1), "<stdin>\n"));
    let broken = sandbox.run(&[CO, "fmt", "-"], "x = (");
    assert_eq!((broken.status, &*broken.stdout), (Some(1), ""));
    assert!(broken.stderr.contains("<stdin>:1:5"), "{broken:?}");
}

#[test]
fn a_bad_file_is_left_alone_and_stops_no_other() {
    let sandbox = Sandbox::with_file(CO, "a.co", "x=1\ny  =  )\n");
    sandbox.write("b.co", b"\0\0\x01\x02\xff").write("c.co", UNTIDY);
    let outcome = sandbox.co(&["fmt", "absent.co", "."]);
    assert_eq!(outcome.status, Some(1));
    for complaint in ["can't read `absent.co`", "a.co:2:7", "b.co:1:5"] {
        assert!(outcome.stderr.contains(complaint), "{outcome:?}");
    }
    assert_eq!([text(&sandbox, "a.co"), text(&sandbox, "c.co")], ["x=1\ny  =  )\n", TIDY]);
    fails_with(sandbox.shell("mkdir empty && $co fmt empty"), "the folder `empty` holds no `.co` files");
    assert_eq!(sandbox.co(&["fmt"]).status, Some(2));
}

#[test]
fn a_file_is_replaced_only_if_it_changes_and_keeps_its_mode_and_links() {
    let sandbox = Sandbox::with_file(CO, "real/a.co", UNTIDY);
    succeeds(sandbox.shell("chmod 775 real/a.co && ln -s real/a.co link.co && umask 077 && $co fmt link.co"));
    let metadata = || fs::metadata(sandbox.path("real/a.co")).unwrap();
    let replaced = metadata();
    assert_eq!((&*text(&sandbox, "real/a.co"), replaced.mode() & 0o7777), (TIDY, 0o775));
    assert!(sandbox.path("link.co").is_symlink());
    assert_eq!(succeeds(sandbox.shell("$co fmt real && ls -A real")), "a.co\n");
    assert_eq!((metadata().ino(), metadata().modified().unwrap()), (replaced.ino(), replaced.modified().unwrap()));
}

#[test]
fn a_read_only_file_is_not_replaced() {
    let sandbox = Sandbox::with_file(CO, "a.co", UNTIDY);
    sandbox.write("tidy.co", TIDY);
    fails_with(sandbox.shell("chmod 444 *.co && $co fmt ."), "can't write `a.co`: the file is read-only");
    assert_eq!(text(&sandbox, "a.co"), UNTIDY);
    fails_with(sandbox.shell("cat a.co | $co fmt /dev/stdin"), "can't write `/dev/stdin`: it is not a regular file");
}

#[test]
fn encodings_and_line_ends_survive() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let (wide, tidy_wide) = ("\u{feff}é=\"😀\"\r\n", "\u{feff}é = \"😀\"\r\n");
    let files: [(&[u8], &[u8]); 7] = [
        (b"\xef\xbb\xbfx=1", b"\xef\xbb\xbfx = 1\n"),
        (b"if a \r\n\tb /* c \r\n*/\r\n\r\n", b"if a\r\n  b /* c\r\n*/\r\n"),
        (b"x=1\ry=2", b"x = 1\ry = 2\r"),
        (b"x = 1\r\ny = 2\n", b"x = 1\r\ny = 2\r\n"),
        (b"x=\"\xef\xbf\xbd\"//caf\xe9 \n\n\n//\xa0\n", b"x = \"\xef\xbf\xbd\" //caf\xe9\n\n//\xa0\n"),
        (&utf16(wide, u16::to_le_bytes), &utf16(tidy_wide, u16::to_le_bytes)),
        (&utf16(wide, u16::to_be_bytes), &utf16(tidy_wide, u16::to_be_bytes)),
    ];
    for (before, after) in files {
        let sandbox = Sandbox::with_file(CO, "a.co", before);
        succeeds(sandbox.shell("$co fmt - <a.co >piped && $co fmt a.co && $co fmt --check a.co"));
        assert_eq!([sandbox.read("a.co"), sandbox.read("piped")], [after; 2]);
    }
}

#[test]
fn the_deepest_nesting_is_formatted() {
    let nested = |space: &str| format!("x{space}={space}{}1{}\n", "(".repeat(1990), ")".repeat(1990));
    let chain = |space: &str| format!("x = 1{}\n", format!("{space}+{space}1").repeat(19_000));
    let sandbox = Sandbox::new(CO);
    assert_eq!(succeeds(sandbox.run(&[CO, "fmt", "-"], &(nested("") + &chain("")))), nested(" ") + &chain(" "));
}
