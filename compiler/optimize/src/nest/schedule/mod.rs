//! The passes over a nest. Each looks for loops on which `cost` expects a gain, and tries transformations on them.

mod borders;
mod cells;
mod columns;
mod diagonals;
mod directions;
mod fusion;
mod growth;
mod irregular;
mod lockstep;
mod tiles;

use co_mir::{PassControls, Processor};

pub use self::irregular::would_pack;
use super::dependence::{Oracle, sites};
use super::ir::{Expr, Kind, Loop, Nest, Statement};
use super::sets::Counter;
use super::transform::peel;
use super::transform::version::{Requirements, version};
use super::{cost, walk};
use crate::report::{Refusal, Remark};

pub struct Target<'s> {
    pub processor: Processor,
    pub controls: &'s PassControls,
    /// The guard is there in any case, so that a further change costs no copy of the nest.
    pub is_guarded: bool,
    pub reorders_floats: bool,
}

/// Returns whether it changed the nest.
pub type Pass = fn(&mut Nest, &Target) -> bool;

pub const UNROLL_AND_JAM: &str = "unroll-and-jam";
pub const VECTORIZE_IRREGULAR: &str = "vectorize-irregular";
pub const FUSE: &str = "fuse";
pub const VECTORIZE: &str = "vectorize";

/// A pass with two names makes one choice for two transformations, each of which can be switched off.
pub const PASSES: &[(&[&str], Pass)] = &[
    (&["reserve-once"], growth::reserve_once),
    (&["test-room-once"], growth::test_room_once),
    (&["reroll"], irregular::reroll_loops),
    (&["split-borders"], borders::split_borders),
    (&["tile"], tiles::tile),
    (&["interchange"], columns::interchange_column_walks),
    (&["split-at-stores"], cells::split_at_stores),
    (&["skew"], diagonals::skew_diagonals),
    (&[UNROLL_AND_JAM, VECTORIZE], lockstep::run_in_lockstep),
    (&[FUSE], fusion::fuse_neighbours),
    (&["reverse"], directions::reverse_downward_walks),
    (&[VECTORIZE_IRREGULAR], irregular::vectorize_irregular),
    (&["filters"], growth::filter),
    (&["replace-by-scalars"], cells::replace_by_scalars),
    (&["peel-short-loops"], peel_short_loop),
];

/// The nest's one loop, if it has no other.
fn sole_loop<'n>(nest: &'n Nest) -> Option<&'n Loop> {
    let mut count = 0;
    walk::visit(&nest.body, &mut |statement| {
        count += usize::from(matches!(statement.kind, Kind::Loop(_) | Kind::Repeat(_)))
    });
    walk::loops(&nest.body).pop().filter(|_| count == 1)
}

fn peel_short_loop(nest: &mut Nest, target: &Target) -> bool {
    let is_fit = |counted: &&Loop| {
        counted.source.is_short && !target.is_guarded && walk::size(&counted.body) <= cost::PEELED_SIZE_LIMIT
    };
    let Some(counter) = sole_loop(nest).filter(is_fit).map(|counted| counted.counter) else { return false };
    peel::peel(nest, counter, cost::PEELED_ITERATIONS);
    true
}

/// Whether a loop is regular, and nothing in it is settled.
fn is_open(counted: &Loop) -> bool {
    let is_closed = |counted: &Loop| counted.is_settled || counted.source.is_short || counted.step != 1;
    !is_closed(counted) && walk::is_regular(&counted.body) && !walk::loops(&counted.body).into_iter().any(is_closed)
}

/// The open loops that have no other inside, the deepest first.
fn kernels(nest: &Nest) -> Vec<Counter> {
    let innermost =
        walk::loops(&nest.body).into_iter().filter(|counted| !walk::has_loop(&counted.body) && is_open(counted));
    let mut kernels: Vec<_> = innermost.map(|counted| counted.counter).collect();
    kernels.sort_by_cached_key(|&kernel| std::cmp::Reverse(nest.domain_around(kernel).counters.len()));
    kernels
}

