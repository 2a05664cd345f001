//! Adds a test before each `swap` that might exchange a node with its own descendant.
//!
//! The *depth* of a place is the number of dynamic arrays and boxes between it and the variable that owns it. A value can only own
//! what is deeper, so two places of one depth need no test, and a known difference bounds the search. The view checker
//! says which swaps it could not clear, and most programs have none.

mod depths;

use co_mir::types::{Type, TypeKind};
use co_mir::{
    Call, Callee, FunctionId, FunctionKind, LocalDeclaration, Offset, Operand, Place, Program, Rvalue, StatementKind,
};
use co_syntax::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use self::depths::{Base, Depth, Surveys};
use crate::call_graph::CallGraph;
use crate::edit::{Edits, Location};

/// The swaps of which the view checker can't tell that neither side owns the other.
pub type UnclearSwaps = FxHashSet<(FunctionId, Span)>;

const ANY_LEVELS: i64 = i64::MAX;

/// The prelude's `forbid_nesting` for one type, which the checker requests at each swap of a recursive type.
#[derive(Clone, Copy)]
struct Test {
    function: FunctionId,
    address: Type,
}

pub fn add_tests(program: &mut Program, graph: &mut CallGraph, unclear: &UnclearSwaps) {
    if unclear.is_empty() {
        return;
    }
    let tests = find_tests(program);
    let mut functions: Vec<_> = unclear.iter().map(|&(id, _)| id).collect();
    functions.sort_unstable();
    functions.dedup();
    let mut surveys = Surveys::new(program);
    let mut needed = Vec::new();
    for id in functions {
        let function = &program.functions[id];
        for &(location, depths) in &surveys.of(id).swaps {
            let statement = &function.blocks[location.block].statements[location.index];
            let StatementKind::Swap(first, second) = &statement.kind else { unreachable!("the survey lists swaps") };
            let test = tests.get(&program.types.base(program.place_type(function, first)));
            let Some(&test) = test.filter(|_| unclear.contains(&(id, statement.span))) else { continue };
            let [down, up] = differences(&mut surveys, graph, id, depths).unwrap_or([ANY_LEVELS; 2]);
            let searches = [([first, second], down), ([second, first], up)].into_iter().filter(|search| search.1 > 0);
            needed.extend(searches.map(|(places, levels)| (id, location, test, places.map(Place::clone), levels)));
        }
    }
    for in_function in needed.chunk_by(|one, next| one.0 == next.0) {
        let mut edits = Edits::default();
        for (id, location, test, places, levels) in in_function {
            insert(program, *id, &mut edits, *location, *test, places, *levels);
        }
        edits.apply(&mut program.functions[in_function[0].0]);
    }
    if !needed.is_empty() {
        *graph = CallGraph::new(program);
        // The view checker has not seen these calls, so it knows nothing of their arguments.
        needed.iter().for_each(|(_, _, test, ..)| graph.has_hidden_callers[test.function] = true);
    }
}

fn find_tests(program: &Program) -> FxHashMap<Type, Test> {
    let types = &program.types;
    let instances = program.functions.iter_enumerated();
    let instances = instances.filter(|(_, it)| it.header.kind == FunctionKind::NestingTest);
    let by_type = instances.filter_map(|(function, instance)| {
        let address = instance.locals[instance.parameters().next()?].ty;
        let TypeKind::Fixed(node, _) = *types.kind(types.referent(address)?.1) else { return None };
        Some((types.base(node), Test { function, address }))
    });
    by_type.collect()
}

/// By how much the second place may be deeper than the first, and the first than the second, at any call.
fn differences(surveys: &mut Surveys, graph: &CallGraph, function: FunctionId, depths: [Depth; 2]) -> Option<[i64; 2]> {
    let (mut most, mut seen, mut pending) = ([0, 0], FxHashMap::default(), vec![(function, depths)]);
    while let Some((function, [first, second])) = pending.pop() {
        let difference = second.offset - first.offset;
        if first.base == second.base {
            most = [most[0].max(difference), most[1].max(-difference)];
            continue;
        }
        if graph.has_hidden_callers[function] || [first, second].iter().any(|it| matches!(it.base, Base::Unknown(_))) {
            return None;
        }
        // Recursion that changes the difference leaves it unbounded.
        match seen.insert((function, first.base, second.base), difference) {
            Some(known) if known == difference => continue,
            Some(_) => return None,
            None => {}
        }
        for (caller, arguments) in surveys.calls_of(function) {
            pending.push((caller, [first, second].map(|depth| depth.in_caller(&arguments))));
        }
    }
    Some(most)
}

fn insert(
    program: &mut Program,
    id: FunctionId,
    edits: &mut Edits,
    location: Location,
    test: Test,
    places: &[Place; 2],
    levels: i64,
) {
    let function = &mut program.functions[id];
    let span = location.span(function);
    let mut compute = |ty, value| {
        let local = function.locals.push(LocalDeclaration::new(None, span, ty));
        edits.insert(location, Vec::new(), StatementKind::Assign(local.into(), value));
        Operand::Copy(local.into())
    };
    let [outer, inner] = places.clone().map(|place| compute(test.address, Rvalue::Borrow(place)));
    let arguments = vec![outer, inner, Offset::Constant(levels).into()];
    compute(Type::UNIT, Rvalue::Call(Call::new(Callee::Function(test.function), arguments)));
}
