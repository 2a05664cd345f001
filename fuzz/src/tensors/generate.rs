//! Writes each expression twice: on arrays, and for one element.

use std::ops::Range;

use fastrand::Rng;

/// The extent of each axis of the two tensors `p` and `q`.
const SIDE: usize = 36;
/// Around the sixteen lanes of a float sum.
const EXTENTS: [usize; 10] = [1, 2, 3, 3, 5, 8, 16, 17, 21, 35];

const LIBRARY: &str = "\
fun filled<T>(side, seed int) Tensor<T, 3>
  cells = [T((n * seed + n / 7) % 1009 - 400) / 7 for n in 0..side * side * side]
  cells.as_tensor(side, side, side).clone()

type Odd int
fun +(a, b Odd) Odd -> Odd(int(a) + int(b))
fun *(a, b Odd) Odd -> Odd(int(a) * int(b) % 1009)
fun <(a, b Odd) bool -> int(b) < int(a)

fun bend<T>(x T) T -> if x > 3 { x * x } else { 1 - x }
";

/// One loop. Its extent is spelled with `zero`, which the compiler can't know.
#[derive(Clone, Copy)]
struct Axis {
    index: char,
    extent: usize,
}

/// As an array expression, and as its element.
struct Spellings(String, String);

pub fn program(seeds: Range<u64>) -> String {
    let (mut functions, mut calls) = (String::new(), String::new());
    for seed in seeds {
        let mut generator = Generator { random: Rng::with_seed(seed) };
        let ty = generator.pick(&["f32", "f64", "int", "i16", "Odd"]);
        let body: String = generator.case(ty).iter().map(|line| format!("  {line}\n")).collect();
        functions +=
            &format!("\n@noinline fun case_{seed}(p mut&Tensor<{ty}, 3>, q &Tensor<{ty}, 3>, zero int)\n{body}");
        calls += &format!("  case_{seed}(&filled<{ty}>({SIDE}, 31), filled<{ty}>({SIDE}, 57), os.args().len - 1)\n");
    }
    format!("import \"os\"\n\n{LIBRARY}{functions}\nfun main\n{calls}")
}

fn list(axes: &[Axis], spell: impl Fn(&Axis) -> String) -> String {
    axes.iter().map(spell).collect::<Vec<_>>().join(", ")
}

fn element(array: &str, axes: &[Axis]) -> String {
    if axes.is_empty() { array.into() } else { format!("{array}[{}]", list(axes, |axis| axis.index.into())) }
}

fn tensor(ty: &str, axes: &[Axis]) -> String {
    format!("Tensor<{ty}, {}>({})", axes.len(), list(axes, |axis| axis.extent.to_string()))
}

fn loops(axes: &[Axis], body: String) -> String {
    axes.iter().rev().fold(body, |body, Axis { index, extent }| format!("for {index} in 0..{extent} {{ {body} }}"))
}

struct Generator {
    random: Rng,
}

impl Generator {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn case(&mut self, ty: &str) -> Vec<String> {
        let rank = self.random.usize(1..=3);
        let axes: Vec<_> =
            ['i', 'j', 'k'][..rank].iter().map(|&index| Axis { index, extent: self.pick(&EXTENTS) }).collect();
        let (kind, cell) = (self.random.u8(..8), element("cells", &axes));
        let is_assigned = kind < 4;
        let Spellings(array, single) = self.expression(&axes, !is_assigned, 3);
        let mut lines = vec![format!("cells = {}", tensor(ty, &axes)), loops(&axes, format!("{cell} = {single}"))];
        if is_assigned {
            let (Spellings(part, place), sign) = (self.subscripts(&axes), self.pick(&["=", "=", "+=", "*="]));
            lines.extend(["wanted = p.clone()".into(), loops(&axes, format!("wanted{place} {sign} {cell}"))]);
            lines.extend([format!("p{part} {sign} {array}"), "assert(p == wanted)".into()]);
        } else if kind == 4 {
            lines.push(format!("assert(({array}).clone() == cells)"));
        } else {
            lines.extend(self.reduction(ty, &axes, &array));
        }
        lines
    }

