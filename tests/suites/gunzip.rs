//! `examples/gunzip`, against the system's gzip and on damaged files.

use std::fs::{self, File};
use std::path::Path;
use std::process::Command;
use std::sync::OnceLock;

use co_bench::gunzip::{self, Kind};
use co_measure::{Progress, Stopwatch};
use co_tests::{Outcome, Sandbox};

const CO: &str = env!("CARGO_BIN_EXE_co");
const GUNZIP: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/gunzip");
const PLAIN_HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 3];

/// Builds the example once, and checks that the benchmark's twin agrees with it.
fn executable() -> &'static str {
    static BUILT: OnceLock<()> = OnceLock::new();
    BUILT.get_or_init(|| {
        let stopwatch = Stopwatch::new().expect("a C compiler");
        let programs = gunzip::build(CO.as_ref(), &stopwatch).unwrap_or_else(|error| panic!("{error}"));
        stopwatch.record_input(&compress(&Kind::Text.generate(200_000), 1).repeat(2)[..]).expect("room for a file");
        stopwatch.compare(&programs, &Progress::new("gunzip")).unwrap_or_else(|error| panic!("{error}"));
        // A file that this process has had open for writing could be busy in a child of another thread.
        let copied = Command::new("cp").arg(&programs[0].executable).arg(GUNZIP).status();
        assert!(copied.is_ok_and(|status| status.success()));
    });
    GUNZIP
}

fn compress(data: &[u8], level: u32) -> Vec<u8> {
    gunzip::compress(&Sandbox::with_file(CO, "data", data).path("data"), level).expect("gzip is installed")
}

#[derive(Debug, PartialEq)]
struct Decoded {
    status: Option<i32>,
    data: Vec<u8>,
    message: String,
}

fn run(command: &mut Command, scratch: &Path, file: &[u8]) -> Decoded {
    fs::write(scratch, file).expect("the sandbox is writable");
    let ran = command.stdin(File::open(scratch).expect("it was just written")).output().expect("the program starts");
    Decoded { status: ran.status.code(), data: ran.stdout, message: String::from_utf8_lossy(&ran.stderr).into() }
}

fn decode(file: &[u8]) -> Decoded {
    run(Command::new("timeout").args(["60", executable()]), &Sandbox::new(CO).path("file"), file)
}

#[track_caller]
fn assert_decodes(file: &[u8], data: &[u8]) {
    let decoded = decode(file);
    assert_eq!((decoded.status, decoded.message.as_str()), (Some(0), ""));
    assert!(decoded.data == data, "the data differs");
}

#[track_caller]
fn assert_rejects(file: &[u8], fault: &str) {
    let decoded = decode(file);
    assert_eq!((decoded.status, decoded.message), (Some(1), format!("gunzip: standard input: {fault}\n")));
}

#[track_caller]
fn assert_agrees_with_gzip(file: &[u8], status: i32) {
    let (ours, theirs) = (decode(file), run(Command::new("gzip").arg("-d"), &Sandbox::new(CO).path("file"), file));
    assert_eq!((ours.status, theirs.status), (Some(status), Some(status)), "{}{}", ours.message, theirs.message);
    assert_eq!((ours.data, ours.message.is_empty()), (theirs.data, status == 0));
}

fn shell(sandbox: &Sandbox, line: &str) -> Outcome {
    sandbox.shell(&format!("gunzip='{}'; {line}", executable()))
}

fn crc32(data: &[u8]) -> u32 {
    let step = |crc: u32, _| (crc >> 1) ^ ((crc & 1) * 0xedb8_8320);
    !data.iter().fold(!0, |crc, &byte| (0..8).fold(crc ^ u32::from(byte), step))
}

/// A deflate stream, written by hand.
#[derive(Default)]
struct Stream(Vec<bool>);

impl Stream {
    fn number(mut self, value: usize, width: usize) -> Stream {
        self.0.extend((0..width).map(|bit| value >> bit & 1 == 1));
        self
    }

    fn code(mut self, value: usize, width: usize) -> Stream {
        self.0.extend((0..width).rev().map(|bit| value >> bit & 1 == 1));
        self
    }

    fn stored(self, data: &[u8]) -> Stream {
        let mut stream = self.number(0, 3);
        stream.0.resize(stream.0.len().next_multiple_of(8), false);
        let stream = stream.number(data.len(), 16).number(!data.len(), 16);
        data.iter().fold(stream, |stream, &byte| stream.number(byte.into(), 8))
    }

    fn last_fixed(self) -> Stream {
        self.number(0b011, 3)
    }

    /// The code for lengths gives the first of 16, 17, 18, 0, 8, 7 and so on these lengths.
    fn last_dynamic(self, literals: usize, distances: usize, lengths: &[usize]) -> Stream {
        let counts = self.number(0b101, 3).number(literals - 257, 5).number(distances - 1, 5);
        lengths.iter().fold(counts.number(lengths.len() - 4, 4), |stream, &length| stream.number(length, 3))
    }

