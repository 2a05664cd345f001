//! Turns the records of placement, of the optimizer and of LLVM into notes on the user's source.
//!
//! It works no decision out again. It reads the MIR only to name the things that a record speaks of.

mod arrays;
mod checks;
mod hints;
mod loops;
mod nests;
mod note;
mod obstacles;
mod parallel;
mod rows;

use co_llvm::{Observations, OptimizationLevel, Point, Remnant};
use co_mir::{Function, FunctionId, Program};
use co_optimize::{CheckRecord, Remark, Report};
use co_syntax::{Sources, Span};
use rustc_hash::{FxHashMap, FxHashSet};

pub use note::{Kind, Note, Verdict};
pub use rows::{Row, rows};

/// The characters of source text that a note quotes.
const QUOTE_LIMIT: usize = 32;

/// What the stages of one build recorded.
pub struct Records<'a> {
    pub program: &'a Program,
    pub sources: &'a Sources,
    pub level: OptimizationLevel,
    pub report: &'a Report,
    pub observations: &'a Observations,
}

/// The notes on these functions, in the order of the source.
pub fn explain(records: &Records, functions: &[FunctionId]) -> Vec<Note> {
    let (mut checks, mut loops) = (by_function(&records.report.checks), by_function(&records.report.loops));
    let Observations { reached, inlined, unreached, .. } = records.observations;
    // Only the copies of a check that are in the build count, if any are.
    for (id, copies) in &mut checks {
        copies.retain(|copy| if unreached.contains(id) { copy.host == *id } else { reached.contains(&copy.host) });
    }
    let mut notes = Vec::new();
    for &id in functions.iter().filter(|id| !records.observations.superseded.contains(id)) {
        let subject = Subject {
            records,
            id,
            function: &records.program.functions[id],
            checks: checks.remove(&id).unwrap_or_default(),
            loops: loops.remove(&id).unwrap_or_default(),
        };
        // The loops of an inlined function are explained with its callers.
        let loops = if inlined.contains(&id) { Vec::new() } else { loops::notes(&subject) };
        let mut own = [arrays::notes(&subject), checks::notes(&subject), parallel::notes(&subject), loops].concat();
        if !own.is_empty() && unreached.contains(&id) {
            let reason = "it is in no build, and is explained as if it were exported";
            own.push(subject.note(subject.function.header.span, Verdict::Unused, reason));
        }
        notes.extend(own.into_iter().map(|note| (id, note)));
    }
    let mut notes = parallel::prefer_copies(records, notes);
    let mut seen = FxHashSet::default();
    notes.retain(|note| !records.sources.in_library(note.span) && seen.insert(note.clone()));
    notes.sort_by_key(|note| {
        (note.span.file, note.span.start, note.verdict.kind(), note.span.end, note.verdict != Verdict::Parallel)
    });
    notes
}

fn by_function<T>(records: &[(FunctionId, T)]) -> FxHashMap<FunctionId, Vec<&T>> {
    let mut groups: FxHashMap<_, Vec<_>> = FxHashMap::default();
    records.iter().for_each(|(id, record)| groups.entry(*id).or_default().push(record));
    groups
}

/// One function, with its share of the records.
struct Subject<'a> {
    records: &'a Records<'a>,
    id: FunctionId,
    function: &'a Function,
    checks: Vec<&'a CheckRecord>,
    loops: Vec<&'a (Span, Remark)>,
}

impl Subject<'_> {
    fn note(&self, span: Span, verdict: Verdict, reason: impl Into<String>) -> Note {
        let (function, subject) = (self.function.header.name.clone(), self.quote(span));
        Note { span, function, subject, verdict, reason: reason.into(), hint: None, related: None }
    }

    /// The start of the source text, on one line.
    fn quote(&self, span: Span) -> String {
        let text = self.records.sources.text(span);
        let start: String = text.chars().take_while(|&character| character != '\n').take(QUOTE_LIMIT).collect();
        if start.len() < text.len() { format!("{}…", start.trim_end()) } else { start }
    }

    fn position(&self, span: Span) -> (u32, u32) {
        self.records.sources[span.file].line_and_column(span.start)
    }

    fn point(&self, span: Span) -> Point {
        Point::new(&self.function.header.name, self.position(span))
    }

    fn has_left(&self, point: &Point, remnant: Remnant) -> bool {
        self.records.observations.calls.contains(&(point.clone(), remnant))
    }

    fn line(&self, span: Span) -> String {
        if self.records.sources.in_library(span) {
            return "a line of the library".into();
        }
        match span.file == self.function.header.span.file {
            true => format!("line {}", self.position(span).0),
            false => format!("line {} of {}", self.position(span).0, self.records.sources[span.file].name),
        }
    }

    /// On the loop with this header.
    fn remarks(&self, header: Span) -> impl Iterator<Item = &Remark> {
        self.loops.iter().filter(move |remark| remark.0 == header).map(|remark| &remark.1)
    }

    fn name_of(&self, function: FunctionId) -> &str {
        &self.records.program.functions[function].header.name
    }
}

fn counted(count: u64, singular: &str, plural: &str) -> String {
    format!("{count} {}", if count == 1 { singular } else { plural })
}
