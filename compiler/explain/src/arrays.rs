//! Where each array lives.

use co_mir::types::{Role, TypeKind};
use co_mir::{ArraySite, Callee, Escape, FunctionId, Local, Operand, Reason, Route, Rvalue, StatementKind, Storage};
use rustc_hash::FxHashMap;

use crate::{Note, Subject, Verdict, counted, hints};

pub fn notes(subject: &Subject) -> Vec<Note> {
    let function = subject.function;
    let statements = || function.blocks.iter().flat_map(|block| &block.statements);
    let assignments = || {
        statements().filter_map(|statement| match &statement.kind {
            StatementKind::Assign(place, rvalue) => Some((place.as_local(), rvalue)),
            _ => None,
        })
    };
    let moves: FxHashMap<Local, Local> = assignments()
        .filter_map(|(target, rvalue)| match rvalue {
            Rvalue::Use(Operand::Move(source)) => Some((source.as_local()?, target?)),
            _ => None,
        })
        .collect();
    let mut made = Vec::new();
    for (target, rvalue) in assignments() {
        let (sites, callee) = match rvalue {
            Rvalue::NewArray { site, .. } => (std::slice::from_ref(site), None),
            Rvalue::Call(call) => match call.callee {
                Callee::Function(callee) => (&call.result_sites[..], Some(callee)),
                Callee::Value(_) => continue,
            },
            _ => continue,
        };
        let holders = std::iter::successors(target, |local| moves.get(local).copied()).take(MOVES_FOLLOWED);
        let name = holders.filter_map(|local| function.locals[local].name).next();
        for site in sites.iter().map(|&site| &function.sites[site]) {
            if name.is_none() && is_hidden_copy(subject, rvalue, site) {
                continue;
            }
            let mut note = dynamic(subject, site, callee);
            if let Some(name) = name {
                note.subject = name.to_string();
            }
            made.push((note, site.element));
        }
    }
    let mut notes = Vec::new();
    for parts in made.chunk_by(|(a, _), (b, _)| a.span == b.span) {
        for (note, element) in parts {
            let mut note = note.clone();
            if parts.iter().any(|(_, other)| other != element) {
                note.subject += &format!("'s [{}]", subject.records.program.types.name(*element));
            }
            notes.push(note);
        }
    }
    notes.extend(function.locals.indices().skip(function.parameter_count + 1).filter_map(|it| fixed(subject, it)));
    let boxes = statements().filter(|statement| matches!(statement.kind, StatementKind::Assign(_, Rvalue::Box(_))));
    notes.extend(boxes.map(|statement| {
        subject.note(statement.span, Verdict::Heap, "a box has a cell of its own if it is moved, large or known to C")
    }));
    notes
}

/// A call that has no text but its argument's is the compiler's: the copy that a slice assignment makes if it overlaps.
fn is_hidden_copy(subject: &Subject, rvalue: &Rvalue, site: &ArraySite) -> bool {
    let Rvalue::Call(call) = rvalue else { return false };
    let [Operand::Copy(argument)] = &call.arguments[..] else { return false };
    let Some(argument) = argument.as_local().map(|local| &subject.function.locals[local]) else { return false };
    argument.span == site.span && subject.records.program.types.view(argument.ty).is_some()
}

/// How many temporaries an array may pass through on its way to the variable that names it.
const MOVES_FOLLOWED: usize = 4;

fn fixed(subject: &Subject, local: Local) -> Option<Note> {
    let (local, types) = (&subject.function.locals[local], &subject.records.program.types);
    let bytes = types.layout(local.ty).size;
    if local.boxed {
        let reason = format!("its {bytes} bytes are more than this stack frame has room for");
        let hint = hints::SHRINK;
        return Some(subject.note(local.span, Verdict::Heap, reason).hint(hint));
    }
    if local.was_box {
        return Some(subject.note(local.span, Verdict::Stack { bytes }, "this box never leaves its variable"));
    }
    let is_named_array = local.name.is_some() && matches!(types.kind(local.ty), TypeKind::Fixed(..));
    is_named_array.then(|| subject.note(local.span, Verdict::Stack { bytes }, "its size is fixed"))
}

