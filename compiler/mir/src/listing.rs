//! Code as text for people, in which each line knows the source that it comes from.

use co_syntax::{FileId, Sources, Span};

use crate::{Function, InlinedId};

/// Counts from 1.
pub type SourceLine = (FileId, u32);

#[derive(Clone, Debug, Default)]
pub struct Line {
    pub text: String,
    /// The user's line, and then those of the calls that it was inlined at.
    pub sources: Vec<SourceLine>,
    /// It runs only on the way to a panic, or after a test that seldom fails.
    pub is_cold: bool,
}

/// A way from one block to another.
pub struct Edge {
    pub target: usize,
    pub is_unlikely: bool,
}

impl Line {
    pub fn plain(text: String) -> Line {
        Line { text, ..Line::default() }
    }
}

pub fn text_of(lines: &[Line]) -> String {
    lines.iter().flat_map(|line| [&line.text, "\n"]).collect()
}

pub fn source_lines(sources: &Sources, function: &Function, span: Span, inlined: Option<InlinedId>) -> Vec<SourceLine> {
    let calls = std::iter::successors(inlined, |&id| function.inlined[id].caller).map(|id| function.inlined[id].call);
    let line =
        |span: Span| (span.file, sources[span.file].line_starts().partition_point(|&start| start <= span.start) as u32);
    [span].into_iter().chain(calls).filter(|&span| !sources.in_library(span)).map(line).collect()
}

/// Whether each block is reached from the first only by an unlikely edge, or by a turn toward a dead end.
pub fn cold_blocks(edges: &[Vec<Edge>], mut is_doomed: Vec<bool>) -> Vec<bool> {
    let leads_to_doom = |block: usize, is_doomed: &[bool]| {
        !is_doomed[block] && !edges[block].is_empty() && edges[block].iter().all(|edge| is_doomed[edge.target])
    };
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for block in (0..edges.len()).rev() {
            if leads_to_doom(block, &is_doomed) {
                (is_doomed[block], has_changed) = (true, true);
            }
        }
    }
    let (mut is_cold, mut pending) = (vec![true; edges.len()], Vec::from_iter((!edges.is_empty()).then_some(0)));
    while let Some(block) = pending.pop() {
        if std::mem::take(&mut is_cold[block]) {
            let is_likely = |edge: &&Edge| !edge.is_unlikely && (is_doomed[block] || !is_doomed[edge.target]);
            pending.extend(edges[block].iter().filter(is_likely).map(|edge| edge.target));
        }
    }
    is_cold
}
