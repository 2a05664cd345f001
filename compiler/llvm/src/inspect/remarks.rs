//! Reads the remarks of LLVM's loop passes. The C API gives them as text: `file:line:column: message`.

use crate::loop_tags::{self, LoopId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Vectorized {
        width: u32,
        interleave: u32,
        /// The width is for 128 bits, and grows with the processor's SVE registers.
        scales: bool,
    },
    Scalar {
        hindrance: Hindrance,
        /// The line and column of the instruction to blame, if that is in the loop's own text.
        culprit: Option<(u32, u32)>,
    },
    Unrolled {
        iterations: u32,
    },
    /// A call of this C function does the work of one of its stores.
    Replaced(&'static str),
    Deleted,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Hindrance {
    FloatOrder,
    /// It has several exits, or its trip count is not known before it starts.
    Exit,
    Call,
    /// An iteration may read or write memory that another writes.
    Dependence,
    /// The addresses can't be compared before the loop, or there are too many to compare.
    Overlap,
    /// A value goes from one iteration to the next, and is neither an induction variable nor a reduction.
    CarriedValue,
    ControlFlow,
    Unprofitable,
    CodeSize,
    /// The loop's metadata forbids it.
    Disabled,
    /// In LLVM's words.
    Other(String),
}

const REFUSAL: &str = "loop not vectorized";

/// The first phrase that a refusal holds decides.
const PHRASES: &[(&str, Hindrance)] = &[
    ("reorder floating-point", Hindrance::FloatOrder),
    ("early exit", Hindrance::Exit),
    ("faulting load", Hindrance::Exit),
    ("-os/-oz", Hindrance::CodeSize),
    ("optimizing for size", Hindrance::CodeSize),
    ("uncountable", Hindrance::Exit),
    ("exiting", Hindrance::Exit),
    ("number of loop iterations", Hindrance::Exit),
    ("induction variable could not", Hindrance::Exit),
    ("call instruction", Hindrance::Call),
    ("library call", Hindrance::Call),
    ("unsafe dependent memory", Hindrance::Dependence),
    ("loop invariant address", Hindrance::Dependence),
    ("array bounds", Hindrance::Overlap),
    ("reorder memory", Hindrance::Overlap),
    ("memory checks", Hindrance::Overlap),
    ("memory dependencies", Hindrance::Overlap),
    ("identified as reduction", Hindrance::CarriedValue),
    ("used outside the loop", Hindrance::CarriedValue),
    ("control flow", Hindrance::ControlFlow),
    ("switch", Hindrance::ControlFlow),
    ("explicitly disabled", Hindrance::Disabled),
];

struct Remark<'a> {
    tag: Option<LoopId>,
    position: (u32, u32),
    message: &'a str,
}

/// The vectorizer gives its reason at the instruction to blame, and then, for most reasons, a bare refusal at the loop.
pub fn read(remarks: &[String]) -> Vec<(LoopId, Outcome)> {
    let mut outcomes = Vec::new();
    let mut reason: Option<(Remark, Hindrance)> = None;
    let unconfirmed =
        |(blamed, hindrance): (Remark, _)| Some((blamed.tag?, Outcome::Scalar { hindrance, culprit: None }));
    for remark in remarks.iter().filter_map(|text| split(text)) {
        let outcome = if let Some(detail) = remark.message.strip_prefix(REFUSAL) {
            match detail.strip_prefix(": ").map(hindrance) {
                Some(Hindrance::Disabled) => Some(Outcome::Scalar { hindrance: Hindrance::Disabled, culprit: None }),
                Some(hindrance) => {
                    outcomes.extend(reason.take_if(|(earlier, _)| earlier.tag != remark.tag).and_then(unconfirmed));
                    reason.get_or_insert((remark, hindrance));
                    continue;
                }
                None => Some(match reason.take() {
                    Some((blamed, hindrance)) => {
                        Outcome::Scalar { hindrance, culprit: (blamed.tag == remark.tag).then_some(blamed.position) }
                    }
                    None => Outcome::Scalar { hindrance: Hindrance::Unprofitable, culprit: None },
                }),
            }
        } else {
            decision(remark.message)
        };
        if let Some(outcome) = outcome {
            outcomes.extend(reason.take().and_then(unconfirmed));
            outcomes.extend(remark.tag.map(|id| (id, outcome)));
        }
    }
    outcomes.extend(reason.and_then(unconfirmed));
    outcomes
}

fn split(text: &str) -> Option<Remark<'_>> {
    let (place, message) = text.split_once(": ")?;
    let mut parts = place.rsplitn(3, ':');
    let (column, line) = (parts.next()?.parse().ok()?, parts.next()?.parse().ok()?);
    Some(Remark { tag: loop_tags::parse(parts.next()?), position: (line, column), message })
}

fn hindrance(detail: &str) -> Hindrance {
    let lower_case = detail.to_lowercase();
    let known = PHRASES.iter().find(|(phrase, _)| lower_case.contains(phrase));
    known.map_or_else(|| Hindrance::Other(detail.lines().next().unwrap_or(detail).into()), |(_, known)| known.clone())
}

fn decision(message: &str) -> Option<Outcome> {
    let mut numbers = message.split(|character: char| !character.is_ascii_digit()).filter_map(|word| word.parse().ok());
    if message.starts_with("vectorized loop") {
        Some(Outcome::Vectorized {
            width: numbers.next()?,
            interleave: numbers.next()?,
            scales: message.contains("vscale"),
        })
    } else if message.starts_with("the cost-model indicates that vectorization is not") {
        Some(Outcome::Scalar { hindrance: Hindrance::Unprofitable, culprit: None })
    } else if message.starts_with("completely unrolled loop") {
        Some(Outcome::Unrolled { iterations: numbers.next()? })
    } else if message.starts_with("Transformed loop-strided store") || message.starts_with("Formed a call to") {
        let is_named = |name: &&str| message.contains(&format!("llvm.{name}"));
        ["memset", "memcpy", "memmove"].into_iter().find(is_named).map(Outcome::Replaced)
    } else {
        message.starts_with("Loop deleted").then_some(Outcome::Deleted)
    }
}
