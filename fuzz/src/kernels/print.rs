//! Writes kernels and their driver as one program. A kernel adds just a row of a table and an arm of a `switch`.

use std::collections::BTreeSet;

use super::tree::{Array, INPUTS, Kernel, OUTPUTS, Parameter, Type, print_block};

const DRIVER: &str = include_str!("driver.co");

/// A kernel's text, with only the parameters that it uses.
struct Printed<'a> {
    kernel: &'a Kernel,
    body: String,
    parameters: Vec<&'a Parameter>,
}

pub fn file(kernels: &[Kernel]) -> String {
    let kernels: Vec<_> = kernels.iter().map(Printed::new).collect();
    let arrays = Vec::from_iter(kernels.iter().flat_map(Printed::arrays).collect::<BTreeSet<_>>());
    let libraries: BTreeSet<_> = kernels.iter().flat_map(|it| &it.kernel.caller).map(|it| it.library).collect();

    let mut text: String = kernels.iter().map(Printed::declarations).collect();
    text += "@noinline fun call(seed int)\n  switch seed\n";
    text.extend(kernels.iter().map(Printed::arm));
    text += "    default { panic(\"no such kernel\") }\n\n";
    text += &format!("var kernels [(int, uint, int) {}] = [\n", kernels.len());
    for printed in &kernels {
        let mask = printed.arrays().fold(0u64, |mask, array| mask | 1 << position(array));
        let length = printed.kernel.length.map_or(-1, |length| length as i64);
        text += &format!("  ({}, {mask:#x}, {length})\n", printed.kernel.seed);
    }
    text += "]\n\nstruct Data\n  unused int\n";
    text.extend(arrays.iter().map(|array| format!("  {array} [{}]\n", array.element)));
    let (mut fills, mut keeps) = (String::new(), String::new());
    for &array in &arrays {
        let (bit, test) = (position(array), format!("  if arrays >> {} & 1 == 1", position(array)));
        fills += &format!("{test} {{ fill(&data.{array}, {}, \"{array}\") }}\n", bit + 1);
        if OUTPUTS.contains(&array.role) {
            keeps += &format!("{test} {{ keep_all(data.{array}, \"new {array}\") }}\n");
        }
    }
    for (name, body) in [("fill_arrays", fills), ("keep_arrays", keeps)] {
        text += &format!("\n@noinline fun {name}(arrays uint)\n  if arrays == 0 {{ return }}\n{body}");
    }
    libraries.into_iter().chain([DRIVER]).fold(text, |text, library| text + "\n" + library)
}

/// A number below 64 for each array.
fn position(array: Array) -> u32 {
    let role = INPUTS.iter().chain(&OUTPUTS).position(|&role| role == array.role).expect("the role is listed");
    let kind = match array.element {
        Type::Signed(_) => 0,
        Type::Unsigned(_) => 4,
        _ => 8,
    };
    12 * role as u32 + kind + (array.element.bits() / 8).ilog2()
}

fn list<T>(items: impl IntoIterator<Item = T>, show: impl Fn(T) -> String) -> String {
    items.into_iter().map(show).collect::<Vec<_>>().join(", ")
}

impl Printed<'_> {
    fn new(kernel: &Kernel) -> Printed<'_> {
        let leave = format!("return {}", list(&kernel.results, ToString::to_string));
        let body = (print_block(&kernel.body, 1) + "  return\n").replace("return\n", &format!("{}\n", leave.trim()));
        let words: BTreeSet<_> = body.split(|it: char| !it.is_alphanumeric() && it != '_').collect();
        let parameters = kernel.parameters.iter().filter(|parameter| words.contains(&*parameter.name)).collect();
        Printed { kernel, body, parameters }
    }

    fn arrays(&self) -> impl Iterator<Item = Array> {
        self.parameters.iter().filter_map(|parameter| parameter.array)
    }

    fn declarations(&self) -> String {
        let Kernel { seed, family, results, may_be_inlined, caller, .. } = self.kernel;
        let attribute = if *may_be_inlined { "" } else { "@noinline " };
        let parameters = list(&self.parameters, |it| format!("{} {}", it.name, it.ty));
        let result = match &results[..] {
            [] => String::new(),
            [only] => format!(" {}", only.ty),
            _ => format!(" ({})", list(results, |it| it.ty.to_string())),
        };
        let caller = caller.as_ref().map_or(String::new(), |it| it.text.replace("CALL", &self.call()) + "\n");
        format!("{attribute}fun {family}_{seed}({parameters}){result}\n{}\n{caller}", self.body)
    }

    fn call(&self) -> String {
        let Kernel { seed, family, results, .. } = self.kernel;
        let call = format!("{family}_{seed}({})", list(&self.parameters, |it| it.argument.clone()));
        match results.len() {
            0 => call,
            1 => format!("keep({call})"),
            count => {
                (0..count).fold(format!("results = {call}"), |text, part| format!("{text}; keep(results[{part}])"))
            }
        }
    }

    fn arm(&self) -> String {
        let seed = self.kernel.seed;
        let call = if self.kernel.caller.is_some() { format!("caller_{seed}()") } else { self.call() };
        format!("    case {seed} {{ {call} }}\n")
    }
}
