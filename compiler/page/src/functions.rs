//! Each function of the source, with all the code that the build has for it.

use std::collections::BTreeMap;

use co_explain::Verdict;
use co_llvm::{Absence, Definition, Slot};
use co_mir::listing::{Line, SourceLine};
use co_mir::{Call, Callee, CpuLevel, FunctionId, FunctionKind, Program, Rvalue, StatementKind};
use serde_json::{Value, json};

use crate::Build;
use crate::source::Numbering;

/// The bytes before the first element of a buffer, unless it is aligned to more than a cache line.
const LONGEST_PREFIX: u64 = 64;

/// In the order of the source, and the library's last. A function's copies, outlined nests and parallel loops go with it.
pub fn all(build: &Build, numbering: &Numbering) -> Value {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for id in build.program.own_functions().chain(build.code.definitions.iter().map(|it| it.function)) {
        let header = &build.program.functions[parallel_parent(build.program, id).unwrap_or(id)].header;
        let group = groups.entry((header.in_library, header.span, &header.name)).or_default();
        group.extend((!group.contains(&id)).then_some(id));
    }
    groups.into_values().map(|ids| function(build, &ids, numbering)).collect()
}

/// For the copy of a parallel loop that threads run, and the task that calls it: the function that has the loop.
fn parallel_parent(program: &Program, id: FunctionId) -> Option<FunctionId> {
    let parent = |id: FunctionId| match program.functions[id].header.kind {
        FunctionKind::ParallelLoop { parent } => Some(parent),
        _ => None,
    };
    let function = &program.functions[id];
    let callees = function.blocks.iter().flat_map(|block| &block.statements).filter_map(|it| match &it.kind {
        StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(callee), .. })) => Some(*callee),
        _ => None,
    });
    parent(id).or_else(|| callees.filter(|_| function.header.in_library).find_map(parent))
}

fn function(build: &Build, ids: &[FunctionId], numbering: &Numbering) -> Value {
    let Build { program, sources, .. } = build;
    let listing = |levels: &[CpuLevel], lines: &[Line]| {
        let line = |line: &Line| {
            let mut numbers: Vec<_> = line.sources.iter().filter_map(|&source| numbering.of(source)).collect();
            numbers.dedup();
            json!([line.text, numbers, u8::from(line.is_cold)])
        };
        json!({ "levels": names(levels), "lines": lines.iter().map(line).collect::<Value>() })
    };
    let nests = build.report.listings.iter().filter(|(id, _)| ids.contains(id)).flat_map(|(_, nest)| {
        let copies = nest.copies.iter().map(|(level, lines)| listing(&[*level], lines));
        copies.chain(nest.copies.is_empty().then(|| listing(&[], &nest.lines)))
    });
    let mir = ids
        .iter()
        .map(|&id| &program.functions[id])
        .map(|it| listing(it.cpu_level.as_slice(), &co_mir::list_function(program, it, sources)));
    // A parallel loop that is inlined into its task is shown there.
    let is_in_task =
        |id| parallel_parent(program, id).is_some() && build.code.absent.get(&id) == Some(&Absence::Inlined);
    let definitions =
        || build.code.definitions.iter().filter(|it| ids.contains(&it.function) && !is_in_task(it.function));
    let header = &program.functions[ids[0]].header;
    let absence = build.code.absent.get(&ids[0]).map(|absence| match absence {
        Absence::Inlined => "inlined",
        Absence::NeverCalled => "never called",
    });
    json!({
        "name": header.name,
        "line": numbering.of((header.span.file, sources[header.span.file].line_and_column(header.span.start).0)),
        "status": if header.in_library { Some("library") } else { absence },
        "views": {
            "loops": nests.collect::<Value>(),
            "mir": mir.collect::<Value>(),
            "ir": definitions().map(|it| listing(&it.levels, &it.ir)).collect::<Value>(),
            "asm": definitions().map(|it| listing(&it.levels, &it.assembly)).collect::<Value>(),
        },
        "frames": definitions().map(|it| frame(build, it, numbering)).collect::<Value>(),
    })
}

fn frame(build: &Build, definition: &Definition, numbering: &Numbering) -> Value {
    let slots = definition.slots.iter().map(|slot| {
        let (name, source) = origin(build, slot);
        let line = source.and_then(|source| numbering.of(source));
        json!({ "name": name, "bytes": slot.bytes, "array": slot.is_array, "line": line })
    });
    json!({
        "symbol": definition.symbol,
        "levels": names(&definition.levels),
        "bytes": definition.frame_bytes,
        "slots": slots.collect::<Value>(),
    })
}

/// A buffer often has no name in the IR, but the note on its array has. It is a little larger than that array.
fn origin<'a>(build: &Build<'a>, slot: &'a Slot) -> (&'a str, Option<SourceLine>) {
    let is_nameless = ["", "returned"].contains(&&slot.name[..]);
    let noted = build.notes.iter().find_map(|note| {
        let Verdict::Stack { bytes } = note.verdict else { return None };
        let line = (note.span.file, build.sources[note.span.file].line_and_column(note.span.start).0);
        let is_it = if is_nameless { slot.sources.contains(&line) } else { note.subject == slot.name };
        let is_near = slot.sources.is_empty() || slot.sources.iter().any(|it| it.0 == line.0 && it.1 >= line.1);
        // The arrays of one value can't be told apart here.
        let whole = note
            .subject
            .rsplit_once("'s ")
            .filter(|it| !it.1.contains(['"', '…']))
            .map_or(&note.subject[..], |it| it.0);
        (is_it && is_near && (bytes..=bytes + LONGEST_PREFIX).contains(&slot.bytes)).then_some((whole, Some(line)))
    });
    noted.unwrap_or((&slot.name, slot.sources.first().copied()))
}

fn names(levels: &[CpuLevel]) -> Vec<&'static str> {
    levels.iter().map(|level| level.name()).collect()
}
