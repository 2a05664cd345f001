//! What each statement does to each fragment, and whether that holds a value at that point.

use std::ops::Range;

use co_mir::{Access, BlockId, Function, Local, Place, Rvalue, StatementKind};
use index_vec::IndexVec;

use super::fragments::{Fragment, Fragments};
use crate::dataflow::{Dataflow, State};
use crate::edit::Location;
use crate::plain::is_arithmetic;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Needs the value and leaves it there.
    Use(Access),
    /// Needs the value and takes it away.
    Move,
    Fill,
    /// Drops the value, if there is one.
    Drop,
    /// Leaves the owner empty without reading it.
    Clear,
}

impl Effect {
    /// Whether the owner holds a value afterwards, if this effect decides that.
    pub fn leaves_value(self) -> Option<bool> {
        match self {
            Effect::Use(_) => None,
            Effect::Fill => Some(true),
            Effect::Move | Effect::Drop | Effect::Clear => Some(false),
        }
    }
}

/// What the paths to a point leave in an owner. Neither holds where no path leads.
#[derive(Clone, Copy, Debug, Default)]
pub struct Contents {
    pub may_be_full: bool,
    pub may_be_empty: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub location: Location,
    pub fragment: Fragment,
    /// The one that the statement names, which is that fragment or lies around it.
    pub subject: Fragment,
    pub effect: Effect,
    pub before: Contents,
}

/// The events of each block in turn.
pub fn trace(function: &Function, fragments: &Fragments) -> Vec<Event> {
    let mut collector = Collector { fragments, location: Location::START, events: Vec::new() };
    if fragments.count() == 0 {
        return collector.events;
    }
    let order: Vec<BlockId> = function.blocks.indices().collect();
    let ranges: IndexVec<BlockId, _> = order.iter().map(|&block| collector.block(function, block)).collect();
    let (mut start, mut events) = (State::default(), collector.events);
    for fragment in (0..fragments.count()).map(Fragment::new) {
        set(&mut start, fragment, starts_full(function, fragments.owner(fragment)));
    }
    let mut dataflow = Dataflow::new(function, start);
    // A block's last visit is with its final facts, so what that one records stands.
    let mut transfer = |block: BlockId, state: &mut State| {
        for event in &mut events[ranges[block].clone()] {
            event.before = get(state, event.fragment);
            if let Some(full) = event.effect.leaves_value() {
                set(state, event.fragment, full);
            }
        }
    };
    while !dataflow.sweep(function, &order, &mut transfer) {}
    events
}

pub fn starts_full(function: &Function, owner: Local) -> bool {
    (1..=function.parameter_count).contains(&owner.index())
}

const FULL: u64 = 0b01;
const EMPTY: u64 = 0b10;
const FRAGMENTS_PER_WORD: usize = 32;

/// The word and the shift of a fragment's two bits.
fn position(fragment: Fragment) -> (usize, usize) {
    (fragment.index() / FRAGMENTS_PER_WORD, fragment.index() % FRAGMENTS_PER_WORD * 2)
}

fn get(state: &State, fragment: Fragment) -> Contents {
    let (word, shift) = position(fragment);
    let bits = state.get(word) >> shift;
    Contents { may_be_full: bits & FULL != 0, may_be_empty: bits & EMPTY != 0 }
}

fn set(state: &mut State, fragment: Fragment, full: bool) {
    let (word, shift) = position(fragment);
    let others = state.get(word) & !((FULL | EMPTY) << shift);
    state.set(word, others | if full { FULL } else { EMPTY } << shift);
}

struct Collector<'a> {
    fragments: &'a Fragments,
    location: Location,
    events: Vec<Event>,
}

impl Collector<'_> {
    /// Adds a block's events, and returns where they are.
    fn block(&mut self, function: &Function, block: BlockId) -> Range<usize> {
        let (start, statements) = (self.events.len(), &function.blocks[block].statements);
        for (index, statement) in statements.iter().enumerate() {
            self.location = Location { block, index };
            match &statement.kind {
                &StatementKind::StorageLive(local) | &StatementKind::StorageDead(local) => {
                    self.fragments.of_local(local).into_iter().for_each(|owner| self.add_all(owner, Effect::Clear));
                }
                StatementKind::Drop(place) => self.place(place, Access::Discard, Effect::Drop),
                StatementKind::Assign(_, Rvalue::IsVariant(sum, _) | Rvalue::Tag(sum)) => self.tag(sum),
                kind if is_arithmetic(kind, |local| self.fragments.of_local(local).is_none()) => {}
                kind => kind.for_each_place(|place, access| self.place(place, access, effect(access))),
            }
        }
        self.location = Location { block, index: statements.len() };
        let terminator = &function.blocks[block].terminator.kind;
        terminator.for_each_place(|place, access| self.place(place, access, Effect::Use(access)));
        start..self.events.len()
    }

    fn add(&mut self, fragment: Fragment, subject: Fragment, effect: Effect) {
        self.events.push(Event { location: self.location, fragment, subject, effect, before: Contents::default() });
    }

    fn add_all(&mut self, subject: Fragment, effect: Effect) {
        self.fragments.within(subject).for_each(|inner| self.add(Fragment::new(inner), subject, effect));
    }

    /// `effect` applies if the place is a whole fragment.
    fn place(&mut self, place: &Place, access: Access, effect: Effect) {
        let Some((fragment, parent)) = self.fragments.around(place) else { return };
        if self.fragments.place(fragment) != place {
            return self.add(fragment, fragment, Effect::Use(access));
        }
        if let (Some(parent), Effect::Fill) = (parent, effect) {
            self.add(parent, parent, Effect::Use(access));
        }
        self.add_all(fragment, effect);
    }

    /// A sum may lack a part of a payload, but not a whole one.
    fn tag(&mut self, sum: &Place) {
        let fragments = self.fragments;
        let Some((subject, _)) = fragments.around(sum) else { return };
        let payloads = fragments.children(subject).filter(|_| fragments.place(subject) == sum);
        [subject].into_iter().chain(payloads).for_each(|needed| self.add(needed, subject, Effect::Use(Access::Read)));
    }
}

fn effect(access: Access) -> Effect {
    match access {
        Access::Read | Access::Borrow | Access::Modify => Effect::Use(access),
        Access::Write => Effect::Fill,
        Access::Move | Access::Discard => Effect::Move,
    }
}
