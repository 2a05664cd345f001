//! What became of each bounds check.

use std::collections::BTreeMap;

use co_llvm::{OptimizationLevel, Point, Remnant};
use co_mir::{Check, Statement, StatementKind};
use co_optimize::{CheckRecord, Obstacle};

use crate::loops::is_bypassed;
use crate::{Note, Subject, Verdict, hints};

pub const REMOVED_BY_LLVM: &str = "LLVM found that it can't fail in this program";

pub fn notes(subject: &Subject) -> Vec<Note> {
    if subject.records.level == OptimizationLevel::O0 {
        let checks =
            subject.function.blocks.iter().flat_map(|block| &block.statements).filter(|it| is_bounds_check(it));
        let note =
            |check: &Statement| subject.note(check.span, Verdict::Kept, "-O0 removes no checks").hint(hints::OPTIMIZE);
        return checks.map(note).collect();
    }
    let mut by_place = BTreeMap::<_, Vec<_>>::new();
    subject.checks.iter().for_each(|&record| by_place.entry(record.span).or_default().push(record));
    by_place.into_values().map(|records| note(subject, &records)).collect()
}

pub fn is_bounds_check(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Check(Check::Index { .. } | Check::Slice { .. }))
}

/// One place has a check for each axis, and for each copy that inlining and unrolling made. The worst speaks for all.
fn note(subject: &Subject, records: &[&CheckRecord]) -> Note {
    let span = records[0].span;
    let is_left = |record: &CheckRecord| {
        subject.has_left(&Point::new(subject.name_of(record.host), subject.position(span)), Remnant::Panic)
    };
    let rank = |record: &CheckRecord| match record.verdict {
        co_optimize::Verdict::Removed => 0,
        co_optimize::Verdict::Kept(_) if !is_left(record) => 1,
        co_optimize::Verdict::Hoisted(_) => 2,
        co_optimize::Verdict::Kept(_) => 3,
    };
    let worst = records.iter().copied().rev().max_by_key(|record| rank(record)).expect("there is one");
    let mut facts = Vec::new();
    for fact in records.iter().filter(|record| rank(record) == rank(worst)).flat_map(|record| &record.missing) {
        facts.extend((!facts.contains(&&fact[..])).then_some(&fact[..]));
    }
    let facts = facts.join(" && ");
    match worst.verdict {
        co_optimize::Verdict::Removed => subject.note(span, Verdict::Removed, "always in bounds"),
        co_optimize::Verdict::Hoisted(header) if is_left(worst) && is_bypassed(subject.records, worst.host, header) => {
            let reason =
                format!("nothing shows `{facts}`, and the test before the loop asks for more than this program gives");
            subject.note(span, Verdict::Kept, reason).hint(hints::GIVE_FACT).related(header)
        }
        co_optimize::Verdict::Hoisted(header) => {
            let reason = format!("one test before the loop on {} shows `{facts}`", subject.line(header));
            subject.note(span, Verdict::Hoisted, reason).related(header)
        }
        co_optimize::Verdict::Kept(_) if !is_left(worst) => subject.note(span, Verdict::Removed, REMOVED_BY_LLVM),
        co_optimize::Verdict::Kept(obstacle) => {
            let obstacle = obstacle.map(|obstacle| format!(", and {}", words(obstacle))).unwrap_or_default();
            subject.note(span, Verdict::Kept, format!("nothing shows `{facts}`{obstacle}")).hint(hints::GIVE_FACT)
        }
    }
}

/// Why no test before the loop stands for the check.
fn words(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::IrregularIndex => "the index does not move by a fixed step",
        Obstacle::UnknownTripCount => "the number of iterations is not known before the loop",
        Obstacle::ChangingLength => "the loop may change the array's length",
        Obstacle::ChangingArray => "the array may be another one in each iteration",
        Obstacle::OuterLoop => "no one test serves this loop and those inside it",
        Obstacle::LargeLoop => "the loop is too large for a copy without checks",
        Obstacle::NoCopies => "only -O2 and -O3 hoist checks",
    }
}
