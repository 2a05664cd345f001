//! The references and views that may end up as a raw pointer, or in C's hands. The arrays behind them must keep their
//! elements in place, which an array that leaves a stack buffer does not.

use co_mir::alias;
use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Function, FunctionId, Operand, Place, Program, Projection, StatementKind};
use index_vec::IndexVec;
use rustc_hash::FxHashSet;

use super::shape::Shapes;
use crate::call_graph::{CallGraph, GroupId};

pub struct Exposure {
    /// The functions that may move an array out of a reference's target, by themselves or in a callee. Empty if no
    /// address gets out.
    takers: FxHashSet<FunctionId>,
}

impl Exposure {
    pub fn find(program: &Program, graph: &CallGraph, shapes: &Shapes) -> Exposure {
        let mut locals = program.functions.iter().flat_map(|function| &function.locals);
        let lets_out = locals.any(|local| local.alias != alias::AliasFacts::default());
        Exposure { takers: if lets_out { takers(program, graph, shapes) } else { FxHashSet::default() } }
    }

    /// Whether an address that a function assigns to this place is exposed.
    pub fn reaches(&self, program: &Program, id: FunctionId, place: &Place) -> bool {
        let function = &program.functions[id];
        program.alias_facts(function, place.root).lets_out
            || (!place.projections.is_empty() && program.exposure(function, place) != alias::Exposure::Hidden)
            // The library keeps none of its own past a move.
            || (!function.header.in_library && is_pointer(&program.types, program.place_type(function, place)))
    }

    /// Whether a function exposes what its first parameter leads to.
    pub fn reaches_receiver(&self, program: &Program, id: FunctionId) -> bool {
        let function = &program.functions[id];
        function.parameters().take(1).any(|this| function.locals[this].alias.lets_out)
    }

    pub fn may_take(&self, function: FunctionId) -> bool {
        self.takers.contains(&function)
    }
}

fn is_pointer(types: &Types, ty: Type) -> bool {
    matches!(types.kind(ty), TypeKind::Pointer(_))
}

fn statements(function: &Function) -> impl Iterator<Item = &StatementKind> {
    function.blocks.iter().flat_map(|block| &block.statements).map(|statement| &statement.kind)
}

fn takers(program: &Program, graph: &CallGraph, shapes: &Shapes) -> FxHashSet<FunctionId> {
    let (mut groups, mut takers) = (IndexVec::<GroupId, bool>::new(), FxHashSet::default());
    for group in &graph.groups {
        let takes = group.callees.iter().any(|&callee| groups[callee])
            || group.members.iter().any(|&member| takes_itself(program, &program.functions[member], shapes));
        takers.extend(group.members.iter().filter(|_| takes));
        groups.push(takes);
    }
    takers
}

fn takes_itself(program: &Program, function: &Function, shapes: &Shapes) -> bool {
    let types = &program.types;
    let is_lent_array = |place: &Place| {
        let (mut ty, mut is_lent) = (program.root_type(function, place.root), false);
        for projection in &place.projections {
            is_lent = match *projection {
                Projection::Field(_) | Projection::Payload(_) => is_lent,
                Projection::Deref => true,
                Projection::Index(_) | Projection::Unbox => is_pointer(types, ty),
            };
            ty = projection.apply(ty, types).expect("a projection fits its base");
        }
        is_lent && shapes.arrays(types, ty) > 0
    };
    statements(function).any(|statement| match statement {
        StatementKind::Swap(first, second) => is_lent_array(first) || is_lent_array(second),
        _ => statement.operands().filter_map(Operand::place).any(is_lent_array),
    })
}
