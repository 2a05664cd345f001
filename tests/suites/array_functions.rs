//! The array functions against `Vec` and slices, on seeded random sequences of operations.
//!
//! A Co program interprets a script, printing after each step. A model in Rust says what it must print.

use std::fmt::Write;

use co_tests::Sandbox;
use fastrand::Rng;

const CO: &str = env!("CARGO_BIN_EXE_co");
const STEPS: usize = 3000;

/// A step's random numbers: `value` for an element, and a range of the array, which may be empty.
#[derive(Clone, Copy)]
struct Step {
    value: usize,
    start: usize,
    end: usize,
}

/// Co statements on `a`, `x` (the element for `value`), `start` and `end`; and their model, which returns their output.
type Operation = (&'static str, fn(&mut Vec<usize>, Step) -> String);

fn silent<T>(change: impl FnOnce() -> T) -> String {
    change();
    String::new()
}

fn optional(index: Option<usize>) -> String {
    index.map_or("nil".into(), |index| index.to_string())
}

const RESIZING: &[Operation] = &[
    ("a.insert(x, at = start)", |a, step| silent(|| a.insert(step.start, step.value))),
    ("part = a[start:end].clone(); a.insert_all(part, at = end)", |a, Step { start, end, .. }| {
        silent(|| a.splice(end..end, a[start..end].to_vec()).count())
    }),
    ("a.insert_all([make(i * i % (value + 1)) for i in 0..value].reversed())", |a, step| {
        silent(|| a.splice(a.len().., (0..step.value).rev().map(|i| i * i % (step.value + 1))).count())
    }),
    ("a.remove_at(start, count = end - start)", |a, step| silent(|| a.drain(step.start..step.end).count())),
    ("a.remove_item(x)", |a, step| silent(|| a.extract_if(.., |x| *x == step.value).count())),
    ("a.remove_item(x, max_count = 2)", |a, step| silent(|| a.extract_if(.., |x| *x == step.value).take(2).count())),
    ("if a.len > 0 { write(number(a.pop())) }", |a, _| a.pop().map_or(String::new(), |x| x.to_string())),
    ("a.reserve(value); a.resize(end + 2)", |a, step| silent(|| a.resize(step.end + 2, 0))),
    ("if value < 20 { a.clear() }", |a, step| silent(|| (step.value < 20).then(|| a.clear()))),
    (
        "a.heapify(); a.heap_push(x); for _ in 0..min(a.len, 9) { write(number(a.heap_pop()), \",\") }; a.sort()",
        |a, step| {
            a.push(step.value);
            a.sort();
            a.drain(..a.len().min(9)).map(|x| x.to_string() + ",").collect()
        },
    ),
];

/// These also run on a strided view.
const IN_PLACE: &[Operation] = &[
    ("write(a.has(x), a.find(x), a.count(x))", |a, Step { value, .. }| {
        let count = a.iter().filter(|&&x| x == value).count();
        format!("{}{}{count}", a.contains(&value), optional(a.iter().position(|&x| x == value)))
    }),
    ("write(a.first(fun(y) -> number(y) > value))", |a, step| optional(a.iter().position(|&x| x > step.value))),
    ("write(a.sorted().binary_search(x))", |a, step| a.iter().filter(|&&x| x < step.value).count().to_string()),
    ("if a.len > 0 { write(number(a.smallest()), \",\", number(a.largest())) }", |a, _| {
        a.iter().min().zip(a.iter().max()).map_or(String::new(), |(least, greatest)| format!("{least},{greatest}"))
    }),
    ("write(a.filter(fun(y) -> number(y) < value).map(fun(y) -> number(y)).sum())", |a, step| {
        a.iter().filter(|&&x| x < step.value).sum::<usize>().to_string()
    }),
    ("write(a[:end - start] == a[start:end])", |a, Step { start, end, .. }| {
        (a[..end - start] == a[start..end]).to_string()
    }),
    ("if value < 10 { a.fill(x) }", |a, step| silent(|| (step.value < 10).then(|| a.fill(step.value)))),
    ("a.reverse()", |a, _| silent(|| a.reverse())),
    ("a.sort()", |a, _| silent(|| a.sort())),
    ("a.shuffle(); a.sort(by = fun(p, q) -> q < p)", |a, _| silent(|| a.sort_by(|p, q| q.cmp(p)))),
    ("a.sort_stable(fun(p, q) -> number(p) % (value + 1) < number(q) % (value + 1))", |a, step| {
        silent(|| a.sort_by_key(|x| x % (step.value + 1)))
    }),
];

/// Both kinds of element order as their numbers do, and have the number 0 as their zero value.
const PLAIN: &str = "\
fun make(n int) i32 -> i32(n)
fun number(x &i32) int -> int(x)
";
const OWNING: &str = "\
fun make(n int) [int] -> [n for _ in 0..min(n, 1)]
fun number(x &[int]) int -> x.sum()
";

/// The source of a program, and its output.
fn scripted(seed: u64, helpers: &str, array_type: &str, is_strided: bool) -> (String, String) {
    let operations = if is_strided { IN_PLACE.to_vec() } else { [RESIZING, IN_PLACE].concat() };
    let mut random = Rng::with_seed(seed);
    let (mut array, mut script, mut expected) = (Vec::new(), String::new(), String::new());
    for _ in 0..STEPS {
        let (index, value) = (random.usize(..operations.len()), random.usize(..100));
        let refill = if is_strided || array.len() > 2000 { random.usize(1..400) } else { 0 };
        if refill > 0 {
            array = (1..refill).map(|i| i * i * 7919 % 1009 % (value + 1)).collect();
        }
        let end = random.usize(..=array.len());
        let start = random.usize(..=end);
        writeln!(script, "  ({index}, {value}, {start}, {end}, {refill})").unwrap();
        let output = operations[index].1(&mut array, Step { value, start, end });
        let digest = array.iter().fold(0, |digest, x| (digest * 131 + x) % 1_000_000_007);
        writeln!(expected, "{index}: {output} {} {digest}", array.len()).unwrap();
    }
    // A strided view sees every other element, backwards.
    let (whole, arrange, bind) =
        if is_strided { ("whole", "reversed()", "a = whole.reversed().by(2)") } else { ("a", "by(2)", "") };
    let arms: String =
        operations.iter().enumerate().map(|(index, (code, _))| format!("      case {index} {{ {code} }}\n")).collect();
    let source = format!(
        "{helpers}const SCRIPT = [\n{script}]
fun main
  var {whole} {array_type}
  for step in SCRIPT
    operation, value, start, end, refill = step
    if refill > 0
      {whole}.clear()
      {whole}.insert_all([make((i / 2) * (i / 2) * 7919 % 1009 % (value + 1)) for i in 2..2 * refill].{arrange})
    {bind}
    x = make(value)
    write(operation, \": \")
    switch operation
{arms}    digest = 0
    for y in a {{ digest = (digest * 131 + number(y)) % 1_000_000_007 }}
    print(\"\", a.len, digest)
"
    );
    (source, expected)
}

fn agrees_with_model(seed: u64, level: &str, helpers: &str, array_type: &str, is_strided: bool) {
    let (source, expected) = scripted(seed, helpers, array_type, is_strided);
    let ran = Sandbox::new(CO).write("a.co", source).co(&["run", "a.co", level]);
    assert_eq!(ran.status, Some(0), "{}", ran.stderr);
    for (step, (printed, expected)) in ran.stdout.lines().zip(expected.lines()).enumerate() {
        assert_eq!(printed, expected, "at step {step}");
    }
    assert_eq!(ran.stdout.lines().count(), STEPS);
}

#[test]
fn plain_elements_in_an_array() {
    agrees_with_model(1, "-O3", PLAIN, "[i32]", false);
}

#[test]
fn owning_elements_in_an_array() {
    agrees_with_model(2, "-O0", OWNING, "[[int]]", false);
}

#[test]
fn plain_elements_in_a_strided_view() {
    agrees_with_model(3, "-O0", PLAIN, "[i32]", true);
}

#[test]
fn owning_elements_in_a_strided_view() {
    agrees_with_model(4, "-O0", OWNING, "[[int]]", true);
}

#[test]
fn plain_elements_in_a_list() {
    agrees_with_model(5, "-O0", PLAIN, "List<i32>", false);
}

#[test]
fn owning_elements_in_a_list() {
    agrees_with_model(6, "-O0", OWNING, "List<[int]>", false);
}
