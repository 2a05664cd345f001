//! Where each array lives.

use co_llvm::{Allocation, Point};
use co_mir::types::{Role, Type, TypeKind, Types};
use co_mir::{
    ArraySite, Call, Callee, Escape, FunctionId, FunctionKind, Local, Operand, Projection, Reason, Route, Rvalue,
    StatementKind, Storage,
};
use co_syntax::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Note, Subject, Verdict, counted, hints};

pub fn notes(subject: &Subject) -> Vec<Note> {
    let (function, functions) = (subject.function, &subject.records.program.functions);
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
    let is_unhandled = |call: &Call| matches!(call.callee, Callee::Function(id) if functions[id].header.kind == FunctionKind::Unhandled);
    let unhandled: FxHashSet<_> = statements()
        .filter(|it| matches!(&it.kind, StatementKind::Assign(_, Rvalue::Call(call)) if is_unhandled(call)))
        .map(|it| it.span)
        .collect();
    let mut notes = Vec::new();
    for (target, rvalue) in assignments() {
        let (sites, callee) = match rvalue {
            // A call that can fail has a zero value for that case, and its outcome is handed on. Neither is in the source.
            Rvalue::NewArray { site, .. } if unhandled.contains(&function.sites[*site].span) => continue,
            Rvalue::Call(call) if is_unhandled(call) => continue,
            Rvalue::NewArray { site, .. } => (std::slice::from_ref(site), None),
            Rvalue::Call(call) => match call.callee {
                Callee::Function(callee) => (&call.result_sites[..], Some(callee)),
                Callee::Value(_) => continue,
            },
            _ => continue,
        };
        let holders = std::iter::successors(target, |local| moves.get(local).copied()).take(MOVES_FOLLOWED);
        let name = holders.filter_map(|local| function.locals[local].name).next();
        let parts = callee
            .filter(|_| sites.len() > 1)
            .map(|callee| array_fields(&subject.records.program.types, functions[callee].result(), None));
        for (position, site) in sites.iter().map(|&site| &function.sites[site]).enumerate() {
            if name.is_none() && is_hidden_copy(subject, rvalue, site) {
                continue;
            }
            let mut note = overflowing(subject, site).unwrap_or_else(|| dynamic(subject, site, callee));
            if let Some(name) = name {
                note.subject = name.to_string();
            }
            if sites.len() > 1 {
                note.subject += &match parts.as_ref().and_then(|parts| *parts.get(position)?) {
                    Some(field) => format!("'s {field}"),
                    None => format!("'s array {}", position + 1),
                };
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

/// For each dynamic array in a value, in the order of a call's sites: the innermost named field that holds it.
fn array_fields(types: &Types, ty: Type, holder: Option<Symbol>) -> Vec<Option<Symbol>> {
    if matches!(types.kind(ty), TypeKind::Dynamic(_)) {
        return vec![holder];
    }
    let parts =
        Projection::parts(ty, types).filter(|(step, part)| *step != Projection::Unbox && types.needs_drop(*part));
    let arrays = parts.flat_map(|(step, part)| match (step, types.kind(ty)) {
        (Projection::Field(index), TypeKind::Struct(fields)) => array_fields(types, part, Some(fields[index].name)),
        _ => array_fields(types, part, holder),
    });
    arrays.collect()
}

/// Placement has given it a buffer, but LLVM has worked out a size that does not fit.
fn overflowing(subject: &Subject, site: &ArraySite) -> Option<Note> {
    let Storage::Frame { capacity } = site.storage else { return None };
    let bytes = |site: &ArraySite| subject.records.program.types.layout(site.element).size;
    let alike =
        || subject.function.sites.iter().filter(|other| !std::ptr::eq(*other, site) && bytes(other) == bytes(site));
    let start = subject.point(site.span);
    let is_own = |call: &Allocation| match call.is_growth {
        // Growth does not name its array, so it goes to the last before it that is expected to grow so far.
        true => {
            let may_outgrow = |site: &ArraySite| site.placement.reason == Reason::Outgrown;
            let end = Point::new(&subject.function.header.name, (u32::MAX, 0));
            let is_nearer = |other: &ArraySite| (&start..=&call.point).contains(&&subject.point(other.span));
            may_outgrow(site)
                && (&start..&end).contains(&&call.point)
                && !alike().any(|other| may_outgrow(other) && is_nearer(other))
        }
        false => call.point == start && !alike().any(|other| other.span.start == site.span.start),
    };
    let calls = subject.records.observations.allocations.iter();
    let count = calls.filter(|it| it.count > capacity && it.element_bytes == bytes(site)).find(|it| is_own(it))?.count;
    let reason = format!("it needs room for {count} elements, and its buffer on the stack holds {capacity}");
    Some(subject.note(site.span, Verdict::Heap, reason).hint(hints::SHRINK))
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
        Reason::Outgrown => note(&format!("it may outgrow any stack buffer, so it moves to the heap past {room}")),
        Reason::FrameShare => note(&format!("the frame has little room left, so it moves to the heap past {room}")),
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
        Route::Unsafe => return (format!("is handled by unsafe code on {line}, or in a call there"), None),
    };
    (format!("{event} on {line}"), Some(hint))
}
