//! Finds the functions that call themselves on every path.

use co_syntax::{Diagnostic, Span};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use crate::{Block, BlockId, Call, Callee, Function, FunctionId, Role, Rvalue, StatementKind, TerminatorKind};

type Functions = IndexVec<FunctionId, Function>;

/// One error for all instances of a generic function.
pub fn find_endless(functions: &Functions) -> Vec<Diagnostic> {
    let mut reported = FxHashSet::default();
    let own = functions.iter_enumerated().filter(|(_, function)| !function.header.in_library);
    own.filter_map(|(id, function)| Some((function, unavoidable_calls(id, functions)?)))
        .filter(|(function, _)| reported.insert(function.header.span))
        .map(|(function, calls)| error(function, &calls))
        .collect()
}

fn direct_calls(block: &Block) -> impl Iterator<Item = (FunctionId, Span)> {
    block.statements.iter().filter_map(|statement| match statement.kind {
        StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(callee), .. })) => {
            Some((callee, statement.span))
        }
        _ => None,
    })
}

/// The first call of itself on each path through the function, if every path has one.
fn unavoidable_calls(id: FunctionId, functions: &Functions) -> Option<Vec<Span>> {
    let function = &functions[id];
    let calls_itself = |&block: &BlockId| direct_calls(&function.blocks[block]).any(|(callee, _)| callee == id);
    let calling: Vec<_> = function.blocks.indices().filter(calls_itself).collect();
    if calling.is_empty() {
        return None;
    }
    let (leads_to_call, flow) = (blocks_leading_to(&calling, function), crate::analysis::Flow::new(function));
    let loops_with_call: FxHashSet<_> = calling.iter().flat_map(|&block| flow.headers_around(block)).collect();
    let (mut calls, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![BlockId::ENTRY]);
    'paths: while let Some(current) = pending.pop() {
        let block = &function.blocks[current];
        for (callee, span) in direct_calls(block) {
            if callee == id {
                calls.push(span);
                continue 'paths;
            } else if never_returns(&functions[callee]) {
                return None;
            }
        }
        if !leads_to_call[current] && !is_failed_check(block) {
            return None;
        }
        for next in block.terminator.kind.successors() {
            // A loop that need not end may make every iteration without the call.
            let may_go_on = function.blocks[next].heads_loop.as_ref().is_some_and(|head| head.range.is_none());
            if next <= current && may_go_on && loops_with_call.contains(&next) {
                return None;
            }
            pending.extend(seen.insert(next).then_some(next));
        }
    }
    calls.sort_unstable();
    calls.dedup();
    Some(calls)
}

fn blocks_leading_to(goals: &[BlockId], function: &Function) -> IndexVec<BlockId, bool> {
    let (predecessors, mut found) = (function.predecessors(), index_vec![false; function.blocks.len()]);
    let mut pending = goals.to_vec();
    while let Some(block) = pending.pop() {
        if !std::mem::replace(&mut found[block], true) {
            pending.extend(&predecessors[block]);
        }
    }
    found
}

fn never_returns(function: &Function) -> bool {
    let returns = |block: &Block| matches!(block.terminator.kind, TerminatorKind::Return);
    !function.blocks.is_empty() && !function.blocks.iter().any(returns)
}

/// A panic that the source does not spell, such as that of `zeros`, is no way out that the programmer meant.
fn is_failed_check(block: &Block) -> bool {
    block.role == Role::FailedCheck && direct_calls(block).next().is_none()
}

fn error(function: &Function, calls: &[Span]) -> Diagnostic {
    let name = function.header.plain_name();
    let hint = if function.header.hides_library_name {
        let hidden = name.rsplit('.').next().unwrap_or_default();
        format!("this function hides the library's `{hidden}`: to call that one, give this one another name")
    } else {
        "add a case that returns without this call, or repeat with `for`".into()
    };
    let error = Diagnostic::error(calls[0], format!("`{name}` calls itself on every path, so it never returns"));
    let error = error.related(function.header.span, "this is the function that is called").hint(hint);
    calls[1..].iter().fold(error, |error, &call| error.related(call, "another path calls it here"))
}
