//! The IR or the assembly of a few functions.

use co_mir::sharing::Sharing;
use co_mir::{FunctionId, Program};
use co_syntax::Sources;
use inkwell::context::Context;
use rustc_hash::FxHashMap;

use super::{Subject, inlined_into, origin};
use crate::trace::Part;
use crate::{Options, Output, Result, compile, giants, pipeline};

/// The code that a build has for each function. One that it has none for is compiled on its own, under a comment that
/// says so, unless it is among the `optional` ones.
pub fn list_functions(
    program: &Program,
    sources: &Sources,
    options: &Options,
    output: Output,
    wanted: &[FunctionId],
    is_optional: impl Fn(FunctionId) -> bool,
) -> Result<String> {
    let subject = Subject { program, sources, options, machine: pipeline::machine(options)? };
    let built = subject.listings(output, &[])?;
    let is_missing = |id: &FunctionId| built.get(id).is_none_or(String::is_empty) && !is_optional(*id);
    let mut sharing = Sharing::new(program);
    let mut stand_ins = FxHashMap::default();
    if options.shares_instances() {
        let firsts: FxHashMap<_, _> = built.keys().map(|&id| (sharing.representative(id), id)).collect();
        let absent = wanted.iter().filter(|id| !built.contains_key(id));
        stand_ins.extend(absent.filter_map(|&id| Some((id, *firsts.get(&sharing.representative(id))?))));
    }
    let missing: Vec<_> = wanted.iter().copied().filter(|id| is_missing(id) && !stand_ins.contains_key(id)).collect();
    let alone = if missing.is_empty() { FxHashMap::default() } else { subject.listings(output, &missing)? };
    let inlined = inlined_into(program, built.keys().copied());
    let comment = if output == Output::Assembly { "#" } else { ";" };
    let name = |id: &FunctionId| &program.functions[*id].header.name;
    let listing = |id| {
        if let Some(other) = stand_ins.get(id) {
            return format!("{comment} `{}` shares the code of `{}`\n", name(id), name(other));
        }
        if !is_missing(id) {
            return built.get(id).cloned().unwrap_or_default();
        }
        let is_called = built.contains_key(id) || inlined.contains(id);
        let fate = match is_called {
            true => "is inlined or removed at every call",
            false if built.keys().chain(&inlined).any(|&copy| origin(program, copy) == origin(program, *id)) => {
                "is called only as its copies for the functions that are passed to it"
            }
            false => "is never called",
        };
        format!(
            "{comment} `{}` {fate}; this is its code when compiled on its own\n{}",
            name(id),
            alone.get(id).map_or("", String::as_str)
        )
    };
    Ok(wanted.iter().map(listing).collect())
}

impl Subject<'_> {
    /// A function that the program reaches, but that LLVM's passes remove, has an empty text.
    fn listings(&self, output: Output, kept: &[FunctionId]) -> Result<FxHashMap<FunctionId, String>> {
        let context = Context::create();
        let (module, symbols) = self.translate(&context, kept, false)?;
        if output != Output::RawIr {
            self.machine.simplify(&context, &module)?;
        }
        let (text, copies) = compile::finish(&self.machine, &context, &module, self.options, output, Part::WHOLE)?;
        let text = String::from_utf8_lossy(&text);
        let definitions = if output == Output::Assembly { split_assembly(&text) } else { split_ir(&text) };
        let mut listings: FxHashMap<_, _> = symbols.keys().map(|&id| (id, String::new())).collect();
        let owners: FxHashMap<_, _> =
            symbols.iter().flat_map(|(&id, symbols)| symbols.iter().map(move |symbol| (&symbol[..], id))).collect();
        for (symbol, code) in definitions {
            if let Some(&id) = owners.get(unspecialized(copies.original(&symbol))) {
                listings.entry(id).or_default().extend([&code, "\n"]);
            }
        }
        Ok(listings)
    }
}

/// A copy that LLVM has made for constant arguments is named after its original, and a loop after its giant.
pub(super) fn unspecialized(symbol: &str) -> &str {
    [".specialized.", giants::LOOP_SUFFIX]
        .iter()
        .fold(symbol, |symbol, suffix| symbol.split(suffix).next().unwrap_or(symbol))
}

/// Each definition, with its symbol.
pub(super) fn split_ir(text: &str) -> Vec<(String, String)> {
    let definition = |(start, _)| {
        let rest: &str = &text[start + 1..];
        let (_, name) = rest.split_once('@')?;
        let symbol = match name.strip_prefix('"') {
            Some(quoted) => unescape(quoted.split_once('"')?.0),
            None => name.split_once('(')?.0.into(),
        };
        Some((symbol, format!("{}\n}}\n", rest.split_once("\n}\n")?.0)))
    };
    text.match_indices("\ndefine ").filter_map(definition).collect()
}

/// The IR writes a byte that is not ASCII as a backslash and two hexadecimal digits.
fn unescape(quoted: &str) -> String {
    let mut pieces = quoted.split('\\');
    let mut bytes: Vec<u8> = pieces.next().unwrap_or_default().into();
    for (digits, rest) in pieces.filter_map(|piece| piece.split_at_checked(2)) {
        bytes.extend(u8::from_str_radix(digits, 16).into_iter().chain(rest.bytes()));
    }
    String::from_utf8_lossy(&bytes).into()
}

/// Leaves out the unwind tables and the marks of `trace`, which are no instructions.
pub(super) fn split_assembly(text: &str) -> Vec<(String, String)> {
    let mut definitions = Vec::new();
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        let symbol = line.strip_prefix("\t.type\t").and_then(|rest| rest.strip_suffix(",@function"));
        let Some(symbol) = symbol else { continue };
        let (mut code, mut in_mark) = (String::new(), false);
        for line in lines.by_ref().take_while(|line| !line.starts_with(".Lfunc_end")) {
            match line.trim().trim_start_matches(['#', '/']) {
                "APP" => in_mark = true,
                "NO_APP" => in_mark = false,
                word if in_mark || word.is_empty() || word.starts_with(".cfi_") || word.contains("$local") => {}
                _ => code.extend([line, "\n"]),
            }
        }
        definitions.push((symbol.trim_matches('"').into(), code));
    }
    definitions
}
