//! Opens lists before a loop, so that the loop works on their elements as on an array's.
//!
//! Each access to a list is a call that finds its elements, and a write first copies them if they are shared. A guard
//! before the loop tests that the written lists are not, and takes a view of each list. If it fails, a copy of the
//! original loop makes one iteration, and the guard is tried again. So a list is copied just when it would have been.

mod guard;
mod invariants;
mod plan;
mod version;

use co_mir::analysis::{Flow, LoopId};
use co_mir::types::{Type, Types};
use co_mir::{
    BlockId, Call, Callee, Function, FunctionId, FunctionKind, Local, Offset, Place, Program, Projection, Rvalue,
    StatementKind,
};

use self::invariants::Invariants;
use crate::analysis::effects::{Effects, Writes};

/// The most statements in a loop that is copied.
const SIZE_LIMIT: usize = 1000;

/// The positions of the fields of `List` and of `ListStorage`.
const STORAGE: usize = 0;
const ITEMS: usize = 0;
const SHARERS: usize = 1;

/// A call of an `@opening` or a `@contents` function.
#[derive(Clone, Copy)]
struct Accessor {
    function: FunctionId,
    opens: bool,
    /// Holds the list's address.
    argument: Local,
    result: Local,
}

impl Accessor {
    fn of(program: &Program, statement: &StatementKind) -> Option<Accessor> {
        let StatementKind::Assign(result, Rvalue::Call(Call { callee: Callee::Function(function), arguments, .. })) =
            statement
        else {
            return None;
        };
        let opens = match program.functions[*function].header.kind {
            FunctionKind::Opening => true,
            FunctionKind::Contents => false,
            _ => return None,
        };
        let (argument, result) = (arguments[0].place()?.as_local()?, result.as_local()?);
        Some(Accessor { function: *function, opens, argument, result })
    }

    /// That of an `@opening` function.
    fn sharing_test(self, program: &Program) -> FunctionId {
        let statements = program.functions[self.function].blocks.iter().flat_map(|block| &block.statements);
        let mut callees = statements.filter_map(|statement| match statement.kind {
            StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(callee), .. })) => Some(callee),
            _ => None,
        });
        callees.find(|&it| program.functions[it].header.kind == FunctionKind::SharingTest).expect("it has one")
    }
}

/// Whether the function must stay a call for this pass to find it.
pub fn is_accessor(function: &Function) -> bool {
    matches!(function.header.kind, FunctionKind::Opening | FunctionKind::SharingTest | FunctionKind::Contents)
}

fn storage_of(list: &Place) -> Place {
    list.clone().project(Projection::Field(STORAGE)).project(Projection::element(Offset::Constant(0)))
}

fn items_of(list: &Place) -> Place {
    storage_of(list).project(Projection::Field(ITEMS))
}

pub fn open_before_loops(program: &mut Program, id: FunctionId, effects: &Effects) {
    let statements = program.functions[id].blocks.iter().flat_map(|block| &block.statements);
    let results = statements.filter_map(|it| Accessor::of(program, &it.kind)).map(|it| it.result);
    let results: Vec<_> = results.map(|result| program.functions[id].locals[result].ty).collect();
    if results.is_empty() {
        return;
    }
    results.into_iter().for_each(|result| intern_views(&mut program.types, result));
    let flow = Flow::new(&program.functions[id]);
    let mut pending: Vec<_> = flow.loops.iter().filter(|it| it.parent.is_none()).map(|it| it.header).collect();
    // No loop of a round is inside another, so one analysis serves them all.
    while !pending.is_empty() {
        let (original, mut function) = (&program.functions[id], program.functions[id].clone());
        let (flow, writes) = (Flow::new(original), Writes::new(program, original, effects));
        let mentions = version::count_mentions(original, original.blocks.indices());
        for header in std::mem::take(&mut pending) {
            let Some(id) = flow.loop_headed_by(header) else { continue };
            pending.extend(flow.loops[id].children.iter().map(|&child| flow.loops[child].header));
            let Some(entry) = entry_of(original, &flow, id) else { continue };
            let mut invariants = Invariants::new(program, original, &flow, &writes, id);
            let Some((plan, steps)) = plan::find(&mut invariants, &mut function) else { continue };
            if let Some(copies) = version::add_guard(&mut function, &flow.loops[id], entry, steps, &mentions) {
                // A list that is never written stays shared, and then the copy makes all iterations.
                let is_inside = |header: BlockId| header != flow.loops[id].header && copies.contains_key(&header);
                let innermost = flow.loops.iter().filter(|it| it.children.is_empty() && is_inside(it.header));
                pending.extend(innermost.map(|it| copies[&it.header]));
            }
            version::add_to_exits(&mut function, &flow.loops[id], &plan.closing());
            plan.apply(&invariants, &mut function);
        }
        program.functions[id] = function;
    }
}

/// The types of views of the items that an accessor's result leads to.
fn intern_views(types: &mut Types, result: Type) {
    let items = types.referent(result).and_then(|(_, storage)| types.field(storage, ITEMS));
    items.into_iter().for_each(|items| _ = types.reference(true, items));
}

fn entry_of(function: &Function, flow: &Flow, id: LoopId) -> Option<BlockId> {
    let natural = &flow.loops[id];
    let size: usize = natural.blocks.iter().map(|&block| function.blocks[block].size()).sum();
    natural.entry.filter(|&entry| size <= SIZE_LIMIT && flow.innermost[entry] == natural.parent)
}
