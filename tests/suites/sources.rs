//! Source as people save it: encodings, line ends, look-alike characters and awkward paths.

use co_tests::{Sandbox, fails_with, succeeds};

const CO: &str = env!("CARGO_BIN_EXE_co");
const HELLO: &str = "print(\"hello\")\n";

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn with_line_ends(text: &str, ends: &[&[u8]]) -> Vec<u8> {
    text.lines().zip(ends.iter().cycle()).flat_map(|(line, end)| [line.as_bytes(), end].concat()).collect()
}

/// Ways to save a text that move no token.
fn saved_forms(text: &str) -> [(&'static str, Vec<u8>); 10] {
    let marked = format!("\u{feff}{text}");
    [
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16 LE with CRLF", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("CRLF", with_line_ends(text, &[b"\r\n"])),
        ("CR", with_line_ends(text, &[b"\r"])),
        ("mixed line ends", with_line_ends(text, &[b"\n", b"\r", b"\r\n"])),
        ("trailing blanks", with_line_ends(text, &[b" \t \n"])),
        ("form feeds", with_line_ends(text, &[b"\x0c\n"])),
        ("no final line end", text.trim_end().into()),
        (
            "legacy comments",
            with_line_ends(text, &[b" // caf\xe9 \x93\x94\n", b" /* \x95\x5c */\n", b" // \x95\x5c\n"]),
        ),
    ]
}

fn with_tabs(text: &str) -> String {
    let line = |line: &str| "\t".repeat((line.len() - line.trim_start().len()) / 2) + line.trim_start() + "\n";
    text.lines().map(line).collect()
}

const PANICS: &str = "#!/usr/bin/env co\n@noinline fun größe(値 &[int], i int) int\n  \"é😀\".len + 値[i]\n\n\
                      print(größe([1], 0))\nprint(größe([1], 1))\n";

#[test]
fn each_form_gives_the_same_executable() {
    for text in [
        PANICS,
        include_str!("../../examples/signal.co"),
        include_str!("../programs/library/text_rows_stay_on_the_stack.co"),
    ] {
        let build = |bytes: &[u8]| {
            let sandbox = Sandbox::with_file(CO, "a.co", bytes);
            succeeds(sandbox.co(&["build", "a.co"]));
            sandbox.read("a")
        };
        let expected = build(text.as_bytes());
        for (form, bytes) in saved_forms(text) {
            assert!(build(&bytes) == expected, "{form}");
        }
        let tree = |text: &str| succeeds(Sandbox::with_file(CO, "a.co", text).co(&["build", "a.co", "--emit", "ast"]));
        assert_eq!(tree(&with_tabs(text)), tree(text));
    }
}

#[test]
fn a_panic_counts_characters() {
    let sandbox = Sandbox::with_file(CO, "größe.co", &saved_forms(PANICS)[1].1);
    let ran = sandbox.co(&["run", "größe.co"]);
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(101), "7\n"));
    assert!(ran.stderr.contains("größe.co:3:14"), "{}", ran.stderr);
    assert!(succeeds(sandbox.co(&["build", "größe.co", "--emit", "asm", "--fn", "größe"])).contains("größe"));
}

/// `line:column message` of each diagnostic.
fn errors(source: &[u8]) -> Vec<String> {
    let sandbox = Sandbox::with_file(CO, "a.co", source);
    assert_eq!(sandbox.co(&["check", "a.co"]).status, Some(1));
    let checked = sandbox.co(&["check", "a.co", "--message-format", "json"]);
    let records = checked.stdout.lines().map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap());
    records
        .map(|error| format!("{}:{} {}", error["line"], error["column"], error["message"].as_str().unwrap()))
        .collect()
}

#[test]
fn each_form_gives_the_same_diagnostics() {
    for (text, place) in [("é = 1\n\nprint(\"😀\", é, absent)\n", "3:15 "), ("x = 1\nif x > 0\n  é = 1 2\n", "3:9 ")]
    {
        let expected = errors(text.as_bytes());
        assert!(expected[0].starts_with(place), "{expected:?}");
        for (form, bytes) in saved_forms(text) {
            assert_eq!(errors(&bytes), expected, "{form}");
        }
    }
}

#[test]
fn a_form_feed_is_no_indentation() {
    let sandbox = Sandbox::with_file(CO, "a.co", "\x0cfun main\n  print(1)\n\x0c\n\x0c  print(2)\n");
    assert_eq!(succeeds(sandbox.co(&["run", "a.co"])), "1\n2\n");
}

