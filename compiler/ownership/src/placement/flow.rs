//! Follows each array that may be in a stack buffer from its origin to its ends.
//!
//! The facts are the origins that each slot may hold. Slots between which arrays move form a *family*, and each origin
//! has one bit in its family's word, so a slot's facts are one word however large the function is.

use co_mir::{BlockId, Escape, Function, Local, Offset, Placement, Reason, Route};
use co_syntax::Span;
use index_vec::IndexVec;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxHashMap, FxHashSet};

use super::memory::Slot;
use super::shape::arrays_among;
use super::steps::{Move, MoveId, OriginId, Parameter, Source, Step, Steps, Use};
use crate::dataflow::{Dataflow, State};
use crate::edit::Location;
use crate::summary::{Fate, Summary};

/// An array can take one more sweep for each variable that it is handed back through in a loop. A function that needs
/// more than this gets no buffers, which keeps the pass linear.
const MOST_SWEEPS: usize = 64;

pub type FamilyId = usize;

#[derive(Default)]
pub struct Flow {
    pub origins: IndexVec<OriginId, Origin>,
    pub moves: IndexVec<MoveId, Move>,
    pub forwarded: Vec<(Option<usize>, Parameter)>,
    /// The families whose slots may also hold arrays that have no origin.
    pub mixed: FxHashSet<FamilyId>,
    /// The locals that are given the length of an array, each with the array's family.
    pub lengths: FxHashMap<Local, FamilyId>,
}

/// All that may happen to the arrays from one source.
pub struct Origin {
    pub source: Source,
    /// Set if they must be on the heap from the start.
    pub pinned: Option<Placement>,
    /// Whether some path drops one while it is still in its buffer.
    pub dropped: bool,
    /// Where one escapes other than by being returned.
    pub escape: Option<Escape>,
    /// Each demand for more room, with its count if that is known.
    pub growth: Vec<(BlockId, Option<Offset>)>,
    /// The moves before which they must leave their buffer.
    pub spills: Vec<MoveId>,
    /// The parameters that receive them, or a reference to them.
    pub receivers: Vec<Parameter>,
    /// The moves that pass them to a call whose result they may be in.
    pub round_trips: Vec<MoveId>,
    /// The moves by which they leave as the result.
    pub returns: Vec<MoveId>,
    /// A bit for each array of the result that they may be.
    pub returned: u32,
    pub family: FamilyId,
    /// This origin's bit in its family's word.
    pub bit: u64,
    /// For a site, the origins of its family that may be alive when it runs.
    pub rivals: u64,
    /// Where one is first put in the result.
    yielded: Option<Span>,
    /// Where one is first passed by value, or lent to code that may take it.
    passed: Option<Span>,
    pointed: bool,
}

impl Flow {
    /// Adds to the function's summary, and returns whether that has changed.
    pub fn summarize(&self, summary: &mut Summary) -> bool {
        let mut changed = false;
        for origin in &self.origins {
            let Origin { dropped, returned, .. } = *origin;
            match (origin.source, origin.pinned) {
                (Source::Parameter { position, array, .. }, None) => {
                    let (kept, grows) = (origin.escape.is_some(), !origin.growth.is_empty());
                    changed |= summary.add_fate(position, array, Fate { dropped, kept, grows, returned });
                }
                (Source::Parameter { position, array, .. }, Some(_)) => {
                    changed |= summary.add_fate(position, array, Fate { kept: true, ..Fate::default() });
                }
                (Source::Site(_) | Source::Taken { .. }, None) => {
                    arrays_among(returned).for_each(|array| changed |= summary.accept_buffer(array));
                }
                (Source::Site(_) | Source::Taken { .. }, Some(_)) => {}
            }
        }
        changed
    }
}

impl Origin {
    fn new(source: Source) -> Self {
        Origin {
            source,
            pinned: None,
            dropped: false,
            escape: None,
            growth: Vec::new(),
            spills: Vec::new(),
            receivers: Vec::new(),
            round_trips: Vec::new(),
            returns: Vec::new(),
            returned: 0,
            family: 0,
            bit: 0,
            rivals: 0,
            yielded: None,
            passed: None,
            pointed: false,
        }
    }

    /// Where one first escapes, or else where one is returned.
    pub fn first_exit(&self) -> Option<Escape> {
        self.escape.or(self.yielded.map(|span| Escape { route: Route::Returned, span }))
    }

    fn pin(&mut self, reason: Reason, escape: Option<Escape>) {
        self.pinned.get_or_insert(Placement { reason, escape });
    }

