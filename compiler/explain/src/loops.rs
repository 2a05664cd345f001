//! What became of each loop, and of the loops inside library calls.
//!
//! A loop counts as vectorized only if the vectorizer said so and vector instructions are left for its body.

use std::collections::BTreeMap;

use co_llvm::{LoopFate, OptimizationLevel, Outcome, Point};
use co_mir::analysis::Flow;
use co_mir::types::TypeKind;
use co_mir::{BlockId, Callee, FunctionId, Loop, Rvalue, Statement, StatementKind, TerminatorKind, Version};
use co_optimize::{Remark, Technique};
use co_syntax::Span;
use rustc_hash::FxHashMap;

use crate::obstacles::scalar;
use crate::{Note, Records, Subject, Verdict, counted, hints, nests};

/// One loop of the MIR, without the loops inside it.
pub struct Body<'a> {
    pub header: &'a Loop,
    fate: LoopFate,
    pub steps: Vec<Step<'a>>,
    holds_loop: bool,
    /// A loop inside it is still one in the optimized code.
    stays_outer: bool,
    /// The ways out of it that lead to no panic.
    pub exits: usize,
}

pub struct Step<'a> {
    pub statement: &'a Statement,
    pub point: Point,
    /// Its own text, or the user's call if that is the library's.
    pub shown: Span,
}

pub fn notes(subject: &Subject) -> Vec<Note> {
    let mut by_source: BTreeMap<Span, Vec<Body>> = BTreeMap::new();
    let is_main = |body: &Body| matches!(body.header.version, Version::Only | Version::Rest);
    subject.loops.iter().for_each(|remark| _ = by_source.entry(remark.0).or_default());
    let (bodies, others): (Vec<_>, Vec<_>) = bodies(subject).into_iter().partition(is_main);
    for body in bodies {
        by_source.entry(body.header.span).or_default().push(body);
    }
    let loops = by_source.keys().map(|&span| {
        // A fused loop shares the fate of the one that it has joined.
        let joined =
            subject.remarks(span).find_map(|it| if let Remark::Fused(first) = it { Some(*first) } else { None });
        let own = joined.unwrap_or(span);
        let bodies = by_source.get(&own).map_or(&[][..], Vec::as_slice);
        if is_bypassed(subject.records, subject.id, own) {
            let is_outer = others.iter().any(|body| body.header.span == own && body.stays_outer);
            let reason = "the test before its fast copy fails in this program, so it runs as it is written";
            return subject.note(span, if is_outer { Verdict::Outer } else { Verdict::Scalar }, reason);
        }
        if let Some(reason) = lost_vectors(subject, own, bodies) {
            return subject.note(span, Verdict::Scalar, reason);
        }
        let note = nests::verdict(subject, own).unwrap_or_else(|| source_loop(subject, own, bodies));
        let mut note = nests::with_remarks(subject, Note { span, ..note });
        let has_plain_copy =
            others.iter().any(|body| (body.header.span, body.header.version) == (span, Version::InOrder))
                && !subject.remarks(span).any(|remark| matches!(remark, Remark::Irregular(_)));
        if has_plain_copy && matches!(note.verdict, Verdict::Vectorized { .. }) {
            note.reason += "; a plain copy runs if its sizes are small or its arrays overlap";
        }
        note
    });
    loops.chain(vector_calls(subject)).collect()
}

/// Why the optimized code has none of the vectors that an irregular loop was given.
fn lost_vectors(subject: &Subject, header: Span, strips: &[Body]) -> Option<&'static str> {
    let is_irregular = |it: &Remark| matches!(it, Remark::Irregular(all) if !all.contains(&Technique::InnerLoop));
    (subject.remarks(header).any(is_irregular) && strips.iter().all(|body| !body.fate.has_vectors)).then(
        || match strips.iter().any(|body| body.fate.survives) {
            true => "it takes several iterations at a time, but each has to wait for the one before",
            false => "in this program it never gets to its vector form, which takes more iterations",
        },
    )
}

