//! What the nest optimizer did to a loop, or which dependence kept it from that.

use co_optimize::{Refusal, Remark, Technique};
use co_syntax::Span;

use crate::{Note, Subject, Verdict, counted, hints};

pub const OVERLAPPING: &str = "a scalar copy runs if what it reads and writes overlaps";

/// `None` if the loop's fate was left to LLVM.
pub fn verdict(subject: &Subject, header: Span) -> Option<Note> {
    let vectorized = |lanes: u32, registers: u32, whose: String| {
        let (width, interleave) = (lanes / registers, registers);
        let times = if interleave > 1 { format!(", interleaved {interleave} times") } else { String::new() };
        subject.note(header, Verdict::Vectorized { width, interleave }, format!("{width} wide{times}{whose}"))
    };
    subject.remarks(header).find_map(|remark| match *remark {
        Remark::Unrolled(iterations) => {
            let iterations = counted(iterations as u64, "iteration", "iterations");
            Some(subject.note(header, Verdict::Unrolled, format!("straight code for {iterations}")))
        }
        Remark::Vectorized { lanes, registers } => Some(vectorized(lanes, registers, String::new())),
        Remark::InsideVectors { outer, lanes, registers } => {
            let whose =
                format!(", across the iterations of the loop on {}, each in its own order", subject.line(outer));
            Some(vectorized(lanes, registers, whose).related(outer))
        }
        _ => None,
    })
}

pub fn with_remarks(subject: &Subject, mut note: Note) -> Note {
    let is_improved = matches!(note.verdict, Verdict::Vectorized { .. })
        || subject
            .remarks(note.span)
            .any(|it| matches!(it, Remark::Jammed(_) | Remark::Vectorized { .. } | Remark::InsideVectors { .. }));
    let mut said = Vec::new();
    for remark in subject.remarks(note.span) {
        let words = match remark {
            Remark::Unrolled(_) | Remark::Vectorized { .. } | Remark::InsideVectors { .. } => continue,
            Remark::Independent | Remark::OrdersFloats => continue,
            Remark::TestsOverlap => OVERLAPPING.into(),
            Remark::ReservesOnce => "room is reserved once".into(),
            Remark::FiltersWithoutBranch => "it filters without a branch".into(),
            Remark::Split => "its range is split".into(),
            Remark::Fused(first) => format!("it is fused with the loop on {}", subject.line(*first)),
            Remark::Tiled => "it is tiled for the cache".into(),
            Remark::MovedInside(inner) => {
                format!("it is moved inside the loop on {}, to walk along rows", subject.line(*inner))
            }
            Remark::Jammed(count) => format!("{count} iterations are unrolled and jammed"),
            Remark::Irregular(techniques) => techniques.iter().map(|&it| technique(it)).collect::<Vec<_>>().join("; "),
            Remark::Rerolled(copies) => format!("its {copies} like parts are rolled into one"),
            Remark::Reversed => "its order makes no difference, so it walks up its arrays".into(),
            Remark::KeepsCells => "elements that it keeps using stay in registers".into(),
            Remark::NotTiled(refusal) => format!("it is not tiled, as {}", cause(subject, refusal)),
            Remark::NotMoved(_) | Remark::NotInLockstep(_) if is_improved => continue,
            // This says more than LLVM's reason does.
            Remark::NotInLockstep(refusal @ Refusal::Dependence { .. })
                if note.verdict == Verdict::Scalar && said.is_empty() =>
            {
                (note.reason, note.hint) = (cause(subject, refusal), Some(hints::WRITE_ELSEWHERE.into()));
                said.push(std::mem::discriminant(remark));
                continue;
            }
            Remark::NotMoved(refusal) => format!("it is not moved inward, as {}", cause(subject, refusal)),
            Remark::NotInLockstep(refusal) => {
                format!("its iterations don't run side by side, as {}", cause(subject, refusal))
            }
        };
        // The first copy of a loop to get a remark is the one for large sizes.
        if !said.contains(&std::mem::discriminant(remark)) {
            said.push(std::mem::discriminant(remark));
            note.reason += &format!("; {words}");
        }
    }
    note
}

fn technique(technique: Technique) -> &'static str {
    match technique {
        Technique::Exits => "it tests its exits a vector at a time",
        Technique::Checks => "it makes its checks a vector at a time",
        Technique::Selection => "each lane keeps its own choice, and they are compared at the end",
        Technique::Records => "a vector that holds a new best is run again one element at a time",
        Technique::Packing => "the elements that pass are moved a vector at a time",
        Technique::PrefixSums => "its running sum is added up across the lanes",
        Technique::Reordering => "its loads come before its stores",
        Technique::Shifting => "earlier elements are shifted in from the vector before",
        Technique::Blending => "its branches are blended into one store",
        Technique::Narrowing => "it counts in narrow lanes",
        Technique::InnerLoop => "its inner loop runs until the slowest lane is done",
        Technique::SerialPart => "what waits for the iteration before is still done in order",
    }
}

fn cause(subject: &Subject, refusal: &Refusal) -> String {
    let place = |span: Span| format!("`{}` on {}", subject.quote(span), subject.line(span));
    match *refusal {
        Refusal::Dependence { write, other } if write == other => {
            format!("{} may write what it uses in another iteration", place(write))
        }
        Refusal::Dependence { write, other } => {
            format!("{} may write what {} uses in another iteration", place(write), place(other))
        }
        Refusal::Carried(Some(name)) => format!("`{name}` takes its value from one iteration to the next"),
        Refusal::Carried(None) => "a value goes from one iteration to the next".into(),
        Refusal::Shape => "its statements don't lend themselves to it".into(),
    }
}
