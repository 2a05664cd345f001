//! What the analysis of a function knows of those that it calls.

use std::borrow::Cow;

use co_mir::{
    Block, BlockId, Call, Callee, Function, FunctionId, Program, Rvalue, Statement, StatementKind, TerminatorKind,
};
use co_ownership::CallGraph;
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashSet;

use crate::analysis::effects::Effects;
use crate::analysis::ranges::{Analysis, Contracts, Tables};

/// The most statements in a function that gets a contract.
const SIZE_LIMIT: usize = 200;

pub struct Callees {
    pub effects: Effects,
    pub contracts: Contracts,
    pub tables: Tables,
    never_returns: FxHashSet<FunctionId>,
}

fn callee(statement: &StatementKind) -> Option<FunctionId> {
    match *statement {
        StatementKind::Assign(_, Rvalue::Call(Call { callee: Callee::Function(callee), .. })) => Some(callee),
        _ => None,
    }
}

fn callees(function: &Function) -> impl Iterator<Item = FunctionId> {
    function.blocks.iter().flat_map(|block| &block.statements).filter_map(|statement| callee(&statement.kind))
}

impl Callees {
    /// Enough for the analysis of `callers`.
    pub fn new<'a>(program: &'a Program, graph: &CallGraph, callers: impl Iterator<Item = &'a Function>) -> Callees {
        let mut known = Callees {
            effects: Effects::new(program, graph),
            contracts: Contracts::default(),
            tables: Tables::new(program),
            never_returns: FxHashSet::default(),
        };
        for &id in graph.groups.iter().flat_map(|group| &group.members) {
            if !known.may_return(&program.functions[id]) {
                known.never_returns.insert(id);
            }
        }
        let mut is_seen: IndexVec<FunctionId, bool> = index_vec![false; program.functions.len()];
        // Callees first. A recursive call goes without.
        let mut pending: Vec<_> = callers.flat_map(callees).map(|id| (id, false)).collect();
        while let Some((id, is_ready)) = pending.pop() {
            let function = &program.functions[id];
            if is_ready {
                let contract = Analysis::contract_for(program, &known.without_dead_ends(function), &known);
                known.contracts.insert(id, contract);
            } else if !std::mem::replace(&mut is_seen[id], true)
                && (1..=SIZE_LIMIT).contains(&function.blocks.iter().map(|block| block.statements.len()).sum::<usize>())
            {
                pending.push((id, true));
                pending.extend(callees(function).map(|id| (id, false)));
            }
        }
        known
    }

    /// The position of the first call that never returns.
    fn dead_end(&self, block: &Block) -> Option<usize> {
        let ends = |one: &Statement| callee(&one.kind).is_some_and(|callee| self.never_returns.contains(&callee));
        if self.never_returns.is_empty() { None } else { block.statements.iter().position(ends) }
    }

    fn may_return(&self, function: &Function) -> bool {
        if function.blocks.is_empty() {
            return true;
        }
        let (mut is_seen, mut pending) = (index_vec![false; function.blocks.len()], vec![BlockId::ENTRY]);
        while let Some(id) = pending.pop() {
            let block = &function.blocks[id];
            if !std::mem::replace(&mut is_seen[id], true) && self.dead_end(block).is_none() {
                if matches!(block.terminator.kind, TerminatorKind::Return) {
                    return true;
                }
                pending.extend(block.terminator.kind.successors());
            }
        }
        false
    }

    /// A function in which nothing follows a call that never returns, so that a guard may end in one.
    pub fn without_dead_ends<'a>(&self, function: &'a Function) -> Cow<'a, Function> {
        let mut pruned = Cow::Borrowed(function);
        for (id, block) in function.blocks.iter_enumerated() {
            if let Some(last) = self.dead_end(block) {
                let block = &mut pruned.to_mut().blocks[id];
                block.statements.truncate(last + 1);
                block.terminator.kind = TerminatorKind::Unreachable;
            }
        }
        pruned
    }
}
