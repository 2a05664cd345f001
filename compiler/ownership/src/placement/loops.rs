//! How often a block runs, going by the ranges of the loops around it.

use co_mir::analysis::Flow;
use co_mir::{BlockId, Function, Local, Range};
use rustc_hash::FxHashMap;

use super::size::Count;
use super::values::Values;

/// How many loops around a block one question may look at.
const MOST_LEVELS: usize = 16;

/// A loop goes by its head.
pub struct Loops {
    flow: Flow,
    /// The maximum of each loop for which one is known.
    trip_counts: FxHashMap<BlockId, Count>,
    /// The loops that count between zero and the value of a local.
    pub up_to: Vec<(BlockId, Local)>,
}

impl Loops {
    pub fn new(function: &Function, values: &Values) -> Self {
        let ranges = || {
            let blocks = function.blocks.iter_enumerated();
            blocks.filter_map(|(head, block)| Some((head, block.heads_loop.as_ref()?.range.as_deref()?)))
        };
        let trip_counts = ranges().filter_map(|(head, range)| Some((head, trip_count(range, values)?))).collect();
        let from_zero = ranges().filter(|(_, range)| values.count(&range.start) == Some(0.into()));
        let up_to = from_zero.filter_map(|(head, range)| Some((head, values.first_holder(&range.end)?))).collect();
        Loops { flow: Flow::new(function), trip_counts, up_to }
    }

    pub fn is_repeated(&self, block: BlockId) -> bool {
        self.flow.innermost[block].is_some()
    }

    /// The most times that `block` runs for each run of `start`.
    pub fn runs(&self, block: BlockId, start: BlockId) -> Option<Count> {
        let shared: Vec<_> = self.around(start).collect();
        let mut own = self.around(block).take_while(|head| !shared.contains(head));
        own.try_fold(Count::from(1), |runs, head| runs.times(*self.trip_counts.get(&head)?))
    }

    fn around(&self, block: BlockId) -> impl Iterator<Item = BlockId> {
        self.flow.headers_around(block).take(MOST_LEVELS)
    }
}

fn trip_count(range: &Range, values: &Values) -> Option<Count> {
    values.count(&range.end)?.minus(values.count(&range.start)?)?.plus(i64::from(range.inclusive).into())
}