    /// Rows go to the library's reduction of an array, and other axes are folded in order.
    fn reduction(&mut self, ty: &str, axes: &[Axis], array: &str) -> Vec<String> {
        let (name, axis) = (self.pick(&["sum", "sum", "smallest", "largest"]), self.random.usize(..=axes.len()));
        let total = if name == "sum" && ty == "i16" { "int" } else { ty };
        let (outer, is_whole) = (&axes[..axes.len() - 1], axis == axes.len());
        let (kept, argument) = match is_whole {
            true => (Vec::new(), String::new()),
            false => {
                ([&axes[..axis], &axes[axis + 1..]].concat(), format!("axis = {axis}{}", self.pick(&["", " + zero"])))
            }
        };
        let (around, term) = match axis >= outer.len() {
            true => (outer, format!("{}.{name}()", element("cells", outer))),
            false => (axes, format!("{total}({})", element("cells", axes))),
        };
        let folded = around.iter().filter(|one| kept.iter().all(|other| other.index != one.index));
        let is_first: String = folded.map(|one| format!(" && {} == 0", one.index)).collect();
        let place = element("wanted", &kept);
        let step = match name {
            "sum" => format!("{place} += {term}"),
            _ => {
                let choice = if name == "smallest" { "min" } else { "max" };
                format!("{place} = if zero == 0{is_first} {{ {term} }} else {{ {choice}({place}, {term}) }}")
            }
        };
        let start = if kept.is_empty() { format!("{total}(0)") } else { tensor(total, &kept) };
        vec![
            format!("wanted = {start}"),
            loops(around, step),
            format!("assert(({array}).{name}({argument}) == wanted)"),
        ]
    }

    /// Unless it `is_full`, it may repeat along some axes.
    fn expression(&mut self, axes: &[Axis], is_full: bool, depth: u32) -> Spellings {
        let axes = if is_full || self.random.bool() { axes } else { &axes[self.random.usize(..=axes.len())..] };
        match self.random.u8(..if depth == 0 { 1 } else { 9 }) {
            2..=5 => {
                let is_left_full = self.random.bool();
                let left = self.expression(axes, is_full && is_left_full, depth - 1);
                let right = self.expression(axes, is_full && !is_left_full, depth - 1);
                let form = self.pick(&["(A + B)", "(A - B)", "(A * B)", "max(A, B)"]);
                let spell = |left: &str, right: &str| form.replace('A', left).replace('B', right);
                Spellings(spell(&left.0, &right.0), spell(&left.1, &right.1))
            }
            6 => {
                let (Spellings(array, single), function) =
                    (self.expression(axes, is_full, depth - 1), self.pick(&["bend", "abs"]));
                Spellings(format!("{function}({array})"), format!("{function}({single})"))
            }
            7 if axes.len() > 1 => {
                let Spellings(array, single) =
                    self.expression(&Vec::from_iter(axes.iter().rev().copied()), true, depth - 1);
                Spellings(format!("{array}.transposed()"), single)
            }
            8 if axes.len() > 1 && !is_full => {
                let Spellings(array, single) = self.expression(&axes[..axes.len() - 1], true, depth - 1);
                Spellings(format!("{array}.as_column()"), single)
            }
            _ => {
                let (name, Spellings(part, place)) = (self.pick(&["p", "p", "q"]), self.subscripts(axes));
                Spellings(format!("{name}{part}"), format!("{name}{place}"))
            }
        }
    }

    /// Of a part with these axes. Parts start near the origin, so they often overlap.
    fn subscripts(&mut self, axes: &[Axis]) -> Spellings {
        let mut picked: Vec<_> = axes.iter().map(Some).collect();
        while picked.len() < 3 {
            picked.insert(self.random.usize(..=picked.len()), None);
        }
        let spell = |axis: Option<&Axis>| match (axis, self.random.usize(..2)) {
            (None, start) => (format!("{start} + zero"), start.to_string()),
            (Some(Axis { index, extent }), start) => {
                (format!("{start} +: {extent} + zero"), format!("{start} + {index}"))
            }
        };
        let (part, place): (Vec<_>, Vec<_>) = picked.into_iter().map(spell).unzip();
        Spellings(format!("[{}]", part.join(", ")), format!("[{}]", place.join(", ")))
    }
}