/// The open loops around a kernel and then itself, as far as the nest still has room to grow.
fn path_to(nest: &Nest, kernel: Counter, most: usize) -> Vec<Counter> {
    if nest.find_loop(kernel).is_none() || walk::size(&nest.body) > cost::GROWTH_LIMIT {
        return Vec::new();
    }
    let is_fit = |&counter: &Counter| {
        let counted = nest.get(counter);
        is_open(counted)
            && walk::size(&counted.body) <= cost::COPIED_SIZE_LIMIT
            && pairs(counted) <= cost::PAIR_LIMIT
            && moving_ranges(&counted.body, counter) <= cost::MOVING_RANGE_LIMIT
    };
    let outward = [kernel].into_iter().chain(nest.domain_around(kernel).counters.into_iter().rev());
    let mut path: Vec<_> = outward.take_while(is_fit).take(most).collect();
    path.reverse();
    path
}

/// Of a store and an access to its array.
fn pairs(counted: &Loop) -> usize {
    let sites = sites(&counted.body, &Default::default());
    let stores = sites.iter().filter(|site| site.writes);
    stores.map(|store| sites.iter().filter(|site| site.access.array == store.access.array).count()).sum()
}

/// The most loops inside one another whose bounds mention the counter.
fn moving_ranges(body: &[Statement], counter: Counter) -> usize {
    let depth = |statement: &Statement| {
        let inner = statement.bodies().into_iter().map(|inner| moving_ranges(inner, counter)).max().unwrap_or(0);
        inner + usize::from(statement.as_loop().is_some_and(|counted| counted.bounds.mentions(counter)))
    };
    body.iter().map(depth).max().unwrap_or(0)
}

fn settle(nest: &mut Nest, counter: Counter) {
    nest.edit(counter, |counted| {
        counted.is_settled = true;
        walk::edit_loops(&mut counted.body, &mut |inner| inner.is_settled = true);
    });
}

/// A transformation of one loop that is under way.
struct Attempt<'a> {
    nest: Nest<'a>,
    oracle: Oracle,
    profit: Expr,
    buffers: Vec<super::ir::ArrayId>,
}

impl Attempt<'_> {
    fn remark(&mut self, counter: Counter, remark: Remark) {
        self.nest.remark(self.nest.get(counter).source.span, remark);
    }
}

/// Has `transform` work on a copy of the nest, in which it may replace one loop by any statements. If it succeeds, they
/// take the loop's place under the tests that they need.
fn attempt<'a>(
    nest: &mut Nest<'a>,
    counter: Counter,
    transform: impl FnOnce(&mut Attempt<'a>) -> Result<(), Refusal>,
) -> Result<(), Refusal> {
    let original = nest.get(counter).clone();
    let mut attempt = Attempt {
        oracle: Oracle::before(nest, counter),
        nest: nest.clone(),
        profit: Expr::truth(true),
        buffers: Vec::new(),
    };
    let label = attempt.nest.labels.push(());
    attempt.nest.replace(counter, vec![Kind::Block(label, vec![original.clone().into()]).at(original.origin())]);
    transform(&mut attempt)?;
    let Attempt { nest: mut changed, oracle, profit, buffers } = attempt;
    let (mut body, mut needs) =
        (std::mem::take(&mut changed.body), Some(Requirements { legality: oracle.conditions, profit, buffers }));
    let is_ours = |statement: &Statement| matches!(statement.kind, Kind::Block(own, _) if own == label);
    walk::rewrite_lists(&mut body, &mut |list| {
        let Some(position) = list.iter().position(is_ours) else { return };
        let fast = std::mem::take(list[position].bodies_mut().remove(0));
        let versions = version(&mut changed, &original, fast, needs.take().expect("there is one such block"));
        list.splice(position..=position, versions);
    });
    *nest = Nest { body, ..changed };
    Ok(())
}

/// Notes why a loop stays as it is, if that is something which its author could change.
fn note_refusal(nest: &mut Nest, counter: Counter, remark: fn(Refusal) -> Remark, refusal: Refusal) {
    let source = &nest.get(counter).source;
    if refusal != Refusal::Shape && source.version == co_mir::Version::Only {
        nest.remark(source.span, remark(refusal));
    }
}
