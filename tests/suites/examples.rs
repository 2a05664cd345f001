//! The image filter, the CSV summary and the neural network in `examples`, against results that are computed here.

use co_tests::{Outcome, Sandbox, succeeds};
use fastrand::Rng;
use serde_json::Value;

const CO: &str = env!("CARGO_BIN_EXE_co");

fn source(name: &str) -> String {
    format!("{}/examples/{name}.co", env!("CARGO_MANIFEST_DIR"))
}

fn built(name: &str) -> Sandbox {
    let sandbox = Sandbox::new(CO);
    succeeds(sandbox.co(&["build", "-O3", "--cpu", "native", &source(name), "-o", name]));
    sandbox
}

#[track_caller]
fn refuses(outcome: Outcome, start: &str) {
    assert!(outcome.status == Some(1) && outcome.stderr.starts_with(start), "not `{start}`: {outcome:?}");
    assert_eq!(outcome.stdout, "");
}

#[derive(Clone)]
struct Image {
    kind: u8,
    height: i32,
    width: i32,
    white: i32,
    samples: Vec<i32>,
}

impl Image {
    fn random(rng: &mut Rng, kind: u8, (height, width): (i32, i32), white: i32) -> Image {
        let image = Image { kind, height, width, white, samples: Vec::new() };
        Image { samples: (0..height * width * image.channels()).map(|_| rng.i32(0..=white)).collect(), ..image }
    }

    fn channels(&self) -> i32 {
        if self.kind.is_multiple_of(3) { 3 } else { 1 }
    }

    fn filtered(&self, filter: &str) -> Image {
        let sample = |index: i32| {
            let (pixel, channel) = (index / self.channels(), index % self.channels());
            let (y, x) = (pixel / self.width, pixel % self.width);
            let near = |down: i32, right: i32| {
                let pixel = (y + down).clamp(0, self.height - 1) * self.width + (x + right).clamp(0, self.width - 1);
                self.samples[(pixel * self.channels() + channel) as usize]
            };
            let row = |down| near(down, -1) + 2 * near(down, 0) + near(down, 1);
            let column = |right| near(-1, right) + 2 * near(0, right) + near(1, right);
            match filter {
                "blur" => (row(-1) + 2 * row(0) + row(1) + 8) >> 4,
                "sharpen" => 5 * near(0, 0) - near(-1, 0) - near(1, 0) - near(0, -1) - near(0, 1),
                "edges" => (row(1) - row(-1)).abs() + (column(1) - column(-1)).abs(),
                "invert" => self.white - near(0, 0),
                "mirror" => near(0, self.width - 1 - 2 * x),
                _ => unreachable!("{filter} is no filter"),
            }
        };
        let samples = (0..self.samples.len() as i32).map(|index| sample(index).clamp(0, self.white)).collect();
        Image { samples, ..*self }
    }

    /// `blanks` stand between the four parts of the header.
    fn encoded(&self, blanks: [&str; 3]) -> Vec<u8> {
        let (Image { kind, height, width, white, .. }, [first, second, third]) = (self, blanks);
        let mut file = format!("P{kind}{first}{width}{second}{height}{third}{white}\n").into_bytes();
        for (count, &sample) in (1..).zip(&self.samples) {
            match (kind, white) {
                (2 | 3, _) => {
                    file.extend(format!("{sample}{}", if count % self.channels() == 0 { '\n' } else { ' ' }).bytes())
                }
                (_, ..256) => file.push(sample as u8),
                _ => file.extend((sample as u16).to_be_bytes()),
            }
        }
        file
    }
}

fn filter_file(sandbox: &Sandbox, file: &[u8], filters: &[&str]) -> Outcome {
    sandbox.write("in", file).run(&[&["./image", "in", "out"], filters].concat(), "")
}

