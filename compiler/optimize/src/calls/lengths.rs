//! Finds the loops over a view that is short at every call, as that of a small fixed array is. LLVM unrolls such a loop
//! once it has inlined it, unless the loop optimizer has made it bulky. This is a guide to speed, and no proof.

use co_mir::{Callee, Function, FunctionId, Local, Offset, Operand, Part, Program, Rvalue, StatementKind};
use co_ownership::CallGraph;
use rustc_hash::FxHashMap;

const FEW_ELEMENTS: i64 = 16;

pub fn mark_loops(program: &mut Program, graph: &CallGraph) {
    // Whether each call so far has passed something short, for each function and position.
    let mut passed = FxHashMap::<(FunctionId, usize), bool>::default();
    for group in graph.groups.iter().rev() {
        for &id in &group.members {
            let is_known = !group.recursive && !graph.has_hidden_callers[id];
            let function = &mut program.functions[id];
            let is_given = |position| is_known && passed.get(&(id, position)) == Some(&true);
            let locals = ShortLocals::new(function, is_given);
            for statement in function.blocks.iter().flat_map(|block| &block.statements) {
                let StatementKind::Assign(_, Rvalue::Call(call)) = &statement.kind else { continue };
                let Callee::Function(callee) = call.callee else { continue };
                for (position, argument) in call.arguments.iter().enumerate() {
                    *passed.entry((callee, position)).or_insert(true) &= locals.holds(argument);
                }
            }
            for source in function.blocks.iter_mut().filter_map(|block| block.heads_loop.as_mut()) {
                source.has_few_iterations = source.range.as_ref().is_some_and(|range| locals.holds(&range.end));
            }
        }
    }
}

/// The short views of one function, and their lengths.
struct ShortLocals(Vec<bool>);

impl ShortLocals {
    fn new(function: &Function, is_given: impl Fn(usize) -> bool) -> ShortLocals {
        let (changes, mut short) = (super::count_changes(function), ShortLocals(vec![false; function.locals.len()]));
        for (position, parameter) in function.parameters().enumerate() {
            short.0[parameter.index()] = changes[parameter] == 0 && is_given(position);
        }
        let is_set_once = |local: &Local| changes[*local] == 1 && local.index() > function.parameter_count;
        for statement in function.reverse_postorder().into_iter().flat_map(|block| &function.blocks[block].statements) {
            let StatementKind::Assign(place, rvalue) = &statement.kind else { continue };
            let Some(local) = place.as_local().filter(is_set_once) else { continue };
            short.0[local.index()] = match rvalue {
                Rvalue::View { words, .. } => match words[..] {
                    [Offset::Constant(len)] | [Offset::Constant(len), _] => len <= FEW_ELEMENTS,
                    [Offset::Local(len)] | [Offset::Local(len), _] => short.0[len.index()],
                    _ => false,
                },
                Rvalue::Part(view, Part::LEN) => view.as_local().is_some_and(|view| short.0[view.index()]),
                Rvalue::Use(operand) => short.holds(operand),
                _ => false,
            };
        }
        short
    }

    fn holds(&self, operand: &Operand) -> bool {
        operand.place().and_then(|place| place.as_local()).is_some_and(|local| self.0[local.index()])
    }
}