fn dynamic(subject: &Subject, site: &ArraySite, callee: Option<FunctionId>) -> Note {
    let (verdict, room) = match site.storage {
        Storage::Frame { capacity } => {
            let bytes = capacity * subject.records.program.types.layout(site.element).size;
            let is_cell = subject.records.program.types.role(site.element) == Role::Cell;
            let room =
                if is_cell { format!("{bytes} bytes of captures") } else { counted(capacity, "element", "elements") };
            (Verdict::Stack { bytes }, room)
        }
        Storage::Caller { .. } => (Verdict::Caller, String::new()),
        Storage::Heap => (Verdict::Heap, String::new()),
    };
    let note = |reason: &str| subject.note(site.span, verdict, reason);
    let note = match site.placement.reason {
        Reason::WholeSize => note(&format!("room for its {room}")),
        Reason::UnknownSize => note(&format!("its size is not known, so it moves to the heap past {room}")),
        Reason::RecursiveShare => note(&format!("the function is recursive, so it moves to the heap past {room}")),
        Reason::Returned => note("it is returned, and is built in the caller's buffer if there is one that it fits"),
        Reason::Disabled => note("`--no-stack-arrays` is given"),
        Reason::Escapes => match site.placement.escape {
            Some(escape) => {
                let (route, hint) = route(subject, escape);
                return Note { hint: hint.map(String::from), ..note(&format!("it {route}")) }.related(escape.span);
            }
            None => note("unsafe code may keep its address"),
        },
        Reason::NeverDropped => note("no path from here drops it"),
        Reason::Empty => subject.note(site.span, Verdict::Empty, "it never holds anything"),
        Reason::TooLarge => note("it is larger than any stack buffer").hint(hints::SHRINK),
        Reason::Aligned => note("its alignment is large, or not a constant").hint(hints::ALIGN_LESS),
        Reason::FrameFull => {
            note("other arrays, here or in the functions that this calls, have taken the stack's room")
                .hint(hints::FREE_FRAME)
        }
        Reason::Recursive => {
            note("the function is recursive, which leaves it little stack").hint(hints::LEAVE_RECURSION)
        }
        Reason::Untracked => {
            note("too many arrays pass through the same variables for each to be followed").hint(hints::OWN_VARIABLE)
        }
        Reason::Declined => {
            let callee = callee.map_or("the function".into(), |callee| format!("`{}`", subject.name_of(callee)));
            subject.note(site.span, Verdict::Callee, format!("{callee} returns a heap array, or one that it was given"))
        }
    };
    match site.placement.escape {
        Some(escape) if site.storage != Storage::Heap && escape.route != Route::Returned => {
            let reason = format!("{}; it goes to the heap if it {}", note.reason, route(subject, escape).0);
            Note { reason, ..note }.related(escape.span)
        }
        _ => note,
    }
}

/// What happens to the array, and what would keep it on the stack.
fn route(subject: &Subject, escape: Escape) -> (String, Option<&'static str>) {
    let line = subject.line(escape.span);
    let (event, hint) = match escape.route {
        Route::Returned => ("is returned, with no buffer of a caller to go in,".into(), hints::CALL_DIRECTLY),
        Route::Element => ("is stored in another array".into(), hints::FLATTEN),
        Route::Box => ("is stored in a box".into(), hints::KEEP_OUT_OF_BOX),
        Route::Global => ("is stored in a global".into(), hints::KEEP_LOCAL),
        Route::Reference => ("is stored through a reference".into(), hints::FILL_IN_PLACE),
        Route::WideValue => ("joins a value with too many arrays to follow".into(), hints::SPLIT_VALUE),
        Route::Callee(callee) => {
            (format!("is given to `{}`, which keeps it,", subject.name_of(callee)), hints::PASS_VIEW)
        }
        Route::Extern => return (format!("is given to C on {line}"), None),
        Route::NextIteration => ("is kept for the loop's next iteration".into(), hints::CLEAR),
        Route::Unsafe => return (format!("is handled by unsafe code on {line}"), None),
    };
    (format!("{event} on {line}"), Some(hint))
}
