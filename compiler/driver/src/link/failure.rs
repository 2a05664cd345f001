//! Reads the messages of GNU ld, gold, lld and mold for the failures that users meet most.

use co_mir::Program;
use co_syntax::Diagnostic;
use rustc_hash::FxHashSet;

use super::LinkInputs;
use crate::Error;

pub fn explain(messages: &str, inputs: &LinkInputs) -> Error {
    let missing = words_after(messages, &["cannot find -l", "unable to find library -l", "library not found: "]);
    // The linker's own words say more of a library that is there, but for another target.
    match inputs.libraries.iter().find(|library| missing.contains(library.as_str())) {
        Some(library) if !messages.contains("incompatible") => Error::NoLibrary(library.clone()),
        _ => Error::Link(messages.into()),
    }
}

/// An error at each `extern` declaration for which the linker found no definition.
pub fn undefined_externs(messages: &str, program: &Program) -> Vec<Diagnostic> {
    let undefined = undefined_symbols(messages);
    let functions = program.own_externs().map(|header| (header.name.as_str(), header.span, "function"));
    let variables = program.globals.iter().filter(|global| global.external);
    let mut errors: Vec<_> = functions
        .chain(variables.map(|global| (global.name.as_str(), global.span, "variable")))
        .filter(|(name, ..)| undefined.contains(name))
        .map(|(name, span, kind)| {
            Diagnostic::error(span, format!("undefined symbol `{name}`"))
                .label(format!("nothing that is linked defines this {kind}"))
                .hint("add its object file to the command, or its library with `-l NAME`")
        })
        .collect();
    errors.sort_by_key(|error| error.primary.span);
    errors
}

pub fn lacks_main(messages: &str) -> bool {
    undefined_symbols(messages).contains("main")
}

fn undefined_symbols(messages: &str) -> FxHashSet<&str> {
    words_after(messages, &["undefined reference to ", "undefined symbol: "])
}

fn words_after<'a>(messages: &'a str, phrases: &[&str]) -> FxHashSet<&'a str> {
    let rests = phrases.iter().flat_map(|phrase| messages.split(phrase).skip(1));
    let words = rests.filter_map(|rest| rest.split_whitespace().next());
    words.map(|word| word.trim_end_matches(':').trim_matches(['`', '\''])).collect()
}