/// Whether LLVM has found that the guard never passes, and has kept only the original loop.
pub fn is_bypassed(records: &Records, function: FunctionId, header: Span) -> bool {
    let blocks = records.program.functions[function].blocks.iter_enumerated();
    let (originals, copies): (Vec<_>, Vec<_>) = blocks
        .filter_map(|(head, block)| {
            let source = block.heads_loop.as_ref().filter(|it| it.span == header && it.version != Version::Guard)?;
            Some((source.version, records.observations.loops.get(&(function, head))))
        })
        .partition(|(version, _)| *version == Version::Fallback);
    let is_gone = |fate: &LoopFate| !fate.survives && !fate.has_vectors && fate.outcomes.is_empty();
    originals.iter().any(|(_, fate)| fate.is_some_and(|it| it.survives))
        && !copies.is_empty()
        && copies.iter().all(|(_, fate)| fate.is_none_or(is_gone))
}

fn bodies<'a>(subject: &Subject<'a>) -> Vec<Body<'a>> {
    let (function, mut bodies) = (subject.function, Vec::new());
    let mut indices: FxHashMap<BlockId, usize> = FxHashMap::default();
    for (head, block) in function.blocks.iter_enumerated() {
        if let Some(header) = &block.heads_loop {
            let fate = subject.records.observations.loops.get(&(subject.id, head)).cloned().unwrap_or_default();
            indices.insert(head, bodies.len());
            bodies.push(Body {
                header,
                stays_outer: fate.holds_loop,
                fate,
                steps: Vec::new(),
                holds_loop: false,
                exits: 0,
            });
        }
    }
    let flow = Flow::new(function);
    // The library's inlined code has the position that the user's code has reached.
    let mut reached = function.header.span;
    let mut point = |span: Span| {
        reached = if subject.records.sources.in_library(span) { reached } else { span };
        subject.point(reached)
    };
    for (id, block) in function.blocks.iter_enumerated() {
        let points: Vec<_> = block.statements.iter().map(|statement| point(statement.span)).collect();
        point(block.terminator.span);
        let around = || flow.headers_around(id).filter_map(|head| Some((head, *indices.get(&head)?)));
        let Some((head, own)) = around().next() else { continue };
        if head == id && bodies[own].fate.survives {
            around().skip(1).for_each(|(_, outer)| bodies[outer].stays_outer = true);
        }
        let calls =
            || std::iter::successors(block.inlined, |&it| function.inlined[it].caller).map(|it| function.inlined[it]);
        let body = &mut bodies[own];
        body.steps.extend(block.statements.iter().zip(points).map(|(statement, point)| {
            let mut spans = [statement.span].into_iter().chain(calls().map(|it| it.call));
            let shown = spans.find(|&span| !subject.records.sources.in_library(span)).unwrap_or(statement.span);
            Step { statement, point, shown }
        }));
        for next in block.terminator.kind.successors() {
            let is_inside = flow.headers_around(next).any(|around| around == head);
            body.holds_loop |= is_inside && next != head && indices.contains_key(&next);
            body.exits += usize::from(
                !is_inside && !matches!(function.blocks[next].terminator.kind, TerminatorKind::Unreachable),
            );
        }
    }
    bodies
}

/// The best that any copy of the loop came to, and the reason of one that stayed scalar.
fn source_loop(subject: &Subject, span: Span, bodies: &[Body]) -> Note {
    let copies: Vec<_> =
        bodies.iter().flat_map(|body| copies(subject, body).into_iter().map(move |it| (body, it))).collect();
    let rank = |note: &Note| match note.verdict {
        Verdict::Vectorized { width, .. } => (4, width),
        Verdict::Scalar => (3, 0),
        Verdict::Outer | Verdict::Replaced => (2, 0),
        Verdict::Unrolled => (1, 0),
        _ => (0, 0),
    };
    let Some((best_body, best)) = copies.iter().rev().max_by_key(|(_, note)| rank(note)) else {
        return subject.note(span, Verdict::Scalar, "it makes only a few iterations");
    };
    let mut note = best.clone();
    note.reason += &match (best_body.fate.baseline_width, best.verdict) {
        (Some(1), Verdict::Vectorized { .. }) => " (without AVX2: not vectorized)".into(),
        (None | Some(1), _) => String::new(),
        _ if best_body.fate.needs_unit_stride => String::new(),
        (Some(width), _) => format!(" (without AVX2: {width} wide)"),
    };
    if best_body.fate.tests_overlap && matches!(best.verdict, Verdict::Vectorized { .. }) {
        note.reason += &format!("; {}", nests::OVERLAPPING);
    }
    let scalar = copies.iter().find(|(_, note)| note.verdict == Verdict::Scalar);
    if let (Verdict::Vectorized { .. }, Some((_, scalar))) = (best.verdict, scalar) {
        note.hint.clone_from(&scalar.hint);
        note.reason += &format!("; another copy of it is not, as {}", scalar.reason);
    }
    note
}

