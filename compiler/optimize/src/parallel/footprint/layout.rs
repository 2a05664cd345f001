//! What the walk needs to know of a function, whoever calls it.

use co_mir::analysis::{Flow, Location};
use co_mir::{Access, BlockId, Function, Local, Place, Program, Rvalue, StatementKind, TerminatorKind};
use index_vec::{IndexVec, index_vec};

use crate::parallel::memory::is_pointer;

pub struct Layout {
    pub flow: Flow,
    /// The statements that give each local a whole value. `None` stands for the call, which gives one to a parameter.
    pub assignments: IndexVec<Local, Vec<Option<Location>>>,
    /// It owns something, has its address taken, or is written in parts.
    pub is_in_memory: IndexVec<Local, bool>,
    /// Every way on from there ends in a panic.
    pub is_doomed: IndexVec<BlockId, bool>,
}

/// Whether a place lies in its root, or in what that owns.
fn is_owned_by_root(program: &Program, function: &Function, place: &Place) -> bool {
    let mut ty = program.root_type(function, place.root);
    place.projections.iter().all(|projection| {
        let whole = ty;
        ty = projection.apply(whole, &program.types).expect("a projection fits its base");
        !is_pointer(whole, &program.types)
    })
}

/// Whether a place lies in the bytes of its root.
pub fn is_inline(program: &Program, function: &Function, place: &Place) -> bool {
    let mut ty = program.root_type(function, place.root);
    place.projections.iter().all(|projection| {
        let whole = ty;
        ty = projection.apply(whole, &program.types).expect("a projection fits its base");
        !co_mir::alias::is_indirection(whole, &program.types)
    })
}

impl Layout {
    pub fn new(program: &Program, function: &Function) -> Layout {
        let (flow, types) = (Flow::new(function), &program.types);
        let mut assignments = index_vec![Vec::new(); function.locals.len()];
        function.parameters().for_each(|parameter| assignments[parameter].push(None));
        let mut is_in_memory: IndexVec<Local, _> = function.locals.iter().map(|it| types.needs_drop(it.ty)).collect();
        for &block in &flow.order {
            for (index, statement) in function.blocks[block].statements.iter().enumerate() {
                let is_header = |place: &Place| {
                    matches!(&statement.kind, StatementKind::Assign(_, Rvalue::Part(array, _)) if array == place)
                        && is_pointer(program.place_type(function, place), types)
                };
                statement.kind.for_each_place(|place, access| match (place.root_local(), access) {
                    (None, _) | (_, Access::Read | Access::Move) => {}
                    (Some(local), Access::Write) if place.projections.is_empty() => {
                        assignments[local].push(Some(Location { block, index }))
                    }
                    (Some(local), _) => {
                        is_in_memory[local] |= is_owned_by_root(program, function, place) && !is_header(place)
                    }
                });
            }
        }
        let mut is_doomed = index_vec![true; function.blocks.len()];
        for &block in flow.order.iter().rev() {
            let end = &function.blocks[block].terminator.kind;
            let goes_on = |next: BlockId| flow.ranks[next] <= flow.ranks[block] || !is_doomed[next];
            is_doomed[block] = !matches!(end, TerminatorKind::Return) && !end.successors().any(goes_on);
        }
        Layout { flow, assignments, is_in_memory, is_doomed }
    }
}