    /// A last block whose codes have these lengths, of which those from the end of the block on are listed.
    fn last_with_codes(self, literals: &[usize], from_end: &[usize], distances: &[usize]) -> Stream {
        let plain = [&[0; 3][..], &[4; 16]].concat();
        let lengths = [literals, &vec![0; 256 - literals.len()], from_end, distances].concat();
        let start = self.last_dynamic(256 + from_end.len(), distances.len(), &plain);
        lengths.into_iter().fold(start, |stream, length| stream.code(length, 4))
    }

    fn member(self, data: &[u8]) -> Vec<u8> {
        let byte = |bits: &[bool]| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
        let checks = [crc32(data), data.len() as u32].map(u32::to_le_bytes);
        [&PLAIN_HEADER[..], &self.0.chunks(8).map(byte).collect::<Vec<_>>(), checks.as_flattened()].concat()
    }
}

fn stream() -> Stream {
    Stream::default()
}

/// A member with the optional fields that `flags` names.
fn with_header(flags: u8, data: &[u8]) -> Vec<u8> {
    let mut header = PLAIN_HEADER.to_vec();
    header[3] = flags;
    for (flag, field) in [(4, &b"\x06\0AB\x02\0\0x"[..]), (8, b"name\0"), (16, b"comment\0")] {
        header.extend(if flags & flag == 0 { &[] } else { field });
    }
    if flags & 2 != 0 {
        header.extend((crc32(&header) as u16).to_le_bytes());
    }
    [&header, &compress(data, 6)[PLAIN_HEADER.len()..]].concat()
}

/// A stored, a fixed and a dynamic block, each with its data.
fn small_files() -> [(Vec<u8>, Vec<u8>); 3] {
    let samples = [(0, Kind::Random.generate(60)), (0x1e, b"abcabcabc, aaaaaa".into()), (0, Kind::Text.generate(400))];
    let files = samples.map(|(flags, data)| (with_header(flags, &data), data));
    assert_eq!([files[0].0[10], files[1].0[33], files[2].0[10]].map(|first| first >> 1 & 3), [0, 1, 2]);
    files
}

#[test]
fn every_kind_of_data_at_every_level() {
    for kind in Kind::ALL {
        let data = kind.generate(350_000);
        (1..=9).for_each(|level| assert_decodes(&compress(&data, level), &data));
    }
}

#[test]
fn sizes_around_those_of_the_buffers() {
    let data = Kind::Random.generate(300_000);
    for size in [0, 4800, 65_513, 163_840, 294_912].into_iter().flat_map(|edge: usize| edge.saturating_sub(9)..edge + 9)
    {
        assert_decodes(&compress(&data[..size], 1), &data[..size]);
    }
}

#[test]
fn every_short_distance_with_lengths_around_a_piece() {
    let (mut random, mut data) = (fastrand::Rng::with_seed(1), Vec::new());
    for (distance, length) in (1..40).flat_map(|distance| (3..50).chain([258, 600]).map(move |it| (distance, it))) {
        let pattern: Vec<_> = (0..distance).map(|_| random.u8(..)).collect();
        data.extend(pattern.iter().cycle().take(distance + length));
    }
    assert_decodes(&compress(&data, 9), &data);
}

#[test]
fn the_longest_codes_and_the_farthest_match() {
    let before = Kind::Random.generate(32_768);
    let ladder: Vec<_> = (1..=14).collect();
    let from_end = [&[15][..], &[0; 27], &[15]].concat();
    let distances = [&ladder[..], &[15], &[0; 14], &[15]].concat();
    let (mut block, mut data) = (stream().stored(&before).last_with_codes(&ladder, &from_end, &distances), before);
    // Enough for the window to slide, and each takes all the 48 bits that a match can.
    for _ in 0..700 {
        block = block.code(0x3ffe, 14).code(0x7fff, 15).number(30, 5).code(0x7fff, 15).number(0x1fff, 13);
        data.push(13);
        data.extend_from_within(data.len() - 32_768..data.len() - 32_768 + 257);
    }
    assert_decodes(&block.code(0x7ffe, 15).member(&data), &data);
}

#[test]
fn codes_of_one_symbol_or_none() {
    assert_agrees_with_gzip(&stream().stored(b"").last_with_codes(&[], &[1], &[0]).code(0, 1).member(b""), 0);
    let one_distance = stream().last_with_codes(&[1], &[2, 2], &[1]).code(0, 1).code(3, 2).code(0, 1).code(2, 2);
    assert_agrees_with_gzip(&one_distance.member(&[0; 4]), 0);
}

#[test]
fn every_form_of_header() {
    (0..32).for_each(|flags| assert_agrees_with_gzip(&with_header(flags, b"text"), 0));
    [0x20, 0x40, 0x80].into_iter().for_each(|flags| assert_agrees_with_gzip(&with_header(flags, b"text"), 1));
}

#[test]
fn members_and_what_follows_them() {
    let members = [compress(b"one", 6), compress(b"", 6), with_header(8, b"two")].concat();
    let endings: [(&[u8], i32); 7] =
        [(b"", 0), (b"\0", 0), (&[0; 70_000], 0), (b"\0\0x", 2), (b"garbage", 2), (b"x", 1), (b"\x1f\x8b", 1)];
    endings.into_iter().for_each(|(ending, status)| assert_agrees_with_gzip(&[&members, ending].concat(), status));
    [&b""[..], b"\0\0\0", b"plain text"].into_iter().for_each(|file| assert_agrees_with_gzip(file, 1));
}

