//! What became of each loop, and of the loops inside library calls.
//!
//! A loop counts as vectorized only if the vectorizer said so and vector instructions are left for its body.

use std::collections::BTreeMap;

use co_llvm::{Hindrance, LoopFate, OptimizationLevel, Outcome};
use co_mir::analysis::Flow;
use co_mir::{BlockId, Callee, Check, Failure, Loop, Rvalue, Statement, StatementKind, Version};
use co_optimize::Remark;
use co_syntax::Span;
use rustc_hash::FxHashMap;

use crate::checks::is_bounds_check;
use crate::{Note, Subject, Verdict, counted, nests};

/// One loop of the MIR, without the loops inside it.
struct Body<'a> {
    header: &'a Loop,
    fate: LoopFate,
    statements: Vec<&'a Statement>,
    holds_loop: bool,
}

pub fn notes(subject: &Subject) -> Vec<Note> {
    let mut by_source: BTreeMap<Span, Vec<Body>> = BTreeMap::new();
    let is_main = |body: &Body| matches!(body.header.version, Version::Only | Version::Rest);
    subject.loops.iter().for_each(|remark| _ = by_source.entry(remark.0).or_default());
    for body in bodies(subject).into_iter().filter(is_main) {
        by_source.entry(body.header.span).or_default().push(body);
    }
    let loops = by_source.keys().map(|&span| {
        // A fused loop shares the fate of the one that it has joined.
        let joined =
            subject.remarks(span).find_map(|it| if let Remark::Fused(first) = it { Some(*first) } else { None });
        let own = joined.unwrap_or(span);
        let bodies = by_source.get(&own).map_or(&[][..], Vec::as_slice);
        let note = nests::verdict(subject, own).unwrap_or_else(|| source_loop(subject, own, bodies));
        nests::with_remarks(subject, Note { span, ..note })
    });
    loops.chain(vector_calls(subject)).collect()
}

