//! Versioning inside a nest: a reordered loop runs where a test shows that it may, and the loop as it was elsewhere.

use co_mir::types::Type;
use co_mir::{Comparison, Part, Version};

use crate::nest::ir::{Access, ArrayId, Expr, Jump, Kind, Loop, Nest, Op, Statement};
use crate::nest::walk;

pub struct Requirements {
    /// What the dependence analysis has assumed.
    pub legality: Vec<Expr>,
    /// The loops are long enough for it to pay.
    pub profit: Expr,
    pub buffers: Vec<ArrayId>,
}

/// A copy for small sizes is left open to transformations that need no memory.
pub fn version(nest: &mut Nest, original: &Loop, mut fast: Vec<Statement>, needs: Requirements) -> Vec<Statement> {
    let origin = original.origin();
    if !needs.buffers.is_empty() || needs.profit.as_truth() != Some(true) {
        let (done, mut blocks) = (nest.labels.push(()), Vec::<Vec<ArrayId>>::new());
        for buffer in needs.buffers {
            match blocks.iter_mut().find(|block| nest.arrays[block[0]].ty == nest.arrays[buffer].ty) {
                Some(block) => block.push(buffer),
                None => blocks.push(vec![buffer]),
            }
        }
        let len = |array| Expr::leaf(Type::INT, Op::Part(Access::whole(array), Part::LEN));
        let has_memory = Expr::all(blocks.iter().map(|block| Expr::compare(Comparison::Greater, len(block[0]), 0)));
        let releases: Vec<_> = blocks.iter().map(|block| Kind::Release(block[0]).at(origin)).collect();
        fast.extend(releases.iter().cloned().chain([Kind::Jump(Jump::Leave(done)).at(origin)]));
        let mut attempt: Vec<_> = blocks.into_iter().map(|block| Kind::Allocate(block).at(origin)).collect();
        attempt.extend([Kind::If(has_memory, fast, Vec::new()).at(origin)].into_iter().chain(releases));
        let choices =
            [vec![Kind::If(needs.profit, attempt, Vec::new()).at(origin)], vec![in_order(nest, original, false)]]
                .concat();
        fast = vec![Kind::Block(done, choices).at(origin)];
    }
    match needs.legality.is_empty() {
        true => fast,
        false => vec![Kind::If(Expr::all(needs.legality), fast, vec![in_order(nest, original, true)]).at(origin)],
    }
}

/// A copy of a loop, to run where the reordered one does not.
pub fn in_order(nest: &mut Nest, original: &Loop, is_settled: bool) -> Statement {
    let mut copy = [nest.duplicate_loop(original).into()];
    walk::edit_loops(&mut copy, &mut |counted| {
        (counted.is_settled, counted.source.version) = (is_settled || counted.is_settled, Version::InOrder)
    });
    let [copy] = copy;
    copy
}
