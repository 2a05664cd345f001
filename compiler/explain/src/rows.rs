//! The notes on one line of source, as a reader is shown them.

use std::collections::HashSet;

use crate::{Note, Verdict};

/// One line of notes. Those that differ only in their subjects share it.
pub struct Row<'a> {
    pub note: &'a Note,
    subjects: Vec<&'a str>,
    /// The instances that it holds for, if not for all.
    instances: Vec<&'a str>,
}

impl Row<'_> {
    /// What comes before the reason.
    pub fn headline(&self) -> String {
        let subjects = self.subjects.iter().map(|subject| format!("`{subject}`")).collect::<Vec<_>>().join(", ");
        let instances =
            if self.instances.is_empty() { String::new() } else { format!(" in {}", self.instances.join(", ")) };
        headline(self.note.verdict, &subjects) + &instances
    }
}

pub fn rows<'a>(notes: &[&'a Note]) -> Vec<Row<'a>> {
    let says_same = |a: &Note, b: &Note| (a.verdict, &a.reason, &a.hint) == (b.verdict, &b.reason, &b.hint);
    let mut rows: Vec<Row> = Vec::new();
    for place in notes.chunk_by(|a, b| (a.span, a.verdict.kind()) == (b.span, b.verdict.kind())) {
        let everywhere: HashSet<_> = place.iter().map(|note| &note.function).collect();
        for &note in place {
            let alike = place.iter().filter(|other| says_same(note, other) && other.subject == note.subject);
            let mut instances: Vec<_> = alike.map(|other| &other.function[..]).collect();
            instances.dedup();
            if instances.len() == everywhere.len() {
                instances.clear();
            }
            match rows.iter_mut().find(|row| says_same(row.note, note) && row.instances == instances) {
                Some(row) if row.subjects.contains(&&note.subject[..]) => {}
                Some(row) => row.subjects.push(&note.subject),
                None => rows.push(Row { note, subjects: vec![&note.subject], instances }),
            }
        }
    }
    rows
}

fn headline(verdict: Verdict, subjects: &str) -> String {
    match verdict {
        Verdict::Unused => "never called".into(),
        Verdict::Stack { bytes } => format!("{subjects} on the stack, {bytes} bytes"),
        Verdict::Caller => format!("{subjects} in the caller's frame"),
        Verdict::Heap => format!("{subjects} on the heap"),
        Verdict::Empty => format!("{subjects} without storage"),
        Verdict::Callee => format!("{subjects} placed by the callee"),
        Verdict::Removed | Verdict::Hoisted | Verdict::Kept => format!("check of {subjects} {}", verdict.name()),
        Verdict::Scalar => "loop not vectorized".into(),
        Verdict::Outer => "outer loop".into(),
        Verdict::Vectorized { .. } | Verdict::Unrolled | Verdict::Replaced | Verdict::Eliminated => {
            format!("loop {}", verdict.name())
        }
        Verdict::Parallel => "parallel loop".into(),
        Verdict::Nested => "parallel loop in order".into(),
        Verdict::VectorCall => format!("{subjects} vectorized"),
    }
}