    fn disown(&mut self, span: Span) {
        self.pin(Reason::Escapes, Some(Escape { route: Route::Unsafe, span }));
    }

    fn record(&mut self, how: Use, block: BlockId, span: Span) {
        match how {
            Use::Dropped => self.dropped = true,
            Use::Grows(count) => self.growth.push((block, count)),
            Use::Pointed => self.pointed = true,
            Use::Disowned => self.disown(span),
            Use::Escapes(route, by) => {
                self.escape.get_or_insert(Escape { route, span });
                self.spills.extend(by);
            }
            Use::Passed(parameter) => {
                self.passed.get_or_insert(span);
                self.receivers.extend(parameter);
            }
            Use::Lent(parameter) => self.receivers.push(parameter),
            Use::TakenBack(by) => self.round_trips.push(by),
            Use::Yielded => _ = self.yielded.get_or_insert(span),
            Use::Returned(array, by) => {
                self.yielded.get_or_insert(span);
                self.returned |= 1 << array;
                self.returns.push(by);
            }
        }
    }

    /// Unsafe code may count on a raw pointer to the elements staying good while their owner moves.
    fn keep_address(&mut self) {
        if let Some(span) = self.first_exit().map(|exit| exit.span).or(self.passed).filter(|_| self.pointed) {
            self.disown(span);
        }
    }
}

pub fn follow(function: &Function, steps: Steps) -> Flow {
    let mut origins: IndexVec<OriginId, Origin> = steps.sources.iter().copied().map(Origin::new).collect();
    let mut flow = Flow::default();
    if !origins.is_empty() {
        let mut tracker = Tracker::new(function, &steps, &mut origins);
        if tracker.run(&mut origins).is_none() {
            origins.iter_mut().for_each(|origin| origin.pin(Reason::Untracked, None));
        }
        for &slot in &steps.exposed {
            tracker.family(slot).origins.iter().for_each(|&origin| origins[origin].pointed = true);
        }
        for &(slot, span) in &steps.takeable {
            tracker.family(slot).origins.iter().for_each(|&origin| _ = origins[origin].passed.get_or_insert(span));
        }
        let family_of = tracker.family_of;
        flow.mixed = steps.strangers.iter().map(|&slot| family_of[slot]).collect();
        flow.lengths = steps.lengths.iter().map(|&(local, slot)| (local, family_of[slot])).collect();
    }
    origins.iter_mut().for_each(Origin::keep_address);
    Flow { origins, moves: steps.moves, forwarded: steps.forwarded, ..flow }
}

#[derive(Clone, Default)]
struct Family {
    slots: Vec<Slot>,
    /// By bit.
    origins: Vec<OriginId>,
}

struct Tracker<'a> {
    function: &'a Function,
    steps: &'a Steps,
    order: Vec<BlockId>,
    /// The index in `families` of each slot's family.
    family_of: Vec<FamilyId>,
    families: Vec<Family>,
    /// Zero for an origin that is pinned from the start.
    bits: IndexVec<OriginId, u64>,
    /// For each slot, the sites that may run again while it holds their array.
    overstays: Vec<u64>,
    /// The transfers that go by way of the heap because of that, by move and destination.
    detours: FxHashSet<(MoveId, Slot)>,
}

impl<'a> Tracker<'a> {
    fn new(function: &'a Function, steps: &'a Steps, origins: &mut IndexVec<OriginId, Origin>) -> Self {
        let all_steps = || steps.blocks.iter().flatten().map(|&(_, step)| step);
        let mut linked = UnionFind::new(steps.slot_count);
        for step in all_steps() {
            if let Step::Transfer { from, to, .. } | Step::Share { from, to, .. } = step {
                linked.union(from, to);
            }
        }
        let family_of: Vec<usize> = linked.into_labeling();
        let mut families = vec![Family::default(); steps.slot_count];
        family_of.iter().enumerate().for_each(|(slot, &family)| families[family].slots.push(slot));
        let mut bits: IndexVec<OriginId, u64> = origins.iter().map(|_| 0).collect();
        for step in all_steps() {
            let Step::Begin(slot, origin) = step else { continue };
            origins[origin].family = family_of[slot];
            let family = &mut families[family_of[slot]].origins;
            // What comes through an unknown reference may be from any site of this very function.
            let may_be_own = steps.lends_slots && matches!(origins[origin].source, Source::Taken { lender: None, .. });
            if may_be_own || family.len() == u64::BITS as usize {
                origins[origin].pin(Reason::Untracked, None);
            } else {
                bits[origin] = 1 << family.len();
                origins[origin].bit = bits[origin];
                family.push(origin);
            }
        }
        let (order, overstays) = (function.reverse_postorder(), vec![0; steps.slot_count]);
        Tracker { function, steps, order, family_of, families, bits, overstays, detours: Default::default() }
    }

