//! Puts a guard before a loop, with a copy of the loop that makes iterations until the guard holds.

use co_mir::analysis::NaturalLoop;
use co_mir::{
    Block, BlockId, Function, Local, Loop, Operand, Rewriter, Role, Root, Rvalue, Statement, StatementKind, Terminator,
    TerminatorKind, Version,
};
use rustc_hash::FxHashMap;

use super::guard::Step;

pub type Mentions = FxHashMap<Local, u32>;

/// The end of a local's storage does not count, as it may come after a loop is left.
pub fn count_mentions(function: &Function, blocks: impl Iterator<Item = BlockId>) -> Mentions {
    let mut mentions = Mentions::default();
    let mut count = |local: Option<Local>| local.into_iter().for_each(|local| *mentions.entry(local).or_default() += 1);
    for block in blocks.map(|block| &function.blocks[block]) {
        for statement in &block.statements {
            statement.kind.for_each_place(|place, _| count(place.root_local()));
            if let StatementKind::StorageLive(local) = statement.kind {
                count(Some(local));
            }
        }
        block.terminator.kind.for_each_place(|place, _| count(place.root_local()));
    }
    mentions
}

/// Returns the copy of each block, unless the guard has no test and so needs none.
pub fn add_guard(
    function: &mut Function,
    natural: &NaturalLoop,
    entry: BlockId,
    steps: Vec<Step>,
    mentions: &Mentions,
) -> Option<FxHashMap<BlockId, BlockId>> {
    let header = &function.blocks[natural.header];
    let (span, inlined) = (header.heads_loop.as_ref().map_or(header.terminator.span, |it| it.span), header.inlined);
    let onward = Terminator { kind: TerminatorKind::Jump(natural.header), span };
    let empty = Block { inlined, ..Block::new("lists.open", onward) };
    let start = function.blocks.push(empty.clone());
    let ways_on = function.blocks[entry].terminator.kind.successors_mut();
    ways_on.filter(|next| **next == natural.header).for_each(|next| *next = start);
    let copies = steps.iter().any(|step| step.is_test).then(|| copy(function, natural, start, mentions));

    let mut block = start;
    for step in steps {
        let condition = step.is_test.then(|| Operand::Copy(step.result.into()));
        function.blocks[block].statements.push(Statement { kind: step.statement(), span });
        if let Some((condition, copies)) = condition.zip(copies.as_ref()) {
            let (then, otherwise) = (function.blocks.push(empty.clone()), copies[&natural.header]);
            function.blocks[block].terminator.kind = TerminatorKind::Branch { condition, then, otherwise };
            block = then;
        }
    }
    if copies.is_some() {
        function.blocks[start].heads_loop = Some(Loop { version: Version::Fallback, ..Loop::new(span) });
        let first = resume_range(function, natural.header);
        function.blocks[block].statements.extend(first.map(|kind| Statement { kind, span }));
    }
    copies
}

/// Runs the statements on each way out of a loop.
pub fn add_to_exits(function: &mut Function, natural: &NaturalLoop, statements: &[StatementKind]) {
    let mut closing = FxHashMap::default();
    for &block in natural.blocks.iter().filter(|_| !statements.is_empty()) {
        let mut terminator = function.blocks[block].terminator.clone();
        for exit in terminator.kind.successors_mut().filter(|next| !natural.blocks.contains(next)) {
            *exit = *closing.entry(*exit).or_insert_with(|| {
                let Block { role, inlined, .. } = function.blocks[*exit];
                let onward = Terminator { kind: TerminatorKind::Jump(*exit), span: terminator.span };
                let statements =
                    statements.iter().map(|it| Statement { kind: it.clone(), span: onward.span }).collect();
                function.blocks.push(Block { role, inlined, statements, ..Block::new("lists.close", onward) })
            });
        }
        function.blocks[block].terminator = terminator;
    }
}

/// Has a range begin where the copy left off. Returns the statement that notes where that is.
fn resume_range(function: &mut Function, header: BlockId) -> Option<StatementKind> {
    let range = function.blocks[header].heads_loop.as_mut()?.range.as_mut()?;
    let first = function.locals.push(function.locals[range.counter].clone());
    *(if range.reverse { &mut range.end } else { &mut range.start }) = Operand::Copy(first.into());
    Some(StatementKind::Assign(first.into(), Rvalue::Use(Operand::Copy(range.counter.into()))))
}

/// The copy goes back to `start` after each iteration.
fn copy(
    function: &mut Function,
    natural: &NaturalLoop,
    start: BlockId,
    mentions: &Mentions,
) -> FxHashMap<BlockId, BlockId> {
    // Other passes know most about a temporary that is set in one place.
    let mut own: Vec<_> = count_mentions(function, natural.blocks.iter().copied()).into_iter().collect();
    own.retain(|&(local, count)| {
        mentions.get(&local) == Some(&count)
            && local.index() > function.parameter_count
            && !function.locals[local].boxed
    });
    own.sort_unstable();
    let mut renaming =
        Renaming(own.into_iter().map(|(old, _)| (old, function.locals.push(function.locals[old].clone()))).collect());

    let first = function.blocks.next_idx();
    let copies: FxHashMap<_, _> = natural.blocks.iter().zip(0usize..).map(|(&block, at)| (block, first + at)).collect();
    for &original in &natural.blocks {
        let mut block = function.blocks[original].clone();
        block.statements.iter_mut().for_each(|statement| statement.kind.rewrite(&mut renaming));
        block.terminator.kind.rewrite(&mut renaming);
        for next in block.terminator.kind.successors_mut() {
            *next = if *next == natural.header { start } else { copies.get(next).copied().unwrap_or(*next) };
        }
        if original == natural.header {
            (block.heads_loop, block.role) = (None, Role::Unlikely);
        }
        if let Some(range) = block.heads_loop.as_mut().and_then(|inner| inner.range.as_mut()) {
            renaming.local(&mut range.counter);
            [&mut range.start, &mut range.end].into_iter().for_each(|bound| renaming.bound(bound));
        }
        function.blocks.push(block);
    }
    copies
}

struct Renaming(FxHashMap<Local, Local>);

impl Renaming {
    fn bound(&mut self, bound: &mut Operand) {
        if let Operand::Copy(place) | Operand::Move(place) = bound
            && let Root::Local(local) = &mut place.root
        {
            self.local(local);
        }
    }
}

impl Rewriter for Renaming {
    fn local(&mut self, local: &mut Local) {
        *local = self.0.get(local).copied().unwrap_or(*local);
    }
}
