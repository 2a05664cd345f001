//! How often a block runs, going by the ranges of the loops around it.

use co_mir::{BlockId, Comparison, Function, Local, LoopNest, Operand, Rvalue, StatementKind};
use rustc_hash::FxHashMap;

use super::size::Count;
use super::values::Values;

/// How many loops around a block one question may look at.
const MOST_LEVELS: usize = 16;

/// A loop goes by its head.
pub struct Loops {
    nest: LoopNest,
    /// The most passes of each loop for which that is known.
    passes: FxHashMap<BlockId, Count>,
    /// The loops that count between zero and the value of a local.
    pub up_to: Vec<(BlockId, Local)>,
}

impl Loops {
    pub fn new(function: &Function, values: &Values) -> Self {
        let (ranges, nest) = (ranges(function), function.loop_nest());
        let passes = ranges.iter().filter_map(|range| Some((range.head, range.passes(values)?))).collect();
        let from_zero = ranges.iter().filter(|range| values.count(range.low) == Some(0.into()));
        let up_to = from_zero.filter_map(|range| Some((range.head, values.first_holder(range.high)?))).collect();
        Loops { nest, passes, up_to }
    }

    pub fn is_repeated(&self, block: BlockId) -> bool {
        self.nest.innermost[block].is_some()
    }

    /// The most times that `block` runs for each run of `start`.
    pub fn runs(&self, block: BlockId, start: BlockId) -> Option<Count> {
        let shared: Vec<_> = self.around(start).collect();
        let mut own = self.around(block).take_while(|head| !shared.contains(head));
        own.try_fold(Count::from(1), |runs, head| runs.times(*self.passes.get(&head)?))
    }

    fn around(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        self.nest.around(block).take(MOST_LEVELS)
    }
}

struct Range<'a> {
    head: BlockId,
    low: &'a Operand,
    high: &'a Operand,
    inclusive: bool,
}

impl Range<'_> {
    fn passes(&self, values: &Values) -> Option<Count> {
        values.count(self.high)?.minus(values.count(self.low)?)?.plus(i64::from(self.inclusive).into())
    }
}

/// A counter is set once before its loop, and compared with its limit once: in the head, unless the range is inclusive.
fn ranges(function: &Function) -> Vec<Range<'_>> {
    let counted = |(head, block): (BlockId, &co_mir::Block)| Some((block.heads_loop.as_ref()?.counter?, head));
    let heads: FxHashMap<Local, BlockId> = function.blocks.iter_enumerated().filter_map(counted).collect();
    let (mut firsts, mut tests) = (FxHashMap::default(), Vec::new());
    for (block, code) in function.blocks.iter_enumerated() {
        for statement in &code.statements {
            match &statement.kind {
                StatementKind::Assign(place, Rvalue::Use(first)) => {
                    firsts.extend(place.as_local().and_then(|counter| heads.get(&counter)).map(|&head| (head, first)));
                }
                StatementKind::Assign(_, Rvalue::Compare(comparison, Operand::Copy(place), limit)) => {
                    let head = place.as_local().and_then(|counter| heads.get(&counter));
                    tests.extend(head.map(|&head| (head, block, *comparison, limit)));
                }
                _ => {}
            }
        }
    }
    let range = |(head, block, comparison, limit)| {
        let first = *firsts.get(&head)?;
        let (low, high) = if comparison == Comparison::Less { (first, limit) } else { (limit, first) };
        Some(Range { head, low, high, inclusive: block != head })
    };
    tests.into_iter().filter_map(range).collect()
}