    /// Returns `None` if the facts do not settle.
    fn run(&mut self, origins: &mut IndexVec<OriginId, Origin>) -> Option<()> {
        let mut dataflow = self.solve()?;
        self.overstays = self.find_overstays(&dataflow);
        if self.overstays.iter().any(|&sites| sites != 0) {
            // Detours only take facts away, so they cause no new overstay.
            self.detours = self.find_detours(&dataflow);
            dataflow = self.solve()?;
        }
        self.replay(&dataflow, |location, step, state| {
            let (slot, how) = match step {
                Step::Use(slot, how) => (slot, how),
                Step::Transfer { from, to, by } | Step::Share { from, to, by } if self.detours.contains(&(by, to)) => {
                    (from, Use::Escapes(Route::NextIteration, Some(by)))
                }
                Step::Share { from, by, .. } => (from, Use::TakenBack(by)),
                Step::Begin(slot, origin) => {
                    origins[origin].rivals = self.neighbours(slot, origin).fold(0, |all, slot| all | state.get(slot));
                    return;
                }
                Step::Clear(_) | Step::Transfer { .. } => return,
            };
            let held = state.get(slot);
            for &origin in self.family(slot).origins.iter().filter(|&&origin| held & self.bits[origin] != 0) {
                origins[origin].record(how, location.block, location.span(self.function));
            }
        });
        Some(())
    }

    fn family(&self, slot: Slot) -> &Family {
        &self.families[self.family_of[slot]]
    }

    /// The other slots of the family in which a site begins. None for an origin that is no site, or is not followed.
    fn neighbours(&self, slot: Slot, origin: OriginId) -> impl Iterator<Item = Slot> {
        let is_site = matches!(self.steps.sources[origin], Source::Site(_)) && self.bits[origin] != 0;
        let slots = if is_site { &self.family(slot).slots[..] } else { &[] };
        slots.iter().copied().filter(move |&other| other != slot)
    }

    fn find_overstays(&self, dataflow: &Dataflow) -> Vec<u64> {
        let mut overstays = vec![0; self.steps.slot_count];
        self.replay(dataflow, |_, step, state| {
            if let Step::Begin(slot, origin) = step {
                for holder in self.neighbours(slot, origin) {
                    overstays[holder] |= state.get(holder) & self.bits[origin];
                }
            }
        });
        overstays
    }

    fn find_detours(&self, dataflow: &Dataflow) -> FxHashSet<(MoveId, Slot)> {
        let mut detours = FxHashSet::default();
        self.replay(dataflow, |_, step, state| {
            if let Step::Transfer { from, to, by } | Step::Share { from, to, by } = step
                && state.get(from) & self.overstays[to] != 0
            {
                detours.insert((by, to));
            }
        });
        detours
    }

    fn solve(&self) -> Option<Dataflow> {
        let mut dataflow = Dataflow::new(self.function, State::default());
        let transfer = |block: BlockId, state: &mut State| {
            self.steps.blocks[block].iter().for_each(|&(_, step)| self.apply(step, state));
        };
        (0..MOST_SWEEPS).any(|_| dataflow.sweep(self.function, &self.order, transfer)).then_some(dataflow)
    }

    /// Visits each reachable step with the facts before it.
    fn replay(&self, dataflow: &Dataflow, mut visit: impl FnMut(Location, Step, &State)) {
        for &block in &self.order {
            let state = &mut dataflow.at_start_of(block);
            for &(index, step) in &self.steps.blocks[block] {
                visit(Location { block, index }, step, state);
                self.apply(step, state);
            }
        }
    }

    fn apply(&self, step: Step, state: &mut State) {
        match step {
            Step::Begin(slot, origin) => state.set(slot, self.bits[origin]),
            Step::Clear(slot) => state.set(slot, 0),
            Step::Transfer { from, to, by } => {
                let carried = if self.detours.contains(&(by, to)) { 0 } else { state.get(from) };
                state.set(from, 0);
                state.set(to, carried);
            }
            Step::Share { from, to, by } if !self.detours.contains(&(by, to)) => {
                state.set(to, state.get(to) | state.get(from));
            }
            Step::Share { .. } | Step::Use(..) => {}
        }
    }
}
