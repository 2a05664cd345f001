//! How each parallel loop is run.

use co_mir::{FunctionId, FunctionKind, MOST_THREADS};
use co_optimize::Sharing;

use crate::{Kind, Note, Records, Subject, Verdict};

pub fn notes(subject: &Subject) -> Vec<Note> {
    let own = subject.records.report.parallel_loops.iter().filter(|(id, _)| *id == subject.id);
    own.map(|(_, sharing)| note(subject, sharing)).collect()
}

fn note(subject: &Subject, sharing: &Sharing) -> Note {
    if sharing.is_nested {
        return subject.note(
            sharing.span,
            Verdict::Nested,
            "it is inside another parallel loop, and runs on that one's thread",
        );
    }
    let mut parts = vec![match sharing.is_even {
        true => "each thread takes an equal share".to_string(),
        false => "its iterations may differ in length, so threads that finish take over from others".into(),
    }];
    if !sharing.reductions.is_empty() {
        let updates: Vec<_> = sharing.reductions.iter().map(|&span| format!("`{}`", subject.quote(span))).collect();
        let order = if sharing.is_ordered { format!(", in at most {MOST_THREADS} blocks") } else { String::new() };
        parts.push(format!("it reduces {}{order}", updates.join(" and ")));
    }
    let mut causes = vec![match sharing.least_iterations {
        Some(least) => format!("it has under {} iterations", least.max(2)),
        None => "it is short".into(),
    }];
    causes.extend(sharing.apart.iter().map(|[one, other]| format!("`{one}` overlaps `{other}`")));
    causes.extend(sharing.tests_rows.then(|| "two of its subscripts pick one array".into()));
    causes.extend(sharing.tests_sizes.then(|| "a size is negative or so large that a subscript could wrap".into()));
    parts.push(format!("it runs in order if {}", causes.join(", or if ")));
    subject.note(sharing.span, Verdict::Parallel, parts.join("; "))
}

/// A parallel loop stays in its function for when it runs in order. The notes that count are those on the copy for threads.
pub fn prefer_copies(records: &Records, notes: Vec<(FunctionId, Note)>) -> Vec<Note> {
    let parent = |id: FunctionId| match records.program.functions[id].header.kind {
        FunctionKind::ParallelLoop { parent } => Some(parent),
        _ => None,
    };
    // The function around the loop has made the decisions on arrays, and removed the checks that the copy never had.
    let is_the_copys = |note: &Note| match note.verdict {
        Verdict::Parallel | Verdict::Nested => false,
        Verdict::Removed => note.reason == crate::checks::REMOVED_BY_LLVM,
        verdict => !matches!(verdict.kind(), Kind::Array | Kind::Function),
    };
    let copied = notes.iter().filter(|(_, note)| is_the_copys(note));
    let copied: Vec<_> = copied.filter_map(|(id, note)| Some((parent(*id)?, note.span, note.verdict.kind()))).collect();
    let kept = notes.into_iter().filter_map(|(id, note)| match parent(id) {
        Some(parent) => is_the_copys(&note)
            .then(|| Note { function: records.program.functions[parent].header.name.clone(), ..note }),
        None => (!is_the_copys(&note) || !copied.contains(&(id, note.span, note.verdict.kind()))).then_some(note),
    });
    kept.collect()
}