fn copies(subject: &Subject, body: &Body) -> Vec<Note> {
    let (span, fate) = (body.header.span, &body.fate);
    let note = |outcome: &Outcome| match outcome {
        &Outcome::Vectorized { width, .. } if fate.needs_unit_stride && fate.has_vectors => {
            let reason = format!(
                "its elements lie a stride apart that only the running program knows; a copy for a stride of 1 is {width} wide"
            );
            Some(subject.note(span, Verdict::Scalar, reason).hint(hints::WALK_ROWS))
        }
        &Outcome::Vectorized { width, interleave, scales } => fate.has_vectors.then(|| {
            let unit = if scales { " for each 128 bits of an SVE register" } else { "" };
            let times = if interleave > 1 { format!(", interleaved {interleave} times") } else { String::new() };
            subject.note(span, Verdict::Vectorized { width, interleave }, format!("{width} wide{unit}{times}"))
        }),
        Outcome::Scalar { hindrance, culprit } => Some(scalar(subject, body, hindrance, *culprit)),
        &Outcome::Unrolled { iterations } => {
            let vectors = if fate.has_vectors { ", with vector instructions" } else { "" };
            let iterations = counted(iterations.into(), "iteration", "iterations");
            Some(subject.note(span, Verdict::Unrolled, format!("straight code for {iterations}{vectors}")))
        }
        Outcome::Replaced(routine) => Some(subject.note(span, Verdict::Replaced, format!("`{routine}` does its work"))),
        Outcome::Deleted => None,
    };
    let mut notes: Vec<_> = fate.outcomes.iter().filter_map(note).collect();
    let remains = fate.survives || body.holds_loop && fate.outcomes.is_empty();
    let was_vectorized = fate.outcomes.iter().any(|outcome| matches!(outcome, Outcome::Vectorized { .. }));
    if fate.survives && was_vectorized && !fate.has_vectors {
        notes.push(subject.note(span, Verdict::Scalar, "the test before its vector form could never pass"));
    }
    match subject.records.level {
        OptimizationLevel::O0 | OptimizationLevel::O1 if notes.is_empty() || remains => {
            vec![subject.note(span, Verdict::Scalar, "-O0 and -O1 vectorize nothing").hint(hints::OPTIMIZE)]
        }
        _ if fate.is_in_giant => {
            let note = subject.note(span, Verdict::Scalar, "its function is too long to be optimized");
            vec![note.hint(hints::SPLIT_FUNCTION)]
        }
        // What LLVM says of it is about a copy for the case that the inner loop makes no iteration.
        _ if body.stays_outer => {
            let whose = if body.holds_loop { "" } else { ", in code that was inlined" };
            vec![subject.note(span, Verdict::Outer, format!("it holds another loop{whose}"))]
        }
        _ => {
            // The vectorizer speaks of every innermost loop, so one that is left without a word holds another.
            if remains {
                notes.insert(0, subject.note(span, Verdict::Outer, "it holds another loop"));
            }
            notes.push(subject.note(span, Verdict::Eliminated, "LLVM gets its result without a loop"));
            notes
        }
    }
}

fn vector_calls(subject: &Subject) -> impl Iterator<Item = Note> {
    let statements = subject.function.blocks.iter().flat_map(|block| &block.statements);
    statements.filter_map(|statement| {
        let StatementKind::Assign(_, Rvalue::Call(call)) = &statement.kind else { return None };
        let Callee::Function(callee) = call.callee else { return None };
        let (callee, types) = (&subject.records.program.functions[callee], &subject.records.program.types);
        // A map's or a printer's inner workings are of no interest.
        let first = callee.locals[callee.parameters().next()?].ty;
        let target = types.referent(first).map_or(first, |(_, target)| target);
        let is_for_text = matches!(types.kind(first), TypeKind::Reference { .. })
            && !subject.records.sources.text(statement.span).contains(&callee.header.plain_name());
        let runs_on_vectors = callee.header.in_library
            && !is_for_text
            && (types.view(first).is_some() || types.element(target).is_some())
            && subject.records.observations.vector_calls.contains(&subject.point(statement.span));
        runs_on_vectors.then(|| subject.note(statement.span, Verdict::VectorCall, "the library's loop uses vectors"))
    })
}
