//! What each statement does to each owner, and whether the owner holds a value at that point.

use std::ops::Range;

use co_mir::types::Types;
use co_mir::{Access, BlockId, Function, Local, Place, StatementKind};
use index_vec::IndexVec;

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
    pub owner: Local,
    pub effect: Effect,
    pub before: Contents,
}

/// The events of each block in turn.
pub fn trace(function: &Function, types: &Types) -> Vec<Event> {
    let (owners, mut events) = (Owners::new(function, types), Vec::new());
    if owners.count == 0 {
        return events;
    }
    let order: Vec<BlockId> = function.blocks.indices().collect();
    let ranges: IndexVec<BlockId, _> =
        order.iter().map(|&block| owners.collect(function, block, &mut events)).collect();
    let mut start = State::default();
    for owner in function.locals.indices().filter(|&local| owners.numbers[local].is_some()) {
        owners.set(&mut start, owner, starts_full(function, owner));
    }
    let mut dataflow = Dataflow::new(function, start);
    // A block's last visit is with its final facts, so what that one records stands.
    let mut transfer = |block: BlockId, state: &mut State| {
        for event in &mut events[ranges[block].clone()] {
            event.before = owners.get(state, event.owner);
            if let Some(full) = event.effect.leaves_value() {
                owners.set(state, event.owner, full);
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
const OWNERS_PER_WORD: usize = 32;

struct Owners {
    numbers: IndexVec<Local, Option<u32>>,
    count: usize,
}

impl Owners {
    fn new(function: &Function, types: &Types) -> Self {
        let mut next = 0..u32::MAX;
        let numbers = function.locals.iter().map(|local| types.needs_drop(local.ty).then(|| next.next()).flatten());
        Owners { numbers: numbers.collect(), count: next.start as usize }
    }

    /// The word and the shift of an owner's two bits.
    fn position(&self, owner: Local) -> (usize, usize) {
        let number = self.numbers[owner].expect("only owners have events") as usize;
        (number / OWNERS_PER_WORD, number % OWNERS_PER_WORD * 2)
    }

    fn get(&self, state: &State, owner: Local) -> Contents {
        let (word, shift) = self.position(owner);
        let bits = state.get(word) >> shift;
        Contents { may_be_full: bits & FULL != 0, may_be_empty: bits & EMPTY != 0 }
    }

    fn set(&self, state: &mut State, owner: Local, full: bool) {
        let (word, shift) = self.position(owner);
        let others = state.get(word) & !((FULL | EMPTY) << shift);
        state.set(word, others | if full { FULL } else { EMPTY } << shift);
    }

    /// Adds a block's events, and returns where they are.
    fn collect(&self, function: &Function, block: BlockId, events: &mut Vec<Event>) -> Range<usize> {
        let start = events.len();
        let mut add = |index, local: Option<Local>, effect| {
            if let Some(owner) = local.filter(|&local| self.numbers[local].is_some()) {
                events.push(Event { location: Location { block, index }, owner, effect, before: Contents::default() });
            }
        };
        let statements = &function.blocks[block].statements;
        for (index, statement) in statements.iter().enumerate() {
            match statement.kind {
                StatementKind::StorageLive(local) | StatementKind::StorageDead(local) => {
                    add(index, Some(local), Effect::Clear);
                }
                StatementKind::Drop(ref place) if place.projections.is_empty() => {
                    add(index, place.root_local(), Effect::Drop);
                }
                ref kind if is_arithmetic(kind, |local| self.numbers[local].is_none()) => {}
                ref kind => kind.for_each_place(|place, access| add(index, place.root_local(), effect(place, access))),
            }
        }
        let terminator = &function.blocks[block].terminator.kind;
        terminator.for_each_place(|place, access| add(statements.len(), place.root_local(), Effect::Use(access)));
        start..events.len()
    }
}

fn effect(place: &Place, access: Access) -> Effect {
    match access {
        _ if !place.projections.is_empty() => Effect::Use(access),
        Access::Read | Access::Borrow | Access::Modify => Effect::Use(access),
        Access::Write => Effect::Fill,
        Access::Move | Access::Discard => Effect::Move,
    }
}
