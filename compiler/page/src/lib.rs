//! The page of `co inspect`: a fixed template, style and script, and the build as JSON.
//!
//! All that comes from the program is in that JSON, and the script puts it on the page only as text. `page.js` gives its types.

mod functions;
mod source;

use co_explain::Note;
use co_llvm::Code;
use co_mir::{CpuLevel, Program};
use co_optimize::Report;
use co_syntax::Sources;
use serde_json::json;

pub struct Build<'a> {
    pub title: &'a str,
    pub flags: &'a str,
    /// It has copies of some code for each level of x86-64.
    pub has_levels: bool,
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub report: &'a Report,
    pub notes: &'a [Note],
    pub code: &'a Code,
}

pub fn render(build: &Build) -> String {
    let numbering = source::Numbering::new(build.sources);
    let levels = CpuLevel::ALL.into_iter().filter(|_| build.has_levels).map(CpuLevel::name);
    let data = json!({
        "title": build.title,
        "flags": build.flags,
        "levels": levels.collect::<Vec<_>>(),
        "files": source::files(build, &numbering),
        "functions": functions::all(build, &numbering),
    });
    // A `<` stands only in a string, and without any nothing can end the element that holds the data.
    let data = data.to_string().replace('<', "\\u003c");
    format!(include_str!("page.html"), style = include_str!("page.css"), script = include_str!("page.js"), data = data)
}
