//! Results that are for reading: explanations, and listings of one function.

use co_explain::{Note, Records};
use co_mir::{FunctionId, Program};
use co_optimize::Report;
use co_semantics::Packages;
use co_syntax::{Sources, Span};

use crate::{Error, Options, select};

pub struct Explanation {
    /// In the order of the source.
    pub notes: Vec<Note>,
    /// The text that they are about: the user's files, or the chosen function.
    pub excerpts: Vec<Span>,
}

pub fn explain(
    packages: &Packages,
    program: &Program,
    sources: &Sources,
    report: &Report,
    options: &Options,
) -> Result<Explanation, Error> {
    let functions = match &options.function {
        Some(name) => {
            let functions = select::functions_named(program, name)?;
            if program.functions[functions[0]].header.in_library {
                return Err(Error::Usage(format!("`{name}` is the library's; explain the function that calls it")));
            }
            functions
        }
        None => select::user_functions(program),
    };
    let observations = co_llvm::observe(program, sources, &options.for_llvm(), &functions)?;
    let records = Records { program, sources, level: options.level, report, observations: &observations };
    let notes = co_explain::explain(&records, &functions);
    Ok(Explanation {
        notes,
        excerpts: excerpts(packages, program, sources, options.function.as_ref().map(|_| &functions[..])),
    })
}

pub fn page(
    title: &str,
    program: &Program,
    sources: &Sources,
    (report, notes): (&Report, &[Note]),
    options: &Options,
) -> Result<String, Error> {
    let for_llvm = options.for_llvm();
    let code = &co_llvm::annotate(program, sources, &for_llvm, &select::user_functions(program))?;
    let flags = [
        Some(format!("-{:?}", options.level)),
        Some(format!("--target {}", options.architecture)),
        options.cpu.as_ref().map(|cpu| format!("--cpu {cpu}")),
        options.fast_math.then(|| "--fast-math".into()),
        (!options.stack_arrays).then(|| "--no-stack-arrays".into()),
        (!options.passes.disabled.is_empty()).then(|| format!("--disable-pass {}", options.passes.disabled.join(","))),
    ];
    let (flags, has_levels) = (&flags.into_iter().flatten().collect::<Vec<_>>().join(" "), for_llvm.has_cpu_levels());
    Ok(co_page::render(&co_page::Build { title, flags, has_levels, program, sources, report, notes, code }))
}

/// The notes that need neither the optimizer nor LLVM.
pub fn explain_arrays(program: &Program, sources: &Sources) -> Vec<Note> {
    let (report, observations) = (&Report::default(), &co_llvm::Observations::default());
    let records = Records { program, sources, level: co_llvm::OptimizationLevel::O0, report, observations };
    let mut notes = co_explain::explain(&records, &select::user_functions(program));
    notes.retain(|note| note.verdict.kind() == co_explain::Kind::Array);
    notes
}

/// A function that no declaration holds is a script's `main`, which may be anywhere in its file.
fn excerpts(packages: &Packages, program: &Program, sources: &Sources, chosen: Option<&[FunctionId]>) -> Vec<Span> {
    let mut excerpts = Vec::new();
    for file in packages.all.iter().flat_map(|package| &package.files) {
        let whole = Span { file: file.id, start: 0, end: sources[file.id].text.len() as u32 };
        let Some(chosen) = chosen else {
            excerpts.extend(Some(whole).filter(|&whole| !sources.in_library(whole)));
            continue;
        };
        let declaration = |name: Span| {
            let functions = file.items.iter().filter(|item| matches!(item.kind, co_syntax::ast::ItemKind::Function(_)));
            functions.map(|item| item.span).find(|span| span.start < name.start && name.end <= span.end)
        };
        let names = chosen.iter().map(|&id| program.functions[id].header.span).filter(|name| name.file == file.id);
        excerpts.extend(names.map(|name| declaration(name).unwrap_or(whole)));
    }
    excerpts.sort_by_key(|span| (span.file, span.start, std::cmp::Reverse(span.end)));
    excerpts.dedup_by(|inner, outer| inner.file == outer.file && inner.end <= outer.end);
    excerpts
}

pub fn list_mir(program: &Program, sources: &Sources, options: &Options) -> Result<String, Error> {
    let Some(name) = &options.function else { return Ok(co_mir::print(program, sources)) };
    let print = |id| co_mir::print_function(program, &program.functions[id], sources);
    Ok(select::functions_named(program, name)?.into_iter().map(print).collect::<Vec<_>>().join("\n"))
}

pub fn list_nests(program: &Program, report: &Report, options: &Options) -> Result<String, Error> {
    let functions = match &options.function {
        Some(name) => select::functions_named(program, name)?,
        None => select::user_functions(program),
    };
    let listings = report.listings.iter().filter(|(id, _)| functions.contains(id));
    Ok(listings.map(|(_, nest)| co_mir::listing::text_of(&nest.lines)).collect::<Vec<_>>().join("\n"))
}

/// A closure that was inlined is already part of the code that is shown.
pub fn list_code(
    program: &Program,
    sources: &Sources,
    options: &Options,
    output: co_llvm::Output,
    name: &str,
) -> Result<String, Error> {
    let functions = select::functions_named(program, name)?;
    let is_closure = |id: FunctionId| program.functions[id].header.is_closure();
    let has_parent = !functions.iter().all(|&id| is_closure(id));
    let is_optional = |id| has_parent && is_closure(id);
    Ok(co_llvm::list_functions(program, sources, &options.for_llvm(), output, &functions, is_optional)?)
}
