//! Seeded random operations on a `Map` and a `Set`, compared with a model made of Rust's `HashMap` and `Vec`.

use std::collections::HashMap;

use co_tests::Sandbox;

const CO: &str = env!("CARGO_BIN_EXE_co");
const STEPS: usize = 12_000;

/// Runs `STEPS`, given the types `KEY` and `VALUE` and functions that make them from numbers and back.
const INTERPRETER: &str = r#"
fun main
  map = Map<KEY, VALUE>()
  set = Set<KEY>()
  for step, code in STEPS
    n = code / 16
    switch code % 16
      case 0
        map[key(n)] = value(step)
        print(set.add(key(n)))
      case 1 { print(map.remove(key(n)), set.remove(key(n))) }
      case 2, 3
        if map.len > 0
          at = if code % 16 == 2 { 0 } else { map.len - 1 }
          map.remove(map.keys()[at])
          set.remove(set.keys()[at])
        print(map.len, set.len)
      case 4 { print(map.get(key(n)), map.has(key(n)), set.has(key(n))) }
      case 5
        if map.has(key(n))
          other = value(step)
          swap(&map[key(n)], &other)
          write(other)
        print()
      case 6 { print(map.keys(), map.values(), set.keys()) }
      case 7
        map_copy, set_copy = map.clone(), set.clone()
        print(map, set, map == map_copy, set_copy == set)
        swap(&map, &map_copy)
        swap(&set, &set_copy)
      default
        map.clear()
        set.clear()
        print(map, set)
"#;

/// A type of key or value.
struct Kind {
    name: &'static str,
    /// The Co expression that makes one from `n`.
    make: &'static str,
    /// How it prints, alone or inside another value.
    show: fn(usize, bool) -> String,
}

fn quoted(text: &str, nested: bool) -> String {
    if nested { format!("\"{text}\"") } else { text.into() }
}

fn digits() -> String {
    (0..STEPS).map(|n| n.to_string()).collect()
}

thread_local!(static DIGITS: String = digits());

