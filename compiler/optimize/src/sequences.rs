//! Neighbouring outermost loops that index one array may gain from fusion, which needs them in one nest. So they get a
//! loop around them that runs once.

use co_mir::analysis::{Flow, LoopId};
use co_mir::types::Type;
use co_mir::{
    Block, BlockId, Constant, Function, Local, Loop, Operand, Root, Rvalue, StatementKind, Terminator, TerminatorKind,
    Version,
};
use co_syntax::Span;
use rustc_hash::FxHashSet;

/// The most blocks in a sequence.
const SIZE_LIMIT: usize = 200;

/// The code from a statement of `start` up to `end`, which has no other way in or out.
pub struct Sequence {
    /// That of its first loop.
    pub span: Span,
    start: BlockId,
    first_statement: usize,
    end: BlockId,
    last_blocks: Vec<BlockId>,
}

/// Each can be enclosed without regard for those before it.
pub fn find(function: &Function) -> Vec<Sequence> {
    let flow = Flow::new(function);
    let outermost: Vec<_> = flow.loops.indices().rev().filter(|&id| flow.loops[id].parent.is_none()).collect();
    let (mut sequences, mut position) = (Vec::new(), 0);
    while let Some(&first) = outermost.get(position) {
        let longer = outermost[position..].windows(2).map_while(|pair| {
            (!indexed(function, &flow, pair[0]).is_disjoint(&indexed(function, &flow, pair[1]))).then_some(())?;
            sequence(function, &flow, first, pair[1])
        });
        let (others, longest) = longer.enumerate().last().map_or((0, None), |(index, it)| (index + 1, Some(it)));
        sequences.extend(longest);
        position += 1 + others;
    }
    sequences.reverse();
    sequences
}

impl Sequence {
    pub fn enclose(&self, function: &mut Function) {
        let (header, latch, span) = (function.blocks.next_idx(), function.blocks.next_idx() + 1, self.span);
        for &last in &self.last_blocks {
            let ways_on = function.blocks[last].terminator.kind.successors_mut();
            ways_on.filter(|next| **next == self.end).for_each(|next| *next = latch);
        }
        let start = &mut function.blocks[self.start];
        let (statements, inlined) = (start.statements.split_off(self.first_statement), start.inlined);
        let terminator =
            std::mem::replace(&mut start.terminator, Terminator { kind: TerminatorKind::Jump(header), span });
        let heads_loop = Some(Loop { version: Version::Sequence, ..Loop::new(span) });
        function.blocks.push(Block { heads_loop, statements, inlined, ..Block::new("sequence", terminator) });
        let condition = Operand::Constant(Constant::Bool(true), Type::BOOL);
        let kind = TerminatorKind::Branch { condition, then: self.end, otherwise: header };
        function.blocks.push(Block::new("sequence.end", Terminator { kind, span }));
    }
}

fn indexed(function: &Function, flow: &Flow, id: LoopId) -> FxHashSet<Root> {
    let mut roots = FxHashSet::default();
    for statement in flow.loops[id].blocks.iter().flat_map(|&block| &function.blocks[block].statements) {
        statement.kind.for_each_place(|place, _| roots.extend(place.indices().next().map(|_| place.root)));
    }
    roots
}

fn sequence(function: &Function, flow: &Flow, first: LoopId, last: LoopId) -> Option<Sequence> {
    let onward = flow.loops[last].blocks.iter().flat_map(|&block| function.blocks[block].terminator.kind.successors());
    let end = onward.into_iter().find(|&block| !flow.contains(last, block))?;
    // An inclusive range has a test before its entry.
    let starts = std::iter::successors(flow.loops[first].entry, |&block| flow.immediate_dominator(block));
    let start = starts.take(2).find(|&start| is_plain_region(function, flow, start, end))?;
    // The first loop's variables have to get their first values inside, or they would seem to be carried.
    let written = written(function, &flow.loops[first].blocks);
    let statements = &function.blocks[start].statements;
    let plain = statements.iter().rposition(|it| !is_plain(&it.kind)).map_or(0, |last| last + 1);
    let starts_variable = |&index: &usize| matches!(&statements[index].kind, StatementKind::Assign(place, _) if place.as_local().is_some_and(|it| written.contains(&it)));
    let first_statement = (plain..statements.len()).find(starts_variable).unwrap_or(statements.len());
    let span = function.blocks[flow.loops[first].header].heads_loop.as_ref()?.span;
    Some(Sequence { span, start, first_statement, end, last_blocks: flow.predecessors[end].clone() })
}

fn written(function: &Function, blocks: &[BlockId]) -> FxHashSet<Local> {
    let statements = blocks.iter().flat_map(|&block| &function.blocks[block].statements);
    statements
        .filter_map(|it| if let StatementKind::Assign(place, _) = &it.kind { place.as_local() } else { None })
        .collect()
}

fn is_plain(statement: &StatementKind) -> bool {
    match statement {
        StatementKind::Assign(_, Rvalue::Call(_) | Rvalue::NewArray { .. } | Rvalue::Reserve { .. }) => false,
        StatementKind::Assign(..) | StatementKind::Check(_) => true,
        _ => matches!(statement, StatementKind::StorageLive(_) | StatementKind::StorageDead(_)),
    }
}

/// Whether it has one way in and one way out, and only computes and checks.
fn is_plain_region(function: &Function, flow: &Flow, start: BlockId, end: BlockId) -> bool {
    let (mut blocks, mut position) = (vec![start], 0);
    while let Some(&block) = blocks.get(position).filter(|_| blocks.len() <= SIZE_LIMIT) {
        for next in function.blocks[block].terminator.kind.successors() {
            blocks.extend((next != end && !blocks.contains(&next)).then_some(next));
        }
        position += 1;
    }
    let is_entered_inside = |&block: &BlockId| flow.predecessors[block].iter().all(|other| blocks.contains(other));
    position == blocks.len()
        && flow.innermost[start].is_none()
        && flow.innermost[end].is_none()
        && !flow.predecessors[end].contains(&start)
        && blocks[1..].iter().chain([&end]).all(is_entered_inside)
        && blocks[1..].iter().map(|&block| &function.blocks[block]).all(|block| {
            block.terminator.kind.successors().next().is_some() && block.statements.iter().all(|it| is_plain(&it.kind))
        })
}
