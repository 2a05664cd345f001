//! Why a loop stayed scalar. LLVM's reason is often a symptom, so what Co knows of the loop comes first.

use co_llvm::{Hindrance, Remnant};
use co_mir::{Callee, Rvalue, StatementKind};
use co_optimize::Remark;

use crate::checks::is_bounds_check;
use crate::loops::{Body, Step};
use crate::{Note, Subject, Verdict, hints};

pub fn scalar(subject: &Subject, body: &Body, hindrance: &Hindrance, culprit: Option<(u32, u32)>) -> Note {
    let note = |reason: &str| subject.note(body.header.span, Verdict::Scalar, reason);
    let is_blamed = |step: &&Step| Some(subject.position(step.statement.span)) == culprit;
    let blamed = body.steps.iter().find(is_blamed).map(|it| it.shown).filter(|&span| span != body.header.span);
    let at = blamed.map(|span| format!(" (`{}` on {})", subject.quote(span), subject.line(span))).unwrap_or_default();
    let has = |wanted: Remark| subject.remarks(body.header.span).any(|remark| *remark == wanted);
    let may_be_symptom = matches!(
        hindrance,
        Hindrance::Exit | Hindrance::Call | Hindrance::ControlFlow | Hindrance::CarriedValue | Hindrance::Other(_)
    );
    if may_be_symptom && has(Remark::FiltersWithoutBranch) {
        return note("where an element goes depends on those before it");
    }
    if let Some(cause) = hidden_branch_or_call(subject, body).filter(|_| may_be_symptom) {
        return cause;
    }
    let note = match hindrance {
        Hindrance::CarriedValue if has(Remark::OrdersFloats) => {
            return scalar(subject, body, &Hindrance::FloatOrder, culprit);
        }
        Hindrance::FloatOrder => {
            note(&format!("vectors would reorder its float arithmetic{at}")).hint(hints::REORDER_FLOATS)
        }
        Hindrance::Dependence | Hindrance::Overlap | Hindrance::CarriedValue if has(Remark::Independent) => {
            note("its iterations could run side by side, but LLVM can't tell from the form that it has given them")
        }
        Hindrance::Exit if body.exits > 1 => note("it can end early").hint(hints::DROP_EXIT),
        Hindrance::Exit if body.header.range.is_some() => note("LLVM can't count its iterations"),
        Hindrance::Exit => note("its number of iterations is not known when it starts").hint(hints::COUNT),
        Hindrance::Call => note(&format!("it makes a call that has no vector form{at}")),
        Hindrance::Dependence => {
            note(&format!("an iteration may use memory that another one writes{at}")).hint(hints::WRITE_ELSEWHERE)
        }
        Hindrance::Overlap => {
            note(&format!("what it writes may overlap its other accesses, and no cheap test can tell{at}"))
                .hint(hints::INDEX_BY_COUNTER)
        }
        Hindrance::CarriedValue => {
            note("each iteration needs a value from the one before, and not just to add it up or the like")
                .hint(hints::USE_COUNTER)
        }
        Hindrance::ControlFlow => note(&format!("its branches can't be turned into selections{at}")),
        Hindrance::Unprofitable => note("vectors would be no faster on this processor").hint(hints::USE_NEIGHBOURS),
        Hindrance::CodeSize => note("vectors would make the code larger").hint(hints::OPTIMIZE),
        Hindrance::Disabled if body.header.is_short => note("its array is too short for vectors to pay"),
        Hindrance::Disabled => note("it makes too few iterations for vectors to pay"),
        Hindrance::Other(words) => note(&format!("LLVM says \"{words}\"{at}")),
    };
    Note { related: blamed, ..note }
}

/// LLVM sees a check as one more exit, and growth as one more call. This finds one that is left in the optimized loop.
fn hidden_branch_or_call(subject: &Subject, body: &Body) -> Option<Note> {
    let cause = |&Step { statement, ref point, shown }: &Step| {
        let place = format!("`{}` on {}", subject.quote(shown), subject.line(shown));
        let has_left = |remnant| subject.has_left(point, remnant);
        let (rank, reason, hint) = match &statement.kind {
            // Such a call has the text of the value that it shows.
            StatementKind::Assign(_, Rvalue::Call(call))
                if shows_value(subject, &call.callee)
                    && (has_left(Remnant::Call) || has_left(Remnant::InlinedCall)) =>
            {
                (0, format!("it writes {place} as text"), None)
            }
            StatementKind::Assign(_, Rvalue::Call(call)) if has_left(Remnant::Call) => {
                let can_be_inlined = matches!(call.callee, Callee::Function(id)
                    if id != subject.id && subject.records.program.own_functions().any(|own| own == id));
                (0, format!("the call {place} has no vector form"), can_be_inlined.then_some(hints::INLINE))
            }
            StatementKind::Assign(_, Rvalue::Call(_)) if has_left(Remnant::InlinedCall) => {
                (0, format!("{place} comes to a call that has no vector form"), None)
            }
            StatementKind::Assign(_, Rvalue::Reserve { .. }) if has_left(Remnant::Call) => {
                (1, format!("{place} may have to grow an array"), Some(hints::SIZE_FIRST))
            }
            _ if has_left(Remnant::Call) && shown == statement.span => {
                (4, format!("{place} comes to a call that has no vector form"), None)
            }
            _ if !has_left(Remnant::Panic) && !has_left(Remnant::InlinedPanic) => return None,
            _ if is_bounds_check(statement) && shown == statement.span => {
                (2, format!("the bounds check of {place} is kept"), Some(hints::REMOVE_CHECK))
            }
            StatementKind::Check(_) | StatementKind::Assign(_, Rvalue::Call(_)) => {
                (3, format!("{place} may panic"), None)
            }
            _ => return None,
        };
        let note = subject.note(body.header.span, Verdict::Scalar, reason).related(shown);
        Some((rank, Note { hint: hint.map(String::from), ..note }))
    };
    body.steps.iter().filter_map(cause).min_by_key(|(rank, _)| *rank).map(|(_, note)| note)
}

fn shows_value(subject: &Subject, callee: &Callee) -> bool {
    let &Callee::Function(id) = callee else { return false };
    let header = &subject.records.program.functions[id].header;
    header.in_library && ["show", "show_formatted"].contains(&&header.plain_name()[..])
}