fn bodies<'a>(subject: &Subject<'a>) -> Vec<Body<'a>> {
    let (function, mut bodies) = (subject.function, Vec::new());
    let mut indices: FxHashMap<BlockId, usize> = FxHashMap::default();
    for (head, block) in function.blocks.iter_enumerated() {
        if let Some(header) = &block.heads_loop {
            let fate = subject.records.observations.loops.get(&(subject.id, head)).cloned().unwrap_or_default();
            indices.insert(head, bodies.len());
            bodies.push(Body { header, fate, statements: Vec::new(), holds_loop: false });
        }
    }
    let flow = Flow::new(function);
    for (id, block) in function.blocks.iter_enumerated() {
        let Some(head) = flow.headers_around(id).find(|head| indices.contains_key(head)) else { continue };
        let body = &mut bodies[indices[&head]];
        body.statements.extend(&block.statements);
        body.holds_loop |= block.terminator.kind.successors().any(|next| next != head && indices.contains_key(&next));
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
        (Some(width), _) => format!(" (without AVX2: {width} wide)"),
    };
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
            vec![subject.note(span, Verdict::Scalar, "-O0 and -O1 vectorize nothing").hint("use -O3")]
        }
        _ if fate.is_in_giant => {
            let note = subject.note(span, Verdict::Scalar, "its function is too long to be optimized");
            vec![note.hint("move the loop to a function of its own, marked `@noinline`")]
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

fn scalar(subject: &Subject, body: &Body, hindrance: &Hindrance, culprit: Option<(u32, u32)>) -> Note {
    let note = |reason: &str| subject.note(body.header.span, Verdict::Scalar, reason);
    let is_blamed = |statement: &&&Statement| Some(subject.position(statement.span)) == culprit;
    let blamed = body.statements.iter().find(is_blamed).map(|it| it.span).filter(|&span| span != body.header.span);
    let at = blamed.map(|span| format!(" (`{}` on {})", subject.quote(span), subject.line(span))).unwrap_or_default();
    let may_be_symptom = matches!(
        hindrance,
        Hindrance::Exit | Hindrance::Call | Hindrance::ControlFlow | Hindrance::CarriedValue | Hindrance::Other(_)
    );
    if may_be_symptom && subject.remarks(body.header.span).any(|remark| *remark == Remark::FiltersWithoutBranch) {
        return note("where an element goes depends on those before it");
    }
    if let Some(cause) = hidden_branch_or_call(subject, body).filter(|_| may_be_symptom) {
        return cause;
    }
    let note = match hindrance {
        Hindrance::FloatOrder => note(&format!("vectors would reorder its float arithmetic{at}"))
            .hint("use `sum` or `dot`, or allow reordering with `--fast-math`"),
        Hindrance::Exit => note("it can end early, or its number of iterations is not known when it starts")
            .hint("loop over a range without `break` or `return`; to search, use `find`, `has` or `count`"),
        Hindrance::Call => {
            note(&format!("it makes a call that has no vector form{at}")).hint("move the call to a loop of its own")
        }
        Hindrance::Dependence => note(&format!("an iteration may use memory that another one writes{at}"))
            .hint("write to another array than the one that is read, and to a different element in each iteration"),
        Hindrance::Overlap => {
            note(&format!("what it writes may overlap its other accesses, and no cheap test can tell{at}"))
                .hint("index by the loop's counter, or write to an array that this function owns")
        }
        Hindrance::CarriedValue => {
            note("each iteration needs a value from the one before, and not just to add it up or the like")
                .hint("work the value out from the counter, or move that part to a loop of its own")
        }
        Hindrance::ControlFlow => note(&format!("its branches can't be turned into selections{at}"))
            .hint("compute both values and choose between them with a plain `if`"),
        Hindrance::Unprofitable => note("vectors would be no faster on this processor")
            .hint("use neighbouring elements, or a `--cpu` with more vector instructions"),
        Hindrance::CodeSize => note("vectors would make the code larger").hint("use -O3"),
        Hindrance::Disabled if body.header.is_short => note("its array is too short for vectors to pay"),
        Hindrance::Disabled => note("it makes too few iterations for vectors to pay"),
        Hindrance::Other(words) => note(&format!("LLVM says \"{words}\"{at}")),
    };
    Note { related: blamed, ..note }
}

/// LLVM sees a check as one more exit, and growth as one more call. This finds one that is left in the optimized loop.
fn hidden_branch_or_call(subject: &Subject, body: &Body) -> Option<Note> {
    let is_left = |statement: &&&Statement| subject.records.observations.calls.contains(&subject.point(statement.span));
    let cause = |statement: &&Statement| {
        let place = format!("`{}` on {}", subject.quote(statement.span), subject.line(statement.span));
        let (rank, reason, hint) = match &statement.kind {
            StatementKind::Assign(_, Rvalue::Call(_)) => (
                0,
                format!("the call {place} has no vector form"),
                "move it out of the loop, or mark the function `@inline`",
            ),
            StatementKind::Assign(_, Rvalue::Reserve { .. }) => {
                (1, format!("{place} may have to grow an array"), "size the array first, and assign to its elements")
            }
            _ if is_bounds_check(statement) => {
                (2, format!("the bounds check of {place} is kept"), "give the fact that removes that check")
            }
            StatementKind::Check(Check::Holds(_, Failure::DivisionByZero | Failure::Nil)) => {
                (3, format!("{place} may panic"), "rule the failure out before the loop")
            }
            _ => return None,
        };
        Some((rank, subject.note(body.header.span, Verdict::Scalar, reason).hint(hint).related(statement.span)))
    };
    body.statements.iter().filter(is_left).filter_map(cause).min_by_key(|(rank, _)| *rank).map(|(_, note)| note)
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
        let runs_on_vectors = callee.header.in_library
            && (types.view(first).is_some() || types.element(target).is_some())
            && subject.records.observations.vector_calls.contains(&subject.point(statement.span));
        runs_on_vectors.then(|| subject.note(statement.span, Verdict::VectorCall, "the library's loop uses vectors"))
    })
}