#[test]
fn each_fault_in_a_block_is_named() {
    // In `repeats`, the codes 0 and 1 mean "the last length again" and "many zeros".
    let repeats = || stream().last_dynamic(257, 1, &[1, 0, 1, 0]);
    let faults = [
        (stream().number(0b111, 3), "unknown type of block"),
        (stream().number(1, 8).number(1, 16).number(1, 16), "a stored block's length does not match its complement"),
        (stream().last_fixed().code(0xc6, 8), "unused code for a literal"),
        (stream().stored(b"a").last_fixed().code(1, 7).code(30, 5), "unused code for a distance"),
        (stream().stored(b"a").last_fixed().code(1, 7).code(1, 5), "a match is too far back"),
        (stream().last_dynamic(287, 1, &[0; 4]), "too many symbols"),
        (stream().last_dynamic(257, 31, &[0; 4]), "too many symbols"),
        (stream().last_dynamic(257, 1, &[0; 4]), "bad code for lengths"),
        (stream().last_dynamic(257, 1, &[1; 4]), "bad code for lengths"),
        (stream().last_dynamic(257, 1, &[2, 2, 2, 0]), "bad code for lengths"),
        (repeats().code(0, 1), "no length to repeat"),
        (repeats().number(0xffff, 16), "too many lengths"),
        (stream().last_with_codes(&[1, 1], &[0], &[0]), "no code for the end of the block"),
        (stream().last_with_codes(&[1, 1], &[1], &[0]), "bad code for literals"),
        (stream().last_with_codes(&[1], &[2], &[0]), "bad code for literals"),
        (stream().last_with_codes(&[1], &[1], &[1, 1, 1]), "bad code for distances"),
        (stream().last_with_codes(&[1], &[1], &[2]), "bad code for distances"),
        (stream().last_with_codes(&[], &[1], &[0]).code(1, 1), "unused code for a literal"),
        (stream().last_with_codes(&[], &[1, 1], &[0]).code(1, 1), "unused code for a distance"),
    ];
    faults.into_iter().for_each(|(block, fault)| assert_rejects(&block.member(b""), fault));
    let into_the_last_member = stream().last_fixed().code(1, 7).code(0, 5).code(0, 7).member(b"aaa");
    assert_rejects(&[compress(b"a", 6), into_the_last_member].concat(), "a match is too far back");
}

#[test]
fn each_check_is_made() {
    let file = with_header(2, b"text");
    let faults = [
        (1, "not in gzip format"),
        (2, "unknown compression method"),
        (4, "the header does not match its CRC"),
        (file.len() - 5, "the data does not match its CRC"),
        (file.len() - 1, "the data does not match its length"),
    ];
    for (position, fault) in faults {
        let mut damaged = file.clone();
        damaged[position] ^= 1;
        assert_rejects(&damaged, fault);
    }
}

#[test]
fn a_file_that_is_cut_anywhere_gives_an_error_after_some_of_its_data() {
    for (file, data) in small_files() {
        for len in 0..file.len() {
            let decoded = decode(&file[..len]);
            assert_eq!(decoded.message, "gunzip: standard input: unexpected end of file\n", "at {len}");
            assert!(decoded.status == Some(1) && data.starts_with(&decoded.data), "at {len}: {decoded:?}");
        }
    }
}

#[test]
fn any_damaged_byte_gives_an_error_or_the_right_data() {
    for (file, data) in small_files() {
        for (position, bits) in (0..file.len()).flat_map(|position| [(position, 0xff), (position, 1 << (position % 8))])
        {
            let mut damaged = file.clone();
            damaged[position] ^= bits;
            let decoded = decode(&damaged);
            let is_refused = decoded.status == Some(1) && decoded.message.starts_with("gunzip: standard input: ");
            assert!(is_refused || decoded.status == Some(0) && decoded.data == data, "at {position}: {decoded:?}");
        }
    }
}

#[test]
fn files_are_named_and_pipes_are_streamed() {
    let sandbox = Sandbox::new(CO);
    sandbox.write("a.gz", compress(b"a", 6)).write("bad.gz", "bad");
    let ran = shell(&sandbox, "echo b | gzip | $gunzip a.gz - a.gz; $gunzip absent; $gunzip bad.gz; $gunzip < .");
    let messages =
        ["absent: No such file or directory", "bad.gz: not in gzip format", "standard input: Is a directory"];
    assert_eq!((ran.status, ran.stdout.as_str()), (Some(1), "ab\na"));
    assert_eq!(ran.stderr, messages.map(|message| format!("gunzip: {message}\n")).concat());
    let ran = shell(&sandbox, "head -c 40000000 /dev/zero | gzip -1 | (ulimit -v 20000; $gunzip) | wc -c");
    assert_eq!((ran.stdout.as_str(), ran.stderr.as_str()), ("40000000\n", ""));
}
