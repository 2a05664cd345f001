//! The blocks and the variables that belong to one iteration of a parallel loop.

use co_mir::analysis::Flow;
use co_mir::{Access, BlockId, Function, Local, Place, Range, Root, StatementKind, TerminatorKind};
use co_syntax::Span;
use index_vec::{IndexVec, index_vec};

pub struct Body {
    pub header: BlockId,
    pub span: Span,
    pub range: Range,
    /// In reverse postorder, without the header. Those that end in a panic are among them.
    pub blocks: Vec<BlockId>,
    pub after: BlockId,
    /// Each iteration has its own.
    is_private: IndexVec<Local, bool>,
    is_mentioned: IndexVec<Local, bool>,
}

/// The headers of a function's parallel loops, inner ones first.
pub fn parallel_loops(function: &Function) -> Vec<BlockId> {
    let is_parallel = |&id: &BlockId| function.blocks[id].heads_loop.as_ref().is_some_and(|it| it.parallel.is_some());
    if function.blocks.indices().any(|id| is_parallel(&id)) {
        function.reverse_postorder().into_iter().rev().filter(is_parallel).collect()
    } else {
        Vec::new()
    }
}

pub fn for_each_place(function: &Function, blocks: &[BlockId], mut visit: impl FnMut(&Place, Access)) {
    for block in blocks.iter().map(|&id| &function.blocks[id]) {
        block.statements.iter().for_each(|statement| statement.kind.for_each_place(&mut visit));
        block.terminator.kind.for_each_place(&mut visit);
    }
}

impl Body {
    pub fn new(function: &Function, flow: &Flow, header: BlockId) -> Body {
        let head = &function.blocks[header];
        let (Some(source), &TerminatorKind::Branch { then, otherwise, .. }) = (&head.heads_loop, &head.terminator.kind)
        else {
            unreachable!("a parallel loop starts with its test")
        };
        let (blocks, others): (Vec<_>, Vec<_>) = flow.order.iter().partition(|&&block| flow.dominates(then, block));
        let none = index_vec![false; function.locals.len()];
        let [mut is_mentioned, mut is_assigned, mut is_shared] = [none.clone(), none.clone(), none];
        for_each_place(function, &blocks, |place, access| {
            place.root_local().into_iter().for_each(|local| is_mentioned[local] = true);
            place.as_local().into_iter().for_each(|local| is_assigned[local] |= access == Access::Write);
        });
        for_each_place(function, &others, |place, _| {
            place.root_local().into_iter().for_each(|it| is_shared[it] = true)
        });
        // Of the locals without a scope, only the counter and drop flags get a value both outside and inside.
        let is_own =
            |local: Local| local.index() > function.parameter_count && (is_assigned[local] || !is_shared[local]);
        let mut is_private: IndexVec<Local, bool> = function.locals.indices().map(is_own).collect();
        for (blocks, is_inside) in [(&blocks, true), (&others, false)] {
            for statement in blocks.iter().flat_map(|&block| &function.blocks[block].statements) {
                if let StatementKind::StorageLive(local) = statement.kind {
                    is_private[local] = is_inside;
                }
            }
        }
        let range = *source.range.clone().expect("a parallel loop counts");
        Body { header, span: source.span, range, blocks, after: otherwise, is_private, is_mentioned }
    }

    /// Whether each way out of it leads to the header, or to a panic.
    pub fn is_closed(&self, function: &Function) -> bool {
        self.blocks.iter().map(|&block| &function.blocks[block].terminator.kind).all(|end| {
            !matches!(end, TerminatorKind::Return)
                && end.successors().all(|next| next == self.header || self.blocks.contains(&next))
        })
    }

    pub fn is_private(&self, root: Root) -> bool {
        matches!(root, Root::Local(local) if self.is_private.get(local) == Some(&true))
    }

    pub fn mentions(&self, local: Local) -> bool {
        self.is_mentioned[local]
    }
}
