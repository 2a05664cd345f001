//! What became of each bounds check.

use co_llvm::OptimizationLevel;
use co_mir::{Check, Statement, StatementKind};
use co_optimize::{CheckRecord, Obstacle};

use crate::{Note, Subject, Verdict};

pub fn notes(subject: &Subject) -> Vec<Note> {
    if subject.records.level == OptimizationLevel::O0 {
        let checks =
            subject.function.blocks.iter().flat_map(|block| &block.statements).filter(|it| is_bounds_check(it));
        let note = |check: &Statement| subject.note(check.span, Verdict::Kept, "-O0 removes no checks").hint("use -O3");
        return checks.map(note).collect();
    }
    subject.checks.iter().map(|record| note(subject, record)).collect()
}

pub fn is_bounds_check(statement: &Statement) -> bool {
    matches!(statement.kind, StatementKind::Check(Check::Index { .. } | Check::Slice { .. }))
}

fn note(subject: &Subject, record: &CheckRecord) -> Note {
    let (span, facts) = (record.span, record.missing.join(" && "));
    match record.verdict {
        co_optimize::Verdict::Removed => subject.note(span, Verdict::Removed, "always in bounds"),
        co_optimize::Verdict::Hoisted(header) => {
            let reason = format!("one test before the loop on {} shows `{facts}`", subject.line(header));
            subject.note(span, Verdict::Hoisted, reason).related(header)
        }
        co_optimize::Verdict::Kept(_) if !subject.records.observations.calls.contains(&subject.point(span)) => {
            subject.note(span, Verdict::Removed, "LLVM found that it can't fail in this program")
        }
        co_optimize::Verdict::Kept(obstacle) => {
            let obstacle = obstacle.map(|obstacle| format!(", and {}", words(obstacle))).unwrap_or_default();
            subject
                .note(span, Verdict::Kept, format!("nothing shows `{facts}`{obstacle}"))
                .hint(format!("a guard, a loop bound, a mask or an `assert` that implies `{facts}` removes it"))
        }
    }
}

/// Why no test before the loop stands for the check.
fn words(obstacle: Obstacle) -> &'static str {
    match obstacle {
        Obstacle::IrregularIndex => "the index does not move by a fixed step",
        Obstacle::UnknownTripCount => "the number of iterations is not known before the loop",
        Obstacle::ChangingLength => "the array or its length may change in the loop",
        Obstacle::OuterLoop => "no one test serves this loop and those inside it",
        Obstacle::LargeLoop => "the loop is too large for a copy without checks",
        Obstacle::NoCopies => "only -O2 and -O3 hoist checks",
    }
}