fn check_filters(sandbox: &Sandbox) {
    let chains: [&[&str]; 5] = [&[], &["blur"], &["sharpen", "mirror"], &["invert"], &["blur", "blur", "edges"]];
    let headers = [["\n", " ", "\n"], ["\r\n# made by 1 2\r\n", "\t ", "\r\n"], ["#\n", "# 7\r", " #a\n#b\n"]];
    let mut rng = Rng::with_seed(1);
    for kind in [2, 3, 5, 6] {
        for (shape, white) in [((1, 1), 255), ((1, 40), 1), ((7, 1), 256), ((5, 67), 255), ((4, 131), 65535)] {
            for filters in chains {
                let image = Image::random(&mut rng, kind, shape, white);
                succeeds(filter_file(sandbox, &image.encoded(headers[rng.usize(..3)]), filters));
                let expected = filters.iter().fold(image, |image, filter| image.filtered(filter));
                assert!(sandbox.read("out") == expected.encoded(headers[0]), "P{kind} {shape:?} {white} {filters:?}");
            }
        }
    }
    succeeds(filter_file(sandbox, b"P5 2 1 255# samples that look blank\n\n ", &[]));
    assert_eq!(sandbox.read("out"), b"P5\n2 1\n255\n\n ");
}

fn check_bad_images(sandbox: &Sandbox) {
    sandbox.write("out", "as it was");
    let faults: [(&[u8], &str); 12] = [
        (b"", "not a PGM or PPM image"),
        (b"P4 1 1 \0", "not a PGM or PPM image"),
        (b"P2 0 1 255", "the width must be"),
        (b"P2 1 -1 255 0", "the height must be"),
        (b"P2 1 99999999999999999999999 255 0", "the height must be"),
        (b"P6 1000000000 1000000000 65535 abc", "the file is too short"),
        (b"P3 1000000000 1000000000 1 0 0 0", "the file is too short"),
        (b"P5 1 1 65536 ab", "the maximum value must be"),
        (b"P2 2 1 9 1 10", "a sample must be a number from 0 to 9"),
        (b"P2 2 1 9 1 x", "a sample must be"),
        (b"P5 1 1 300 \x01\x2d", "a sample must be a number from 0 to 300"),
        (b"P5 1 1 255 ab", "more data follows"),
    ];
    for (file, cause) in faults {
        refuses(filter_file(sandbox, file, &["blur"]), &format!("in: {cause}"));
    }
    for whole in [&b"P3 #c\n1 2 9\n1 2 3 4 5 6"[..], b"P6 1 2 65535\nabcdefghijkl"] {
        for len in 0..whole.len() {
            refuses(filter_file(sandbox, &whole[..len], &["edges"]), "in: ");
        }
    }
    assert_eq!(filter_file(sandbox, b"P2 1 1 1 1", &["emboss"]).status, Some(2));
    refuses(sandbox.run(&["./image", "absent", "out"], ""), "absent: No such file");
    assert_eq!(sandbox.read("out"), b"as it was");
}

fn check_output_files(sandbox: &Sandbox) {
    sandbox.write("in", [&b"P5\n100 100\n255\n"[..], &[7; 10_000]].concat());
    refuses(sandbox.run(&["./image", "in", "absent/out"], ""), "absent/out: No such file");
    succeeds(sandbox.shell("mkdir kept && echo old > kept/out && chmod 640 kept/out && ln -s out kept/link"));
    refuses(sandbox.shell("trap '' XFSZ; ulimit -f 1; ./image in kept/out"), "kept/out: File too large");
    assert_eq!(succeeds(sandbox.shell("cat kept/out; ls -A kept")), "old\nlink\nout\n");
    let replaced = "touch kept/.draft-0 && ./image in kept/out && cmp in kept/out && stat -c %a kept/out";
    assert_eq!(succeeds(sandbox.shell(replaced)), "640\n");
    succeeds(sandbox.shell("./image in kept/link invert && test -L kept/link && ! cmp -s in kept/out"));
}

fn check_pixel_loops(sandbox: &Sandbox) {
    let cpu = if cfg!(target_arch = "x86_64") { "x86-64-v3" } else { "native" };
    let notes = succeeds(sandbox.co(&["explain", "--json", "--cpu", cpu, &source("image")]));
    let notes: Vec<Value> = notes.lines().map(|line| serde_json::from_str(line).expect("a note is JSON")).collect();
    for function in ["convolve", "invert"] {
        let has = |verdict| notes.iter().any(|note| note["function"] == function && note["verdict"] == verdict);
        assert!(has("vectorized") && !has("scalar") && !has("kept"), "in {function}");
    }
}