/// Differs only in its high bits, which a weak hash ignores.
const INTEGER: Kind = Kind { name: "int", make: "n << 40", show: |n, _| ((n as u64) << 40).to_string() };
const TEXT: Kind = Kind {
    name: "str",
    make: "DIGITS[n +: n % 40]",
    show: |n, nested| DIGITS.with(|digits| quoted(&digits[n..][..n % 40], nested)),
};
const OWNED_TEXT: Kind = Kind { name: "[u8]", make: r#""w{n}""#, show: |n, nested| quoted(&format!("w{n}"), nested) };
const OWNING_TUPLE: Kind =
    Kind { name: "(int, [u8])", make: r#"(n % 3, "{n}")"#, show: |n, _| format!("({}, \"{n}\")", n % 3) };

#[derive(Clone, Copy)]
enum Operation {
    Set,
    Remove,
    RemoveFirst,
    RemoveLast,
    Get,
    Exchange,
    Views,
    Clone,
    Clear,
}

/// Phases of growth alternate with phases of removal, over few keys and over many.
fn random_steps(seed: u64) -> Vec<(Operation, usize)> {
    let mut state = seed;
    let mut below = |bound: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % bound
    };
    let step = |step: usize| {
        let (is_growing, keys) = ((step / 1500).is_multiple_of(2), [600, 12, 150, 400][step / 3000]);
        let operation = match below(1000) {
            0 if keys < 200 => Operation::Clear,
            0..8 => Operation::Views,
            8..16 => Operation::Clone,
            16..30 => Operation::RemoveLast,
            30..50 => Operation::RemoveFirst,
            50..200 => Operation::Get,
            200..260 => Operation::Exchange,
            260..400 => Operation::Remove,
            400..440 => Operation::Set,
            _ if is_growing => Operation::Set,
            440..600 => Operation::RemoveFirst,
            _ => Operation::Remove,
        };
        (operation, below(keys))
    };
    (0..STEPS).map(step).collect()
}

/// Keys are held as they print, and values as the numbers that they were made from.
struct Model {
    value: Kind,
    order: Vec<String>,
    values: HashMap<String, usize>,
}

impl Model {
    fn remove(&mut self, key: &str) -> bool {
        self.order.retain(|other| other != key);
        self.values.remove(key).is_some()
    }

    fn remove_end(&mut self, key: Option<String>) -> String {
        if let Some(key) = key {
            self.remove(&key);
        }
        format!("{0} {0}", self.order.len())
    }

    fn listed(&self, show: impl Fn(&str, String) -> String) -> String {
        let entries = self.order.iter().map(|key| show(key, (self.value.show)(self.values[key], true)));
        entries.collect::<Vec<_>>().join(", ")
    }

    /// The line that the interpreter prints.
    fn apply(&mut self, operation: Operation, key: String, step: usize) -> String {
        let show = self.value.show;
        match operation {
            Operation::Set => {
                let is_new = self.values.insert(key.clone(), step).is_none();
                self.order.extend(is_new.then_some(key));
                is_new.to_string()
            }
            Operation::Remove => format!("{0} {0}", self.remove(&key)),
            Operation::RemoveFirst => self.remove_end(self.order.first().cloned()),
            Operation::RemoveLast => self.remove_end(self.order.last().cloned()),
            Operation::Get => match self.values.get(&key) {
                Some(&value) => format!("{} true true", show(value, false)),
                None => "nil false false".into(),
            },
            Operation::Exchange => {
                self.values.get_mut(&key).map(|value| show(std::mem::replace(value, step), false)).unwrap_or_default()
            }
            Operation::Views => {
                format!("[{0}] [{1}] [{0}]", self.listed(|key, _| key.into()), self.listed(|_, value| value))
            }
            Operation::Clone => {
                let entries = self.listed(|key, value| format!("{key}: {value}"));
                format!("{{{entries}}} {{{}}} true true", self.listed(|key, _| key.into()))
            }
            Operation::Clear => {
                self.order.clear();
                self.values.clear();
                "{} {}".into()
            }
        }
    }
}

fn source(key: &Kind, value: &Kind, steps: &[(Operation, usize)]) -> String {
    let codes: Vec<_> = steps.iter().map(|&(operation, n)| n * 16 + operation as usize).collect();
    format!(
        "const STEPS = {codes:?}\nconst DIGITS = \"{}\"\nfun key(n int) {} -> {}\nfun value(n int) {} -> {}\n{}",
        digits(),
        key.name,
        key.make,
        value.name,
        value.make,
        INTERPRETER.replace("KEY", key.name).replace("VALUE", value.name)
    )
}

fn agrees_with_the_model(key: Kind, value: Kind, seed: u64, level: &str) {
    let steps = random_steps(seed);
    let ran = Sandbox::new(CO).write("a.co", source(&key, &value, &steps)).co(&["run", "a.co", level]);
    assert_eq!(ran.status, Some(0), "{}", ran.stderr);
    let mut model = Model { value, order: Vec::new(), values: HashMap::new() };
    let mut lines = ran.stdout.lines();
    for (step, &(operation, n)) in steps.iter().enumerate() {
        let expected = model.apply(operation, (key.show)(n, true), step);
        assert_eq!(lines.next(), Some(expected.as_str()), "at step {step}");
    }
    assert_eq!(lines.next(), None);
}

#[test]
fn integer_keys_and_values() {
    agrees_with_the_model(INTEGER, INTEGER, 1, "-O3");
}

#[test]
fn text_keys_and_owning_values() {
    agrees_with_the_model(TEXT, OWNING_TUPLE, 2, "-O0");
}

#[test]
fn owned_text_keys_and_values() {
    agrees_with_the_model(OWNED_TEXT, OWNED_TEXT, 3, "-O3");
}

#[test]
fn owning_keys_and_text_values() {
    agrees_with_the_model(OWNING_TUPLE, TEXT, 4, "-O0");
}