#[test]
fn a_file_in_another_encoding_is_refused() {
    for bytes in [&b"\xff\xfea\0b"[..], b"\xff\xfe\"\0\0\xd8\"\0"] {
        let reason = "`a.co` starts as UTF-16 does, but is not valid UTF-16; save it as UTF-8";
        fails_with(Sandbox::with_file(CO, "a.co", bytes).co(&["check", "a.co"]), reason);
    }
    let utf32 = "\u{feff}x".chars().map(u32::from).flat_map(u32::to_le_bytes).collect();
    for bytes in [utf16(HELLO, u16::to_le_bytes), utf16(HELLO, u16::to_be_bytes), utf32] {
        let outcome = Sandbox::with_file(CO, "a.co", bytes).co(&["check", "a.co"]);
        assert!(outcome.status == Some(1) && outcome.stderr.contains("save the file as UTF-8"), "{outcome:?}");
    }
    assert_eq!(errors(b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0\x03\0>\0"), ["1:1 this is a control character"]);
}

#[test]
fn legacy_bytes_outside_comments_are_errors_at_their_place() {
    let sources: [(&[u8], &str); 7] = [
        (b"// \xe9\nprint(\"d\xe9j\xe0\")\n", "2:9 the byte 0xE9 is not valid UTF-8"),
        (b"x = '\xe9'\n", "1:6 the byte 0xE9 is not valid UTF-8"),
        (b"caf\xe9 = 1\n", "1:4 the byte 0xE9 is not valid UTF-8"),
        (b"print(\x93a\x94)\n", "1:7 the byte 0x93 is not valid UTF-8"),
        (b"x = \"\x95\x5c\"\n", "1:6 the byte 0x95 is not valid UTF-8"),
        (b"x = \"{1} // \xe9\"\n", "1:13 the byte 0xE9 is not valid UTF-8"),
        (b"x = $ // \xe9\n", "1:5 unexpected character `$`"),
    ];
    for (source, error) in sources {
        assert_eq!(errors(source), [error]);
    }
}

#[test]
fn look_alikes_are_named() {
    let sources = [
        ("if true\n\tprint(1)\n    print(2)\n", "3:1 indentation mixes tabs and spaces"),
        ("print(“a”)", "1:7 this is a curly quote"),
        ("print(\"a”)", "1:9 this is a curly quote"),
        ("x = 'a’", "1:7 this is a curly quote"),
        ("x =\u{a0}1", "1:4 this is a non-breaking space"),
        ("if true\n\u{a0}\u{a0}print(1)\n", "2:1 this is a non-breaking space"),
        ("x = \"{1\u{a0}+ 2}\"", "1:8 this is a non-breaking space"),
        ("x\u{200b} = 1", "1:2 this is a zero-width space"),
        ("x\u{200d}y = 1", "1:2 this is an invisible character"),
        ("x = 1\n\u{feff}y = 2", "2:1 this is a byte-order mark, or zero-width space"),
        ("x = 2 – 1", "1:7 this is a Unicode dash"),
        ("x = −1", "1:5 this is a Unicode minus sign"),
        ("print（1）", "1:6 this is a full-width `(`"),
        ("x =\u{3000}1", "1:4 this is a full-width space"),
        ("x =\u{2009}1", "1:4 this is a Unicode space"),
        ("x = 1\n\0", "2:1 this is a control character"),
    ];
    for (source, error) in sources {
        assert_eq!(errors(source.as_bytes()), [error]);
    }
}

#[test]
fn literals_keep_every_character() {
    let text = "“a”\u{a0}–\u{200b}（e\u{301}\u{fffd}\u{feff}\t";
    let sandbox = Sandbox::with_file(CO, "a.co", format!("print(\"{text}\") // {text}\n"));
    assert_eq!(succeeds(sandbox.co(&["run", "a.co"])), format!("{text}\n"));
}

#[test]
fn both_spellings_of_an_accent_are_one_name() {
    for (one, other) in [("café", "cafe\u{301}"), ("cafe\u{301}", "café")] {
        let main = format!("import \"./{one}/{one}\"\n{one}s = {other}.{one}()\nprint({other}s)\n");
        let sandbox = Sandbox::with_file(CO, "a.co", main);
        sandbox.write(format!("{other}/{other}.co"), format!("pub fun {other}() int -> 7\n"));
        assert_eq!(succeeds(sandbox.co(&["run", "a.co"])), "7\n");
    }
}

#[test]
fn any_path_names_a_source() {
    let sandbox = Sandbox::with_file(CO, "hello", HELLO);
    for name in ["'two words; $x'", "-dash", "@file", "\"$(printf 'caf\\351')\""] {
        let line = format!("cp hello ./{name}.co && \"$co\" build -- {name}.co && ./{name} && \"$co\" run ./{name}.co");
        assert_eq!(succeeds(sandbox.shell(&line)), "hello\nhello\n", "{name}");
    }
}

#[test]
fn a_package_leaves_out_the_files_of_editors() {
    let sandbox = Sandbox::with_file(CO, "my app/main.co", HELLO);
    for name in ["._main.co", "main.co~", "#main.co#", ".main.co.swp"] {
        sandbox.write(format!("my app/{name}"), b"\0\x05\x16\x07\0");
    }
    std::os::unix::fs::symlink("user@host.1", sandbox.path("my app/.#main.co")).unwrap();
    assert_eq!(succeeds(sandbox.co(&["run", "my app"])), "hello\n");
}