#[test]
fn image_filter() {
    let sandbox = built("image");
    check_filters(&sandbox);
    check_pixel_loops(&sandbox);
    check_bad_images(&sandbox);
    check_output_files(&sandbox);
}

/// Columns of whole numbers, of quarters, of awkward texts and of nothing.
fn random_rows(rng: &mut Rng, count: usize) -> Vec<[String; 4]> {
    let texts = ["plain", "a,b", "c;d", "5\" disk", "\"", "two\nlines", "é\tè", "nan", "12"];
    let row = |index: usize| {
        let (quarters, text) = (f64::from(rng.i32(-40..4000)) / 4.0, texts[rng.usize(..=index.min(8))]);
        let mut row = [rng.i32(1..1000).to_string(), quarters.to_string(), text.to_string(), String::new()];
        if index > 0 && rng.bool() {
            row[rng.usize(..3)].clear();
        }
        row
    };
    (0..count).map(row).collect()
}

fn description(values: &[&str], decimal_point: &str) -> String {
    let Ok(numbers) = values.iter().map(|value| value.parse()).collect::<Result<Vec<f64>, _>>() else {
        let count = |value: &str| values.iter().filter(|&&other| other == value).count();
        let commonest = values.iter().rev().max_by_key(|value| count(value)).expect("some value is text");
        let distinct = values.iter().collect::<std::collections::HashSet<_>>().len();
        let shown = commonest.replace('\n', "\\n").replace('\t', "\\t");
        return format!("{distinct} distinct, most often \"{shown}\" ({})", count(commonest));
    };
    let extreme = |pick| Some(numbers.iter().copied().reduce(pick)?.to_string().replace('.', decimal_point));
    let Some((least, greatest)) = extreme(f64::min as fn(_, _) -> _).zip(extreme(f64::max)) else {
        return "no values".into();
    };
    format!("min {least}, max {greatest}, mean {:.3}", numbers.iter().sum::<f64>() / numbers.len() as f64)
}

const NAMES: [&str; 4] = ["id", "größe", "a, b; c", "spare"];

fn summary(rows: &[[String; 4]], decimal_point: &str) -> String {
    let lines = NAMES.iter().enumerate().map(|(column, name)| {
        let values: Vec<_> = rows.iter().map(|row| row[column].as_str()).filter(|value| !value.is_empty()).collect();
        format!(
            "{name:7} {:8} {:8}  {}\n",
            values.len(),
            rows.len() - values.len(),
            description(&values, decimal_point)
        )
    });
    String::from("column     count    empty  values\n") + &lines.collect::<String>()
}

/// Chooses at random what is quoted needlessly, which rows are cut short, and how the file starts and ends.
fn saved(rng: &mut Rng, rows: &[[String; 4]], separator: &str, line_end: &str, decimal_point: &str) -> String {
    let mut file = String::from(["", "\u{feff}", line_end][rng.usize(..3)]);
    for row in [&NAMES.map(String::from)].into_iter().chain(rows) {
        let kept = row.iter().rposition(|field| !field.is_empty()).filter(|_| rng.bool()).unwrap_or(3);
        let fields = row[..=kept].iter().map(|field| field.replace('.', decimal_point)).map(|field| {
            let is_quoted = field.starts_with('"') || field.contains([',', ';', '\t', '\n']) || rng.bool();
            if is_quoted { format!("\"{}\"", field.replace('"', "\"\"")) } else { field }
        });
        file += &(fields.collect::<Vec<_>>().join(separator) + "\n").replace('\n', line_end);
    }
    file.truncate(file.len() - if rng.bool() { line_end.len() } else { 0 });
    file
}

#[test]
fn csv_summary() {
    let (sandbox, mut rng) = (built("csv"), Rng::with_seed(1));
    let summarize = |file: &str| sandbox.write("in", file).run(&["./csv", "in"], "");
    for (separator, decimal_point) in [(",", "."), (";", "."), (";", ","), ("\t", ".")] {
        for line_end in ["\n", "\r\n", "\r"] {
            for count in [0, 1, 5, 200] {
                let rows = random_rows(&mut rng, count);
                let file = saved(&mut rng, &rows, separator, line_end, decimal_point);
                assert_eq!(succeeds(summarize(&file)), summary(&rows, decimal_point), "for {file:?}");
            }
        }
    }
    for empty in ["", "\u{feff}", "\r\n\n", ",,\n"] {
        assert_eq!(succeeds(summarize(empty)), "no rows\n");
    }
    assert!(succeeds(summarize("sep=;\na,b,c;d\n1;0,001")).ends_with("min 0,001, max 0,001, mean 0.001\n"));
    refuses(summarize("a,b\n\"1\r\n\",2\n3,\"4\n5"), "in:4: this quote is never closed");
    refuses(summarize("a,b\r\r1,\"2\"3"), "in:3: text follows a closing quote");
    refuses(summarize("a,b\n1,2,\n1,2,3"), "in:3: this row has 3 fields, but the header names 2");
    refuses(summarize("a\0,\0b\0"), "in:1: a NUL byte is no text");
    assert!(succeeds(summarize("a\n1\nn/a\n1")).ends_with("most often \"1\" (2); \"n/a\" is no number\n"));
    let text = "\u{feff}name\tcost\r\né€😀\t3\r\n";
    for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
        sandbox.write("wide", text.encode_utf16().flat_map(to_bytes).collect::<Vec<_>>());
        assert_eq!(succeeds(sandbox.run(&["./csv", "wide"], "")), succeeds(summarize(text)));
    }
    refuses(sandbox.run(&["./csv", "absent"], ""), "absent: No such file");
    check_decimal_marks(&sandbox);
}

fn check_decimal_marks(sandbox: &Sandbox) {
    let mixed = "ambiguous: \"763,5\" has a comma and \"2.250\" a point";
    let point = "ambiguous: the \".\" in \"2.250\" may be a decimal mark or group thousands";
    let comma = "ambiguous: the \",\" in \"-2,250\" may be";
    for (file, last_column) in [
        ("a;b\nx;763,5\nx;2.250\nx;1.054", mixed),
        ("a\tb\nx\t2.250\nx\t763,5", mixed),
        ("a,b\nx,2.250\nx,\"763,5\"", mixed),
        ("a;b\nx;763\nx;2.250", point),
        ("a\tb\n0,5\t2.250", point),
        ("a,b\nx,\"-2,250\"\nx,7", comma),
        ("a;b\n1.5;-2,250", comma),
        ("a;b\nx;2,250\nx;1,750", "mean 2.000"),
        ("a,b\nx,2.250\nx,1.750", "mean 2.000"),
        ("a;b\nx;2.250\nx;1.75", "mean 2.000"),
        ("a;b\n0,5;2.250\n1;0.750", "mean 1.500"),
        ("a;b\n1.5;2.250", "mean 2.250"),
        ("a;b\nx;1234.500", "mean 1234.500"),
        ("a\tb\nx\t763,5", "mean 763.500"),
        ("a;b\nx;763,5\nx;1.054,5", "\"1.054,5\" is no number"),
    ] {
        let summary = succeeds(sandbox.write("in", file).run(&["./csv", "in"], ""));
        let last = summary.lines().last().unwrap();
        assert!(last.contains(last_column) && last.contains("mean") == last_column.contains("mean"), "{file}\n{last}");
    }
}

#[test]
fn the_network_learns() {
    let output = succeeds(built("network").run(&["./network"], ""));
    let right = |line: Option<&str>| line?.split_whitespace().nth(6)?.strip_suffix('%')?.parse::<f64>().ok();
    let (first, last) = (right(output.lines().next()), right(output.lines().last()));
    assert!(first.is_some_and(|right| right < 60.0) && last.is_some_and(|right| right > 97.0), "{output}");
}
